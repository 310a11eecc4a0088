"""Doing tasks, and keeping what neighbours share. Imports stand inside, so each loads its own."""

import logging
import shutil
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from cahnflow.planning.agenda import Task
from cahnflow.planning.plan import PlannedRun
from cahnflow.provenance.reach import code_digest, files_behind
from cahnflow.refusal import InputError
from cahnflow.runtime.digests import file_digest
from cahnflow.runtime.files import write_json
from cahnflow.store import inputs, work
from cahnflow.store.catalogue import Catalogue, Exact, errors_stamp
from cahnflow.store.checkpoints import manifests
from cahnflow.store.layout import FINISHED, SOLVED, Results
from cahnflow.store.progress import claiming, note_waiting

if TYPE_CHECKING:
    from cahnflow.domain.distributed import Domain

log = logging.getLogger(__name__)


class Workshop:
    """Only a solve may have more than one rank."""

    def __init__(self, results: Results, comm: MPI.Comm, checkpoint_seconds: float) -> None:
        self._results, self._comm, self._interval = results, comm, checkpoint_seconds
        self.catalogue = Catalogue(results)
        self._domain: tuple[object, Domain] | None = None

    def do(self, task: Task) -> None:
        {
            "mesh": self._mesh,
            "velocity": self._velocity,
            "scatter": self._scatter,
            "solve": self._solve,
            "gather": self._gather,
            "errors": self._errors,
        }[task.stage](task)

    def _mesh(self, task: Task) -> None:
        from cahnflow.domain.meshes import store_mesh

        store_mesh(
            task.run.case.mesh, self._results.mesh(task.key), task.run.case.boundary.periodic_axes
        )

    def _velocity(self, task: Task) -> None:
        from cahnflow.domain.velocity import store_velocity

        folders = self._results.mesh(task.run.mesh_key), self._results.velocity(task.key)
        store_velocity(task.run.case, self._domain_of(task.run), *folders)

    def _scatter(self, task: Task) -> None:
        from cahnflow.solve.start import Start

        with claiming(folder := self._results.work(task.run.work_key)):
            if identity := self._take_over(task, folder):
                Start(task.run.case, self._domain_of(task.run), folder, identity).prepare()
            note_waiting(folder, "for its ranks")

    def _solve(self, task: Task) -> None:
        from cahnflow.solve.run import Folders, solve_run

        run, results, leader = task.run, self._results, self._comm.rank == 0
        velocity = results.velocity(run.velocity_key) if run.velocity_key else None
        folders = Folders(results.mesh(run.mesh_key), velocity, results.work(run.work_key))
        with claiming(folders.work) if leader else nullcontext():
            if identity := self._comm.bcast(leader and self._take_over(task, folders.work)):
                marks = {
                    "identity": identity,
                    "solver_code": code_digest(files_behind("solve", run.case)),
                    "edition": run.edition.key,
                    "edits": run.edition.edits,
                    "corrections": run.edition.corrections,
                }
                solve_run(run.case, self._domain_of(run), folders, marks, self._interval)
            if leader and task.is_parallel and self._comm.size > 1:
                note_waiting(folders.work, "for its pieces to be joined")
            elif leader:
                self._store(run, folders.work)
        self._comm.barrier()

    def _gather(self, task: Task) -> None:
        folder = self._results.work(task.run.work_key)
        if folder.exists():  # or else one rank did the solve, and this too
            with claiming(folder):
                if self._take_over(task, folder):
                    raise InputError("its solve has not finished. Start it again.")
                self._store(task.run, folder)

    def _store(self, run: PlannedRun, folder: Path) -> None:
        from cahnflow.store.finishing import finish_run

        if (folder / SOLVED).exists():
            finish_run(folder, self._results.mesh(run.mesh_key))
        work.publish(folder, self.catalogue, run.key)
        shutil.rmtree(folder, ignore_errors=True)

    def _take_over(self, task: Task, folder: Path) -> str | None:
        """The identity under which to solve, or None if an earlier job has done so."""
        run = task.run
        stored = self.catalogue.run(run, task.supersedes)
        if stored or task.supersedes:  # the first release left a spare copy of what it stored
            shutil.rmtree(folder / FINISHED, ignore_errors=True)
        mesh = inputs.mesh_record(self._results.mesh(run.mesh_key))["sha256"]
        identity = work.take_over(folder, run, mesh)
        if stored or work.is_finished(folder, identity):
            (folder / SOLVED).unlink(missing_ok=True)
            log.info("Finished already, by an earlier job.")
            return None
        if work.is_solved(folder, identity):
            return None
        if task.shorter and not any(manifests(folder)):
            shorter = self._results.run(task.shorter)
            if shorter.exists() and file_digest(shorter / inputs.MESH_ARRAYS) == mesh:
                from cahnflow.store.continuing import carry_on

                log.info("Carrying on from %s.", shorter)
                carry_on(shorter, run.case.time.saved_times, folder, identity)
        return identity

    def _errors(self, task: Task) -> None:
        from cahnflow.analysis.errors import compare_runs, compare_with_exact
        from cahnflow.store.runs import Run

        assert task.reference
        run, reference = self.catalogue.run(task.run), self.catalogue.reference(task.reference)
        if run is None or reference is None:
            log.info("No errors: the run or its reference has failed.")
            return
        if isinstance(reference, Exact):
            found = compare_with_exact(Run(run.folder), reference.formula)
        else:
            found = compare_runs(Run(run.folder), Run(reference.folder))
        log.info("%s", found or "No errors: the run or its reference has diverged.")
        stamp = errors_stamp(run, reference, code_digest(files_behind("errors")))
        path = self._results.comparison(run.name, reference.name)
        write_json(path, found | {"of": stamp})

    def _domain_of(self, run: PlannedRun) -> "Domain":
        from cahnflow.domain.distributed import Domain

        periodic = run.case.boundary.periodic_axes
        if self._domain is None or self._domain[0] != (run.mesh_key, periodic):
            self._domain = None  # frees the last one first
            mesh = inputs.open_mesh(self._results.mesh(run.mesh_key))
            self._domain = (run.mesh_key, periodic), Domain(mesh, self._comm, periodic)
        return self._domain[1]
