"""Corrections that apply to a run only if its records show that a bug affected it.

Records and checkpoints carry the revision of the solver that wrote them. A run from before a
correction is examined for signs of that bug, and is current only if it shows none.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from cahnflow.config.parsing import formulas
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.invariants import Invariants
from cahnflow.config.physics.margins import NEAR_MIDDLE, TIME_ERROR_NEGLIGIBLE, TIME_ERROR_WARNING
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.parameters import time_dependent_formulas
from cahnflow.core.runtime.cache import cache_folder
from cahnflow.core.runtime.digests import digest
from cahnflow.core.runtime.files import read_record, write_json

SOLVER_REVISION = 2
"""The solver's revision, to be raised by each release that adds to `RECORD_CORRECTIONS`."""
_MISSED_TOLERANCES = 5  # more than step-size control allows at a jump that it detects
_TAIL_BYTES = 4096


class Evidence:
    """The settings, record, history and mesh of a finished or partly solved run."""

    def __init__(self, case: Case, record: Mapping[str, Any], history: Path, mesh: Path) -> None:
        self.case, self.record, self.mesh, self._history = case, record, mesh, history

    @cached_property
    def equation(self) -> Equation:
        return Equation.of(self.case)

    @property
    def is_ok(self) -> bool:
        return bool(self.record.get("status", "ok") == "ok")

    @property
    def has_small_time_error(self) -> bool:
        return bool(self.record.get("time_error_share", math.inf) <= TIME_ERROR_WARNING)

    def rows(self, *, tail: bool = False) -> Iterator[dict[str, float]]:
        """Yield the rows of the history, or only its last few."""
        with self._history.open("rb") as file:
            header = file.readline().decode().strip().split(",")
            if tail and file.tell() < (start := self._history.stat().st_size - _TAIL_BYTES):
                file.seek(start)
                file.readline()
            for line in file:
                if line.endswith(b"\n") and not line.startswith(b"step"):
                    cells = line.decode().strip().split(",")
                    yield {name: float(x or "nan") for name, x in zip(header, cells, strict=False)}


class RecordCorrection(NamedTuple):
    """A bug fix, with the test of whether a stored run shows the bug."""

    name: str
    revision: int
    """The first revision of the solver without the bug. A record that names none has revision 1."""
    affects: Callable[[Evidence], bool]
    reason: str
    """The text that completes "solved again, because ...", for the user."""


def faults_in(run: Evidence) -> list[str]:
    """Return the reason of each correction whose bug the run shows."""
    revision = run.record.get("solver_revision", 1)
    try:
        return [c.reason for c in RECORD_CORRECTIONS if revision < c.revision and c.affects(run)]
    except (OSError, ValueError, LookupError, TypeError):  # damage, which the store deals with
        return []


def _has_interpolated_snapshot(run: Evidence) -> bool:
    step, times = run.case.time.step, (snapshot["t"] for snapshot in run.record["snapshots"])
    between = (t for t in times if abs(math.remainder(t, step)) > 1e-9 * step + 1e-14 * t)
    return not run.case.time.adaptive and any(t < run.record["t"] for t in between)


def _breaks_invariant(run: Evidence) -> bool:
    record, scale = run.record, run.record["mass_scale"]
    invariants = Invariants(run.case, run.equation, scale / run.equation.span)
    error = record["mass_drift"] * scale + 0 * record.get("produced", 0)  # NaN with the source

    def violated(before: Mapping[str, float]) -> bool:
        return bool(invariants.violation(record, record["steps"], error, before))

    # The history is read only for a run that fails with a start within its range.
    within = dict(zip(("min_u", "max_u"), run.equation.range, strict=True))
    return run.is_ok and violated(within) and violated(next(run.rows()))


def _diverged_by_source(run: Evidence) -> bool:
    reacts = formulas.uses(run.case.model.source or "", "u")
    return not run.is_ok and reacts and run.case.scheme.bounded and any(run.equation.kept_ends)


