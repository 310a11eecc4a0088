"""A plan's jobs in this process, which spares each the start of a new Python."""

from mpi4py import MPI

from cahnflow.pipeline import stages
from cahnflow.solve.run import solve_run


def prepare(plan):
    for key in plan.meshes:
        stages.mesh(plan, key)
    for key in plan.velocities:
        stages.velocity(plan, key)


def solve_and_tabulate(plan):
    prepare(plan)
    for run in plan.runs.values():
        solve_run(run, plan.results, MPI.COMM_SELF, plan.checkpoint_seconds)
    for name, study in plan.studies.items():
        for pair in study.comparisons:
            stages.errors(plan, *pair)
        stages.runs_table(plan, name)
        if study.comparisons:
            stages.errors_table(plan, name)


def run_everything(plan):
    solve_and_tabulate(plan)
    for name in plan.studies:
        stages.figures(plan, name)
    stages.report(plan)
