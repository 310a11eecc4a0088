"""One invocation of the workflow by `cahnflow run`, from its plan to its closing lines."""

import json
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cahnflow.cli.monitor import Monitor
from cahnflow.cli.standby import release
from cahnflow.cli.summary import closing_lines
from cahnflow.core.runtime.interrupts import handling
from cahnflow.pipeline.context import (
    ASSIGNMENTS_VARIABLE,
    INVOCATION_VARIABLE,
    STUDY_VARIABLE,
    new_invocation,
)
from cahnflow.pipeline.signals import stopping_jobs
from cahnflow.planning.planner import plan_file


class Invocation:
    """A study file with the values of --set, to be run once."""

    def __init__(self, study: Path, assignments: list[str]) -> None:
        self._study, self._assignments, self._name = study, assignments, new_invocation()
        self.variables = {
            STUDY_VARIABLE: str(study.absolute()),
            ASSIGNMENTS_VARIABLE: json.dumps(assignments),
            INVOCATION_VARIABLE: self._name,
        }
        """The environment variables that tell the workflow what to run."""

    def run(
        self, snakemake: subprocess.Popen[bytes], config: Mapping[str, Any], *, show_jobs: bool
    ) -> int:
        """Plan the study, release a Snakemake that stands by, follow it, and return the status."""
        began = time.monotonic()
        settings = dict(config)  # the progress must be that of the runs which Snakemake will plan
        with stopping_jobs():
            plan = plan_file(Path(settings.pop("study", self._study)), settings, self._assignments)
        log = plan.results.log("snakemake", self._name)
        received: list[int] = []

        def forward_signal(number: int, _: object) -> None:
            received.append(number)
            snakemake.terminate()

        with handling(forward_signal):
            release(snakemake, log, self.variables)
            monitor = Monitor(plan, self._name, snakemake)
            monitor.follow(log if show_jobs else None)
        with stopping_jobs():
            seconds = time.monotonic() - began
            lines = closing_lines(monitor, seconds, log, interrupted=bool(received))
        print("\n".join(lines), file=sys.stderr)
        return 128 + received[0] if received else snakemake.returncode
