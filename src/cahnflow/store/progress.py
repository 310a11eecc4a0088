"""How a run under way shows that it is alive, and how far it is."""

import logging
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cahnflow.runtime.files import read_json, write_json
from cahnflow.runtime.locks import locked
from cahnflow.store.layout import PROGRESS

log = logging.getLogger(__name__)

LOCK = "lock"
_LOG_SECONDS = 30.0


class ProgressNote(NamedTuple):
    step: int
    t: float
    seconds_left: float | None
    host: str
    written: float


class ProgressReporter:
    def __init__(self, work: Path, end: float) -> None:
        self._path, self._end = work / PROGRESS, end
        self._origin: tuple[float, float] | None = None
        self._next_line = time.monotonic() + _LOG_SECONDS

    def report(self, step: int, t: float) -> None:
        now, left = time.monotonic(), None
        # The pace counts from the first report, because the first step also compiles.
        since, first = self._origin = self._origin or (now, t)
        if t > first:
            left = (now - since) * (self._end - t) / (t - first)
        note = ProgressNote(step, t, left, socket.gethostname(), time.time())
        write_json(self._path, note._asdict(), durable=False)
        if now >= self._next_line:
            self._next_line = now + _LOG_SECONDS
            log.info("Step %d, t = %g (%.0f%%).", step, t, 100 * t / self._end)


@contextmanager
def claiming(work: Path) -> Iterator[None]:
    """Keep a work folder to one job. A killed workflow may have left one running: wait for it."""
    work.mkdir(parents=True, exist_ok=True)
    if is_claimed(work):
        log.info("Another job is still solving this run; waiting for it.")
    with locked(work / LOCK):
        work.mkdir(parents=True, exist_ok=True)  # the other job removes it if it finishes
        (work / PROGRESS).unlink(missing_ok=True)
        yield


def is_claimed(work: Path) -> bool:
    if not (work / LOCK).exists():
        return False
    try:
        with locked(work / LOCK, wait=False):
            return False
    except BlockingIOError:
        return True
    except OSError:  # the folder has just gone, or is someone else's
        return False


def read_progress(work: Path) -> ProgressNote | None:
    try:
        return ProgressNote(**read_json(work / PROGRESS))
    except (OSError, ValueError, TypeError):
        return None
