"""The plan: every run that a study file asks for, resolved, checked and named by its content."""

from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict

from cahnflow.study.consistency import starts_differ
from cahnflow.study.digests import digest
from cahnflow.study.layout import Results
from cahnflow.study.settings import Case, NoVelocity
from cahnflow.study.sizes import MeshSize
from cahnflow.study.sources import solver_digest
from cahnflow.study.study_file import Figures, Resources


class _Planned(BaseModel):
    model_config = ConfigDict(defer_build=True)


class PlannedRun(_Planned):
    key: str
    mesh_key: str
    velocity_key: str | None
    code: str
    case: Case
    size: MeshSize
    ranks: int | None = None
    resources: Resources = Resources()

    @classmethod
    def of(cls, case: Case, size: MeshSize) -> Self:
        # An unsteady flow is checked over the whole run, so its end matters too.
        flow = case.mesh, case.velocity, case.time.end if case.unsteady_flow else None
        return cls.model_construct(
            key=f"{case.scheme.name}-{digest(case)}",
            mesh_key=digest(case.mesh),
            velocity_key=None if isinstance(case.velocity, NoVelocity) else digest(*flow),
            code=solver_digest(case),
            case=case,
            size=size,
        )


class Row(_Planned):
    """One line of a study's tables."""

    values: dict[str, Any]
    """The swept settings, by dotted key."""
    run: str
    reference: str | None = None


class Study(_Planned):
    name: str
    rows: list[Row]
    figures: Figures

    @property
    def swept(self) -> list[str]:
        return list(self.rows[0].values)

    @property
    def run_keys(self) -> list[str]:
        """Of its runs and their references, each once."""
        keys = [row.run for row in self.rows] + [row.reference for row in self.rows]
        return [key for key in dict.fromkeys(keys) if key]

    @property
    def comparisons(self) -> list[tuple[str, str]]:
        return list({(row.run, row.reference): 0 for row in self.rows if row.reference})


class Plan(_Planned):
    results_folder: str
    checkpoint_seconds: float
    studies: dict[str, Study]
    runs: dict[str, PlannedRun]

    @cached_property
    def results(self) -> Results:
        return Results(Path(self.results_folder))

    def warnings(self, study: Study) -> list[str]:
        cases = ((self.runs[run].case, self.runs[fine].case) for run, fine in study.comparisons)
        if any(starts_differ(*pair) for pair in cases):
            return [
                "The reference draws other noise than its runs, so the errors do not measure "
                "convergence. Start from a formula or a file."
            ]
        return []

    @cached_property
    def meshes(self) -> dict[str, PlannedRun]:
        """For each mesh, a run that uses it."""
        return {run.mesh_key: run for run in self.runs.values()}

    @cached_property
    def velocities(self) -> dict[str, PlannedRun]:
        """For each velocity, a run that uses it."""
        return {run.velocity_key: run for run in self.runs.values() if run.velocity_key}
