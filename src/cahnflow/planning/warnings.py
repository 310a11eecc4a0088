"""Warnings say why a study's numbers may mislead, even if its runs have the status `ok`."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from cahnflow.config.parsing.formulas import names_in
from cahnflow.config.physics.description import name_of_rates
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.margins import BOUNDS_MARGIN, TIME_ERROR_WARNING
from cahnflow.config.physics.mobility import sampled_peak, vanishes_at_ends
from cahnflow.config.physics.potential import phases
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.consistency import initial_noise_differs
from cahnflow.config.settings.measures import names_used
from cahnflow.config.settings.parameters import formulas_in
from cahnflow.config.settings.sizes import MeshSize
from cahnflow.core.errors import ERROR, NOTE, Notice
from cahnflow.io.store.bounds import bound_violation
from cahnflow.io.store.versions import error_estimate
from cahnflow.planning.flow_warnings import flow_warnings
from cahnflow.planning.input_checks.client import check_inputs, flow_scales
from cahnflow.planning.plan import Plan, Study
from cahnflow.planning.resolution import (
    interface_warnings,
    noise_warnings,
    reference_warnings,
    series_warnings,
)

_IRREGULAR = {1: 0.05, 2: 0.05, 3: 0.12}  # above what Gmsh makes
_MAX_NOTES = 6


class Review(NamedTuple):
    """A study's errors, warnings and notes. Each kind is reported once, for its worst run."""

    errors: list[str]
    """The input errors for which a job would refuse to run."""
    warnings: list[str]
    notes: list[str]
    """The changes that were made to the inputs, which need no action."""


def review(plan: Plan, study: Study) -> Review:
    """Check a study's inputs and stored results, and return what the user should be told."""
    names = {run.key: label for _, label, run in plan.of_study(study.name).named_runs()}
    by_kind = defaultdict(list)
    for key, found in notices_about(plan, study.run_keys).items():
        for notice in found:
            by_kind[notice.kind].append((notice, names[key]))
    lines = {}
    for kind, notices in by_kind.items():
        (worst, name), *others = sorted(notices, key=lambda pair: -pair[0].size)
        lines[kind] = [f"{name}{f' (and {len(others)} more)' * bool(others)}: {worst.text}"]
    errors, notes = lines.pop(ERROR, []), lines.pop(NOTE, [])
    notes += dict.fromkeys(note for key in names for note in plan.runs[key].notes)
    if labels := ", ".join(map(repr, study.rows[0].labels)):
        notes.insert(0, f"these columns of the cases are not settings, and stay text: {labels}.")
    warnings = [line for (line,) in lines.values()] + _study_warnings(plan, study)
    return Review(errors, warnings, notes[:_MAX_NOTES])


def notices_about(plan: Plan, keys: list[str]) -> dict[str, list[Notice]]:
    """Return the errors, warnings and notes about the inputs and the result of each run."""
    runs = [plan.runs[key] for key in keys]
    notices = check_inputs(runs)
    for key, scales in flow_scales(runs).items():
        notices[key] += flow_warnings(plan.runs[key].case, scales)
    return {key: [*found, *warnings_about(plan, key)] for key, found in notices.items()}


def _study_warnings(plan: Plan, study: Study) -> list[str]:
    lines = _unused_parameters(plan, study) + reference_warnings(plan, study)
    lines += _blank_measures(plan, study) if study.measures else []
    pairs = (pair for pair in study.comparisons if pair[1] in plan.runs)
    if any(initial_noise_differs(*(plan.runs[key].case for key in pair)) for pair in pairs):
        lines.append(
            "The reference draws other noise than its runs, so the errors do not measure "
            "convergence. Start from a formula or a file."
        )
    if (missing := plan.results.missing_figures(study.name)).exists():
        lines.append(missing.read_text(encoding="utf-8"))
    return lines


def _blank_measures(plan: Plan, study: Study) -> list[str]:
    """Return a line for each measure and each reason for which some of its values are blank."""
    blank = defaultdict(list)
    labels = (label for _, label, _ in plan.of_study(study.name).named_runs())
    for row, label in zip(study.rows, labels, strict=False):
        for name, formula in row.measures.items():
            if (found := plan.measured(row.run, formula)) and found.reason:
                blank[name, found.reason].append((label, found))
    return [
        f"{label}{f' (and {len(others)} more)' * bool(others)}: the measure {name} "
        f"{found.describe_blanks()}."
        for (name, _), ((label, found), *others) in blank.items()
    ]


def _unused_parameters(plan: Plan, study: Study) -> list[str]:
    swept = {
        key.removeprefix("parameters.") for key in study.swept if key.startswith("parameters.")
    }
    cases = [plan.runs[key].case for key in study.run_keys if swept]
    used = {
        name for case in cases for _, formula, _ in formulas_in(case) for name in names_in(formula)
    }
    used = used.union(*map(names_used, study.measures.values()))
    # A case lacks the parameters that numbers or other parameters were computed from.
    swept &= {name for case in cases for name in case.parameters}
    return [f"parameters.{name} is swept, but no formula uses it." for name in sorted(swept - used)]


