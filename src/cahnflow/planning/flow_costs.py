"""The sub-steps of a coupled flow, and the time and memory that the flow itself takes."""

import math

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.fluid import LARGEST_CHANGE, Fluid
from cahnflow.config.settings.case import NoVelocity
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.planning.plan import PlannedRun
from cahnflow.planning.speeds import max_speed

# For each vertex, by dimension. The seconds are those of one sub-step on one rank.
_SECONDS_WITH_INERTIA, _SECONDS_OF_STOKES = {2: 2.7e-6, 3: 15e-6}, {2: 4e-6, 3: 35e-6}
_BYTES, _MATRIX_ENTRIES = {2: 8e3, 3: 20e3}, {2: 7 * 3**2, 3: 15 * 4**2}
# With equal viscosities, a small Stokes flow in 2D keeps its factorisation.
_SECONDS_IF_FACTORISED, _MOST_VERTICES_FOR_LU = 1.5e-6, 50_000
_SECONDS_PER_SUBSTEP = 2e-3
_TIME_WITH_COMPANION, _MEMORY_WITH_COMPANION = 1.5, 2.0
_ACROSS_INTERFACE = 0.25  # of the speed of walls, whose flow runs mostly along an interface


def substeps(run: PlannedRun, steps: int) -> int:
    """Return the estimated number of sub-steps in which the flow takes a run's steps."""
    time, rate = run.case.time, min(_stable_rate(run), 1e18 / run.case.time.end)
    if time.adaptive:
        return max(steps, math.ceil(time.end * rate))
    return steps * max(1, math.ceil(min(time.step, time.end) * rate))


def phases_alone(run: PlannedRun, substeps: int) -> PlannedRun:
    """Return the run without a flow that takes the same half steps of phase separation."""
    step = run.case.time.end / (2 * substeps)
    time = run.case.time.model_copy(update={"step": step, "adaptive": False})
    case = run.case.model_copy(update={"time": time, "velocity": NoVelocity(kind="none")})
    return run.model_copy(update={"case": case})


def seconds(run: PlannedRun, substeps: int, ranks: int) -> float:
    """Return the time of the sub-steps, without that of phase separation."""
    flow, dimension, vertices = run.case.velocity, run.size.dimension, _vertices(run)
    assert isinstance(flow, CoupledFlow)
    if flow.has_inertia:
        per_vertex = _SECONDS_WITH_INERTIA[dimension]
    elif dimension == 2 and vertices < _MOST_VERTICES_FOR_LU and len({*flow.viscosity}) == 1:
        per_vertex = _SECONDS_IF_FACTORISED
    else:
        per_vertex = _SECONDS_OF_STOKES[dimension]
    each = _SECONDS_PER_SUBSTEP + vertices * per_vertex / ranks**0.7
    return substeps * each * (_TIME_WITH_COMPANION if run.case.time.estimate_error else 1)


def memory_mb(run: PlannedRun) -> float:
    size = _vertices(run) * _BYTES[run.size.dimension] / 1e6
    return size * (_MEMORY_WITH_COMPANION if run.case.time.estimate_error else 1)


def matrix_entries(run: PlannedRun) -> float:
    return _vertices(run) * _MATRIX_ENTRIES[run.size.dimension]


def _vertices(run: PlannedRun) -> float:
    return run.size.cells * run.case.scheme.unknowns_per_cell(run.size.dimension) / 2  # u and mu


def _stable_rate(run: PlannedRun) -> float:
    """Return the 1/Δt that the tension, gravity and the given velocities ask for."""
    case = run.case
    assert isinstance(case.velocity, CoupledFlow)
    fluid = Fluid(case.velocity, Equation.of(case))
    speed = (max_speed(run) or 0) * (1 if case.boundary.is_open else _ACROSS_INTERFACE)
    return max(
        fluid.capillary_rate(run.size.mean_side),
        fluid.buoyancy_rate(run.size.width()),
        speed * (fluid.phases[1] - fluid.phases[0]) / fluid.width / LARGEST_CHANGE,
    )
