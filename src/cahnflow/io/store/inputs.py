"""The meshes and velocities that runs share. A folder is complete once it has its record."""

import hashlib
import io
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cahnflow.core.geometry.simplices import Floats, Indices, SimplexMesh
from cahnflow.core.runtime.checksums import (
    CHECKSUMS,
    detecting_damage,
    read_checksums,
    sha256,
    verify_file,
    write_checksums,
)
from cahnflow.core.runtime.files import read_json, replacing, write_json
from cahnflow.io.store.integrity import reporting_damage, verify_velocity
from cahnflow.io.store.layout import MESH_ARRAYS, MESH_RECORD, VELOCITY_ARRAY, VELOCITY_RECORD
from cahnflow.io.store.rows import StoredRows
from cahnflow.io.store.versions import FORMAT_VERSION

_LEVEL = 4  # of zlib; NumPy's own is three times as slow on a mesh, and no better


class StoredMesh(NamedTuple):
    """A mesh that stays on disk, and whose rows are read on demand."""

    points: StoredRows
    cells: StoredRows


def write_mesh(folder: Path, mesh: SimplexMesh) -> None:
    (folder / CHECKSUMS).unlink(missing_ok=True)
    plain = io.BytesIO()
    np.savez(plain, points=mesh.points, cells=mesh.cells.astype(np.int32, copy=False))
    with (
        replacing(folder / MESH_ARRAYS) as partial,
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(partial, "w") as packed,
    ):
        for member in source.infolist():  # whose dates are fixed, so the file's checksum is too
            packed.writestr(member, source.read(member), zipfile.ZIP_DEFLATED, _LEVEL)
    provenance = {
        "format_version": FORMAT_VERSION,
        "sha256": sha256(folder / MESH_ARRAYS),
        "plain_sha256": hashlib.sha256(plain.getbuffer()).hexdigest(),
    }
    write_json(folder / MESH_RECORD, mesh.summary() | provenance)
    write_checksums(folder, [MESH_RECORD, MESH_ARRAYS])


def read_mesh(folder: Path) -> SimplexMesh:
    """Return the mesh of a run, or a shared one, if it passes its checksums."""
    with reporting_damage(), detecting_damage(path := folder / MESH_ARRAYS):
        if listing := read_checksums(folder):
            verify_file(path, listing[MESH_ARRAYS])
        with path.open("rb") as file, np.load(file) as arrays:
            return SimplexMesh(arrays["points"], arrays["cells"])


def open_mesh(folder: Path) -> StoredMesh:
    return StoredMesh(*(StoredRows(folder / MESH_ARRAYS, name) for name in StoredMesh._fields))


def mesh_record(folder: Path) -> dict[str, Any]:
    return dict(read_json(folder / MESH_RECORD))


def write_velocity(folder: Path, values: Floats, report: dict[str, Any], mesh: Path) -> None:
    (folder / CHECKSUMS).unlink(missing_ok=True)
    with replacing(folder / VELOCITY_ARRAY) as partial:
        np.save(partial, values)
    write_json(folder / VELOCITY_RECORD, report | {"mesh": mesh_record(mesh)["sha256"]})
    write_checksums(folder, [VELOCITY_RECORD, VELOCITY_ARRAY])


def read_velocity(folder: Path, cells: Indices | slice = slice(None)) -> Floats:
    """Return the velocity [cell, node, axis] on `cells`. Only a slice verifies the file."""
    if isinstance(cells, slice):  # ranks that list their cells rely on rank 0's verification
        with reporting_damage():
            verify_velocity(folder)
    return StoredRows(folder / VELOCITY_ARRAY)[cells]


def flux_report(folder: Path) -> dict[str, float]:
    """Return a stored velocity's net fluxes and the size of its correction."""
    return {key: x for key, x in read_json(folder / VELOCITY_RECORD).items() if key != "mesh"}
