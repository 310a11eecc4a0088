"""The task runner does the tasks of every stage. Each stage imports its own code when it runs."""

import logging
import shutil
from contextlib import nullcontext
from pathlib import Path

from mpi4py import MPI

from cahnflow.config.settings.measures import uses_drops
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.core.errors import InputError
from cahnflow.core.runtime.checksums import DamagedError, sha256, write_checked
from cahnflow.core.runtime.digests import file_digest
from cahnflow.io.provenance.dependencies import code_digest, files_behind
from cahnflow.io.store import inputs, work
from cahnflow.io.store.catalogue import Catalogue, Exact, errors_stamp
from cahnflow.io.store.checkpoints import manifests
from cahnflow.io.store.layout import FINISHED, MESH_ARRAYS, SOLVED, Results
from cahnflow.io.store.measures import MeasureStore
from cahnflow.io.store.progress import claiming, note_waiting
from cahnflow.io.store.quarantine import quarantine_damaged
from cahnflow.io.store.repair import repair_run
from cahnflow.io.store.versions import mesh_digest
from cahnflow.pipeline.shared_inputs import SharedInputs
from cahnflow.planning.continuation import shorter_runs
from cahnflow.planning.plan import PlannedRun
from cahnflow.planning.tasks import Task

log = logging.getLogger(__name__)


