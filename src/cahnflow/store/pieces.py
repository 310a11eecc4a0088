"""Fields saved during the time loop. Each rank writes its own cells, under their file numbers."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cahnflow.geometry.simplices import Floats, Indices
from cahnflow.runtime.files import replacing


class DamagedError(Exception):
    """Saved data is missing or fails its checksum."""


def write_piece(folder: Path, rank: int, cells: Indices, fields: Mapping[str, Floats]) -> None:
    with replacing(folder / f"rank{rank}.npz") as partial:
        np.savez(partial, allow_pickle=False, cells=cells, **fields)


def read_pieces(folder: Path, cells: Indices, cell_count: int) -> dict[str, Floats]:
    """Each field [cell, node] on the given cells, however many ranks wrote it."""
    wanted = np.full(cell_count, -1)
    wanted[cells] = np.arange(len(cells))
    seen = np.zeros(cell_count, dtype=bool)
    fields: dict[str, Floats] = {}
    for path in folder.glob("rank*.npz"):
        try:
            with np.load(path) as archive:
                piece = dict(archive)
            numbers = piece.pop("cells")
        except (OSError, EOFError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile) as error:
            raise DamagedError(f"{path.name}: {error}") from None
        seen[numbers] = True
        rows = wanted[numbers]
        for name, values in piece.items():
            if name not in fields:
                fields[name] = np.empty((len(cells), values.shape[1]))
            fields[name][rows[rows >= 0]] = values[rows >= 0]
    if not seen.all():
        raise DamagedError(f"{folder.name} lacks {cell_count - seen.sum()} cells")
    return fields
