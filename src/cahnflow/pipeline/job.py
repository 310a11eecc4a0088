"""The command that every rule calls: python -m cahnflow.pipeline.job ORDER

Tasks run in a worker process. If that dies, another takes up the tasks that are left. The receipt
says that each task has a result or a failure in the store, and that no retry is due. So one bad
task holds up no job that waits for its neighbours; its study's tables report it.
"""

import argparse
import gc
import signal
import subprocess
import sys
from pathlib import Path

from cahnflow.pipeline.orders import Order, read_order
from cahnflow.pipeline.process import (
    INTERRUPTED,
    choose_network,
    leave_wrapping_step,
    limit_threads,
    start_log,
)
from cahnflow.pipeline.slurm import restore_allocation
from cahnflow.pipeline.summaries import summarise
from cahnflow.refusal import InputError
from cahnflow.runtime.files import write_text
from cahnflow.runtime.toolchain import glibc_problem
from cahnflow.store.failures import Failure, read_failure, write_failure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("order", type=Path)
    parser.add_argument("--attempt", type=int, default=1)
    parser.add_argument("--checkpoint-seconds", default="600")
    parser.add_argument("--ranks", default="1")
    parser.add_argument("--launch", nargs=argparse.REMAINDER, default=[])
    given = parser.parse_args()
    limit_threads()
    leave_wrapping_step()
    gc.set_threshold(50_000)  # the usual 700 has imports and plots spend a tenth on collecting
    order = read_order(given.order)
    if not order.tasks:
        start_log()
        try:
            summarise(order)
        except (InputError, OSError) as error:
            sys.exit(f"cahnflow: {error}")
        return
    if given.launch:
        restore_allocation()
        choose_network()
    worker = [sys.executable, "-m", "cahnflow.pipeline.worker", str(given.order)]
    _supervise(order, [*given.launch, *worker, given.ranks, given.checkpoint_seconds])
    failures = [read_failure(order.results, task.stage, task.key) for task in order.tasks]
    worth_retrying = any(f and f.invocation == order.invocation and not f.refused for f in failures)
    if worth_retrying and given.attempt <= order.retries:
        sys.exit(1)
    write_text(order.receipt, "")


def _supervise(order: Order, command: list[str]) -> None:
    for task in order.tasks:
        failure = read_failure(order.results, task.stage, task.key)
        if failure and not (failure.refused and failure.invocation == order.invocation):
            order.results.failure(task.stage, task.key).unlink(missing_ok=True)
    first = 0
    while first < len(order.tasks):
        order.cursor.unlink(missing_ok=True)
        try:
            if not (status := _wait_for([*command, str(first)])):
                return
            ending = f"was ended by {signal.Signals(-status).name}" if status < 0 else "died"
        except OSError as error:
            ending = f"could not be started: {error}"
        # A worker that dies before its first task would do so again.
        begun = order.cursor.exists() and int(order.cursor.read_text()) + 1
        log = order.results.job_log(order.stage, order.name)
        for task in order.tasks[begun - 1 : begun] if begun else order.tasks[first:]:
            if not read_failure(order.results, task.stage, task.key):
                cause = glibc_problem()
                message = cause or f"its process {ending}; see {log}"
                failure = Failure(order.invocation, message, refused=bool(cause))
                write_failure(order.results, task.stage, task.key, failure)
        first = begun or len(order.tasks)


def _wait_for(command: list[str]) -> int:
    """The worker's status. A signal to this job ends it, once the worker has had its checkpoint."""
    received: list[int] = []

    def relay(number: int, _: object) -> None:
        received.append(number)
        if number == signal.SIGTERM:  # Ctrl-C reaches the worker by itself
            worker.terminate()

    with subprocess.Popen(command) as worker:
        before = {n: signal.signal(n, relay) for n in (signal.SIGTERM, signal.SIGINT)}
    for number, handler in before.items():
        signal.signal(number, handler)
    if received:
        sys.exit(INTERRUPTED)
    return worker.returncode


if __name__ == "__main__":
    main()
