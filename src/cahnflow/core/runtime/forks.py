"""Functions are called in forked processes, which need not import again what this one has.

Fork only before this process has started MPI or OpenGL.
"""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from cahnflow.core.runtime.interrupts import STOP_SIGNALS

_FORKING = multiprocessing.get_context("fork")


class Fork:
    """A process that calls a function, with the methods of a `subprocess.Popen`.

    It inherits no handlers of Ctrl-C and SIGTERM, and ends without Python's usual clean-up.
    """

    def __init__(self, function: Callable[[], object]) -> None:
        def call() -> None:
            for number in STOP_SIGNALS:
                signal.signal(number, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            function()

        self._process = _FORKING.Process(target=call)
        self.terminate, self.kill = self._process.terminate, self._process.kill
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # so that none is lost
        try:
            self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def poll(self) -> int | None:
        return self._process.exitcode

    def wait(self) -> int:
        self._process.join()
        assert self._process.exitcode is not None
        return self._process.exitcode


@contextmanager
def in_background[T](function: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Start a function in another process, and yield a function that waits for its result.

    If that process fails, the function is called again here, where its error can be reported.
    """
    receiver, sender = _FORKING.Pipe(duplex=False)

    def call() -> None:
        receiver.close()  # so that sending cannot block once the parent is gone
        with suppress(Exception):
            sender.send(function())

    def result() -> T:
        with suppress(EOFError):
            return receiver.recv()
        return function()

    with sender:
        process = Fork(call)
    with receiver:
        try:
            yield result
        finally:
            process.kill()
            process.wait()
