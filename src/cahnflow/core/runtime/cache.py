"""The cache on disk, which holds only what can be made again."""

import os
import shutil
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cahnflow.core.runtime.checksums import (
    CHECKSUMS,
    DamagedError,
    read_checked,
    verify_listed,
    write_checked,
)
from cahnflow.core.runtime.digests import digest

PARTIAL = "partial-"
"""The prefix of the names of folders that are being written or removed."""


def cache_folder(name: str) -> Path:
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cahnflow"
    folder = Path(os.environ.get("CAHNFLOW_CACHE") or root) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def remembered(kind: str, identity: Any, compute: Callable[[], Any]) -> Any:
    """Return the JSON value that is cached under an identity, or else compute and cache it."""
    name = f"{digest(identity)}.json"
    with suppress(DamagedError, OSError):  # or it is new, or this user has no cache
        return read_checked(cache_folder(kind) / name)["answer"]
    answer = compute()
    with suppress(OSError):
        write_checked(cache_folder(kind) / name, {"answer": answer}, durable=False)
    return answer


def verify_cached(folder: Path) -> None:
    """Raise a DamagedError unless a folder has checksums, and passes them."""
    if not verify_listed(folder):
        raise DamagedError(folder / CHECKSUMS, "is missing")


def discard(folder: Path) -> None:
    """Remove a folder atomically, as other jobs see it."""
    with suppress(OSError):  # another job was quicker
        shutil.rmtree(folder.rename(folder.with_name(PARTIAL + uuid.uuid4().hex)))


def discard_damaged() -> list[DamagedError]:
    """Remove damaged forms and input-check results from the cache, and return their errors."""
    found = []
    # A folder without checksums is from an earlier release, and is never used.
    for folder in (path.parent for path in cache_folder("forms").glob(f"*/{CHECKSUMS}")):
        try:
            if not folder.name.startswith(PARTIAL):
                verify_cached(folder)
        except DamagedError as damage:
            found.append(damage)
            discard(folder)
    for path in cache_folder("input_checks").glob("[!.]*.json"):
        try:
            read_checked(path, required=False)
        except DamagedError as damage:
            found.append(damage)
            path.unlink(missing_ok=True)
    return found
