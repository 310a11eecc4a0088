"""cahnflow run: Snakemake on the packaged workflow, with the runs' progress in place of its log."""

import os
import re
import signal
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path

from cahnflow.commands.closing import closing_lines
from cahnflow.commands.monitor import Monitor
from cahnflow.locations import SNAKEFILE, profile_named
from cahnflow.pipeline.context import INVOCATION_VARIABLE, STUDY_VARIABLE, new_invocation
from cahnflow.planning.planner import plan_file

_SHOW_JOBS = "--show-jobs"
_SETS_CORES = re.compile(r"-[a-z]*[cj](\d+|all)?$|--(cores|jobs|profile)\b")
_ASKS_FOR_JOBS = re.compile(rf"-[kFf]*p[a-zA-Z]*$|--(printshellcmds|verbose|debug)|{_SHOW_JOBS}$")
_ONLY_LOOKS = re.compile(
    r"-[pqkFf]*n[a-zA-Z]*$|-[lSDv]$|--(dry|unlock|report|d3dag|dag|rulegraph|filegraph|summary|list"
    r"|lint|detailed|delete|cleanup|version|archive|export|containerize|print-compilation)"
)


def main(study: Path, options: list[str]) -> int:
    command = [sys.executable, "-m", "snakemake", "--snakefile", SNAKEFILE]
    command += _with_packaged_profile([word for word in options if word != _SHOW_JOBS])
    if not any(map(_SETS_CORES.match, options)):
        command += ["--cores", "all"]
    invocation, began = new_invocation(), time.monotonic()
    variables = {STUDY_VARIABLE: str(study.absolute()), INVOCATION_VARIABLE: invocation}
    if any(map(_ONLY_LOOKS.match, options)):
        return subprocess.call(command, env=os.environ | variables)
    # Snakemake's --config may move the results, where the progress is read.
    moved = [word.partition("=")[2] for word in options if word.startswith("results=")]
    plan = plan_file(study, {"results": moved[-1]} if moved else {})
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
