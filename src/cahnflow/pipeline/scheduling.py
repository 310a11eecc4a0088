"""Turning a job's estimated cost into Snakemake resources, locally or on SLURM."""

import math
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cahnflow.study import costs
from cahnflow.study.costs import Cost
from cahnflow.study.plan import Plan, PlannedRun

_TIME_MARGIN, _MEMORY_MARGIN = 3.0, 1.5
_MEMORY_GROWTH, _MOST_MEMORY_GROWTH = 1.5, 4.0
_TINY_SECONDS = 40.0
_MINUTES_FOR_GROUPS = 60  # a group's members run in turn, so it needs a longer limit than they do


@dataclass(frozen=True)
class Site:
    """The cluster's settings, from the profile. Without a launcher, jobs run on this machine."""

    mpi_launcher: str | None = None
    max_runtime: float = math.inf

    def minutes(self, cost: Cost, attempt: int, asked: int | None = None) -> int:
        first = asked or 2 + _TIME_MARGIN * cost.seconds / 60
        return math.ceil(min(first * 2 ** min(attempt - 1, 20), self.max_runtime))

    def memory_mb(self, cost: Cost, attempt: int, asked: int | None = None) -> int:
        growth = min(_MEMORY_GROWTH ** (attempt - 1), _MOST_MEMORY_GROWTH)
        return math.ceil((asked or 200 + _MEMORY_MARGIN * cost.memory_mb) * growth)

    def group(self, stage: str, cost: Cost) -> str | None:
        """Tiny jobs of a stage share a SLURM job."""
        tiny = cost.seconds < _TINY_SECONDS and self.max_runtime >= _MINUTES_FOR_GROUPS
        return f"tiny_{stage}" if self.mpi_launcher and tiny else None

    def solve_group(self, run: PlannedRun) -> str | None:
        if costs.ranks(run) > 1 or run.resources.minutes or run.resources.memory_mb:
            return None
        return self.group("solve", costs.solve_cost(run, 1))

    def solve_minutes(self, run: PlannedRun, attempt: int) -> int:
        return self.minutes(costs.solve_cost(run, costs.ranks(run)), attempt, run.resources.minutes)

    def rank_memory_mb(self, run: PlannedRun, attempt: int) -> int:
        """By rank, since SLURM may spread the ranks over any number of nodes."""
        ranks = costs.ranks(run)
        return -(
            -self.memory_mb(costs.solve_cost(run, ranks), attempt, run.resources.memory_mb) // ranks
        )

    def threads(self, run: PlannedRun) -> int:
        """Locally the ranks count as threads, which Snakemake keeps within --cores."""
        return 1 if self.mpi_launcher else costs.ranks(run)

    def tasks(self, run: PlannedRun) -> int | None:
        return costs.ranks(run) if self.mpi_launcher and costs.ranks(run) > 1 else None

    def ranks(self, threads: int, resources: Any) -> int:
        return int(resources.get("tasks") or 1) if self.mpi_launcher else threads

    def launch(self, threads: int, resources: Any) -> list[str]:
        """The words that go before a command to run it on the job's ranks."""
        if (ranks := self.ranks(threads, resources)) == 1:
            return []
        if self.mpi_launcher:
            return [*shlex.split(self.mpi_launcher), "-n", str(ranks)]
        # The one beside this Python belongs to the MPI library that it will load.
        return [
            shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec",
            "-n",
            str(ranks),
        ]

    def checkpoint_seconds(self, plan: Plan, resources: Any) -> float:
        """Often enough that a job gets somewhere before its limit, even if no signal reaches it."""
        wanted = plan.checkpoint_seconds
        return min(wanted, 60 * resources.runtime / 5) if self.mpi_launcher else wanted
