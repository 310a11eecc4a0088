"""Why a study's numbers may mislead, though its runs are `ok`."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from cahnflow.planning.plan import Plan, Study
from cahnflow.reading.formulas import names_in
from cahnflow.settings.consistency import starts_differ
from cahnflow.settings.parameters import formulas_in
from cahnflow.settings.sizes import MeshSize
from cahnflow.store.bounds import BOUNDS_MARGIN, excess

_SPOILING_SHARE = 0.05  # of the spread of u
_IRREGULAR = {2: 0.05, 3: 0.12}  # above what Gmsh makes


class Doubt(NamedTuple):
    kind: str
    size: float
    text: str


def warnings(plan: Plan, study: Study) -> list[str]:
    """A line for each kind of doubt, about the run that it concerns most."""
    names = {run.key: label for _, label, run in plan.of_study(study.name).named_runs()}
    by_kind = defaultdict(list)
    for key in study.run_keys:
        for doubt in doubts_about(plan, key):
            by_kind[doubt.kind].append((doubt, names[key]))
    lines = []
    for found in by_kind.values():
        (worst, name), *others = sorted(found, key=lambda pair: -pair[0].size)
        lines.append(f"{name}{f' (and {len(others)} more)' * bool(others)}: {worst.text}")
    lines += _idle_parameters(plan, study)
    pairs = (pair for pair in study.comparisons if pair[1] in plan.runs)
    if any(starts_differ(*(plan.runs[key].case for key in pair)) for pair in pairs):
        lines.append(
            "The reference draws other noise than its runs, so the errors do not measure "
            "convergence. Start from a formula or a file."
        )
    if (missing := plan.results.missing_figures(study.name)).exists():
        lines.append(missing.read_text(encoding="utf-8"))
    return lines


def _idle_parameters(plan: Plan, study: Study) -> list[str]:
    swept = {
        key.removeprefix("parameters.") for key in study.swept if key.startswith("parameters.")
    }
    cases = (plan.runs[key].case for key in study.run_keys if swept)
    used = {
        name for case in cases for _, formula, _ in formulas_in(case) for name in names_in(formula)
    }
    return [f"parameters.{name} is swept, but no formula uses it." for name in sorted(swept - used)]


def doubts_about(plan: Plan, key: str) -> Iterator[Doubt]:
    run = plan.runs[key]
    case = run.case
    if case.scheme.name == "dg-upw" and case.model.mobility != "none":
        yield from _about_mesh(run.size)
    if (stored := plan.catalogue.run(run)) and stored.record["status"] == "ok":
        remedy = "Lower time.tolerance" if case.time.adaptive else "Shorten time.step"
        if case.time_method == "eyre":
            remedy += ", or use edge-upw, or fem with time.method: sdirk2"
        yield from _about_steps(stored.record, remedy)
        (a, b), low, high = case.model.range, stored.record["min_u"], stored.record["max_u"]
        if case.model.source and (beyond := excess(stored.record)) > BOUNDS_MARGIN:
            text = (
                f"with its source, u left [{a:g}, {b:g}], and ranged from {low:.6g} to {high:.6g}."
            )
            yield Doubt("bounds", beyond, text)


def _about_mesh(size: MeshSize) -> Iterator[Doubt]:
    if size.rippling:
        fault = "on this pattern of cells, it amplifies ripples of the cells' size"
    elif size.irregularity > _IRREGULAR[size.dimension]:
        fault = f"its vertices lie {size.irregularity:.0%} of a cell off the centres of their cells"
    else:
        return
    text = f"dg-upw converges slowly or not at all on this mesh: {fault}."
    yield Doubt("mesh", size.cells, f"{text} Use edge-upw, or a mesh by Gmsh.")


def _about_steps(record: dict[str, Any], remedy: str) -> Iterator[Doubt]:
    share = record.get("time_error_share")
    if share is None and "shadow" in record:
        yield Doubt("no estimate", 0, "its time error could not be estimated.")
    elif share is not None and share > _SPOILING_SHARE:
        yield Doubt(
            "time error",
            share,
            f"the time error spoils the field: it is estimated at {share:.0%} of the spread of u. "
            f"{remedy}.",
        )
    if divided := record["iterations"].get("divided_steps"):
        yield Doubt(
            "divided steps",
            divided,
            f"{divided} step(s) were too long to solve, and were taken in parts. {remedy}.",
        )
