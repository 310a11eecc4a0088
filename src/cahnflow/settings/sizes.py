"""How large a mesh will be, known before it is made."""

import math
from typing import NamedTuple

from cahnflow.settings.case import Block, Round

# The mean volume of a Gmsh cell over h to the power of the dimension.
_CELL_VOLUME = {2: 0.235, 3: 0.0215}


class MeshSize(NamedTuple):
    dimension: int
    cells: float
    h: float
    volume: float


def shape_size(mesh: Block | Round) -> MeshSize:
    """Exact for a structured mesh; an estimate where Gmsh decides."""
    dimension = mesh.dimension
    if isinstance(mesh, Block):
        volume = math.prod(mesh.size)
        if mesh.h is None:
            sides = [side / n for side, n in zip(mesh.size, mesh.divisions, strict=True)]
            cells: float = math.factorial(dimension) * math.prod(mesh.divisions)
            return MeshSize(dimension, cells, math.hypot(*sides), volume)
    else:
        volume = math.pi * (1 if dimension == 2 else 4 / 3) * min(mesh.radius, 1e30) ** dimension
    assert mesh.h is not None
    cells = volume / _CELL_VOLUME[dimension] * min(1 / mesh.h, 1e30) ** dimension
    return MeshSize(dimension, max(cells, 4), mesh.h, volume)
