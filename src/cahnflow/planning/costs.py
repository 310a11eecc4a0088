"""The cost model estimates a job's time and memory. docs/performance.md has the measurements."""

import math
from collections.abc import Collection
from typing import NamedTuple

from cahnflow.config.settings.case import Cavity
from cahnflow.config.settings.measure_checks import reductions_in
from cahnflow.config.settings.measures import uses_drops
from cahnflow.config.settings.mesh import Block, MeshFile
from cahnflow.planning import explicit_costs, flow_costs, series_costs
from cahnflow.planning.plan import PlannedRun
from cahnflow.planning.speeds import max_speed

START_SECONDS = 3.0
"""The start-up time of a process, which its tasks share. The costs below leave it out."""
_TASK_SECONDS = 0.1
_PROCESS_MB = 300.0
_SECONDS_PER_STEP = 1.5e-4
_SECONDS_PER_ENTRY = 1.9e-8
_SECONDS_PER_CELL_OF_UNSTEADY_FLOW = 1e-6
_SECONDS_PER_ENTRY_OF_SUBSTEP = 6e-9
_MAX_EFFORT = 30.0
_WITHOUT_COMPANION = 0.7
_SET_UP_SECONDS_PER_CELL = 8e-6
_BYTES_PER_ENTRY = 200.0
_BYTES_PER_CELL, _BYTES_PER_CELL_OF_FLOW = 400.0, 2_000.0  # of a run without a matrix
_ENTRIES_PER_RANK = 2_000_000
_MAX_RANKS = 32


class Cost(NamedTuple):
    """The estimated wall-clock time of a task, and its memory over all ranks."""

    seconds: float
    memory_mb: float


