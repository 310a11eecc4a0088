"""The meshes and velocities that runs share. Each folder's record is written last."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cahnflow.geometry.simplices import Floats, Indices, SimplexMesh
from cahnflow.runtime.digests import file_digest
from cahnflow.runtime.files import read_json, replacing, write_json
from cahnflow.store.layout import MESH_RECORD, VELOCITY_RECORD
from cahnflow.store.rows import StoredRows
from cahnflow.store.versions import FORMAT_VERSION

MESH_ARRAYS = "mesh.npz"
_VELOCITY_ARRAY = "velocity.npy"


class StoredMesh(NamedTuple):
    """One that stays on disk."""

    points: StoredRows
    cells: StoredRows


def write_mesh(folder: Path, mesh: SimplexMesh) -> None:
    with replacing(folder / MESH_ARRAYS) as partial:
        np.savez(partial, points=mesh.points, cells=mesh.cells.astype(np.int32))
    marks = {"format_version": FORMAT_VERSION, "sha256": file_digest(folder / MESH_ARRAYS)}
    write_json(folder / MESH_RECORD, mesh.summary() | marks)


def read_mesh(folder: Path) -> SimplexMesh:
    with np.load(folder / MESH_ARRAYS) as arrays:
        return SimplexMesh(arrays["points"], arrays["cells"])


def open_mesh(folder: Path) -> StoredMesh:
    return StoredMesh(*(StoredRows(folder / MESH_ARRAYS, name) for name in StoredMesh._fields))


def mesh_record(folder: Path) -> dict[str, Any]:
    return dict(read_json(folder / MESH_RECORD))


def write_velocity(folder: Path, values: Floats, report: dict[str, Any], mesh: Path) -> None:
    with replacing(folder / _VELOCITY_ARRAY) as partial:
        np.save(partial, values)
    write_json(folder / VELOCITY_RECORD, report | {"mesh": mesh_record(mesh)["sha256"]})


def read_velocity(folder: Path, cells: Indices | slice = slice(None)) -> Floats:
    """[cell, node, axis], of the given cells alone."""
    return StoredRows(folder / _VELOCITY_ARRAY)[cells]


def flux_report(folder: Path) -> dict[str, float]:
    return {key: x for key, x in read_json(folder / VELOCITY_RECORD).items() if key != "mesh"}
