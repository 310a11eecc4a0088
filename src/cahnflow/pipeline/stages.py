"""What each rule's job does. Imports stand inside, so that a job loads only what it uses."""

import logging
from collections.abc import Callable

from cahnflow.refusal import InputError
from cahnflow.study.plan import Plan

log = logging.getLogger(__name__)


def mesh(plan: Plan, key: str) -> None:
    from cahnflow.domain.prepare import prepare_mesh

    prepare_mesh(plan.meshes[key], plan.results)


def velocity(plan: Plan, key: str) -> None:
    from cahnflow.domain.prepare import prepare_velocity

    prepare_velocity(plan.velocities[key], plan.results)


def solve(plan: Plan, key: str, ranks: str, checkpoint_seconds: str) -> None:
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    if comm.size != int(ranks):
        raise InputError(
            f"this run asked for {ranks} ranks, but its process is in a group of {comm.size}: the "
            "launcher does not suit the MPI library. Set mpi_launcher in slurm/config.yaml, for "
            "instance to 'srun --mpi=pmi2' or 'mpiexec'."
        )
    logging.getLogger("cahnflow").setLevel(logging.ERROR if comm.rank else logging.INFO)
    from cahnflow.solve.run import solve_run

    solve_run(plan.runs[key], plan.results, comm, float(checkpoint_seconds))


def errors(plan: Plan, run: str, reference: str) -> None:
    from cahnflow.analysis.errors import compare_runs
    from cahnflow.runtime.files import write_json
    from cahnflow.store.runs import Run

    found = compare_runs(Run(plan.results.run(run)), Run(plan.results.run(reference)))
    log.info("%s", found or "No errors: the run or its reference has diverged.")
    write_json(plan.results.comparison(run, reference), found)


def runs_table(plan: Plan, study: str) -> None:
    from cahnflow.analysis.tables import write_runs_tables

    write_runs_tables(plan, plan.studies[study])


def errors_table(plan: Plan, study: str) -> None:
    from cahnflow.analysis.convergence import write_errors_tables

    write_errors_tables(plan, plan.studies[study])


def figures(plan: Plan, study: str) -> None:
    from cahnflow.figures.gallery import draw_study

    draw_study(plan, plan.studies[study])


def report(plan: Plan) -> None:
    from cahnflow.report.page import write_report

    write_report(plan)


STAGES: dict[str, Callable[..., None]] = {
    stage.__name__: stage
    for stage in (mesh, velocity, solve, errors, runs_table, errors_table, figures, report)
}
