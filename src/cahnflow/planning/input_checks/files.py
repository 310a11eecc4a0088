"""A mesh or field file is read once, and described to the planner in plain JSON."""

from typing import Any

import numpy as np

from cahnflow.config.settings.case import VelocityFile
from cahnflow.config.settings.files import FieldFile
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.core.geometry.quality import survey
from cahnflow.core.geometry.simplices import SimplexMesh
from cahnflow.io.importers.contents import Imported
from cahnflow.io.importers.fields import read_field_file
from cahnflow.io.importers.meshes import (
    declared_periods,
    misread_sides,
    read_facet_groups,
    read_mesh_file,
)


def describe_mesh(file: MeshFile) -> dict[str, Any]:
    mesh = (imported := read_mesh_file(file)).content
    size = survey(mesh)
    size["sides"] = sorted({*size["sides"], *read_facet_groups(file, mesh.dimension)})
    size["declared_periods"] = declared_periods(file)
    facts = {"misread_sides": misread_sides(file, mesh), "inner_points": _inner_points(mesh)}
    return {"size": size, **facts, **_findings(imported)}


def _inner_points(mesh: SimplexMesh) -> list[list[float]]:
    """Return the centroids of the most central cell, and of the outermost ones along each axis."""
    centroids = mesh.by_blocks(lambda part: part.corners().mean(axis=1))
    middle = (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2
    central = np.linalg.norm(centroids - middle, axis=1).argmin()
    return [*centroids[[central, *centroids.argmin(axis=0), *centroids.argmax(axis=0)]].tolist()]


def describe_field(file: FieldFile, dimension: int) -> dict[str, Any]:
    return _findings(read_field_file(file, dimension, vector=isinstance(file, VelocityFile)))


def _findings(imported: Imported[Any]) -> dict[str, Any]:
    return {key: getattr(imported, key) for key in ("notes", "misread_before", "misread")}
