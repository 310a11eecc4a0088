"""A job's estimated cost determines its Snakemake resources, locally or on SLURM."""

import math
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cahnflow.pipeline.job_specs import JobSpec

_TIME_MARGIN, _MEMORY_MARGIN = 3.0, 1.5
_MEMORY_GROWTH, _MAX_MEMORY_GROWTH = 1.5, 4.0
_BATCH_SECONDS = 300.0


@dataclass(frozen=True)
class Site:
    """The cluster's settings, from the profile. Without a launcher, jobs run on this machine."""

    mpi_launcher: str | None = None
    max_runtime: float = math.inf
    cores: int | None = None
    """The number of cores of this machine, if the jobs run here."""
    retries: int = 0

    @property
    def batch_seconds(self) -> float:
        """The most estimated seconds of work that may share one job."""
        return min(_BATCH_SECONDS, 60 * self.max_runtime / (_TIME_MARGIN + 1))

    @property
    def launcher(self) -> list[str]:
        words = shlex.split(self.mpi_launcher or "mpiexec")
        # The one beside this Python belongs to the MPI library that it will load.
        return [shutil.which(words[0], path=Path(sys.executable).parent) or words[0], *words[1:]]

    def minutes(self, spec: JobSpec, attempt: int) -> int:
        first = spec.resources.minutes or 2 + _TIME_MARGIN * spec.cost.seconds / 60
        return math.ceil(min(first * 2 ** min(attempt - 1, 20), self.max_runtime))

    def memory_mb(self, spec: JobSpec, attempt: int) -> int:
        """Return the memory of one rank, since SLURM may spread the ranks over several nodes."""
        growth = min(_MEMORY_GROWTH ** (attempt - 1), _MAX_MEMORY_GROWTH)
        first = spec.resources.memory_mb or 200 + _MEMORY_MARGIN * spec.cost.memory_mb
        return math.ceil(first * growth / spec.ranks)

    def threads(self, spec: JobSpec) -> int:
        """Return a job's threads. Local ranks count as threads, to keep them within --cores."""
        return 1 if self.mpi_launcher else spec.ranks * _threads_of_a_rank(spec)

    def cpus_per_task(self, spec: JobSpec) -> int | None:
        """Return the CPUs to ask of SLURM for threads. Snakemake's own are limited by --cores."""
        threads = _threads_of_a_rank(spec)
        return threads if self.mpi_launcher and threads > 1 else None

    def tasks(self, spec: JobSpec) -> int | None:
        return spec.ranks if self.mpi_launcher and spec.ranks > 1 else None

    def job_options(self, spec: JobSpec, threads: int, resources: Any) -> list[str]:
        """Return the options of `cahnflow.pipeline.job` for the resources that a solve got."""
        ranks, seconds = threads, spec.checkpoint_seconds
        if self.mpi_launcher:
            ranks = int(resources.get("tasks") or 1)
            threads = max(int(resources.get("cpus_per_task") or 1), 1)
            # A job must save some progress before its time limit, even if no signal reaches it.
            seconds = min(seconds, 60 * resources.runtime / 5)
        if any(task.run.case.scheme.is_series for task in spec.tasks):
            return ["--checkpoint-seconds", str(seconds), "--threads", str(threads)]
        launch = ["--launch", *self.launcher, "-n", str(ranks)] if ranks > 1 else []
        return ["--checkpoint-seconds", str(seconds), "--ranks", str(ranks), *launch]


def _threads_of_a_rank(spec: JobSpec) -> int:
    return max((task.threads for task in spec.tasks), default=1)
