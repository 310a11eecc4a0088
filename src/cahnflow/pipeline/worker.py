"""The worker process does a job's tasks one after another. `job` starts it on each rank."""

import gc
import logging
import sys
import time
import traceback
from pathlib import Path

from mpi4py import MPI

from cahnflow.core.errors import InputError
from cahnflow.core.runtime.files import write_text
from cahnflow.core.runtime.garbage import keeping_objects, skip_final_collection
from cahnflow.io.store.failures import Failure, forget_interruption, read_failure, write_failure
from cahnflow.pipeline.job_specs import JobSpec, read_job_spec
from cahnflow.pipeline.process import (
    INTERRUPTED,
    die_on_ctrl_c,
    logging_also_to,
    start_log,
    transform_threads,
)
from cahnflow.pipeline.task_runner import TaskRunner
from cahnflow.planning.tasks import Task

log = logging.getLogger("cahnflow.pipeline.worker")
_WORLD = MPI.COMM_WORLD


def work(spec: JobSpec, ranks: int, checkpoint_seconds: float, first: int) -> None:
    """Do a job's tasks from the index `first` on, and record the failure of each that fails."""
    try:
        _check_ranks(ranks)
        with keeping_objects():
            spec.load_sources()
    except Exception as error:
        _record_failure(spec, spec.tasks[first:], error)
        return
    runner = TaskRunner(spec.results, _WORLD, checkpoint_seconds)
    for index, task in enumerate(spec.tasks[first:], first):
        if _WORLD.rank == 0:
            write_text(spec.cursor, str(index), durable=False)
            forget_interruption(spec.results, task.stage, task.key)
        if _WORLD.bcast(_WORLD.rank == 0 and _must_skip(spec, task)):
            continue
        try:
            with logging_also_to(spec.results.log(task.stage, task.key)):
                runner.do(task)
        except Exception as error:
            _record_failure(spec, [task], error)
        if task is not spec.tasks[-1]:
            gc.collect()
            if index == first:
                gc.freeze()  # the first task has loaded the kernels, and more libraries


def _check_ranks(ranks: int) -> None:
    if _WORLD.size != ranks:
        raise InputError(
            f"this run asked for {ranks} ranks, but its process is in a group of {_WORLD.size}: "
            "the launcher does not suit the MPI library. Set mpi_launcher in slurm/config.yaml, "
            "for instance to 'srun --mpi=pmi2' or 'mpiexec'."
        )


def _must_skip(spec: JobSpec, task: Task) -> bool:
    """Return whether a task was refused in an earlier attempt, or one of its inputs has failed."""
    names = [(task.stage, task.key), *task.needs]
    failures = (read_failure(spec.results, *name) for name in names)
    return any(failure and failure.invocation == spec.invocation for failure in failures)


def _record_failure(spec: JobSpec, tasks: list[Task], error: Exception) -> None:
    expected = isinstance(error, InputError | OSError)
    for task in tasks:
        path = spec.results.log(task.stage, task.key)
        message = str(error) if expected else f"{type(error).__name__}: {error}; see {path}"
        failure = Failure(spec.invocation, message, isinstance(error, InputError))
        write_failure(spec.results, task.stage, task.key, failure)
        with logging_also_to(path):
            log.error("%s", f"cahnflow: {error}" if expected else traceback.format_exc())
    _end_other_ranks(1)


def _end_other_ranks(status: int) -> None:
    """Abort the other ranks, which may be waiting for this one."""
    if _WORLD.size > 1:
        time.sleep(0.5)  # lets the launcher pass the message on
        _WORLD.Abort(status)


def main(spec: str, ranks: str, threads: str, checkpoint_seconds: str, first: str) -> None:
    die_on_ctrl_c()  # only the time loop has anything to save, and it catches signals itself
    skip_final_collection()
    start_log(logging.ERROR if _WORLD.rank else logging.INFO)
    try:
        with transform_threads(int(threads)):
            work(read_job_spec(Path(spec)), int(ranks), float(checkpoint_seconds), int(first))
    except KeyboardInterrupt as interruption:
        log.error("cahnflow: %s The same command carries on.", str(interruption) or "Interrupted.")
        _end_other_ranks(INTERRUPTED)
        sys.exit(INTERRUPTED)
    except BaseException:
        traceback.print_exc()
        _end_other_ranks(1)
        sys.exit(1)


def main_of_fork(*arguments: str) -> None:
    """Work, and then end MPI, which a fork would exit without doing."""
    try:
        main(*arguments)
    finally:
        gc.disable()  # an object that was collected now would call MPI
        MPI.Finalize()


if __name__ == "__main__":
    main(*sys.argv[1:])
