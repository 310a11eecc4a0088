"""The check that a point of a measure lies within the mesh of a user's file."""

from functools import lru_cache

import numpy as np

from cahnflow.config.settings.mesh import MeshFile
from cahnflow.core.geometry.locate import find_cell
from cahnflow.io.importers.meshes import read_mesh_file

_read = lru_cache(1)(read_mesh_file)


def is_within(mesh: MeshFile, point: tuple[float, ...]) -> bool:
    return find_cell(_read(mesh).content, np.array(point)) is not None
