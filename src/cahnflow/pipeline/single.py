"""The stages of one run, in this process and without Snakemake."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

from cahnflow.pipeline.workshop import Workshop
from cahnflow.planning.agenda import Agenda, Task
from cahnflow.planning.doubts import doubts_about
from cahnflow.planning.mesh_files import file_size
from cahnflow.planning.plan import Plan
from cahnflow.planning.planner import Planner
from cahnflow.provenance.guard import fingerprints, load_as_planned
from cahnflow.provenance.reach import files_behind
from cahnflow.settings.study_file import StudyFile
from cahnflow.store.measure_mesh import survey_file

log = logging.getLogger(__name__)


def solve_single(settings: Mapping[str, Any], root: Path) -> Path:
    comm, interval = MPI.COMM_WORLD, StudyFile.model_fields["checkpoint_seconds"].default
    run = Planner(Path(), lambda mesh: file_size(mesh, survey_file)).resolve(settings)
    sources = fingerprints(files_behind("solve", run.case))
    load_as_planned(sources, "since cahnflow was imported. Restart Python.")
    plan = Plan.model_construct(
        results_folder=str(root),
        checkpoint_seconds=interval,
        studies={},
        runs={run.key: run},
        code={},
    )
    left: Task | Exception | None = None
    if comm.rank == 0:
        try:
            left = _prepare(plan, run.key)
        except Exception as error:  # raised below on all ranks, so that none is left waiting
            left = error
    shared = comm.bcast(left)
    if isinstance(shared, Exception):
        raise left if isinstance(left, Exception) else shared
    if shared:
        Workshop(plan.results, comm, interval).do(shared)
        PETSc.garbage_cleanup(comm)  # under MPI, dropped objects wait for this
    if comm.rank == 0:
        for doubt in doubts_about(plan, run.key):
            log.warning("%s", doubt.text)
    return Path(comm.bcast(comm.rank == 0 and plan.stored(run.key).folder))


def _prepare(plan: Plan, key: str) -> Task | None:
    """Make the run's inputs, and return its solve, unless the store has it."""
    if plan.catalogue.run(plan.runs[key]):
        return None
    agenda = Agenda(plan)
    for remark in agenda.remarks():
        log.warning("%s", remark)
    workshop = Workshop(plan.results, MPI.COMM_SELF, plan.checkpoint_seconds)
    for task in agenda.tasks.values():
        if task.stage != "solve":
            workshop.do(task)
    return agenda.tasks.get(("solve", key))
