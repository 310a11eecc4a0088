"""One run from end to end: load its mesh and velocity, solve, and store the result."""

import logging
import platform
import resource
import time
from contextlib import closing, nullcontext
from dataclasses import asdict
from importlib import import_module
from typing import Any

from mpi4py import MPI

from cahnflow.domain.distributed import Domain
from cahnflow.domain.initial import initial_values
from cahnflow.domain.velocity import FluxReport, Velocity
from cahnflow.schemes.scheme import create_scheme
from cahnflow.solve.loop import TimeLoop
from cahnflow.solve.stepper import Flow, Stepper
from cahnflow.store import inputs
from cahnflow.store.checkpoints import WorkFolder
from cahnflow.store.finishing import finish_run, is_finished, publish_run
from cahnflow.store.progress import claiming
from cahnflow.study.digests import digest
from cahnflow.study.layout import Results
from cahnflow.study.plan import PlannedRun
from cahnflow.study.settings import VelocityFormula
from cahnflow.study.sources import solver_digest

log = logging.getLogger(__name__)

_LIBRARIES = ("cahnflow", "dolfinx", "basix", "ffcx", "ufl", "petsc4py", "mpi4py", "numba", "numpy")


def solve_run(run: PlannedRun, results: Results, comm: MPI.Comm, checkpoint_seconds: float) -> None:
    """Collective. Carries on from whatever an earlier call left in the run's work folder."""
    work, leader = results.work(run.key), comm.rank == 0
    mesh = inputs.mesh_record(results.mesh(run.mesh_key))
    # The code as it is now, which may be newer than when the run was planned.
    identity = digest(run.case, solver_digest(run.case), mesh["sha256"])
    with claiming(work) if leader else nullcontext():
        if comm.bcast(leader and is_finished(work, identity)):
            log.info("Finished already, by an earlier job.")
        else:
            _solve(run, results, comm, checkpoint_seconds, identity)
        if leader:
            publish_run(work, results.run(run.key))
    comm.barrier()


def _solve(
    run: PlannedRun, results: Results, comm: MPI.Comm, interval: float, identity: str
) -> None:
    began, case, mesh_folder = time.perf_counter(), run.case, results.mesh(run.mesh_key)
    domain = Domain(inputs.read_mesh(mesh_folder) if comm.rank == 0 else None, comm)
    log.info("%s on %d cells and %d rank(s).", case.scheme.name, domain.cell_count, comm.size)
    flow, flux = _load_flow(run, results, domain)
    scheme = create_scheme(case.scheme, case.model, domain)
    stepper = Stepper(scheme, case.solver, flow, case.time.step)
    work = WorkFolder(results.work(run.key), identity, comm, domain.cell_numbers, domain.owned)
    loop = TimeLoop(stepper, case.time, work)
    with closing(stepper.newton), closing(loop):
        if not loop.resumed:
            loop.begin(initial_values(case.initial, case.model, domain, scheme.u_degree))
        setup_seconds = time.perf_counter() - began
        divergence, progress = loop.run(interval), loop.progress
        for option in stepper.newton.unused_options():
            log.warning("solver.petsc: PETSc never read '%s'. Is it misspelt?", option)
    peak_memory = comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    if comm.rank > 0:
        return
    mesh = inputs.mesh_record(mesh_folder)
    record = {
        "status": "diverged" if divergence else "ok",
        "divergence": divergence and {"step": progress.step + 1, "reason": divergence},
        "steps": progress.step,
        "t": progress.t,
        "steady": progress.at_rest,
        **{key: mesh[key] for key in ("dimension", "cells", "h")},
        **progress.summary,
        "mass_scale": progress.mass_scale,
        "velocity": flux and asdict(flux),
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
    finish_run(work, mesh_folder, progress.snapshot_times, record, scheme.continuous)
    log.info("Finished as %(status)s after %(steps)d steps and %(loop_seconds).1f s.", record)


def _load_flow(run: PlannedRun, results: Results, domain: Domain) -> tuple[Flow, FluxReport | None]:
    if run.velocity_key is None:
        return None, None
    folder = results.velocity(run.velocity_key)
    report = FluxReport(**inputs.velocity_record(folder))
    if isinstance(run.case.velocity, VelocityFormula) and run.case.velocity.unsteady:
        return Velocity(run.case.velocity, domain, report).at, report
    return inputs.read_velocity(folder, domain.cell_numbers), report


def _versions() -> dict[str, Any]:
    vendor, release = MPI.get_vendor()
    return {name: import_module(name).__version__ for name in _LIBRARIES} | {
        "mpi": f"{vendor} {'.'.join(map(str, release))}",
        "python": platform.python_version(),
    }
