"""Checks of resolution: the cell size against the interface's width, and a series' last modes."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.potential import interface_width, phases
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.mesh import Block, MeshFile
from cahnflow.core.errors import Notice
from cahnflow.io.store.layout import HISTORY
from cahnflow.planning.plan import Plan, PlannedRun, Study

_COARSE_PART = 0.75  # of the largest cell's side. On a graded mesh, it counts instead of the mean.
_CELLS_IN_FLOW = 3.7  # across the interface, which for the quartic is an epsilon of 0.65 cells
_UNRESOLVED = 5e-3  # of the range, in the highest modes. Beyond it, the grid pins interfaces.
_RESOLVED_DECAY = 3  # of a mode in one step, up to which its thermal variance is right to 5%
_ROUND_OFF = 1e-12  # of the range
_REFERENCE_SHARE = 0.2  # of the errors that a reference measures, which its own may reach


def interface_warnings(run: PlannedRun) -> Iterator[Notice]:
    """Yield a warning if the cells are so large that they would pin an interface in place."""
    case, size = run.case, run.size
    equation, d = Equation.of(case), size.dimension
    if not (equation.diffusivity or getattr(case.velocity, "surface_tension", 0)):
        return
    width = min(interface_width(potential, equation.kappa) for potential in equation.potentials)
    side = max(size.mean_side, _COARSE_PART * size.h / math.sqrt(d))
    needed = case.scheme.cells_across_interface[case.scheme.degree - 1]
    if (factor := needed * side / width) <= 1:
        return
    key, advice = "kappa" if case.model.kappa else "epsilon", ""
    raised = f"model.{key}"
    if case.has_coupled_flow:
        factor *= _CELLS_IN_FLOW / needed
        advice = f" A coupled flow is accurate with {_CELLS_IN_FLOW:g}."
        value = getattr(case.model, key) * factor ** (2 if case.model.kappa else 1)
        raised += f" to {value:.2g}"
    h = _rounded_down(size.h / factor)
    if isinstance(case.mesh, MeshFile):
        remedy = f"Use a mesh whose largest cell has a diameter of {h:g} or less"
    elif isinstance(case.mesh, Block) and case.mesh.cells:
        # The other axes' divisions are rounded, which can cost them half a cell.
        slack = 0.5 / min(case.mesh.divisions) * (len({*case.mesh.size}) > 1)
        remedy = f"Use mesh.cells: {math.ceil(case.mesh.cells * (factor + slack))} or more"
    else:
        remedy = f"Use mesh.h: {h:g} or less"
    yield Notice(
        "thin",
        factor,
        f"the interface is about {width:.2g} wide and a cell {side:.2g}, but {case.scheme.name} "
        f"needs {needed:g} cells across it, or the mesh may pin it in place.{advice} {remedy}, "
        f"or raise {raised}.",
    )


def noise_warnings(case: Case) -> Iterator[Notice]:
    """Yield a warning if the steps damp the thermal fluctuations at the correlation length.

    That length is √(κ/F''), and its mode decays at the rate 2 M F''² / (κ Pe).
    """
    if not case.model.temperature:
        return
    equation = Equation.of(case)
    rate = max(
        2 * equation.mobility_at(u) * potential.at(u, 2) ** 2 / equation.kappa
        for potential in equation.potentials
        for u in (0.5, *(phases(potential) or ()))
    )
    if (factor := rate * case.time.step / _RESOLVED_DECAY) > 1:
        yield Notice(
            "noise",
            factor,
            "the steps are too long for thermal fluctuations as short as an interface is wide, "
            "and damp them. Longer waves keep their balance. If the short ones matter, as for "
            f"nucleation, use time.step: {_rounded_down(case.time.step / factor):g} or less.",
        )


def series_warnings(run: PlannedRun, record: dict[str, Any]) -> Iterator[Notice]:
    """Yield a warning if the highest modes of a solved run show that it is not resolved."""
    if run.case.model.temperature:  # which excites every mode
        return
    a, b = run.case.model.range
    if (share := record.get("highest_modes", 0) / (b - a)) > _UNRESOLVED:
        yield Notice(
            "unresolved",
            share,
            f"its series is not resolved: at the end, its highest modes hold {share:.1%} of the "
            "range of u. Raise mesh.cells.",
        )


def reference_warnings(plan: Plan, study: Study) -> list[str]:
    """Return the worst reason of each kind why a solved series may not do as the reference."""
    notices: list[Notice] = []
    for key in study.reference_runs:
        reference = plan.runs[key]
        stored = reference.case.scheme.is_series and plan.catalogue.run(reference)
        if stored and stored.record["status"] == "ok":
            found = (plan.errors(*pair) or {} for pair in study.comparisons if pair[1] == key)
            least = min(errors.get("l2", math.inf) for errors in found)
            notices += _own_errors(reference, stored.record, least)
            notices += _unresolved_earlier(reference, stored.folder / HISTORY)
    worst = {notice.kind: notice.text for notice in sorted(notices, key=lambda one: one.size)}
    return [f"The reference is not resolved well enough: {text}" for text in worst.values()]


def _own_errors(reference: PlannedRun, record: dict[str, Any], least: float) -> Iterator[Notice]:
    """Yield a warning if a series errs too much to measure the least L2 error of its runs."""
    (a, b), adaptive = reference.case.model.range, reference.case.time.adaptive
    measured = least / math.sqrt(reference.size.volume)
    shorter_steps = "Lower its time.tolerance" if adaptive else "Shorten its time.step"
    for name, what, remedy in [
        ("highest_modes", "its highest modes have", "Raise its mesh.cells"),
        ("time_error", "its time error has", shorter_steps),
    ]:
        if (own := record.get(name, 0)) > max(_REFERENCE_SHARE * measured, _ROUND_OFF * (b - a)):
            text = f"{what} a root mean square of {own:.1e}, and a run differs from it by only"
            yield Notice(name, own, f"{text} {measured:.1e}. {remedy}.")


def _unresolved_earlier(reference: PlannedRun, history: Path) -> Iterator[Notice]:
    """Yield a warning if a series was unresolved for a while, as by a start with a jump."""
    if reference.case.initial.is_random:  # whose modes are those of the runs
        return
    with history.open() as file:
        *earlier, last = ((float(row["highest_modes"]), row["t"]) for row in csv.DictReader(file))
    (a, b), (highest, t) = reference.case.model.range, max(earlier)
    if last[0] <= _UNRESOLVED * (b - a) < highest:
        share = highest / (b - a)
        text = f"at t = {float(t):g}, its highest modes hold {share:.1%} of the range of u"
        yield Notice("earlier", share, f"{text}. Raise its mesh.cells, or smooth the start.")


def _rounded_down(length: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(length)) - 1)
    return float(f"{math.floor(length / unit) * unit:.2g}")
