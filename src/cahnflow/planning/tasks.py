"""The pending tasks are the parts of a plan whose results are not yet stored."""

from collections import Counter, defaultdict
from collections.abc import Collection
from functools import cached_property
from itertools import chain
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from cahnflow.config.settings.files import FieldFile
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.io.provenance.corrections import CORRECTIONS
from cahnflow.io.provenance.recipe import Recipe
from cahnflow.io.store.catalogue import UNKNOWN_EDITION, Exact, StoredRun
from cahnflow.planning import costs, series_costs
from cahnflow.planning.continuation import shorter_runs
from cahnflow.planning.plan import Plan, PlannedRun, Row

TASK_STAGES = ("mesh", "velocity", "scatter", "solve", "gather", "errors", "measures")
RUN_STAGES = ("scatter", "solve", "gather")
"""The stages of one run. Serial jobs before and after a parallel solve handle whole fields."""
_MAX_DAMAGED = 10

type Name = tuple[str, str]
"""The stage and the key that identify a task."""


class Task(BaseModel):
    """A unit of work: one mesh, one velocity, a stage of a run, a comparison or a measuring."""

    model_config = ConfigDict(defer_build=True)

    stage: str
    key: str
    run: PlannedRun
    """The task's run. A mesh or a velocity task has any run that uses its result."""
    reference: PlannedRun | Exact | None = None
    supersedes: int = 0
    """The version of a stored run that must be solved again, though it is current."""
    shorter: str | None = None
    """The folder name of a stored shorter run to continue from."""
    damaged: tuple[str, ...] = ()
    """The folder names of damaged runs, which are first repaired or quarantined."""
    formulas: tuple[str, ...] = ()
    """The resolved formulas that are to be measured on the run."""

    @property
    def finest(self) -> PlannedRun:
        return self.reference if isinstance(self.reference, PlannedRun) else self.run

    @property
    def needs(self) -> list[Name]:
        if self.reference:
            keys = dict.fromkeys([self.run.key, self.finest.key])
            return [(stage, key) for key in keys for stage in RUN_STAGES]
        earlier = TASK_STAGES[: TASK_STAGES.index(self.stage)]
        return [name for name in tasks_of(self.run) if name[0] in earlier]

    @property
    def is_parallel(self) -> bool:
        return costs.ranks(self.run) > 1

    @property
    def threads(self) -> int:
        """The threads of each rank of a solve."""
        return series_costs.threads(self.run)

    @property
    def cost(self) -> costs.Cost:
        if self.reference:
            return costs.comparison_cost(self.finest)
        if self.formulas:
            return costs.measures_cost(self.run, self.formulas)
        if self.stage == "solve":
            return costs.solve_cost(self.run, costs.ranks(self.run) * self.threads)
        of_inputs = {"mesh": costs.mesh_cost, "velocity": costs.velocity_cost}
        return of_inputs.get(self.stage, costs.scatter_gather_cost)(self.run)


def tasks_of(run: Recipe) -> list[Name]:
    """Return the names of all the tasks that a run may need, in order."""
    flow = [("velocity", run.velocity_key)] if run.velocity_key else []
    return [("mesh", run.mesh_key), *flow, *((stage, run.key) for stage in RUN_STAGES)]


def comparison_key(run: str, reference: str) -> str:
    return f"{run}_vs_{reference}"


