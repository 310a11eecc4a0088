"""Showing the runs' progress while Snakemake works: live in a terminal, as lines in a log."""

import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from cahnflow.commands.display import named_runs
from cahnflow.commands.status import describe, tally
from cahnflow.store.states import State, run_state
from cahnflow.study.plan import Plan

type Process = subprocess.Popen[bytes]

_MOST_BARS = 12
_LOG_SECONDS = 10.0


def follow_in_log(plan: Plan, snakemake: Process) -> None:
    said: set[str] = set()
    for states in _poll(plan, snakemake, _LOG_SECONDS):
        lines = [f"{name}: {text}" for name, _, text in _running(plan, states)]
        lines.append(f"Runs: {tally(states.values())}")
        for line in lines:
            if line not in said:
                print(line, file=sys.stderr, flush=True)
        said = set(lines)


def follow_in_terminal(plan: Plan, snakemake: Process) -> None:
    console = Console(stderr=True, highlight=False, markup=False, emoji=False)

    def relay() -> None:
        for line in snakemake.stderr or ():
            console.print(line.decode(errors="replace").rstrip(), style="dim", soft_wrap=True)

    with Live(console=console, auto_refresh=False) as live:
        (relaying := threading.Thread(target=relay)).start()
        # Large studies take longer to look at, and so are looked at less often.
        for states in _poll(plan, snakemake, 1 + len(plan.runs) / 200):
            bars = Table.grid(padding=(0, 2))
            for name, share, text in [*_running(plan, states)][:_MOST_BARS]:
                bars.add_row(Text(name), ProgressBar(1, share, width=16), Text(text))
            live.update(Group(bars, Text(f"Runs: {tally(states.values())}", "bold")), refresh=True)
        relaying.join()


def _poll(plan: Plan, snakemake: Process, seconds: float) -> Iterator[dict[str, State]]:
    """The states at intervals, and once more after Snakemake has ended."""
    states = {key: State("waiting") for key in plan.runs}
    while snakemake.returncode is None:
        with suppress(subprocess.TimeoutExpired):
            snakemake.wait(seconds)
        for key, run in plan.runs.items():
            # Files come and go under a running workflow; the next look will find them settled.
            with suppress(OSError):
                states[key] = run_state(plan.results, run)
        yield states


def _running(plan: Plan, states: dict[str, State]) -> Iterator[tuple[str, float, str]]:
    """The name, the share done and a description of each run under way."""
    names = {run.key: f"{study} {label}" for study, label, run in named_runs(plan)}
    for key, state in states.items():
        if state.name == "running":
            end = plan.runs[key].case.time.end
            yield names[key], state.progress.t / end if state.progress else 0, describe(state, end)
