"""`cahnflow check` validates a study file, and lists its runs with their estimated cost."""

from pathlib import Path

from cahnflow.cli.display import format_memory, format_review, format_table
from cahnflow.config.physics.description import describe_model
from cahnflow.core.errors import InputError
from cahnflow.planning import costs, series_costs
from cahnflow.planning.costs import duration
from cahnflow.planning.plan import Plan
from cahnflow.planning.planner import plan_file
from cahnflow.planning.tasks import PendingTasks
from cahnflow.planning.warnings import review

_MAX_RUNS, _MAX_MODELS = 500, 6


def main(study: Path, assignments: list[str]) -> None:
    plan = plan_file(study, assignments=assignments)
    reviews = {name: review(plan, entry) for name, entry in plan.studies.items()}
    for name, found in reviews.items():
        for error in found.errors:
            raise InputError(f"{study}: studies.{name}, {error}")
    rows = []
    for name, label, run in plan.named_runs():
        ranks, threads = costs.ranks(run), series_costs.threads(run)
        cost = costs.solve_cost(run, ranks * threads)
        cells = "~" * bool(getattr(run.case.mesh, "h", None)) + f"{run.size.cells:.0f}"
        steps = "~" * run.case.time.adaptive + str(costs.steps(run))
        time, memory = duration(cost.seconds), format_memory(cost.memory_mb)
        cores = f"{ranks}, with {threads} threads" if threads > 1 else ranks
        rows.append([name, label, cells, steps, cores, time, memory])
    print(format_table(["study", "run", "cells", "steps", "ranks", "time", "memory"], rows))
    for statement, studies in _models(plan):
        print(f"\nThe model of {', '.join(studies)}: {statement}")
    if count := costs.substeps(most := max(plan.runs.values(), key=costs.substeps)):
        print(
            f"\n{most.case.scheme.name} follows the flow in sub-steps, whose number follows the "
            f"smallest cell and not time.step. The times include them: about {count:,} for "
            f"{plan.labels[most.key]}, whose thinnest cell is {most.size.thinnest:.2g} high."
        )
    for name, found in reviews.items():
        for line in format_review(name, found):
            print(f"\n{line}")
    pending = PendingTasks(plan)
    for remark in pending.messages():
        print(f"\n{remark}")
    left = [task.run for task in pending.solves]
    seconds = sum(costs.solve_cost(run, 1).seconds for run in left)
    print(
        f"\n{study} is valid: {len(plan.runs)} distinct run(s), of which {len(left)} are still to "
        f"solve, in roughly {duration(seconds)} on one core."
    )


def _models(plan: Plan) -> list[tuple[str, list[str]]]:
    """Return the first few distinct models of each study, with the studies that use them."""
    users: dict[str, list[str]] = {}
    for study in plan.studies.values():
        cases = (plan.runs[row.run].case for row in study.rows[:_MAX_RUNS])
        for statement in [*dict.fromkeys(map(describe_model, cases))][:_MAX_MODELS]:
            users.setdefault(statement, []).append(study.name)
    return list(users.items())
