"""cahnflow run: Snakemake on the packaged workflow, with the runs' progress in place of its log."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path
from typing import Any

from cahnflow.commands.closing import closing_lines
from cahnflow.commands.monitor import Monitor
from cahnflow.locations import SNAKEFILE, profile_named
from cahnflow.pipeline.context import (
    ASSIGNMENTS_VARIABLE,
    INVOCATION_VARIABLE,
    STUDY_VARIABLE,
    new_invocation,
)
from cahnflow.planning.planner import plan_file
from cahnflow.refusal import InputError

_SHOW_JOBS = "--show-jobs"
_SETS_CORES = re.compile(r"-[a-z]*[cj](\d+|all)?$|--(cores|jobs|profile)\b")
_ASKS_FOR_JOBS = re.compile(rf"-[kFf]*p[a-zA-Z]*$|--(printshellcmds|verbose|debug)|{_SHOW_JOBS}$")
_ONLY_LOOKS = re.compile(
    r"-[pqkFf]*n[a-zA-Z]*$|-[lSDv]$|--(dry|unlock|report|d3dag|dag|rulegraph|filegraph|summary|list"
    r"|lint|detailed|delete|cleanup|version|archive|export|containerize|print-compilation)"
)


def main(study: Path, assignments: list[str], options: list[str]) -> int:
    command = [sys.executable, "-m", "snakemake", "--snakefile", SNAKEFILE]
    command += _with_packaged_profile([word for word in options if word != _SHOW_JOBS])
    if not any(map(_SETS_CORES.match, options)):
        command += ["--cores", "all"]
    invocation, began = new_invocation(), time.monotonic()
    variables = {
        STUDY_VARIABLE: str(study.absolute()),
        ASSIGNMENTS_VARIABLE: json.dumps(assignments),
        INVOCATION_VARIABLE: invocation,
    }
    if any(map(_ONLY_LOOKS.match, options)):
        return subprocess.call(command, env=os.environ | variables)
    config = _snakemakes_config(options)
    plan = plan_file(Path(config.pop("study", study)), config, assignments)
    log = plan.results.log("snakemake", invocation)
    log.parent.mkdir(parents=True, exist_ok=True)
    with (
        log.open("wb") as file,
        subprocess.Popen(
            command, env=os.environ | variables, stdout=file, stderr=file
        ) as snakemake,
    ):
        # Ctrl-C reaches Snakemake and the solvers by itself. They need a moment to checkpoint.
        received: list[int] = []
        signal.signal(signal.SIGINT, lambda number, _: received.append(number))
        signal.signal(signal.SIGTERM, lambda *_: snakemake.terminate())
        monitor = Monitor(plan, invocation, snakemake)
        monitor.follow(log if any(map(_ASKS_FOR_JOBS.match, options)) else None)
    status, seconds = snakemake.returncode, time.monotonic() - began
    lines = closing_lines(monitor, seconds, log, interrupted=bool(received))
    print("\n".join(lines), file=sys.stderr)
    return status


def _snakemakes_config(options: list[str]) -> dict[str, Any]:
    """The progress must be that of the runs which Snakemake will plan."""
    if not any(re.match(r"-C|--config(=|$)", word) for word in options):
        return {}
    from snakemake.cli import get_argument_parser, parse_config

    try:
        return dict(parse_config(get_argument_parser().parse_args(options).config))
    except ValueError as error:
        raise InputError(f"--config: {error}") from None


def _with_packaged_profile(options: list[str]) -> list[str]:
    words = [
        part
        for word in options
        for part in (word.split("=", 1) if word.startswith("--profile=") else [word])
    ]
    return [
        profile_named(word) if before == "--profile" else word
        for before, word in pairwise(["", *words])
    ]
