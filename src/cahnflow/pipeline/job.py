"""Every rule calls this command: python -m cahnflow.pipeline.job SPEC

Tasks run in a worker process. If that dies, a new one takes the remaining tasks. The job's receipt
means that each task has a result or a failure in the store, and that no retry is due. So a failed
task does not block the jobs that wait for the rest of its batch; its study's tables report it.
"""

import argparse
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from cahnflow.core.errors import InputError
from cahnflow.core.runtime.files import write_text
from cahnflow.core.runtime.forks import Fork
from cahnflow.core.runtime.garbage import collect_rarely, skip_final_collection
from cahnflow.core.runtime.interrupts import handling
from cahnflow.core.runtime.toolchain import glibc_problem
from cahnflow.io.store.failures import Failure, note_interruption, read_failure, write_failure
from cahnflow.io.store.progress import is_writing
from cahnflow.io.store.usage import using
from cahnflow.pipeline.job_specs import JobSpec, read_job_spec
from cahnflow.pipeline.process import (
    INTERRUPTED,
    choose_network,
    die_on_ctrl_c,
    leave_wrapping_step,
    limit_threads,
    start_log,
)
from cahnflow.pipeline.signals import Worker, stop_worker
from cahnflow.pipeline.slurm import restore_allocation
from cahnflow.pipeline.summaries import summarise
from cahnflow.planning.tasks import Task
from cahnflow.planning.unused import keys_of_tasks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec", type=Path)
    parser.add_argument("--attempt", type=int, default=1)
    parser.add_argument("--checkpoint-seconds", default="600")
    parser.add_argument("--ranks", default="1")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--launch", nargs=argparse.REMAINDER, default=[])
    given = parser.parse_args()
    die_on_ctrl_c()
    limit_threads()
    leave_wrapping_step()
    spec = read_job_spec(given.spec)
    if not spec.tasks:
        collect_rarely()
        start_log()
        try:
            summarise(spec, given.threads)
        except (InputError, OSError) as error:
            sys.exit(f"cahnflow: {error}")
        return
    skip_final_collection()
    if given.launch:
        restore_allocation()
        choose_network()
    options = given.ranks, str(given.threads), given.checkpoint_seconds
    start = partial(_start_worker, given.launch, str(given.spec), *options)
    received: list[int] = []
    in_use = using(spec.results, lambda: keys_of_tasks(spec.tasks))  # Snakemake may be killed
    with in_use, handling(lambda number, _: received.append(number)):
        _supervise(spec, start, received)
    failures = [read_failure(spec.results, task.stage, task.key) for task in spec.tasks]
    worth_retrying = any(f and f.invocation == spec.invocation and not f.refused for f in failures)
    if worth_retrying and given.attempt <= spec.retries:
        sys.exit(1)
    write_text(spec.receipt, "")


def _start_worker(launch: list[str], *arguments: str) -> Worker:
    """Start a worker on each rank, or fork a serial one, which saves its first imports."""
    if launch or sys.platform != "linux":  # the libraries of macOS may crash in a fork
        return subprocess.Popen(
            [*launch, sys.executable, "-m", "cahnflow.pipeline.worker", *arguments]
        )

    def work() -> None:
        from cahnflow.pipeline.worker import main_of_fork

        main_of_fork(*arguments)

    return Fork(work)


def _supervise(spec: JobSpec, start: Callable[[str], Worker], received: list[int]) -> None:
    """Start workers until every task has been tried, or exit if a signal is `received`."""
    for task in spec.tasks:
        failure = read_failure(spec.results, task.stage, task.key)
        if failure and not (failure.refused and failure.invocation == spec.invocation):
            spec.results.failure(task.stage, task.key).unlink(missing_ok=True)
    first = 0
    while first < len(spec.tasks):
        spec.cursor.unlink(missing_ok=True)
        try:
            status = _wait_for(spec, partial(start, str(first)), received)
            if not status and not received:
                return
            ending = f"was ended by {signal.Signals(-status).name}" if status < 0 else "died"
        except OSError as error:
            ending = f"could not be started: {error}"
        if received:
            _note_interruption(spec, spec.tasks[(_count_begun(spec) or first + 1) - 1])
            sys.exit(INTERRUPTED)
        # A worker that dies before its first task would do so again.
        begun = _count_begun(spec)
        log = spec.results.job_log(spec.stage, spec.name)
        for task in spec.tasks[begun - 1 : begun] if begun else spec.tasks[first:]:
            if not read_failure(spec.results, task.stage, task.key):
                cause = glibc_problem()
                message = cause or f"its process {ending}; see {log}"
                failure = Failure(spec.invocation, message, refused=bool(cause))
                write_failure(spec.results, task.stage, task.key, failure)
        first = begun or len(spec.tasks)


def _wait_for(spec: JobSpec, start: Callable[[], Worker], received: list[int]) -> int:
    """Return the worker's status. After a signal it may still write a checkpoint."""
    began, worker = time.time(), start()
    while (status := worker.poll()) is None and not received:
        time.sleep(0.02)
    if status and not received:
        time.sleep(0.2)  # a scheduler signals a job's processes one by one
    if received:
        stop_worker(worker, lambda: _is_writing(spec, began))
    return worker.wait()


def _count_begun(spec: JobSpec) -> int:
    """Return the number of tasks up to and including the last that a worker began, or 0."""
    return int(spec.cursor.read_text()) + 1 if spec.cursor.exists() else 0


def _is_writing(spec: JobSpec, since: float) -> bool:
    begun = _count_begun(spec)
    return bool(begun) and is_writing(spec.results.work(spec.tasks[begun - 1].run.work_key), since)


def _note_interruption(spec: JobSpec, task: Task) -> None:
    results, failure = spec.results, read_failure(spec.results, task.stage, task.key)
    if failure and not failure.refused:  # the signal may have caused it, by ending a compiler
        results.failure(task.stage, task.key).unlink(missing_ok=True)
    note_interruption(results, task.stage, task.key, spec.invocation)


if __name__ == "__main__":
    main()
