"""Ctrl-C and SIGTERM are passed on to the processes that do the work, which are then awaited."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil

from cahnflow.core.runtime.forks import Fork
from cahnflow.core.runtime.interrupts import handling

INTERRUPTED_MESSAGE = "Interrupted. The same command carries on."
_MODULES = {"cahnflow.pipeline.job", "cahnflow.planning.input_checks"}
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 5.0
_GRACE_SECONDS_ON_CLUSTER = 25.0  # just within SLURM's usual KillWait, for long steps to end
_LONGEST_WRITING_SECONDS = 600.0

type Worker = subprocess.Popen[bytes] | Fork


@contextmanager
def stopping_jobs() -> Iterator[None]:
    """Leave the block on a signal, stop this process's jobs, and exit once they have ended."""
    received: list[int] = []
    awake, left = threading.Event(), threading.Event()

    def interrupt(number: int, _: object) -> None:
        if not received:  # one that is sent to the whole group also comes by way of our parent
            received.append(number)
            awake.set()
            if not left.is_set():
                raise KeyboardInterrupt

    def stop() -> None:
        awake.wait()
        if received:
            _stop_jobs(left)

    stopper = threading.Thread(target=stop, daemon=True)
    stopper.start()
    with handling(interrupt):
        try:
            yield
        finally:
            left.set()
            awake.set()
            stopper.join()
            if received:
                print(f"cahnflow: {INTERRUPTED_MESSAGE}", file=sys.stderr)
                sys.exit(128 + received[0])


def stop_worker(worker: Worker, is_writing: Callable[[], bool]) -> None:
    """Ask a worker to stop, and kill it if it neither does so nor writes its checkpoint."""
    family, began = _descendants(os.getpid()), time.monotonic()
    grace = _GRACE_SECONDS_ON_CLUSTER if "SLURM_JOB_ID" in os.environ else _GRACE_SECONDS
    deadline = began + grace
    worker.terminate()
    while worker.poll() is None and (now := time.monotonic()) < deadline:
        if is_writing() and now < began + _LONGEST_WRITING_SECONDS:
            deadline = max(deadline, now + 1)
        time.sleep(_POLL_SECONDS)
    _kill(family | _descendants(os.getpid()))
    worker.wait()


def _stop_jobs(no_more_start: threading.Event) -> None:
    signalled: set[psutil.Process] = set()
    family: set[psutil.Process] = set()
    while True:
        last = no_more_start.is_set()
        jobs = {process for process in _descendants(os.getpid()) if _is_job(process)}
        for job in jobs - signalled:
            family |= _descendants(job.pid)
            with suppress(psutil.Error):
                job.terminate()
        signalled |= jobs
        if last and not jobs:
            return _kill(family)
        time.sleep(_POLL_SECONDS)


def _is_job(process: psutil.Process) -> bool:
    """Return whether a process is ours, and not that of a workflow that uses ours as a module."""
    try:
        words, parent = process.cmdline(), process.parent()
        # A job stops its own forks, which have the same command line.
        return not _MODULES.isdisjoint(words) and not (parent and parent.cmdline() == words)
    except psutil.Error:
        return False


def _descendants(pid: int) -> set[psutil.Process]:
    try:
        return set(psutil.Process(pid).children(recursive=True))
    except psutil.Error:
        return set()


def _kill(processes: Iterable[psutil.Process]) -> None:
    killed = []
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
            killed.append(process)
    deadline = time.monotonic() + _GRACE_SECONDS
    for process in killed:
        with suppress(psutil.Error):
            while not _has_ended(process) and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS / 5)


def _has_ended(process: psutil.Process) -> bool:
    """Return whether a process has ended. A zombie holds its locks until its last thread has."""
    return bool(process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1)
