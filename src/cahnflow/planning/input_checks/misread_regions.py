"""Release 0a2c63d misread parts of some files. A run is affected only if it samples those parts."""

import numpy as np

from cahnflow.config.settings.case import VelocityFile
from cahnflow.config.settings.files import FieldFile
from cahnflow.config.settings.mesh import MeshFile, MeshSettings
from cahnflow.config.settings.sizes import shape_size
from cahnflow.core.errors import InputError
from cahnflow.core.geometry.simplices import lagrange_nodes
from cahnflow.io.importers.fields import read_field_file
from cahnflow.numerics.domain.meshes import Axes, build_mesh
from cahnflow.numerics.domain.sampling import field_sampler

_MAX_CELLS = 1_000_000  # of a mesh that is made while planning


def was_misread_on(file: FieldFile, settings: MeshSettings, periodic: Axes, degree: int) -> bool:
    """Return whether the values at a mesh's nodes differ, or are now refused as missing."""
    if not isinstance(settings, MeshFile) and shape_size(settings).cells > _MAX_CELLS:
        return True
    mesh, vector = build_mesh(settings, periodic), isinstance(file, VelocityFile)
    points = mesh.positions(lagrange_nodes(mesh.dimension, degree)).reshape(-1, mesh.dimension)
    try:
        earlier = read_field_file(file, mesh.dimension, vector=vector, as_before=True).content
    except InputError:  # so no run of it is stored
        return False
    field = read_field_file(file, mesh.dimension, vector=vector).content
    before, _, _ = field_sampler(earlier, degree > 0)(points)
    now, gaps, spacing = field_sampler(field, degree > 0)(points)
    uncovered = gaps.max() > 0.5 * max(mesh.diameters.max(), spacing)
    return bool(uncovered or np.abs(now - before).max() > 1e-13 * np.abs(now).max())
