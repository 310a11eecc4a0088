"""One run from end to end: load its mesh and velocity, solve, and store the result."""

import logging
import platform
import resource
import time
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

from cahnflow.domain.distributed import Domain
from cahnflow.domain.initial import initial_values
from cahnflow.domain.velocity import Velocity
from cahnflow.schemes.scheme import create_scheme
from cahnflow.solve.loop import TimeLoop
from cahnflow.solve.stepper import Flow, Stepper
from cahnflow.store import inputs
from cahnflow.store.checkpoints import WorkFolder
from cahnflow.store.finishing import finish_run, is_finished, publish_run
from cahnflow.study.digests import digest
from cahnflow.study.settings import Case, VelocityFormula
from cahnflow.study.sources import solver_digest

log = logging.getLogger(__name__)


class Folders(NamedTuple):
    mesh: Path
    velocity: Path | None
    work: Path
    run: Path


def solve_case(case: Case, folders: Folders, comm: MPI.Comm, checkpoint_seconds: float) -> None:
    """Collective. Carries on from whatever an earlier call left in the work folder."""
    mesh = inputs.mesh_record(folders.mesh)
    identity = digest(case, solver_digest(case), mesh["sha256"])
    leader = comm.rank == 0
    if comm.bcast(leader and is_finished(folders.work, identity)):
        log.info("An earlier job had finished this run.")
    else:
        _solve(case, folders, comm, checkpoint_seconds, identity)
    if leader:
        publish_run(folders.work, folders.run)
    comm.barrier()


def _solve(case: Case, folders: Folders, comm: MPI.Comm, interval: float, identity: str) -> None:
    began = time.perf_counter()
    domain = Domain(inputs.read_mesh(folders.mesh) if comm.rank == 0 else None, comm)
    log.info("%s on %d cells and %d rank(s).", case.scheme.name, domain.cell_count, comm.size)
    flow: Flow = None
    flux = inputs.velocity_record(folders.velocity) if folders.velocity else {}
    if isinstance(case.velocity, VelocityFormula) and case.velocity.unsteady:
        flow = Velocity(case.velocity, domain).at
    elif folders.velocity:
        flow = inputs.read_velocity(folders.velocity, domain.cell_numbers)
    scheme = create_scheme(case.scheme, case.model, domain)
    stepper = Stepper(scheme, case.solver, flow, case.time.step)
    work = WorkFolder(folders.work, identity, comm, domain.cell_numbers, domain.owned)
    loop = TimeLoop(
        stepper, case.time, work, lambda: initial_values(case.initial, case.model, domain, scheme.u_degree)
    )
    setup_seconds = time.perf_counter() - began
    divergence, progress = loop.run(interval), loop.progress
    for option in stepper.newton.unused_options():
        log.warning("solver.petsc: PETSc never read '%s'. Is it misspelt?", option)
    stepper.newton.close()
    peak_memory = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    if comm.rank > 0:
        return
    mesh = inputs.mesh_record(folders.mesh)
    record = {
        "status": "diverged" if divergence else "ok",
        "divergence": divergence and {"step": progress.step + 1, "reason": divergence},
        "steps": progress.step,
        "t": progress.t,
        "steady": progress.at_rest,
        **{key: mesh[key] for key in ("dimension", "cells", "h")},
        **progress.summary,
        "velocity": flux,
        "ranks": comm.size,
        "setup_seconds": setup_seconds,
        "loop_seconds": progress.loop_seconds,
        "memory_mb": peak_memory / (1024**2 if platform.system() == "Darwin" else 1024),
        "restarts": progress.restarts,
        "rejected_steps": progress.rejected_steps,
        "linear_solver": stepper.newton.solver_name,
        "iterations": progress.iterations,
        "settings": case.model_dump(mode="json"),
        "identity": identity,
        "solver_code": solver_digest(case),
        "versions": _versions(),
    }
    finish_run(work, folders.mesh, progress.snapshot_times, record, scheme.continuous)
    log.info("Finished: %s after %d steps, in %.1f s.", record["status"], progress.step, progress.loop_seconds)


def _versions() -> dict[str, Any]:
    libraries = ("cahnflow", "dolfinx", "basix", "ffcx", "ufl", "petsc4py", "mpi4py", "numba", "numpy")
    vendor, release = MPI.get_vendor()
    return {name: import_module(name).__version__ for name in libraries} | {
        "mpi": f"{vendor} {'.'.join(map(str, release))}",
        "python": platform.python_version(),
    }
