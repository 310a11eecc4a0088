"""Where everything lies in a results folder. Keys may be Snakemake wildcards."""

from dataclasses import dataclass
from pathlib import Path

MESH_RECORD = "mesh.json"
VELOCITY_RECORD = "velocity.json"
RUN_RECORD = "run.json"
HISTORY = "history.csv"
SERIES = "fields.pvd"
PROGRESS = "progress.json"
FINISHED = "finished"


@dataclass(frozen=True)
class Results:
    root: Path

    @property
    def store(self) -> Path:
        """What studies share. No study's name begins with an underscore."""
        return self.root / "_store"

    def mesh(self, key: str) -> Path:
        return self.store / "meshes" / key

    def velocity(self, key: str) -> Path:
        return self.store / "velocities" / key

    def run(self, key: str) -> Path:
        return self.store / "runs" / key

    def work(self, key: str) -> Path:
        """A run under way. Snakemake does not know of it, and so never deletes it."""
        return self.store / "work" / key

    def comparison(self, run: str, reference: str) -> Path:
        return self.store / "errors" / f"{run}_vs_{reference}.json"

    def plan(self, key: str) -> Path:
        return self.store / "plans" / f"{key}.json"

    def log(self, stage: str, key: str) -> Path:
        return self.store / "logs" / stage / f"{key}.log"

    def benchmark(self, stage: str, key: str) -> Path:
        return self.store / "benchmarks" / stage / f"{key}.tsv"

    def runs_table(self, study: str) -> Path:
        return self.root / study / "runs.csv"

    def errors_table(self, study: str) -> Path:
        return self.root / study / "errors.csv"

    def figures(self, study: str) -> Path:
        return self.root / study / "figures"

    def figure_index(self, study: str) -> Path:
        """Each figure's files and caption."""
        return self.root / study / "figures.json"

    @property
    def report(self) -> Path:
        return self.root / "report.html"
