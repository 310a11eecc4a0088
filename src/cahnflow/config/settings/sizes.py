"""The size of a mesh, as far as it is known before the mesh is made."""

import math
from typing import NamedTuple

from cahnflow.config.settings.mesh import Block, Round
from cahnflow.core.geometry.box import box_sides

# Typical values for Gmsh's meshes, by dimension. Lengths are in units of h.
_CELL_VOLUME = {2: 0.235, 3: 0.0215}
_THINNEST = {2: 0.4, 3: 0.12}
_IRREGULARITY = {2: 0.01, 3: 0.09}


class MeshSize(NamedTuple):
    """The size, quality and sides of a mesh."""

    dimension: int
    cells: float
    h: float
    volume: float
    bounds: tuple[tuple[float, float], ...]
    """The least and the greatest coordinate along each axis."""
    thinnest: float
    """The least height of a cell."""
    irregularity: float
    rippling: bool = False
    """Whether dg-upw amplifies some mode. `geometry.quality` measures this and `irregularity`."""
    sides: tuple[str, ...] = ()
    """The names of the parts of the boundary."""
    matching: str = ""
    """The axes whose opposite sides have matching vertices, and so can be periodic."""
    declared_periods: str | None = None
    """The periodic axes that the file declares: empty if unnamed, None if it is not periodic."""

    @property
    def mean_side(self) -> float:
        """The side of the square or the cube which d! cells of the mean size would fill."""
        d = self.dimension
        return float((math.factorial(d) * self.volume / self.cells) ** (1 / d))

    def width(self, periodic_axes: tuple[int, ...] = ()) -> float:
        """Return the shortest side of the bounding box, between walls if it has any."""
        sides = [high - low for low, high in self.bounds]
        return min([side for axis, side in enumerate(sides) if axis not in periodic_axes] or sides)


def shape_size(mesh: Block | Round) -> MeshSize:
    """Return the size of a built-in mesh: exact if structured, and estimated if Gmsh makes it."""
    dimension = mesh.dimension
    if isinstance(mesh, Block):
        volume = math.prod(mesh.size)
        bounds = tuple((low, low + side) for low, side in zip(mesh.offset, mesh.size, strict=True))
        names = tuple(box_sides(dimension))
        if mesh.is_structured:
            sides = [side / n for side, n in zip(mesh.size, mesh.divisions, strict=True)]
            cells: float = math.factorial(dimension) * math.prod(mesh.divisions)
            thinnest = min(sides) / math.sqrt(min(dimension, 2))
            # Only alternating diagonals damp every ripple.
            h, rippling = math.hypot(*sides), dimension == 3 or bool(mesh.pattern)
            axes = "".join(a for a, n in zip("xyz", mesh.divisions, strict=False) if n >= 3)
            return MeshSize(
                dimension, cells, h, volume, bounds, thinnest, 0.0, rippling, names, axes
            )
        axes = "".join(a for a, s in zip("xyz", mesh.size, strict=False) if s > 2 * (mesh.h or 0))
    else:
        names, axes = (), ""
        volume = math.pi * (1 if dimension == 2 else 4 / 3) * min(mesh.radius, 1e30) ** dimension
        bounds = tuple((centre - mesh.radius, centre + mesh.radius) for centre in mesh.offset)
    assert mesh.h is not None
    cells = max(volume / _CELL_VOLUME[dimension] * min(1 / mesh.h, 1e30) ** dimension, 4)
    thinnest = _THINNEST[dimension] * mesh.h
    quality = thinnest, _IRREGULARITY[dimension], False
    return MeshSize(dimension, cells, mesh.h, volume, bounds, *quality, names, axes)