def warnings_about(plan: Plan, key: str) -> Iterator[Notice]:
    """Yield the warnings about one run's mesh and, if it is solved, about its result."""
    run = plan.runs[key]
    case = run.case
    yield from _periodicity_warnings(run.size)
    yield from interface_warnings(run)
    yield from noise_warnings(case)
    if case.model.varies_with("xyzt"):
        yield from _varying_model_warnings(case, Equation.of(case))
    if case.scheme.sensitive_to_mesh_pattern and case.model.mobility != "none":
        yield from _mesh_warnings(run.size, case.scheme.name)
    if (stored := plan.catalogue.run(run)) and stored.record["status"] == "ok":
        remedy = "Lower time.tolerance" if case.time.adaptive else "Shorten time.step"
        if case.method_traits.order == 1:
            remedy += ", or use edge-upw, or fem with time.method: sdirk2"
        yield from _time_step_warnings(stored.record, remedy)
        yield from series_warnings(run, stored.record)
        if case.model.source or case.boundary.flux:
            yield from _bound_warnings(Equation.of(case), stored.record)


def _varying_model_warnings(case: Case, equation: Equation) -> Iterator[Notice]:
    """Yield what the samples of a model that varies suggest, though they cannot prove it."""
    if case.boundary.is_wetting and not any(map(phases, equation.potentials)):
        text = "model.potential seems never to have two phases, so the contact angle has no effect"
        yield Notice("one phase", 0, f"{text}. Fix the potential or the range.")
    if equation.mobility and not equation.degenerate and not all(equation.singular_ends):
        shapes = equation.mobility.at_samples(equation.region.samples)
        peak = max(map(sampled_peak, shapes))
        if peak and all(vanishes_at_ends(shape, peak) for shape in shapes):
            yield Notice(
                "unproved bounds",
                0,
                "model.mobility seems to vanish at both ends of the range, but its formula does "
                "not show that it does so everywhere, so the bounds are not kept. If they should "
                "be, write it with a factor that vanishes, such as u*(1 - u).",
            )


def _bound_warnings(equation: Equation, record: dict[str, Any]) -> Iterator[Notice]:
    """Yield a warning if u has passed an end of its range at which a source or a flux pushes it."""
    (a, b), (lower, upper) = equation.range, equation.inward_rates
    if (beyond := bound_violation(record, (not lower, not upper))) > BOUNDS_MARGIN:
        text = f"with its {name_of_rates(equation)}, u left [{a:g}, {b:g}], and ranged from"
        yield Notice("bounds", beyond, f"{text} {record['min_u']:.6g} to {record['max_u']:.6g}.")


def _periodicity_warnings(size: MeshSize) -> Iterator[Notice]:
    if size.declared_periods is None:
        return
    axes = ", ".join(axis for axis in size.declared_periods if axis in size.matching)
    joining = f"To join them, set boundary.periodic: [{axes}]."
    yield Notice(
        "periodic",
        0,
        "the mesh file declares periodic sides, but they are walls here. "
        f"{joining if axes else 'Only opposite sides of a box can be joined.'} "
        "If walls are meant, set boundary.periodic: [].",
    )


def _mesh_warnings(size: MeshSize, scheme: str) -> Iterator[Notice]:
    if size.rippling:
        problem = "on this pattern of cells, it amplifies ripples of the cells' size"
    elif size.irregularity > _IRREGULAR[size.dimension]:
        problem = (
            f"its vertices lie {size.irregularity:.0%} of a cell off the centres of their cells"
        )
    else:
        return
    text = f"{scheme} converges slowly or not at all on this mesh: {problem}."
    yield Notice("mesh", size.cells, f"{text} Use edge-upw, or a mesh by Gmsh.")


def _time_step_warnings(record: dict[str, Any], remedy: str) -> Iterator[Notice]:
    share = record.get("time_error_share")
    if share is None and error_estimate(record):
        reason = record.get("time_error_unknown", "the companion solution failed or is missing")
        yield Notice("no estimate", 0, f"its time error is unknown, since {reason}. {remedy}.")
    elif share is not None and share > TIME_ERROR_WARNING:
        text = f"the time error spoils the field: it is estimated at {share:.0%} of the spread of u"
        yield Notice("time error", share, f"{text}. {remedy}.")
    if divided := record["iterations"].get("divided_steps"):
        text = f"{divided} step(s) were too long to solve, and were taken in parts. {remedy}."
        yield Notice("divided steps", divided, text)
    if limited := record["iterations"].get("limited_noise"):
        text = (
            "in some steps, over 5% of the thermal noise was left out to keep u within its bounds"
        )
        yield Notice("limited noise", limited, f"{text}. {remedy}, or lower the temperature.")
    if halved := record["iterations"].get("unstable_steps"):
        text = f"the flow began to oscillate, and its sub-steps were halved {halved} time(s)"
        yield Notice("unstable steps", halved, f"{text}. {remedy} to see if that left a trace.")