def ranks(run: PlannedRun) -> int:
    """Return the requested MPI ranks, or else a power of two that gives each enough work."""
    if run.case.scheme.is_series:  # which has threads instead
        return 1
    entries = flow_costs.matrix_entries(run) if run.case.has_coupled_flow else _matrix_entries(run)
    share = max(entries / _ENTRIES_PER_RANK, 1)
    wanted = run.ranks or min(2 ** int(math.log2(share)), _MAX_RANKS)
    return max(1, min(wanted, int(run.size.cells) // 4))


def steps(run: PlannedRun) -> int:
    """Return the number of time steps, which is only an estimate if they are adaptive."""
    time = run.case.time
    if not time.adaptive:
        return time.fixed_steps
    fewest = int(time.end / (time.max_step or time.end))
    return max(min(time.fixed_steps, run.case.method_traits.most_adaptive_steps), fewest)


def substeps(run: PlannedRun) -> int:
    """Return the estimated number of explicit advection sub-steps, at least two per step."""
    if not (run.velocity_key and run.case.scheme.explicit_transport):
        return 0
    return max(2 * steps(run), _substeps_for_speed(run))


def _substeps_for_speed(run: PlannedRun) -> int:
    crossings = (max_speed(run) or 0) * run.case.time.end / run.size.thinnest
    return round(min(2 * crossings, 1e18))


def solve_cost(run: PlannedRun, ranks: int) -> Cost:
    """Return the cost of a solve on this many ranks, or threads if u is a series."""
    entries, cells = _matrix_entries(run), run.size.cells
    if run.case.scheme.is_series:
        seconds = series_costs.seconds(run, steps(run), substeps(run), ranks)
        seconds += _TASK_SECONDS + _SET_UP_SECONDS_PER_CELL * cells
        return Cost(seconds, _PROCESS_MB + series_costs.memory_mb(run))
    if run.case.has_coupled_flow:
        count = flow_costs.substeps(run, steps(run))
        phases = solve_cost(flow_costs.phases_alone(run, count), ranks)
        advection = _substeps_for_speed(run) * _SECONDS_PER_ENTRY_OF_SUBSTEP * entries / ranks**0.7
        seconds = phases.seconds + advection + flow_costs.seconds(run, count, ranks)
        return Cost(seconds, phases.memory_mb + flow_costs.memory_mb(run))
    flow = substeps(run) * _SECONDS_PER_ENTRY_OF_SUBSTEP * entries
    flow += steps(run) * _SECONDS_PER_CELL_OF_UNSTEADY_FLOW * cells * run.case.unsteady_flow
    seconds = _TASK_SECONDS + (_SET_UP_SECONDS_PER_CELL * cells + flow) / ranks**0.7
    if (explicit := explicit_costs.seconds(run, steps(run), ranks)) is not None:
        seconds += explicit
        size = (_BYTES_PER_CELL + _BYTES_PER_CELL_OF_FLOW * bool(run.velocity_key)) * cells
    else:
        seconds += _implicit_seconds(run, ranks)
        size = _BYTES_PER_ENTRY * entries
    return Cost(seconds, _PROCESS_MB * ranks + size / 1e6)


def cost_with_auto(run: PlannedRun) -> Cost | None:
    """Return the cost on one rank with `time.method: auto`, if the run leaves that unused."""
    case = run.case
    if case.time.method or "auto" not in case.scheme.methods:
        return None
    time = case.time.model_copy(update={"method": "auto"})
    return solve_cost(run.model_copy(update={"case": case.model_copy(update={"time": time})}), 1)


def _implicit_seconds(run: PlannedRun, ranks: int) -> float:
    stages = run.case.method_traits.relative_cost
    stages *= 1 if run.case.time.estimate_error else _WITHOUT_COMPANION
    work = _effort(run) * _SECONDS_PER_ENTRY * _matrix_entries(run)
    # Building the solver and the rough first steps cost as much as twenty others.
    return (steps(run) + 20) * stages * (_SECONDS_PER_STEP + work / ranks**0.7)


def _effort(run: PlannedRun) -> float:
    """Return the cost of solving one of the run's steps, relative to a very short step."""
    case, h = run.case, run.size.thinnest / run.case.scheme.degree
    if case.time.adaptive:
        return 2.0
    kappa = case.model.kappa or (case.model.epsilon or 0) ** 2
    stiffness = case.time.step * kappa / case.model.peclet / h / h / h / h
    implicit_flow = run.velocity_key and not case.scheme.explicit_transport
    courant = (max_speed(run) or 0) * case.time.step / h if implicit_flow else 0
    return min(1 + 0.4 * math.log10(1 + stiffness) + courant * courant / 6, _MAX_EFFORT)


def mesh_cost(run: PlannedRun) -> Cost:
    mesh, cells = run.case.mesh, run.size.cells
    built_in = isinstance(mesh, Block) and mesh.is_structured
    seconds = 1e-6 if built_in else 1e-5 if isinstance(mesh, MeshFile) else 2e-4
    return Cost(_TASK_SECONDS + cells * seconds, _PROCESS_MB + cells * (1e-4 if built_in else 1e-3))


def velocity_cost(run: PlannedRun) -> Cost:
    weight = run.size.cells * max(run.size.dimension - 1, 1)
    seconds, memory_mb = (5e-4, 2e-2) if isinstance(run.case.velocity, Cavity) else (1e-4, 3e-3)
    return Cost(_TASK_SECONDS + weight * seconds, _PROCESS_MB + weight * memory_mb)


def scatter_gather_cost(run: PlannedRun) -> Cost:
    """Return the cost of the serial scatter or gather job of a parallel solve."""
    dimension, snapshots = run.size.dimension, len(run.case.time.saved_times)
    nodes = run.size.cells * math.comb(dimension + run.case.scheme.degree, dimension)
    if run.case.scheme.is_continuous and run.case.scheme.degree_of_u == 1:  # stored by vertex
        return Cost(_TASK_SECONDS + nodes * 5e-8 * (snapshots + 7), _PROCESS_MB + nodes * 7e-5)
    return Cost(_TASK_SECONDS + nodes * 1e-6 * snapshots, _PROCESS_MB + nodes * 3e-4)


def comparison_cost(reference: PlannedRun) -> Cost:
    size, degree = reference.size, reference.case.scheme.degree
    weight = size.cells * degree**2 * max(size.dimension - 1, 1)
    return Cost(_TASK_SECONDS + weight * 5e-6, _PROCESS_MB + weight * 8e-4)


def measures_cost(run: PlannedRun, formulas: Collection[str]) -> Cost:
    """Return the cost of measuring a run. A formula in its columns alone reads no field."""
    passes = len({one for formula in formulas for one in reductions_in(formula)})
    passes += 3 * any(map(uses_drops, formulas))
    scheme = run.case.scheme
    weight = bool(passes) * run.size.cells * run.size.dimension * (scheme.degree + scheme.is_series)
    seconds = len(run.case.time.saved_times) * (1 + passes) * (1e-3 + weight * 1e-7)
    return Cost(_TASK_SECONDS + seconds, _PROCESS_MB + weight * 3e-4)


def figures_cost(runs: list[PlannedRun]) -> Cost:
    cells, rows = max(run.size.cells for run in runs), sum(map(steps, runs))
    # A picture draws every triangle, but only the surfaces among tetrahedra.
    flat = any(run.size.dimension < 3 and run.size.cells == cells for run in runs)
    seconds, memory_mb = (2e-4, 2e-3) if flat else (2e-5, 4e-4)
    return Cost(60 + cells * seconds + rows * 5e-6 + len(runs) * 0.1, 1200 + cells * memory_mb)


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s" if seconds else "0 s"


def _matrix_entries(run: PlannedRun) -> float:
    scheme, dimension = run.case.scheme, run.size.dimension
    return run.size.cells * scheme.unknowns_per_cell(dimension) * scheme.couplings(dimension)
