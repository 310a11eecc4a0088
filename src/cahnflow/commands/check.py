"""cahnflow check: what a study file would run, before anything is spent."""

from pathlib import Path

from cahnflow.commands.display import duration, memory, named_runs, table
from cahnflow.store.housekeeping import is_current
from cahnflow.study import costs
from cahnflow.study.planning import plan_file


def main(study: Path) -> None:
    plan = plan_file(study)
    rows = []
    for name, label, run in named_runs(plan):
        ranks = costs.ranks(run)
        cost = costs.solve_cost(run, ranks)
        cells = "~" * bool(getattr(run.case.mesh, "h", None)) + f"{run.size.cells:.0f}"
        steps = "~" * run.case.time.adaptive + str(costs.steps(run))
        rows.append(
            [name, label, cells, steps, ranks, duration(cost.seconds), memory(cost.memory_mb)]
        )
    print(table(["study", "run", "cells", "steps", "ranks", "time", "memory"], rows))
    for entry in plan.studies.values():
        for warning in plan.warnings(entry):
            print(f"\nWarning, {entry.name}: {warning}")
    left = [run for run in plan.runs.values() if not is_current(plan.results, run)]
    seconds = sum(costs.solve_cost(run, 1).seconds for run in left)
    print(
        f"\n{study} is valid: {len(plan.runs)} distinct run(s), of which {len(left)} are still to "
        f"solve, in roughly {duration(seconds)} on one core."
    )
