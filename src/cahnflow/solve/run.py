"""One run from end to end: take its velocity, solve, and leave the result in its work folder."""

import logging
import platform
import resource
import time
from contextlib import closing
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

from cahnflow.domain.distributed import Domain
from cahnflow.domain.initial import initial_values
from cahnflow.domain.velocity import FluxReport, Velocity
from cahnflow.schemes.scheme import create_scheme
from cahnflow.settings.case import Case, VelocityFormula
from cahnflow.solve.loop import TimeLoop
from cahnflow.solve.stepper import Flow, Stepper
from cahnflow.store import inputs
from cahnflow.store.checkpoints import WorkFolder
from cahnflow.store.finishing import finish_run

log = logging.getLogger(__name__)

_LIBRARIES = ("cahnflow", "dolfinx", "basix", "ffcx", "ufl", "petsc4py", "mpi4py", "numba", "numpy")


class Folders(NamedTuple):
    mesh: Path
    velocity: Path | None
    work: Path


def solve_run(
    case: Case, domain: Domain, folders: Folders, marks: dict[str, Any], checkpoint_seconds: float
) -> None:
    """Collective. `marks` go into the record, and their `identity` into checkpoints."""
    began, comm = time.perf_counter(), domain.comm
    log.info("%s on %d cells and %d rank(s).", case.scheme.name, domain.cell_count, comm.size)
    flow, flux = _load_flow(case, folders.velocity, domain)
    scheme = create_scheme(case.scheme, case.model, domain)
    stepper = Stepper(scheme, case.solver, flow, case.time.step)
    work = WorkFolder(folders.work, marks["identity"], comm, domain.cell_numbers, domain.owned)
    with closing(stepper.newton), closing(loop := TimeLoop(stepper, case.time, work)):
        progress = loop.progress
        if flux:
            progress.flux = flux.joined(progress.flux)
        if not loop.resumed:
            loop.begin(initial_values(case.initial, case.model, domain, scheme.u_degree))
        setup_seconds = time.perf_counter() - began
        divergence = loop.run(checkpoint_seconds)
        for option in stepper.newton.unused_options():
            log.warning("solver.petsc: PETSc never read '%s'. Is it misspelt?", option)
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
        "mass_scale": progress.mass_scale,
        "velocity": progress.flux or None,
        "ranks": comm.size,
        "setup_seconds": setup_seconds,
        "loop_seconds": progress.loop_seconds,
        "memory_mb": peak_memory / (1024**2 if platform.system() == "Darwin" else 1024),
        "restarts": progress.restarts,
        "continued_from": progress.continued_from,
        "rejected_steps": progress.rejected_steps,
        "step_level": progress.step_level,
        "linear_solver": stepper.newton.solver_name,
        "iterations": progress.iterations,
        "settings": case.model_dump(mode="json"),
        **marks,
        "versions": _versions(),
    }
    finish_run(work, folders.mesh, progress.snapshot_times, record, scheme.continuous)
    log.info("Finished as %(status)s after %(steps)d steps and %(loop_seconds).1f s.", record)


def _load_flow(case: Case, folder: Path | None, domain: Domain) -> tuple[Flow, FluxReport | None]:
    if folder is None:
        return None, None
    report = FluxReport(**inputs.flux_report(folder))
    if isinstance(case.velocity, VelocityFormula) and case.velocity.unsteady:
        return Velocity(case.velocity, domain, report).at, report
    return inputs.read_velocity(folder, domain.cell_numbers), report


def _versions() -> dict[str, Any]:
    vendor, release = MPI.get_vendor()
    return {name: import_module(name).__version__ for name in _LIBRARIES} | {
        "mpi": f"{vendor} {'.'.join(map(str, release))}",
        "python": platform.python_version(),
    }
