"""The types that the readers return, and the opening of a user's file."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from cahnflow.config.settings.files import FromFile
from cahnflow.core.errors import InputError
from cahnflow.core.runtime.digests import file_digest
from cahnflow.core.runtime.linked_files import EXODUS, LATER_IN_SERIES

type Grid = Any
"""A PyVista data set."""

UNREADABLE = "cannot read it. Is it cut short, or of another format?"


class Frame(NamedTuple):
    """The contents of a file at one time."""

    blocks: list[Grid]
    mesh: list[Grid]
    """The blocks that make up the mesh. Other blocks only repeat the mesh to carry an array."""
    unusable: Mapping[str, str] = {}
    """The arrays that could not be read, each with the reason."""
    remeshed: bool = False
    """Whether the mesh was different at an earlier time."""
    named: tuple[tuple[str, Grid], ...] = ()
    """The pairs of a name or a number and the block that has it."""
    notes: tuple[str, ...] = ()
    """The remarks on how the file was interpreted, worded like `Imported.notes`."""
    misread_mesh: bool = False
    """Whether release 0a2c63d read different points or cells."""
    misread_arrays: frozenset[str] = frozenset()
    """The arrays for which release 0a2c63d read different values."""


class Imported[T](NamedTuple):
    """A mesh or a field from a user's file, with remarks on how it was read."""

    content: T
    notes: list[str]
    """The remarks, each of which completes a sentence that begins with the file's name."""
    misread_before: bool = False
    """Whether the first release read only a part of the file."""
    misread: bool | None = False
    """Whether release 0a2c63d misread the file, or None if it did so only in some regions."""
    white: int | None = None
    """The grey level that stands for 1, if the file is an image."""


def suffix_of(path: Path) -> str:
    """Return the suffix that tells a file's format."""
    if path.name.lower().endswith(".nii.gz"):
        return ".nii.gz"
    first = re.sub(f"{LATER_IN_SERIES}$", "", path.name)
    suffix = Path(first).suffix.lower()
    return suffix if suffix in EXODUS else path.suffix.lower()


@contextmanager
def opening(settings: FromFile) -> Iterator[Path]:
    """Yield the path, unless the file has changed since planning, and add it to any InputError."""
    path = Path(settings.file)
    if settings.sha256 and file_digest(path) != settings.sha256:
        raise InputError(f"{path} has changed since the workflow started. Start it again.")
    try:
        if path.stat().st_size == 0:
            raise InputError("the file is empty. Export it again.")
        yield path
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
