"""A function is called in a forked process, which has the libraries already, on another core."""

import multiprocessing
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


@contextmanager
def in_background[T](function: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Start a function in another process, and yield a function that waits for its result.

    If that process fails, the function is called again here, where its error can be reported.
    Enter the block before this process has started threads, MPI or OpenGL.
    """
    forking = multiprocessing.get_context("fork")
    receiver, sender = forking.Pipe(duplex=False)

    def call() -> None:
        receiver.close()  # so that sending cannot block once the parent is gone
        with suppress(Exception):
            sender.send(function())

    def result() -> T:
        with suppress(EOFError):
            return receiver.recv()
        return function()

    with sender:
        (process := forking.Process(target=call)).start()
    with receiver:
        try:
            yield result
        finally:
            process.kill()
            process.join()
