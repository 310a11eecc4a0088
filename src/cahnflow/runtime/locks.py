"""File locks. The system drops one when its holder dies, so none is ever stale."""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_UNSUPPORTED = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}


def cache_folder(name: str) -> Path:
    """A folder for things that can always be made again."""
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cahnflow"
    folder = Path(os.environ.get("CAHNFLOW_CACHE") or root) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[bool]:
    """Hold the lock; yields False on a file system that has none.

    Without `wait`, raises BlockingIOError if another process holds it.
    """
    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            supported = True
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
            supported = False
        yield supported
