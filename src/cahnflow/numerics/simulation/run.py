"""One run from end to end: take its velocity, solve, and leave its pieces in the work folder."""

import logging
import platform
import time
from contextlib import ExitStack, closing
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

from cahnflow.config.physics.forcing import Forcing
from cahnflow.config.physics.invariants import Invariants, saturation
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.parameters import with_numbers
from cahnflow.core.runtime.memory import peak_memory_mb
from cahnflow.io.provenance.audit import SOLVER_REVISION
from cahnflow.io.store import inputs
from cahnflow.io.store.assembly import mark_solved
from cahnflow.io.store.checkpoints import Progress, WorkFolder
from cahnflow.io.store.progress import ProgressReporter
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.flow import load_flow
from cahnflow.numerics.domain.formula_checks import check_coefficients, check_walls
from cahnflow.numerics.domain.numbering import node_numbering
from cahnflow.numerics.domain.sides import Sides
from cahnflow.numerics.simulation.checkpoints import Checkpoints, ProgressReports
from cahnflow.numerics.simulation.diagnostics import Diagnostics
from cahnflow.numerics.simulation.error_estimate import ErrorEstimate
from cahnflow.numerics.simulation.first_state import set_first_state
from cahnflow.numerics.simulation.history import History
from cahnflow.numerics.simulation.loop import TimeLoop
from cahnflow.numerics.simulation.snapshots import Snapshots
from cahnflow.numerics.simulation.start import PreparedInputs
from cahnflow.numerics.simulation.steady import SteadyStop
from cahnflow.numerics.timestepping.control import AdaptiveSteps, FixedSteps
from cahnflow.numerics.timestepping.stepper import Stepper

log = logging.getLogger(__name__)

_LIBRARIES = ("cahnflow", "dolfinx", "basix", "ffcx", "ufl", "petsc4py", "mpi4py", "numba", "numpy")


class Folders(NamedTuple):
    """The folders of a run's mesh, of its velocity, and of its work in progress."""

    mesh: Path
    velocity: Path | None
    work: Path


def solve_run(
    case: Case,
    domain: Domain,
    folders: Folders,
    provenance: dict[str, Any],
    checkpoint_seconds: float,
) -> None:
    """Solve a run on all ranks. `provenance` goes into its record, and marks its checkpoints."""
    began, comm = time.perf_counter(), domain.comm
    log.info("%s on %d cells and %d rank(s).", case.scheme.name, domain.cell_count, comm.size)
    start = PreparedInputs(case, domain, folders.work, provenance["identity"])
    settings, case = case.model_dump(mode="json"), with_numbers(case)
    sides = Sides(case, domain, start.groups())
    check_coefficients(case, domain)
    check_walls(case, domain, sides)
    flow = load_flow(case, folders.velocity, domain, sides) if folders.velocity else None
    nodes = node_numbering(domain, case.scheme)
    rows = domain.cell_numbers, domain.owned, nodes.numbers, nodes.owned
    work = WorkFolder(folders.work, provenance["identity"], comm, *rows)
    with ExitStack() as opened:
        stepper = opened.enter_context(closing(Stepper(case, domain, sides, flow)))
        companion = opened.enter_context(closing(Stepper(case, domain, sides, flow, quiet=True)))
        scheme, (progress, arrays) = stepper.scheme, work.resume() or (Progress(), None)
        progress.solver_revision = SOLVER_REVISION  # an earlier one has passed its audit
        if flow:
            progress.flux = flow.report.joined(progress.flux)

        forcing = Forcing(case, scheme.nodes()[: len(stepper.old["u"])], domain.h, domain.extent)
        invariants = Invariants(case, scheme.equation, domain.volume)
        diagnostics = Diagnostics(scheme, case)
        history = History(
            progress, diagnostics, invariants, work.history if comm.rank == 0 else None
        )
        opened.callback(history.close)
        estimate, listeners = None, [history.check_snapshot]
        if case.time.estimate_error:
            estimate = ErrorEstimate(stepper, companion, progress, forcing)
            listeners.append(estimate.note_snapshot)
        observers = [history, Snapshots(stepper, companion, progress, work, listeners)]
        if case.time.steady:
            observers.append(SteadyStop(stepper, companion, progress, case.time.steady, forcing))
        if estimate:
            observers.append(estimate)
        if comm.rank == 0:
            observers.append(ProgressReports(progress, ProgressReporter(work.path, case.time.end)))
        checkpoints = Checkpoints(stepper, progress, work, observers, checkpoint_seconds)
        control = AdaptiveSteps(case.time, forcing) if case.time.adaptive else FixedSteps(case.time)
        loop = TimeLoop(stepper, control, diagnostics, progress, [*observers, checkpoints])

        if arrays is None:
            set_first_state(stepper.old, start.values(), case.initial, scheme)
            loop.begin()
        else:
            checkpoints.restore(arrays)
        began -= progress.loop_seconds  # of earlier jobs
        divergence = loop.run(case.time.end, resumed=arrays is not None)
        if divergence:
            divergence += saturation(scheme.equation, progress.summary)
        setup_seconds = time.perf_counter() - began - progress.loop_seconds
    memory = comm.allgather(peak_memory_mb())
    if comm.rank > 0:
        return
    mesh = inputs.mesh_record(folders.mesh)
    span, counts = scheme.equation.span, progress.iterations
    record = {
        "status": "diverged" if divergence else "ok",
        "divergence": divergence and {"step": progress.step + 1, "reason": divergence},
        "steps": progress.step,
        "t": progress.t,
        "steady": progress.at_rest,
        **{key: mesh[key] for key in ("dimension", "cells", "h")},
        **progress.summary,
        **(estimate.error_record.outcome(span, counts) if estimate and not divergence else {}),
        "solver_revision": progress.solver_revision,
        "phase_field": case.scheme.phase_field,
        "time_method": case.time_method,
        "mass_scale": progress.mass_scale,
        "velocity": progress.flux or None,
        "ranks": comm.size,
        "setup_seconds": setup_seconds,
        "loop_seconds": progress.loop_seconds,
        "memory_mb": sum(memory),
        "largest_rank_mb": max(memory),
        "restarts": progress.restarts,
        "continued_from": progress.continued_from,
        "rejected_steps": progress.rejected_steps,
        "step_level": progress.step_level,
        "error_estimate": progress.error_estimate,
        **({"flow_numbers": progress.flow_numbers} if progress.flow_numbers else {}),
        "linear_solver": stepper.method.linear_solver,
        "iterations": progress.iterations,
        "settings": settings,
        **provenance,
        "versions": _versions(),
    }
    mark_solved(work.path, record, progress.snapshot_times, scheme.continuous)
    log.info("Finished as %(status)s after %(steps)d steps and %(loop_seconds).1f s.", record)


def _versions() -> dict[str, Any]:
    vendor, release = MPI.get_vendor()
    return {name: import_module(name).__version__ for name in _LIBRARIES} | {
        "mpi": f"{vendor} {'.'.join(map(str, release))}",
        "python": platform.python_version(),
    }
