"""Fields saved during the time loop. Each rank writes its own cells, under their file numbers."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cahnflow.geometry.simplices import Floats, Indices
from cahnflow.runtime.files import replacing
from cahnflow.store.rows import StoredRows

_NUMBERS = "cells"


class DamagedError(Exception):
    """Saved data is missing or fails its checksum."""


def write_piece(folder: Path, rank: int, cells: Indices, fields: Mapping[str, Floats]) -> None:
    with replacing(folder / f"rank{rank}.npz") as partial:
        np.savez(partial, allow_pickle=False, cells=cells, **fields)


def check_pieces(folder: Path, cell_count: int) -> None:
    """That they are all there, and match their checksums."""
    saved = 0
    for path in folder.glob("rank*.npz"):
        with _blaming(path), zipfile.ZipFile(path) as archive:
            if name := archive.testzip():
                raise ValueError(f"{name} fails its checksum")
            saved += len(StoredRows(path, _NUMBERS))
    if saved < cell_count:
        raise DamagedError(f"{folder.name} lacks {cell_count - saved} cells")


def read_pieces(folder: Path, cells: Indices) -> dict[str, Floats]:
    """Each field [cell, node] on the given cells, however many ranks wrote it. Check them first."""
    order = np.argsort(cells)
    ordered, missing = cells[order], np.ones(len(cells), dtype=bool)
    fields: dict[str, Floats] = {}
    for path in folder.glob("rank*.npz") if len(cells) else ():
        with _blaming(path), np.load(path) as archive:
            rows, places = _where(ordered, StoredRows(path, _NUMBERS))
            missing[order[places]] = False
            for name in (name for name in archive.files if name != _NUMBERS):
                values = StoredRows(path, name)[rows]
                if name not in fields:
                    fields[name] = np.empty((len(cells), values.shape[1]))
                fields[name][order[places]] = values
    if missing.any():
        raise DamagedError(f"{folder.name} lacks {missing.sum()} cells")
    return fields


def _where(ordered: Indices, numbers: StoredRows) -> tuple[Indices, Indices]:
    """The rows of a piece that hold any of these cells, and the place of each among them."""
    found = [np.empty((2, 0), int)]
    for first, chunk in numbers.chunks():
        places = np.searchsorted(ordered, chunk) % len(ordered)
        (hits,) = np.nonzero(ordered[places] == chunk)
        found.append(np.array([first + hits, places[hits]]))
    rows, places = np.hstack(found)
    return rows, places


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile) as error:
        raise DamagedError(f"{path.name}: {error}") from None