class TaskRunner:
    """A runner of tasks, which caches what they share. Only a solve may have several ranks."""

    def __init__(self, results: Results, comm: MPI.Comm, checkpoint_seconds: float) -> None:
        self._results, self._comm, self._interval = results, comm, checkpoint_seconds
        self.catalogue = Catalogue(results)
        self._inputs = SharedInputs(self.catalogue)

    def do(self, task: Task) -> None:
        {
            "mesh": self._mesh,
            "velocity": self._velocity,
            "scatter": self._scatter,
            "solve": self._solve,
            "gather": self._gather,
            "errors": self._errors,
            "measures": self._measures,
        }[task.stage](task)

    def _mesh(self, task: Task) -> None:
        self._inputs.make_mesh(task.run)

    def _velocity(self, task: Task) -> None:
        self._inputs.make_velocity(task.run)

    def _scatter(self, task: Task) -> None:
        from cahnflow.numerics.simulation.start import PreparedInputs

        with claiming(folder := self._results.work(task.run.work_key)):
            if identity := self._prepare_work(task, folder):
                domain = self._inputs.domain(task.run, self._comm)
                PreparedInputs(task.run.case, domain, folder, identity).prepare()
            note_waiting(folder, "for its ranks")

    def _solve(self, task: Task) -> None:
        # Files that are damaged under a running solve show only when they are joined.
        if not self._try_solving(task) and not self._try_solving(task):
            raise InputError(f"its files were damaged twice as it ran; see {self._results.damaged}")

    def _try_solving(self, task: Task) -> bool:
        """Solve a run, and return False if its files turn out to be damaged."""
        from cahnflow.numerics.simulation.run import Folders, solve_run

        run, results, leader = task.run, self._results, self._comm.rank == 0
        velocity = results.velocity(run.velocity_key) if run.velocity_key else None
        folders = Folders(results.mesh(run.mesh_key), velocity, results.work(run.work_key))
        intact = True
        with claiming(folders.work) if leader else nullcontext():
            if identity := self._comm.bcast(leader and self._prepare_work(task, folders.work)):
                provenance = {
                    "identity": identity,
                    "parameters": run.behind_numbers | run.case.parameters,
                    "solver_code": code_digest(files_behind("solve", run.case)),
                    "edition": run.edition.key,
                    "edits": run.edition.edits,
                    "corrections": run.edition.corrections,
                }
                domain = self._inputs.domain(run, self._comm)
                solve_run(run.case, domain, folders, provenance, self._interval)
            if leader and task.is_parallel and self._comm.size > 1:
                note_waiting(folders.work, "for its pieces to be joined")
            elif leader:
                try:
                    self._store(run, folders.work)
                except DamagedError:
                    intact = False
        return bool(self._comm.bcast(intact))

    def _gather(self, task: Task) -> None:
        folder = self._results.work(task.run.work_key)
        if folder.exists():  # or else one rank did the solve, and this too
            with claiming(folder):
                if self._prepare_work(task, folder):
                    raise InputError(
                        "its solve has not finished, or what that left is damaged. Start it again."
                    )
                self._store(task.run, folder)

    def _store(self, run: PlannedRun, folder: Path) -> None:
        from cahnflow.io.store.assembly import finish_run

        if (folder / SOLVED).exists():
            finish_run(folder, self._results.mesh(run.mesh_key))
        work.publish(folder, self.catalogue, run.key)
        shutil.rmtree(folder, ignore_errors=True)

    def _prepare_work(self, task: Task, folder: Path) -> str | None:
        """Prepare the work folder. Return the solve's identity, or None if it is already solved."""
        run = task.run
        self._inputs.ensure_intact(run)
        for name in task.damaged:
            self._repair(self._results.runs / name, run)
        stored = self.catalogue.run(run, task.supersedes)
        if stored or task.supersedes:  # the first release left a spare copy of what it stored
            shutil.rmtree(folder / FINISHED, ignore_errors=True)
        mesh = self._results.mesh(run.mesh_key)
        digest = mesh_digest(inputs.mesh_record(mesh))
        identity = work.open_work_folder(folder, run, mesh / MESH_ARRAYS, digest)
        if stored or work.is_finished(folder, identity):
            (folder / SOLVED).unlink(missing_ok=True)
            log.info("Finished already, by an earlier job.")
            return None
        if work.is_solved(folder, identity):
            return None
        if (task.shorter or task.damaged) and not any(manifests(folder)):
            if task.damaged and (repaired := shorter_runs(self.catalogue, [run]).get(run.key)):
                self._continue_from(repaired.folder, run, folder, identity)
            elif task.shorter:
                self._continue_from(self._results.run(task.shorter), run, folder, identity)
        return identity

    def _continue_from(self, shorter: Path, run: PlannedRun, folder: Path, identity: str) -> None:
        from cahnflow.io.store.continuation import continue_from

        self._repair(shorter, run)
        mesh = inputs.mesh_record(self._results.mesh(run.mesh_key))
        try:
            if sha256(shorter / MESH_ARRAYS) in (mesh["sha256"], mesh_digest(mesh)):
                continue_from(shorter, run.case, folder, identity)
                log.info("Carrying on from %s.", shorter)
        except (DamagedError, FileNotFoundError):  # as when it has just been set aside
            log.info("Starting from the beginning, since %s is damaged or gone.", shorter)

    def _repair(self, folder: Path, run: PlannedRun) -> None:
        repair_run(self._results, folder, self._results.mesh(run.mesh_key))
        self.catalogue.forget(folder)

    def _errors(self, task: Task) -> None:
        from cahnflow.io.store.runs import Run
        from cahnflow.results.analysis.errors import compare_runs, compare_with_exact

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
        code = code_digest(files_behind("errors"))
        path = self._results.comparison(run.name, reference.name)
        if not self.catalogue.errors(run, reference, code) and path in self.catalogue.damage:
            quarantine_damaged(path, self.catalogue.damage[path])
        write_checked(path, found | {"of": errors_stamp(run, reference, code)})

    def _measures(self, task: Task) -> None:
        from cahnflow.io.store.runs import Run
        from cahnflow.pipeline.measuring import evaluator_of

        if (stored := self.catalogue.run(task.run)) is None:
            log.info("No measures: the run has failed.")
            return
        # A value that was blank for the lack of an input would be stored for good.
        if task.run.velocity_key:
            self._inputs.ensure_intact(task.run)
        mesh = task.run.case.mesh
        if isinstance(mesh, MeshFile) and file_digest(Path(mesh.file)) != mesh.sha256:
            raise InputError(f"{mesh.file} has changed since the workflow started. Start it again.")
        store = MeasureStore(self.catalogue, stored, code_digest(files_behind("measures")))
        known = store.drops() if any(map(uses_drops, task.formulas)) else None
        evaluator = evaluator_of(Run(stored.folder), task.run, self._results, known)
        found = evaluator.measure(task.formulas)
        for formula, measured in found.items():
            log.info(
                "%s %s.",
                formula,
                measured.describe_blanks() if measured.reason else f"ends as {measured.last:g}",
            )
        store.add(found, None if known else evaluator.drops)