class PendingTasks:
    """The tasks that a plan still needs. All tasks of the `forced` stages count, stored or not."""

    def __init__(self, plan: Plan, forced: Collection[str] = ()) -> None:
        self.plan, self._forced = plan, forced
        self.tasks: dict[Name, Task] = {}
        """The tasks by name, in dependency order."""
        self._add_inputs()
        self._add_solves()
        self._add_comparisons()
        self._add_measures()

    @cached_property
    def solves(self) -> list[Task]:
        return [task for task in self.tasks.values() if task.stage == "solve"]

    def of_study(self, study: str) -> list[Name]:
        """Return the names of the pending tasks that a study waits for."""
        entry = self.plan.studies[study]
        names = [name for key in entry.run_keys for name in tasks_of(self.plan.runs[key])]
        names += [("errors", comparison_key(*pair)) for pair in entry.comparisons]
        names += [("measures", row.run) for row in entry.rows if row.formulas]
        return [name for name in dict.fromkeys(names) if name in self.tasks]

    def messages(self) -> list[str]:
        """Return notes on tables of cases, on damage, and on runs that are redone or continued."""
        reasons: Counter[str] = Counter()
        for task in self.solves:
            stored = next(self.plan.catalogue.versions(task.key), None)
            if stored and not task.supersedes and stored.folder.name not in task.damaged:
                reasons.update(reasons_to_supersede(stored, task.run))
        lines = [
            f"{n} stored run(s) are solved again, because {why}." for why, n in reasons.items()
        ]
        if continued := sum(task.shorter is not None for task in self.solves):
            lines.append(f"{continued} run(s) carry on from stored shorter ones.")
        unmeasured = [key for stage, key in self.tasks if stage == "measures"]
        if stored_ones := sum(("solve", key) not in self.tasks for key in unmeasured):
            lines.append(f"{stored_ones} stored run(s) are to be measured, which solves nothing.")
        notes = (f"{s.name}: {note}" for s in self.plan.studies.values() for note in s.notes)
        return [*notes, *self._damage_messages(), *lines]

    def _damage_messages(self) -> list[str]:
        results, found = self.plan.results, list(self.plan.catalogue.damage.values())
        lines = [f"Damaged: {damage}." for damage in found[:_MAX_DAMAGED]]
        if (others := len(found) - _MAX_DAMAGED) > 0:
            lines.append(f"Damaged: {others} more.")
        remedy = f"What is damaged goes to {results.damaged}, and is made again if it is needed."
        return [*lines, remedy] if lines else []

    def _add(self, stage: str, key: str, run: PlannedRun, **more: object) -> None:
        self.tasks[stage, key] = Task.model_construct(None, stage=stage, key=key, run=run, **more)

    def _add_inputs(self) -> None:
        catalogue = self.plan.catalogue
        users = defaultdict(list)
        for run in self.plan.runs.values():
            users[run.mesh_key].append(run)
        for key, runs in users.items():
            if "mesh" in self._forced or not catalogue.has_mesh(runs):
                self._add("mesh", key, runs[0])
        for key, run in self.plan.velocities.items():
            new_mesh = ("mesh", run.mesh_key) in self.tasks
            if not catalogue.has_velocity(run) or new_mesh or "velocity" in self._forced:
                self._add("velocity", key, run)

    def _add_solves(self) -> None:
        catalogue = self.plan.catalogue
        stored = {key: catalogue.run(run) for key, run in self.plan.runs.items()}
        missing = [run for key, run in self.plan.runs.items() if not stored[key]]
        forced = "solve" in self._forced
        skipped: dict[str, list[Path]] = {}
        shorter = {} if forced else shorter_runs(catalogue, missing, skipped)
        for key, run in self.plan.runs.items():
            if not (current := stored[key]):
                start = shorter.get(key)
                folders = {*catalogue.damaged(key), *skipped.get(key, ())}
                damaged = tuple(sorted(folder.name for folder in folders))
                self._add_run(run, shorter=start.folder.name if start else None, damaged=damaged)
            elif forced:
                self._add_run(run, supersedes=current.version)

    def _add_run(self, run: PlannedRun, supersedes: int = 0, **start: object) -> None:
        case, parallel = run.case, costs.ranks(run) > 1
        names_sides = isinstance(case.mesh, MeshFile) and case.boundary.named_sides
        if parallel and (any(start.values()) or names_sides or isinstance(case.initial, FieldFile)):
            self._add("scatter", run.key, run, supersedes=supersedes, **start)
        self._add("solve", run.key, run, supersedes=supersedes, **start)
        if parallel:
            self._add("gather", run.key, run, supersedes=supersedes)

    def _add_comparisons(self) -> None:
        plan = self.plan
        for run, fine in {pair: 0 for s in plan.studies.values() for pair in s.comparisons}:
            unsolved = ("solve", run) in self.tasks or ("solve", fine) in self.tasks
            if unsolved or "errors" in self._forced or not plan.errors(run, fine):
                key = comparison_key(run, fine)
                self._add("errors", key, plan.runs[run], reference=plan.reference(fine))

    def _add_measures(self) -> None:
        plan = self.plan
        for key, rows in measured_runs(plan).items():
            anew = ("solve", key) in self.tasks or "measures" in self._forced
            lists = (row.formulas if anew else unmeasured_formulas(plan, row) for row in rows)
            if formulas := tuple(dict.fromkeys(chain.from_iterable(lists))):
                self._add("measures", key, plan.runs[key], formulas=formulas)


def measured_runs(plan: Plan) -> dict[str, list[Row]]:
    """Return the rows that have formulas to be measured, by the keys of their runs."""
    found = defaultdict(list)
    for row in (row for study in plan.studies.values() for row in study.rows if row.formulas):
        found[row.run].append(row)
    return found


def unmeasured_formulas(plan: Plan, row: Row) -> list[str]:
    """Return those of a row's formulas whose values are not stored."""
    if not row.formulas or not (stored := plan.catalogue.run(plan.runs[row.run])):
        return row.formulas
    store = plan.measure_store(stored)
    return [formula for formula in row.formulas if not store.has(formula)]


def reasons_to_supersede(stored: StoredRun, run: Recipe) -> list[str]:
    """Return why a stored run is out of date, as endings of "solved again, because ..."."""
    new = {*run.edition.corrections} - {*stored.record.get("corrections", ())}
    corrected = [correction.reason for correction in CORRECTIONS if correction.name in new]
    if corrected := corrected + stored.faults(run.case):
        return corrected
    if run.edition.edits:
        return [f"the source was edited ({', '.join(run.edition.edits[:5])})"]
    edited = stored.record.get("edits") or stored.edition == UNKNOWN_EDITION
    return ["they were made by edited code" if edited else "another release made them"]
