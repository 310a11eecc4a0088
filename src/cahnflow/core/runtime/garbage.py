"""Python's garbage collector is kept from searching the libraries, which hold no garbage.

At its defaults, it takes a third of the time of a process that does little but import them.
"""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_rarely() -> None:
    """Collect seldom, and not at exit. This suits a process with many small, lasting objects."""
    gc.set_threshold(50_000)
    skip_final_collection()


def skip_final_collection() -> None:
    """Leave to the system the memory that Python would search for garbage as it exits."""
    atexit.register(gc.freeze)


@contextmanager
def keeping_objects() -> Iterator[None]:
    """Collect nothing within a block of imports, and never search what exists at its end."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
