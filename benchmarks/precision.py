"""Time to a given error on the cellular drop, with each scheme at its best mesh and step."""

import math
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

import cahnflow
from benchmarks.cases import SCRATCH, Settings
from cahnflow.results.figures import style
from support.cases import save_mesh
from support.cellular import cellular_drop, error, gmsh_square

_GOAL, _ENOUGH = 2e-3, 1e-3


class Candidate(NamedTuple):
    name: str
    method: str
    first_steps: int
    max_seconds: float = 2.0
    degree: int = 1
    first_n: int = 24

    def __str__(self) -> str:
        return f"{self.name}{' P2' * (self.degree == 2)}, {self.method}"


class Measurement(NamedTuple):
    seconds: float
    error: float
    n: int
    steps: int


_CANDIDATES = [
    Candidate("edge-upw", "auto", 8),
    Candidate("fem", "eyre", 250, max_seconds=6),
    Candidate("fem", "sdirk2", 16),
    Candidate("fem", "sdirk2", 16, degree=2, first_n=12),
    Candidate("dg-sip", "eyre", 125, first_n=14),
    Candidate("dg-sip", "sdirk2", 16, first_n=14),
    Candidate("dg-upw", "eyre", 30),
]


def precision(options: Namespace) -> Iterator[str]:
    """Seconds in the time loop until the cellular drop's error is 2e-3; draws --figure."""
    fronts = {pe: {c: _front(c, pe) for c in _CANDIDATES} for pe in (100, 3)}
    for peclet, found in fronts.items():
        for candidate, front in found.items():
            yield f"Pe = {peclet}, {candidate}: {_describe(front)}"
    if options.figure:
        _draw(fronts, options.figure)


def _front(candidate: Candidate, peclet: float) -> list[Measurement]:
    """Return the Pareto front, refining the mesh or the step, whichever gains more for its cost."""
    points = [best := _measure(candidate, peclet, candidate.first_n, candidate.first_steps)]
    while best.error > _ENOUGH and best.seconds < candidate.max_seconds:
        finer = (round(1.2 * best.n), best.steps), (best.n, round(1.5 * best.steps))
        points += (pair := [_measure(candidate, peclet, *setting) for setting in finer])
        best = max(pair, key=lambda point, before=best: _gain(before, point))
    return sorted(t for t in points if not any(o.error < t.error and o < t for o in points))


def _gain(before: Measurement, after: Measurement) -> float:
    return math.log(before.error / after.error) / math.log(max(after.seconds / before.seconds, 1.2))


def _measure(candidate: Candidate, peclet: float, n: int, steps: int) -> Measurement:
    scheme = {"name": candidate.name, "degree": candidate.degree}
    case = cellular_drop(_mesh(n), peclet, steps, scheme, method=candidate.method)
    runs = [cahnflow.solve_case(case, tempfile.mkdtemp(dir=SCRATCH.name))]
    if runs[0].record["loop_seconds"] < 0.5:  # short timings are the noisiest
        runs.append(cahnflow.solve_case(case, tempfile.mkdtemp(dir=SCRATCH.name)))
    return Measurement(min(run.record["loop_seconds"] for run in runs), error(runs[0]), n, steps)


@cache
def _mesh(n: int) -> Settings:
    return dict(save_mesh(Path(SCRATCH.name, f"square{n}.vtu"), gmsh_square(n)))


def _describe(front: list[Measurement]) -> str:
    reached = next((point for point in front if point.error <= _GOAL), front[-1])
    text = "{error:.2e} in {seconds:.2f} s, at n = {n} with {steps} steps".format(
        **reached._asdict()
    )
    if reached.error > _GOAL:
        return f"only {text}"
    seconds, errors = np.log([point[:2] for point in reversed(front)]).T
    return f"{np.exp(np.interp(np.log(_GOAL), errors, seconds)):.2f} s, interpolated; {text}"


def _draw(fronts: dict[int, dict[Candidate, list[Measurement]]], path: Path) -> None:
    with mpl.rc_context(style.SETTINGS):
        figure = Figure(figsize=(10, 3.8))
        for axes, (peclet, found) in zip(
            figure.subplots(1, 2, sharey=True), fronts.items(), strict=True
        ):
            for candidate, front in found.items():
                dashes = (
                    ":" if candidate.degree == 2 else "--" if candidate.method == "eyre" else "-"
                )
                look = style.scheme_style(candidate.name) | {"linestyle": dashes, "markersize": 4}
                axes.loglog(*np.array(front)[:, :2].T, label=str(candidate), **look)
            axes.axhline(_GOAL, color="0.7", linewidth=1, zorder=0)
            axes.set(title=f"Pe = {peclet}", xlabel="seconds in the time loop", ylabel="error")
            axes.label_outer()
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
        figure.savefig(path)
