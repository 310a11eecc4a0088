"""cahnflow run: Snakemake on the packaged workflow, with the runs' progress beside it."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from cahnflow.commands.monitor import follow_in_log, follow_in_terminal
from cahnflow.locations import SLURM_PROFILE, SNAKEFILE
from cahnflow.pipeline.context import STUDY_VARIABLE
from cahnflow.study.planning import plan_file

_SETS_CORES = re.compile(r"-[a-z]*[cj](\d+|all)?$|--(cores|jobs|profile)\b")
_ONLY_LOOKS = re.compile(
    r"-[pqk]*n[a-zA-Z]*$|--(dry|unlock|report|dag|rulegraph|summary|list|lint)"
)


def main(study: Path, options: list[str]) -> int:
    # Snakemake's --config may move the results, where the progress is read.
    moved = [word.partition("=")[2] for word in options if word.startswith("results=")]
    plan = plan_file(study, {"results": moved[-1]} if moved else {})
    command = [sys.executable, "-m", "snakemake", "--snakefile", SNAKEFILE]
    command += _with_packaged_profile(options)
    if not any(map(_SETS_CORES.match, options)):
        command += ["--cores", "all"]
    environment = os.environ | {STUDY_VARIABLE: str(study.absolute())}
    if any(map(_ONLY_LOOKS.match, options)):
        return subprocess.call(command, env=environment)
    live = sys.stderr.isatty()
    if live:
        command += ["--quiet", "rules", "host"]
    with subprocess.Popen(
        command, env=environment, stderr=subprocess.PIPE if live else None
    ) as snakemake:
        # Ctrl-C reaches Snakemake and the solvers by itself. They need a moment to checkpoint.
        signal.signal(signal.SIGINT, lambda *_: None)
        signal.signal(signal.SIGTERM, lambda *_: snakemake.terminate())
        (follow_in_terminal if live else follow_in_log)(plan, snakemake)
    if snakemake.returncode == 0 and plan.results.report.exists():
        print(f"The report is {plan.results.report}", file=sys.stderr)
    return snakemake.returncode


def _with_packaged_profile(options: list[str]) -> list[str]:
    """`--profile slurm` means the folder `slurm` here if there is one, and otherwise ours."""
    words = [
        part
        for word in options
        for part in (word.split("=", 1) if word.startswith("--profile=") else [word])
    ]
    for place in range(1, len(words)):
        if (
            words[place - 1 : place + 1] == ["--profile", "slurm"]
            and not Path("slurm/config.yaml").exists()
        ):
            words[place] = str(SLURM_PROFILE)
    return words
