"""The plan holds every run that a study file asks for, validated and named by its content."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from cahnflow.config.settings.columns import SEEDS
from cahnflow.config.settings.figures import Figures
from cahnflow.config.settings.search import Search
from cahnflow.config.settings.sizes import MeshSize
from cahnflow.config.settings.study_file import Resources
from cahnflow.core.errors import InputError
from cahnflow.io.provenance.recipe import Recipe
from cahnflow.io.store.catalogue import EXACT, Catalogue, Exact, StoredRun
from cahnflow.io.store.layout import Results
from cahnflow.io.store.measures import Measured, MeasureStore
from cahnflow.planning.thresholds import UNFINISHED, Threshold


class _Planned(BaseModel):
    model_config = ConfigDict(defer_build=True)


class PlannedRun(Recipe):
    """A run's settings and keys, with the size of its mesh and the resources that it asks for."""

    size: MeshSize
    notes: tuple[str, ...] = ()
    """Notes on how the content of the run's input files is changed when they are read."""
    behind_numbers: dict[str, float] = Field(default_factory=dict)
    """The parameters from which numbers in the settings were computed."""
    ranks: int | None = None
    resources: Resources = Resources()


class Row(_Planned):
    """One line of a study's tables."""

    values: dict[str, Any]
    """The swept settings, by dotted key."""
    run: str
    reference: str | None = None
    labels: dict[str, str] = {}
    """The text in the case table's columns that are not settings."""
    parameters: dict[str, float] = {}
    """The value of each parameter, also of those that the run's own formulas do not use."""
    measures: dict[str, str] = {}
    """The formula of each measure, with the parameters and the other measures put in."""
    condition: str | None = None
    """The condition of the study's search, in the same form."""

    @property
    def formulas(self) -> list[str]:
        """The formulas that are evaluated on the row's run."""
        return [*self.measures.values(), *filter(None, [self.condition])]


class Study(_Planned):
    """A named sweep, with one row for each of its cases."""

    name: str
    rows: list[Row]
    figures: Figures = Field(default_factory=Figures)
    description: str | None = None
    notes: list[str] = []
    """Notes for the user on how the study's table of cases was read."""
    measures: dict[str, str] = {}
    """The formula of each measure, by its name as it was spelt."""
    search: Search | None = None
    thresholds: list[Threshold] = []
    """The state of the search for each combination of the sweep. Its trials are the rows."""

    @property
    def swept(self) -> list[str]:
        return list(self.rows[0].values)

    @property
    def sweeps_seeds(self) -> bool:
        return any(key in SEEDS for key in self.swept)

    @property
    def is_searching(self) -> bool:
        """Whether any of the study's searches has yet to end."""
        return any(threshold.status == UNFINISHED for threshold in self.thresholds)

    @property
    def run_keys(self) -> list[str]:
        """The keys of the study's runs and reference runs, without duplicates."""
        return list(dict.fromkeys([row.run for row in self.rows] + self.reference_runs))

    @property
    def reference_runs(self) -> list[str]:
        keys = dict.fromkeys(row.reference for row in self.rows)
        return [key for key in keys if key and not key.startswith(EXACT)]

    @property
    def comparisons(self) -> list[tuple[str, str]]:
        return list({(row.run, row.reference): 0 for row in self.rows if row.reference})


class Plan(_Planned):
    """All the studies of a study file, and the runs and exact solutions that they share."""

    results_folder: str
    checkpoint_seconds: float
    studies: dict[str, Study]
    runs: dict[str, PlannedRun]
    solutions: dict[str, Exact] = {}
    code: dict[str, str]
    """A digest of the code of each stage that reads runs."""

    @cached_property
    def results(self) -> Results:
        return Results(Path(self.results_folder))

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue(self.results)

    def stored(self, key: str) -> StoredRun:
        """Return the current stored result of a run, or raise InputError if it is not solved."""
        if (stored := self.catalogue.run(self.runs[key])) is None:
            raise InputError(f"{self.labels[key]} is not solved. `cahnflow run` solves it.")
        return stored

    def reference(self, key: str) -> PlannedRun | Exact:
        return self.solutions.get(key) or self.runs[key]

    def errors(self, run: str, reference: str) -> dict[str, Any] | None:
        """Return the stored errors of a run against a reference, or None if none are current."""
        first = self.catalogue.run(self.runs[run])
        second = self.catalogue.reference(self.reference(reference))
        code = self.code["errors"]
        return self.catalogue.errors(first, second, code) if first and second else None

    def measured(self, run: str, formula: str) -> Measured | None:
        """Return the stored values of one of a row's formulas, or None if none are current."""
        stored = self.catalogue.run(self.runs[run])
        return self.measure_store(stored).get(formula) if stored else None

    def measure_store(self, stored: StoredRun) -> MeasureStore:
        return self._measure_stores.setdefault(
            stored.stamp, MeasureStore(self.catalogue, stored, self.code["measures"])
        )

    @cached_property
    def _measure_stores(self) -> dict[str, MeasureStore]:
        return {}

    def of_study(self, name: str) -> "Plan":
        """Return the part of the plan that one study needs."""
        study = self.studies[name]
        return Plan.model_construct(
            results_folder=self.results_folder,
            checkpoint_seconds=self.checkpoint_seconds,
            studies={name: study},
            runs={key: self.runs[key] for key in study.run_keys},
            solutions={k: self.solutions[k] for _, k in study.comparisons if k in self.solutions},
            code=self.code,
        )

    def with_part(self, part: "Plan") -> "Plan":
        """Return the plan in which a newer part takes the place of its study."""
        studies, runs = self.studies | part.studies, self.runs | part.runs
        return Plan.model_construct(
            results_folder=self.results_folder,
            checkpoint_seconds=self.checkpoint_seconds,
            studies=studies,
            runs={key: runs[key] for study in studies.values() for key in study.run_keys},
            solutions=self.solutions | part.solutions,
            code=self.code,
        )

    def named_runs(self) -> Iterator[tuple[str, str, PlannedRun]]:
        """Yield the study's name, a readable label and the run, for each run of each study."""
        for study in self.studies.values():
            for row in study.rows:
                run = self.runs[row.run]
                yield study.name, describe_values(row.values) or run.case.scheme.name, run
            for key in study.reference_runs:
                yield study.name, f"reference ({self.runs[key].case.scheme.name})", self.runs[key]

    @cached_property
    def labels(self) -> dict[str, str]:
        """A readable label for each run: its first study, and its swept values there."""
        return {run.key: f"{study} {label}" for study, label, run in [*self.named_runs()][::-1]}

    @cached_property
    def meshes(self) -> dict[str, PlannedRun]:
        """One run that uses each mesh, by the mesh's key."""
        return {run.mesh_key: run for run in self.runs.values()}

    @cached_property
    def velocities(self) -> dict[str, PlannedRun]:
        """One run that uses each velocity, by the velocity's key."""
        return {run.velocity_key: run for run in self.runs.values() if run.velocity_key}


def describe_values(values: dict[str, Any]) -> str:
    """Return swept values as KEY=VALUE words."""
    return " ".join(f"{key}={_short(value)}" for key, value in values.items() if value is not None)


def _short(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
