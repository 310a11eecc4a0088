"""The edges of a mesh, with the integrals over linear elements that belong to them."""

from functools import cached_property

import numpy as np
from dolfinx import la

from cahnflow.core.geometry.simplices import (
    Floats,
    Indices,
    SimplexMesh,
    edges,
    quadrature,
    tabulate,
)
from cahnflow.core.runtime.kernels import unsigned
from cahnflow.numerics.domain.distributed import Domain


class Edges:
    """The edges that this rank owns. Each runs from i to j, where j has the higher file number."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._mesh, topology = domain, domain.local, domain.mesh.topology
        self._i, self._j = np.array(edges(domain.dimension)).T
        topology.create_connectivity(domain.dimension, 1)
        self._of_cells = topology.connectivity(domain.dimension, 1).array.reshape(-1, len(self._i))
        self._sums = la.vector(topology.index_map(1))
        self._reversed = self._mesh.by_blocks(self._is_reversed)

        vertices = domain.space("P", 1).dofmap.list
        ends = np.empty((2, len(self._sums.array)), np.int32)
        for rows, _ in self._mesh.blocks():
            pairs = vertices[rows, self._i], vertices[rows, self._j]
            for end, found in zip(ends, self._oriented(*pairs, rows), strict=True):
                end[self._of_cells[rows]] = found
        owned = ends[:, : topology.index_map(1).size_local]
        self._own = np.argsort(owned.min(axis=0), kind="stable").astype(np.int32)
        self.ends: Indices = unsigned(ends.T[self._own])
        """The vertices i and j [edge, end], as nodes of the linear space."""
        self.weights = self._integrate(self._mesh.by_blocks(self._couplings))
        """The entry -K_ij of each edge, where K is the stiffness matrix."""

    @cached_property
    def spans(self) -> Floats:
        """The vector x_i - x_j of each edge."""
        spans = np.zeros((len(self._sums.array), self._mesh.dimension))
        for rows, part in self._mesh.blocks():
            corners, signs = part.corners(), 1 - 2 * self._reversed[rows, :, None]
            spans[self._of_cells[rows]] = signs * (corners[:, self._i] - corners[:, self._j])
        return spans[self._own]

    def masses(self) -> Floats:
        """Return the mass matrix's entry M_ij for each edge."""
        corners = self._domain.dimension + 1
        return self._integrate(np.broadcast_to(1 / (corners * (corners + 1)), self._of_cells.shape))

    def gradient_weights(self) -> Floats:
        """Return the integrals [edge, end, axis] of psi_i grad psi_j and of psi_j grad psi_i."""
        integrals = np.empty((len(self.ends), 2, self._mesh.dimension))
        for axis, along in enumerate(np.moveaxis(self._hat_gradients, -1, 0)):
            of_i, of_j = self._oriented(along[:, self._i], along[:, self._j])
            integrals[:, 0, axis], integrals[:, 1, axis] = map(self._integrate, (of_j, of_i))
        return integrals / (self._mesh.dimension + 1)

    def volume_fluxes(self, velocity: Floats) -> Floats:
        """Return the flux from i to j, q_ij = ∫ v · (psi_i grad psi_j - psi_j grad psi_i)."""
        hats, weights = quadrature(self._domain.dimension, 3)
        moments = (hats.T * weights) @ tabulate(2, hats)[0] @ velocity
        pairs = moments @ self._hat_gradients.mT
        forward = pairs[:, self._i, self._j] - pairs[:, self._j, self._i]
        return self._integrate(np.where(self._reversed, -forward, forward))

    @cached_property
    def _hat_gradients(self) -> Floats:
        return self._mesh.by_blocks(lambda part: part.hat_gradients)

    def _is_reversed(self, part: SimplexMesh) -> np.ndarray:
        """Return whether each edge [cell, edge] runs against the cell's own order."""
        numbers = self._domain.vertex_numbers[part.cells]
        return np.asarray(numbers[:, self._i] > numbers[:, self._j])

    def _couplings(self, part: SimplexMesh) -> Floats:
        """Return -grad psi_i · grad psi_j, as [cell, edge]."""
        gradients = part.hat_gradients
        return np.asarray(-np.einsum("cex,cex->ce", gradients[:, self._i], gradients[:, self._j]))

    def _oriented(
        self, first: np.ndarray, second: np.ndarray, rows: slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return values [cell, edge] at i and at j, from those in each cell's own order."""
        swapped = self._reversed[rows]
        return np.where(swapped, second, first), np.where(swapped, first, second)

    def _integrate(self, means: Floats) -> Floats:
        """Return the integral over all cells at each edge, from the means [cell, edge]."""
        sums, own = (
            self._sums,
            SimplexMesh(self._mesh.points, self._mesh.cells[: self._domain.owned]),
        )
        sums.array[:] = 0
        for rows, _ in own.blocks():
            shares = means[rows] * self._mesh.volumes[rows, None]
            np.add.at(sums.array, self._of_cells[rows].ravel(), shares.ravel())
        sums.scatter_reverse(la.InsertMode.add)
        return np.asarray(sums.array[self._own])
