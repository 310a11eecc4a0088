"""The note by which a run under way tells `cahnflow status` how far it is."""

import logging
import time
from pathlib import Path
from typing import NamedTuple

from cahnflow.store.files import read_json, write_json
from cahnflow.store.layout import PROGRESS

log = logging.getLogger(__name__)

_LOG_SECONDS = 30.0


class ProgressNote(NamedTuple):
    step: int
    t: float
    seconds_left: float | None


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
        write_json(self._path, ProgressNote(step, t, left)._asdict(), durable=False)
        if now >= self._next_line:
            self._next_line = now + _LOG_SECONDS
            log.info("Step %d, t = %g (%.0f%%).", step, t, 100 * t / self._end)


def read_progress(work: Path) -> ProgressNote | None:
    try:
        return ProgressNote(**read_json(work / PROGRESS))
    except (OSError, ValueError):
        return None
