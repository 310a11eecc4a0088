"""Deferred handling of stop signals, so that all ranks act on them together at a safe point."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpi4py import MPI

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_signalled = threading.Event()


class StepInterrupted(BaseException):
    """A step was abandoned for a signal. The state from which it began is untouched."""


@contextmanager
def handling(handler: Callable[[int, Any], Any]) -> Iterator[None]:
    """Let a function handle SIGINT and SIGTERM, where this thread can receive them."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = STOP_SIGNALS if in_main_thread else ()
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)


@contextmanager
def deferring_signals() -> Iterator[None]:
    """Record SIGINT and SIGTERM within the block, without acting on them."""
    try:
        with handling(lambda *_: _signalled.set()):
            yield
    finally:
        _signalled.clear()


def is_signalled() -> bool:
    """Return whether this process has recorded a signal."""
    return _signalled.is_set()


def check_for_signal(comm: "MPI.Comm") -> None:
    """Raise StepInterrupted on all ranks if any has recorded a signal. The call is collective."""
    if comm.allreduce(is_signalled()) if comm.size > 1 else is_signalled():
        raise StepInterrupted
