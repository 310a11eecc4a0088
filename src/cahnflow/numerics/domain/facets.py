"""Facet geometry as arrays, for kernels and for flux balances."""

import itertools
from functools import cache

import numpy as np

from cahnflow.core.geometry.simplices import Floats, Indices, SimplexMesh, quadrature, tabulate


class Facets:
    """The interior facets that this rank computes. Each has two sides, K and L.

    A facet belongs to the owner of K, the cell with the lower number in the mesh file, so that
    its orientation does not depend on the partition.
    """

    def __init__(
        self,
        mesh: SimplexMesh,
        vertex_numbers: Indices,
        of_cells: Indices,
        numbers: Indices,
        owned: int,
    ) -> None:
        corners = mesh.dimension + 1
        order = np.argsort(of_cells, kind="stable")
        twin = of_cells[order[1:]] == of_cells[order[:-1]]
        pairs = np.column_stack([order[:-1][twin], order[1:][twin]])
        flipped = numbers[pairs[:, 0] // corners] > numbers[pairs[:, 1] // corners]
        pairs[flipped] = pairs[flipped, ::-1]
        pairs = pairs[pairs[:, 0] < owned * corners]
        self.cells, self.opposite = np.divmod(pairs[np.argsort(pairs[:, 0])], corners)
        """The cell [facet, side], and its vertex that is not on the facet."""

        self.hat_gradients = mesh.hat_gradients
        self.outward = mesh.outward_normals
        scaled_normals = self.outward[self.cells[:, 0], self.opposite[:, 0]]
        self.areas: Floats = np.linalg.norm(scaled_normals, axis=1)
        self.normals: Floats = scaled_normals / self.areas[:, None]

        others = np.array([np.delete(np.arange(corners), i) for i in range(corners)])
        in_k = others[self.opposite[:, 0]]
        named = vertex_numbers[mesh.cells]  # which are the same across a periodic side
        vertices = np.take_along_axis(named[self.cells[:, 0]], in_k, axis=1)
        in_l = (named[self.cells[:, 1], None, :] == vertices[:, :, None]).argmax(axis=2)
        self.corners = np.stack([in_k, in_l], axis=1)
        """The index [facet, side, vertex of the facet] of each vertex in that side's cell."""
        self.views: Indices = self.corners @ corners ** np.arange(mesh.dimension)[::-1]
        """The index [facet, side] in `facet_tables` of the cell's basis on this facet."""

    def __len__(self) -> int:
        return len(self.cells)

    def vertices(self, mesh: SimplexMesh) -> Floats:
        """Return the positions [facet, side, vertex, axis], which differ across a periodic side."""
        return mesh.points[mesh.cells[self.cells[:, :, None], self.corners]]


@cache
def facet_tables(dimension: int, degree: int, rule: int) -> tuple[Floats, Floats, Floats]:
    """Return a facet's weights, basis [view, point, node] and reference gradients [..., axis]."""
    points, weights = quadrature(dimension - 1, rule)
    views = itertools.product(range(dimension + 1), repeat=dimension)
    tables = [tabulate(degree, points @ np.eye(dimension + 1)[list(view)]) for view in views]
    return weights, np.array([t[0] for t in tables]), np.array([t[1] for t in tables])
