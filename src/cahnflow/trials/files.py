"""Reading a user's file once, for what the planner must know of it."""

from typing import Any

from cahnflow.geometry.quality import survey
from cahnflow.importers.fields import read_field_file
from cahnflow.importers.meshes import declared_periods, read_facet_groups, read_mesh_file
from cahnflow.settings.case import FieldFile, MeshFile, VelocityFile


def survey_mesh(file: MeshFile) -> dict[str, Any]:
    mesh, notes, misread = read_mesh_file(file)
    size = survey(mesh)
    size["sides"] = sorted({*size["sides"], *read_facet_groups(file, mesh.dimension)})
    size["declared_periods"] = declared_periods(file)
    return {"size": size, "notes": notes, "misread_before": misread}


def survey_field(file: FieldFile, dimension: int) -> dict[str, Any]:
    _, notes, misread = read_field_file(file, dimension, vector=isinstance(file, VelocityFile))
    return {"notes": notes, "misread_before": misread}
