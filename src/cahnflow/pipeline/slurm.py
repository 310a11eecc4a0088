"""What Snakemake's SLURM plugin and the scheduler must be told, or asked, for jobs to get on."""

import asyncio
import json
import math
import os
import re
import subprocess
from collections import Counter
from typing import Any

from cahnflow.refusal import InputError

_ALLOCATION = "CAHNFLOW_ALLOCATION"
_NODE_VARIABLES = (
    *("SLURM_JOB_NODELIST", "SLURM_NODELIST", "SLURM_JOB_NUM_NODES", "SLURM_NNODES"),
    *("SLURM_TASKS_PER_NODE", "SLURM_JOB_CPUS_PER_NODE"),
)
_MINUTES = {"d": 1440, "h": 60, "m": 1, "s": 1 / 60}
_NUMBER = r"\d+(?:\.\d+)?"
_POLLS_TO_BE_SURE = 3


def minutes_in(text: str) -> float:
    """A time as sbatch takes it, or with units, as in 1d 12h."""
    text = text.strip("'\" ").lower()
    if match := re.fullmatch(rf"(?:(\d+)-)?({_NUMBER})(?::(\d+))?(?::(\d+))?", text):
        days, *fields = (float(field or 0) for field in match.groups())
        units = (60, 1, 1 / 60) if match[1] or match[4] else (1, 1 / 60, 0)
        total = 1440 * days + sum(field * unit for field, unit in zip(fields, units, strict=True))
    else:
        part = rf"({_NUMBER}) *(d(?:ays?)?|h(?:ours?)?|m(?:in(?:utes?)?)?|s) *"
        found = re.findall(part, text) if re.fullmatch(f"(?:{part})+", text) else []
        total = sum(float(count) * _MINUTES[unit[0]] for count, unit in found)
    if text in ("infinite", "unlimited", "inf"):
        return math.inf
    if total < 1:
        raise InputError(
            f"max_runtime: '{text}' is no time of a minute or more. Write minutes, or for "
            "instance 24h, 24:00:00 or 1-00:00:00."
        )
    return total


def partition_limit(partition: str | None) -> float:
    """In minutes. A job that asks for more would wait for ever."""
    chosen = ["--partition", partition] if partition else []
    try:
        listing = subprocess.check_output(
            ["sinfo", "--noheader", "--format=%P %l", *chosen],
            text=True,
            stderr=subprocess.DEVNULL,
            timeout=20,
        )
        rows = [line.split() for line in listing.splitlines()]
        return min(minutes_in(limit) for name, limit in rows if partition or name.endswith("*"))
    except (OSError, subprocess.SubprocessError, ValueError, InputError):
        return math.inf


def sbatch_refusal(log: str) -> str | None:
    """From Snakemake's log."""
    if match := re.search(r"sbatch failed. The error message was '(.*?)'\.\n", log, re.DOTALL):
        return (
            f"SLURM refused a job: {' '.join(match[1].split())}. Check slurm_account, "
            "slurm_partition and max_runtime in slurm/config.yaml, and the study's resources."
        )
    return None


def remember_allocation() -> None:
    """In a job's first Snakemake. It hides these from the command, and mpiexec needs them."""
    if "SLURM_JOB_NODELIST" in os.environ:
        found = {name: os.environ[name] for name in _NODE_VARIABLES if name in os.environ}
        os.environ[_ALLOCATION] = json.dumps(found)


def restore_allocation() -> None:
    os.environ.update(json.loads(os.environ.get(_ALLOCATION, "{}")))


class States:
    """Puts the scheduler's answers into the words that the plugin knows."""

    def __init__(self) -> None:
        self._doubtful: Counter[str] = Counter()
        self._seen: set[str] = set()

    def translate(self, answers: dict[str, str]) -> dict[str, str]:
        self._seen |= answers.keys()
        states = {job: (answers.get(job) or "FORGOTTEN").split()[0] for job in self._seen}
        for job, state in states.items():
            # A site that requeues preempted jobs shows that state only in passing.
            doubtful = state in ("PREEMPTED", "FORGOTTEN")
            self._doubtful[job] = self._doubtful[job] + 1 if doubtful else 0
            if doubtful and self._doubtful[job] < _POLLS_TO_BE_SURE:
                states[job] = "PENDING"
            elif doubtful:  # of an UNKNOWN job, its receipt tells
                states[job] = "CANCELLED" if state == "PREEMPTED" else "UNKNOWN"
        return states


def adapt_plugin() -> None:
    """It waits for ever on a state that it does not know, and asks ever more seldom."""
    import snakemake_executor_plugin_slurm as plugin

    if not hasattr(plugin, "query_job_status") or hasattr(plugin, "cahnflow_states"):
        return
    ask, plugin.cahnflow_states = plugin.query_job_status, States()

    async def query(*arguments: Any) -> tuple[dict[str, str] | None, float | None]:
        answers, seconds = await ask(*arguments)
        return None if answers is None else plugin.cahnflow_states.translate(answers), seconds

    async def sleep(executor: Any) -> None:
        longest = executor.workflow.remote_execution_settings.seconds_between_status_checks
        await asyncio.sleep(min(executor.next_seconds_between_status_checks, longest))

    plugin.query_job_status, plugin.Executor.sleep = query, sleep
