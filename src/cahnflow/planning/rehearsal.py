"""Having each distinct start and flow of some runs tried once."""

from collections.abc import Iterable

from cahnflow.physics.law import Law
from cahnflow.planning import scout
from cahnflow.planning.plan import PlannedRun
from cahnflow.refusal import NOTE, Doubt, InputError
from cahnflow.settings.case import Case, Circles, Noise
from cahnflow.settings.parameters import with_numbers

_DEVIATIONS = 7  # which no draw reaches


def rehearse(runs: Iterable[PlannedRun]) -> dict[str, list[Doubt]]:
    """What was found, by the runs' keys."""
    starts: dict[str, Case] = {}
    flows: dict[str, Case] = {}
    inputs = {}
    for run in runs:
        starts.setdefault(start := f"{run.mesh_key} {_start_of(run.case)}", run.case)
        inputs[run.key] = [start]
        if run.velocity_key:
            # With the path of its file, which messages name.
            flow = f"{run.velocity_key} {getattr(run.case.velocity, 'file', '')}"
            flows.setdefault(flow, run.case)
            inputs[run.key].append(flow)
    try:
        found = scout.ask(
            "inputs", names := [*starts, *flows], [*starts.values()], [*flows.values()]
        )
    except InputError as error:
        return {key: [Doubt(NOTE, 0, f"its inputs could not be tried: {error}")] for key in inputs}
    by_name = {name: [Doubt(*d) for d in doubts] for name, doubts in zip(names, found, strict=True)}
    return {
        key: [doubt for name in used for doubt in by_name[name]] for key, used in inputs.items()
    }


def _start_of(case: Case) -> str:
    """All that decides whether it is refused or doubted."""
    case, law = with_numbers(case), Law(case.model, case.parameters)
    start, width = case.initial, isinstance(case.initial, Circles) and law.epsilon
    if isinstance(start, Noise) and not _may_leave(start, law):
        start = start.model_copy(update={"seed": 0})
    model = law.range, law.degenerate, law.barriers, bool(law.source), width
    return repr((vars(start), vars(case.boundary), case.scheme.degree_of_u, model))


def _may_leave(noise: Noise, law: Law) -> bool:
    if noise.mean is None or noise.deviation is None:
        return False
    room = min(noise.mean - law.range[0], law.range[1] - noise.mean)
    return room < _DEVIATIONS * noise.deviation and (law.degenerate or any(law.barriers))
