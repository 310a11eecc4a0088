"""Fields saved in pieces: each rank writes its own rows, with numbers that no partition changes.

A continuous field is stored as [node], and any other as [cell, node]. Format 1 had only the latter.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cahnflow.core.geometry.simplices import Floats, Indices
from cahnflow.core.runtime.checksums import DamagedError, detecting_damage, verify_archive
from cahnflow.core.runtime.files import replacing
from cahnflow.io.store.rows import StoredRows

NO_NODES: Indices = np.empty(0, int)

_NUMBERS = {2: "cells", 1: "nodes"}  # the array that numbers a field's rows, by the field's axes
_CELL_COUNT = "cell_count"


def write_piece(
    folder: Path, rank: int, cells: Indices, fields: Mapping[str, Floats], nodes: Indices = NO_NODES
) -> None:
    """Write the fields' first rows, which belong to these cells or these nodes."""
    arrays: dict[str, np.ndarray] = {_CELL_COUNT: np.array(len(cells))}
    for name, values in fields.items():
        numbers = nodes if values.ndim == 1 else cells
        arrays |= {_NUMBERS[values.ndim]: numbers, name: values[: len(numbers)]}
    with replacing(folder / f"rank{rank}.npz") as partial:
        np.savez(partial, allow_pickle=False, **arrays)


def check_pieces(folder: Path, cell_count: int) -> None:
    """Raise a DamagedError unless the pieces cover enough cells and match their checksums."""
    saved = 0
    for path in folder.glob("rank*.npz"):
        verify_archive(path)
        with detecting_damage(path), np.load(path) as archive:
            counted = _CELL_COUNT in archive
            saved += int(archive[_CELL_COUNT]) if counted else len(StoredRows(path, "cells"))
    if saved < cell_count:
        raise DamagedError(folder, f"lacks {cell_count - saved} cells")


def read_pieces(folder: Path, cells: Indices, nodes: Indices = NO_NODES) -> dict[str, Floats]:
    """Return each field on the given cells or nodes, as it is stored. Call `check_pieces` first."""
    names: dict[int, list[str]] = {}
    paths = sorted(folder.glob("rank*.npz"))
    if not paths:
        raise DamagedError(folder, "is missing")
    with detecting_damage(paths[0]), np.load(paths[0]) as archive:
        for name in archive.files:
            if name not in (_CELL_COUNT, *_NUMBERS.values()):
                names.setdefault(len(StoredRows(paths[0], name).shape), []).append(name)
    fields: dict[str, Floats] = {}
    for axes, alike in names.items():
        fields |= _read_rows(paths, _NUMBERS[axes], nodes if axes == 1 else cells, alike)
    return fields


def _read_rows(
    paths: list[Path], numbers: str, wanted: Indices, names: list[str]
) -> dict[str, Floats]:
    """Return the rows of some fields whose entries in the array `numbers` are those wanted."""
    ordered, order = np.unique(wanted, return_inverse=True)
    missing = np.ones(len(ordered), dtype=bool)
    fields = {
        name: np.empty((len(ordered), *StoredRows(paths[0], name).shape[1:])) for name in names
    }
    for path in paths if len(ordered) else ():
        with detecting_damage(path):
            rows, places = _find_rows(ordered, StoredRows(path, numbers))
            missing[places] = False
            for name in names:
                fields[name][places] = StoredRows(path, name)[rows]
    if missing.any():
        raise DamagedError(paths[0].parent, f"lacks {missing.sum()} {numbers}")
    return {name: fields.pop(name)[order] for name in names}


def _find_rows(ordered: Indices, numbers: StoredRows) -> tuple[Indices, Indices]:
    """Return the rows of a piece that have any of the sorted numbers, and their indices there."""
    found = [np.empty((2, 0), int)]
    for first, chunk in numbers.chunks():
        places = np.searchsorted(ordered, chunk) % len(ordered)
        (hits,) = np.nonzero(ordered[places] == chunk)
        found.append(np.array([first + hits, places[hits]]))
    rows, places = np.hstack(found)
    return rows, places
