"""cahnflow status: how far each run is, read from the results folder alone."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from cahnflow.commands.display import duration, named_runs, table
from cahnflow.store.states import State, run_state
from cahnflow.study.planning import plan_file


def main(study: Path) -> None:
    plan = plan_file(study)
    states = {key: run_state(plan.results, run) for key, run in plan.runs.items()}
    rows = [
        [name, label, states[run.key].name, describe(states[run.key], run.case.time.end)]
        for name, label, run in named_runs(plan)
    ]
    print(table(["study", "run", "state", ""], rows))
    print(f"\n{tally(states.values())}")


def describe(state: State, end: float) -> str:
    if state.progress is None:
        return state.detail
    t, left = state.progress.t, state.progress.seconds_left
    return f"t = {t:.4g} of {end:g}, {t / end:.0%}" + (f", {duration(left)} left" if left else "")


def tally(states: Iterable[State]) -> str:
    return ", ".join(f"{n} {name}" for name, n in sorted(Counter(s.name for s in states).items()))