def _divided_steps(run: Evidence) -> bool:
    needless = bool(run.case.boundary.named_sides)  # as where an inflow turned a pattern over
    divided = run.record["iterations"].get("divided_steps")
    return bool(divided) and run.is_ok and (needless or run.has_small_time_error)


def _missed_pulse(run: Evidence) -> bool:
    """Return whether the steps skipped a feature of a time-dependent formula unnoticed."""
    record, time = run.record, run.case.time
    if not (time.adaptive or run.has_small_time_error) or not [*time_dependent_formulas(run.case)]:
        return False
    path = cache_folder("audits") / f"{digest(record['identity'], record['steps'])}.json"
    if not (cached := read_record(path)):
        from cahnflow.config.physics.forcing import missed_by_stored_steps  # slow: loads NumPy

        times = [row["t"] for row in run.rows()][: record["steps"] + 1]
        ends = record["min_u"], record["max_u"]
        cached = {"missed": missed_by_stored_steps(run.case, run.mesh, times, ends)}
        write_json(path, cached, durable=False)
    largest, total = cached["missed"]
    if time.adaptive:
        return bool(largest > _MISSED_TOLERANCES * time.tolerance)
    estimate = record["shadow"]
    negligible = TIME_ERROR_NEGLIGIBLE * estimate["largest_spread"]
    return bool(total > max(3 * estimate["largest_error"], negligible))


def _stopped_while_growing(run: Evidence) -> bool:
    """Return whether u was changing ever faster at the end, or was unstable everywhere."""
    if not run.record["steady"]:
        return False
    equation, (before, last) = run.equation, deque(run.rows(tail=True), 2)
    if last["dynamics"] < 100 * run.case.solver.tolerance:  # nothing disturbed it
        return False
    if before["dt"] and last["dynamics"] / last["dt"] > before["dynamics"] / before["dt"]:
        return True
    scaled = [(last[name] - equation.low) / equation.span for name in ("min_u", "max_u")]
    if equation.source and not before["dt"]:  # one step cannot tell growth from decay
        return True
    return bool(equation.diffusivity) and all(equation.potential.at(u, 2) < 0 for u in scaled)


def _measured_uniform_field(run: Evidence) -> bool:
    """Return whether interfaces or drops were recorded for a u that ends near mid-range."""
    if "status" not in run.record or not (run.record.get("interface") or run.record.get("drops")):
        return False
    (a, b), (last,) = run.case.model.range, deque(run.rows(tail=True), 1)
    ends = (last.get(f"{end}_w", last[f"{end}_u"]) for end in ("min", "max"))
    return all(abs(u - (a + b) / 2) < NEAR_MIDDLE * (b - a) for u in ends)


RECORD_CORRECTIONS = [
    RecordCorrection(
        "side-step-snapshots",
        2,
        _has_interpolated_snapshot,
        "a snapshot between two steps was interpolated, and now has a step of its own",
    ),
    RecordCorrection(
        "checked-steps",
        2,
        _breaks_invariant,
        "it lost its mass balance, or left bounds that its model and its scheme keep",
    ),
    RecordCorrection(
        "source-at-an-end",
        2,
        _diverged_by_source,
        "a source with no derivative at an end of the range, or no value beyond it, is now solved",
    ),
    RecordCorrection(
        "divided-steps",
        2,
        _divided_steps,
        "steps were divided needlessly, or the time error took no account of those that were",
    ),
    RecordCorrection(
        "missed-pulse",
        2,
        _missed_pulse,
        "its steps passed over a pulse or a jump in a formula in t, and its time error missed that",
    ),
    RecordCorrection(
        "growing-disturbance",
        2,
        _stopped_while_growing,
        "it stopped as steady while a disturbance could still grow",
    ),
    RecordCorrection(
        "no-phases",
        2,
        _measured_uniform_field,
        "a u that ends all but uniform, at the middle of its range, was given interfaces and drops",
    ),
]
