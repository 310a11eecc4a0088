"""Checks of resolution: the cell size against the interface's width, and a series' last modes."""

import math
from collections.abc import Iterator
from typing import Any

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.potential import interface_width
from cahnflow.config.settings.case import Block, MeshFile
from cahnflow.core.errors import Notice
from cahnflow.planning.plan import Plan, PlannedRun, Study

_COARSE_PART = 0.75  # of the largest cell's side. On a graded mesh, it counts instead of the mean.
_UNRESOLVED = 5e-3  # of the range, in the highest modes. Beyond it, the grid pins interfaces.
_ROUND_OFF = 1e-12
_REFERENCE_SHARE = 0.2  # of the errors that a reference measures, which its own may reach


def interface_warnings(run: PlannedRun) -> Iterator[Notice]:
    """Yield a warning if the cells are so large that they would pin an interface in place."""
    case, size = run.case, run.size
    equation, d = Equation(case.model, case.parameters), size.dimension
    if not equation.diffusivity:
        return
    width = interface_width(equation.potential, equation.kappa)
    # A cell's side is that of the square or the cube which d! such cells would fill.
    mean = (math.factorial(d) * size.volume / size.cells) ** (1 / d)
    side = max(mean, _COARSE_PART * size.h / math.sqrt(d))
    needed = case.scheme.cells_across_interface[case.scheme.degree - 1]
    if (factor := needed * side / width) <= 1:
        return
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
        f"needs {needed:g} cells across it, or the mesh may pin it in place. {remedy}, or raise "
        f"model.{'kappa' if case.model.kappa else 'epsilon'}.",
    )


def series_warnings(run: PlannedRun, record: dict[str, Any]) -> Iterator[Notice]:
    """Yield a warning if the highest modes of a solved run show that it is not resolved."""
    a, b = run.case.model.range
    if (share := record.get("highest_modes", 0) / (b - a)) > _UNRESOLVED:
        yield Notice(
            "unresolved",
            share,
            f"its series is not resolved: at the end, its highest modes hold {share:.1%} of the "
            "range of u. Raise mesh.cells.",
        )


def reference_warnings(plan: Plan, study: Study) -> list[str]:
    """Return a warning if a series errs too much to measure the smallest error of its runs."""
    found = []
    for run, key in study.comparisons:
        reference = plan.runs.get(key)
        if reference and reference.case.scheme.is_series and (errors := plan.errors(run, key)):
            record, finer_steps = plan.stored(key).record, "Shorten its time.step"
            if reference.case.time.adaptive:
                finer_steps = "Lower its time.tolerance"
            measured = errors.get("l2", math.inf) / math.sqrt(reference.size.volume)
            found += [
                (own / max(measured, _ROUND_OFF), own, measured, *words)
                for name, words in {
                    "highest_modes": ("its highest modes are", "Raise its mesh.cells"),
                    "time_error": ("its time error is about", finer_steps),
                }.items()
                if (own := record.get(name))
            ]
    if not found or max(found)[0] <= _REFERENCE_SHARE:
        return []
    _, own, measured, what, remedy = max(found)
    return [
        f"The reference is not resolved well enough: {what} {own:.1e} in the root mean square, "
        f"and a run differs from it by only {measured:.1e}. {remedy}."
    ]


def _rounded_down(length: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(length)) - 1)
    return float(f"{math.floor(length / unit) * unit:.2g}")
