"""The planner has each distinct initial condition and flow of its runs checked once."""

from collections.abc import Iterable
from contextlib import suppress

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.flow_scales import Drive, Drop, FlowScales
from cahnflow.config.physics.terms import Term
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.config.settings.initial import Circles, RandomStart
from cahnflow.config.settings.parameters import with_numbers
from cahnflow.core.errors import NOTE, InputError, Notice
from cahnflow.planning.input_checks import process
from cahnflow.planning.plan import PlannedRun

_DEVIATIONS = 7  # standard deviations, which no random draw reaches in practice


def check_inputs(runs: Iterable[PlannedRun]) -> dict[str, list[Notice]]:
    """Return the errors, warnings and notes about each run's inputs, by the run's key."""
    starts: dict[str, Case] = {}
    flows: dict[str, Case] = {}
    coupled: dict[str, Case] = {}
    inputs = {}
    for run in runs:
        starts.setdefault(start := f"{run.mesh_key} {_initial_key(run.case)}", run.case)
        inputs[run.key] = [start]
        if run.velocity_key:
            # With the path of its file, which messages name.
            flow = f"{run.velocity_key} {getattr(run.case.velocity, 'file', '')}"
            flows.setdefault(flow, run.case)
            inputs[run.key].append(flow)
        elif run.case.has_coupled_flow:
            coupled.setdefault(flow := _drive_key(run), run.case)
            inputs[run.key].append(flow)
    names, groups = [*starts, *flows, *coupled], (starts, flows, coupled)
    try:
        found = process.ask("inputs", names, *([*cases.values()] for cases in groups))
    except InputError as error:
        return {
            key: [Notice(NOTE, 0, f"its inputs could not be checked: {error}")] for key in inputs
        }
    by_name = dict(zip(names, found, strict=True))
    return {key: [Notice(*n) for name in inputs[key] for n in by_name[name]] for key in inputs}


def flow_scales(runs: Iterable[PlannedRun]) -> dict[str, FlowScales]:
    """Return the scales of each run with a coupled flow, by the run's key."""
    named = [(run, _drop_key(run), _drive_key(run)) for run in runs if run.case.has_coupled_flow]
    starts = {start: run.case for run, start, _ in named if start}
    flows = {flow: run.case for run, _, flow in named}
    names, found = [*starts, *flows], {}
    with suppress(InputError):  # of which `check_inputs` tells
        if names:
            answers = process.ask("scales", names, [*starts.values()], [*flows.values()])
            found = dict(zip(names, answers, strict=True))
    scales = {}
    for run, start, flow in named:
        drop = Drop(*found[start]) if found.get(start) else None
        if isinstance(run.case.initial, Circles):
            drop = Drop(max(run.case.initial.radii), 1)
        drive = Drive(*found[flow]) if found.get(flow) else None
        scales[run.key] = FlowScales(run.case, run.size, drop, drive)
    return scales


def _drop_key(run: PlannedRun) -> str:
    """Return a key of the settings that decide a start's drop, if it takes a mesh to find it."""
    if isinstance(run.case.initial, Circles | RandomStart):
        return ""
    equation = Equation.of(run.case)
    return f"{run.mesh_key} {_initial_key(run.case)} {equation.potential} {equation.kappa}"


def _drive_key(run: PlannedRun) -> str:
    """Return a key of the settings on which the check of a coupled flow depends."""
    flow, boundary = with_numbers(run.case).velocity, run.case.boundary
    assert isinstance(flow, CoupledFlow)
    sides = flow.sides, boundary.periodic, boundary.named_sides
    return repr((run.mesh_key, flow.kind, [*flow.vectors()], sides, run.case.time.end))


def _initial_key(case: Case) -> str:
    """Return a key of all the settings on which the check of an initial condition depends."""
    case, equation = with_numbers(case), Equation.of(case)
    start, width = case.initial, isinstance(case.initial, Circles) and equation.epsilon
    if not (isinstance(start, RandomStart) and _may_leave_range(start, equation)):
        start = start.model_copy(update={"seed": 0})
    model = (
        equation.range,
        equation.degenerate,
        equation.singular_ends,
        bool(equation.source),
        width,
    )
    varying: tuple[Term | None, ...] = ()
    if case.model.varies_with("xyzt") or (width and any(equation.singular_ends)):
        varying = equation.potential, equation.mobility
    end = case.time.end if varying or case.boundary.named_sides else None
    return repr((vars(start), vars(case.boundary), case.scheme.degree_of_u, model, varying, end))


def _may_leave_range(noise: RandomStart, equation: Equation) -> bool:
    if noise.mean is None or noise.deviation is None:
        return False
    room = min(noise.mean - equation.range[0], equation.range[1] - noise.mean)
    return room < _DEVIATIONS * noise.deviation and (
        equation.degenerate or any(equation.singular_ends)
    )
