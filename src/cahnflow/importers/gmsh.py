"""Gmsh's own files, read by Gmsh."""

import codecs
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cahnflow.geometry.simplices import Floats
from cahnflow.importers.cells import Cells, shape_named
from cahnflow.reading.text import fold
from cahnflow.refusal import InputError
from cahnflow.runtime.meshing import gmsh_session


def read_cells(path: Path) -> tuple[Floats, list[Cells]]:
    with _opened(path) as model:
        points, groups = _points(model), []
        for kind in model.mesh.getElementTypes():
            groups += _cells(model, points[0], kind)
        # Lines that were meant as a boundary are no 1D mesh.
        if model.getDimension() > 1:
            groups = [cells for cells in groups if cells.shape.dimension > 1]
    return points[1], groups


def read_groups(path: Path, dimension: int) -> dict[str, list[Floats]]:
    """The corners of each physical group's facets, under its number and under its name."""
    groups: dict[str, list[Floats]] = {}
    with _opened(path) as model:
        tags, points = _points(model)
        for group in model.getPhysicalGroups(dimension - 1):
            corners = [
                points[np.searchsorted(tags, nodes)].reshape(len(numbers), -1, 3)
                for part in model.getEntitiesForPhysicalGroup(*group)
                for numbers, nodes in zip(*model.mesh.getElements(group[0], part)[1:], strict=True)
            ]
            groups |= dict.fromkeys({str(group[1]), fold(model.getPhysicalName(*group))}, corners)
    return {name: corners for name, corners in groups.items() if name and corners}


def periodic_axes(path: Path) -> str | None:
    """Those along which it declares a shift. Empty if it is periodic in some other way."""
    if not (section := re.search(rb"\$Periodic\s.*", path.read_bytes(), re.DOTALL)):
        return None
    # Gmsh writes these in format 2, but does not read them back.
    maps = [line.split() for line in re.findall(rb"Affine (.*)", section[0])]
    with _opened(path) as model:
        maps += [model.mesh.getPeriodicNodes(*entity)[3] for entity in model.getEntities()]
    matrices = [np.array([*map(float, x)]).reshape(4, 4) for x in maps if len(x) == 16]
    shifts = [abs(m[:3, 3]) for m in matrices if np.allclose(m[:3, :3], np.eye(3))]
    along = {int(s.argmax()) for s in shifts if (s > 1e-6 * s.max()).sum() == 1}
    return "".join("xyz"[axis] for axis in sorted(along))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    content = path.read_bytes().removeprefix(codecs.BOM_UTF8).lstrip()
    if not content.startswith((b"$MeshFormat", b"$Comments")):
        raise InputError("this is not a Gmsh mesh: it does not begin with $MeshFormat.")
    # From a copy, because Gmsh would run an options script that lies beside the original.
    with tempfile.TemporaryDirectory() as folder, gmsh_session() as gmsh:
        (copy := Path(folder, "mesh.msh")).write_bytes(content)
        try:
            gmsh.merge(str(copy))
        except Exception as error:  # Gmsh raises nothing more specific
            reason = str(error).replace(str(copy), path.name)
            raise InputError(f"Gmsh cannot read it ({reason}). Is it cut short?") from None
        yield gmsh.model


def _points(model: Any) -> tuple[np.ndarray, Floats]:
    """Tags and coordinates, by tag."""
    tags, coordinates, _ = model.mesh.getNodes()
    return np.sort(tags), coordinates.reshape(-1, 3)[np.argsort(tags)]


def _cells(model: Any, tags: np.ndarray, kind: int) -> list[Cells]:
    numbers, nodes = model.mesh.getElementsByType(kind)
    rows = np.searchsorted(tags, nodes).reshape(len(numbers), -1)
    shape = shape_named(model.mesh.getElementProperties(kind)[0])
    return [Cells(shape, rows[np.argsort(numbers)], np.sort(numbers))] if shape else []
