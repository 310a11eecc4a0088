"""`cahnflow run` starts Snakemake on the packaged workflow, and shows the runs' progress."""

import os
import re
import sys
from contextlib import nullcontext
from itertools import pairwise
from pathlib import Path

from cahnflow.cli.standby import standing_by
from cahnflow.core.paths import SNAKEFILE, profile_named
from cahnflow.pipeline.snakemake_internals import Options, read_options

_SHOW_JOBS = "--show-jobs"
_SETS_CORES = re.compile(r"-[a-z]*[cj](\d+|all)?$|--(cores|jobs|profile)\b")
_ASKS_FOR_JOBS = re.compile(rf"-[kFf]*p[a-zA-Z]*$|--(printshellcmds|verbose|debug)|{_SHOW_JOBS}$")
# These options need no parsing by Snakemake, which takes a second to import.
_PLAIN = re.compile(r"[^-]|-[cj](\d+|all)?$|--(cores|jobs|profile|until|resources)(=|$)")


def main(study: Path, assignments: list[str], options: list[str]) -> int:
    passed = _with_packaged_profile([word for word in options if word != _SHOW_JOBS])
    cores = [] if any(map(_SETS_CORES.match, options)) else ["--cores", "all"]
    arguments = [*cores, "--snakefile", SNAKEFILE, *passed]
    given = Options() if all(map(_PLAIN.match, passed)) else read_options(passed)
    with standing_by(arguments) if given.runs_jobs else nullcontext() as snakemake:
        from cahnflow.cli.invocation import Invocation  # while Snakemake imports its own

        invocation = Invocation(study, assignments)
        if snakemake is None:
            command = [sys.executable, "-m", "snakemake", *arguments]
            os.execve(sys.executable, command, os.environ | invocation.variables)
        show_jobs = any(map(_ASKS_FOR_JOBS.match, options))
        return invocation.run(snakemake, given.config, show_jobs=show_jobs)


def _with_packaged_profile(options: list[str]) -> list[str]:
    """Return the options with the value of --profile resolved, as it may name a packaged one."""
    words = [
        part
        for word in options
        for part in (word.split("=", 1) if word.startswith("--profile=") else [word])
    ]
    return [
        profile_named(word) if before == "--profile" else word
        for before, word in pairwise(["", *words])
    ]
