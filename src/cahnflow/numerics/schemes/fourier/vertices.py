"""The correspondence between the vertices of a structured mesh and the points of its grid."""

import numpy as np

from cahnflow.core.geometry.fourier import FourierGrid, Modes
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.domain.distributed import Domain


class Vertices:
    """The grid of a domain on one rank. Values at the vertices are in the order of its P1 space."""

    def __init__(self, domain: Domain) -> None:
        mesh, dofmap = domain.local, domain.space("P", 1).dofmap
        self.grid = FourierGrid.of(mesh, domain.periods)
        numbers = self.grid.numbers(mesh.points)
        self._numbers = np.empty(dofmap.index_map.size_local, dtype=np.intp)
        for nodes, corners in zip(dofmap.list.T, mesh.cells.T, strict=True):
            self._numbers[nodes] = numbers[corners]
        self._nodes = np.argsort(self._numbers).reshape(self.grid.shape)

    def to_grid(self, at_vertices: Floats) -> Floats:
        return at_vertices.take(self._nodes)

    def from_grid(self, on_grid: Floats) -> Floats:
        return on_grid.take(self._numbers)

    def modes(self, at_vertices: Floats) -> Modes:
        return self.grid.modes(self.to_grid(at_vertices))

    def values(self, modes: Modes) -> Floats:
        return self.from_grid(self.grid.values(modes))

    def points(self) -> Floats:
        return self.grid.points()[self._numbers]
