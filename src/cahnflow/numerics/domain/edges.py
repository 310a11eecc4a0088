"""The edges of a mesh, with the integrals over linear elements that belong to them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np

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
        self._domain, self._mesh = domain, domain.local
        self._i, self._j = np.array(edges(domain.dimension)).T
        incidence = _Incidence(domain)  # which is large, and is made again only for a flow
        self.ends: Indices = incidence.ends
        """The vertices i and j [edge, end], as nodes of the linear space."""
        self.weights = incidence.integrate(self._mesh.by_blocks(self._couplings))
        """The entry -K_ij of each edge, where K is the stiffness matrix."""

    @cached_property
    def spans(self) -> Floats:
        """The vector x_i - x_j of each edge."""
        incidence = self._incidence
        spans = np.zeros((incidence.count, self._mesh.dimension))
        for rows, part in self._mesh.blocks():
            corners, signs = part.corners(), 1 - 2 * incidence.reversed[rows, :, None]
            spans[incidence.of_cells[rows]] = signs * (corners[:, self._i] - corners[:, self._j])
        return spans[incidence.own]

    def midpoints(self) -> Floats:
        """Return the middle of each edge, which is bitwise the same on any number of ranks."""
        first, second = self._domain.nodes("P", 1)[0][self.ends.T]
        middle = (first + second) / 2
        for axis, (low, high) in self._domain.periods.items():
            crosses = abs(first - second)[:, axis] > (high - low) / 2
            middle[crosses, axis] += (high - low) / 2
        return np.asarray(middle)

    def masses(self) -> Floats:
        """Return the mass matrix's entry M_ij for each edge."""
        corners, shape = self._mesh.dimension + 1, self._incidence.of_cells.shape
        return self._incidence.integrate(np.broadcast_to(1 / (corners * (corners + 1)), shape))

    def gradient_weights(self) -> Floats:
        """Return the integrals [edge, end, axis] of psi_i grad psi_j and of psi_j grad psi_i."""
        incidence, integrals = self._incidence, np.empty((len(self.ends), 2, self._mesh.dimension))
        for axis, along in enumerate(np.moveaxis(self._hat_gradients, -1, 0)):
            of_i, of_j = incidence.oriented(along[:, self._i], along[:, self._j])
            integrals[:, 0, axis], integrals[:, 1, axis] = map(incidence.integrate, (of_j, of_i))
        return integrals / (self._mesh.dimension + 1)

    def volume_fluxes(self, velocity: Floats) -> Floats:
        """Return the flux from i to j, q_ij = ∫ v · (psi_i grad psi_j - psi_j grad psi_i)."""
        hats, weights = quadrature(self._mesh.dimension, 3)
        moments = (hats.T * weights) @ tabulate(2, hats)[0] @ velocity
        pairs = moments @ self._hat_gradients.mT
        forward = pairs[:, self._i, self._j] - pairs[:, self._j, self._i]
        return self._incidence.integrate(np.where(self._incidence.reversed, -forward, forward))

    def directed_integrals(self, add: Callable[..., None], *data: Any) -> Floats:
        """Return the integrals from i to j that a kernel adds up over the owned cells.

        It takes the edges' numbers [cell, edge], whether they run backward, the sums, and `data`.
        """
        incidence = self._incidence
        return incidence.add_up(
            lambda sums: add(incidence.of_cells, incidence.reversed, sums, *data)
        )

    @cached_property
    def _incidence(self) -> "_Incidence":
        return _Incidence(self._domain)

    @cached_property
    def _hat_gradients(self) -> Floats:
        return self._mesh.by_blocks(lambda part: part.hat_gradients)

    def _couplings(self, part: SimplexMesh) -> Floats:
        """Return -grad psi_i · grad psi_j, as [cell, edge]."""
        gradients = part.hat_gradients
        return np.asarray(-np.einsum("cex,cex->ce", gradients[:, self._i], gradients[:, self._j]))


class _Incidence:
    """The edges of each cell, and their directions. Making it is collective."""

    def __init__(self, domain: Domain) -> None:
        self._domain, mesh, dimension = domain, domain.local, domain.dimension
        i, j = np.array(edges(dimension)).T
        # The edges are made on a copy of the topology, since the mesh's own would keep them.
        whole = domain.mesh.topology
        maps = whole.index_map(0), whole.index_map(dimension)
        topology = dolfinx.cpp.mesh.Topology(
            whole.cell_type, *maps, whole.connectivity(dimension, 0), None
        )
        topology.create_connectivity(dimension, 1)
        self.of_cells: Indices = topology.connectivity(dimension, 1).array.reshape(-1, len(i))
        self._sums = dolfinx.la.vector(topology.index_map(1))
        self.count = len(self._sums.array)
        self.reversed = np.empty(self.of_cells.shape, bool)
        """Whether each edge [cell, edge] runs against the cell's own order."""
        vertices, ends = domain.space("P", 1).dofmap.list, np.empty((2, self.count), np.int32)
        for rows, part in mesh.blocks():
            numbers = domain.vertex_numbers[part.cells]
            self.reversed[rows] = numbers[:, i] > numbers[:, j]
            ends[:, self.of_cells[rows]] = self.oriented(vertices[rows, i], vertices[rows, j], rows)
        owned = ends[:, : topology.index_map(1).size_local]
        self.own = np.argsort(owned.min(axis=0), kind="stable")
        """The edges that this rank owns, in the order of their lower vertices."""
        self.ends = unsigned(ends.T[self.own])

    def oriented(
        self, first: np.ndarray, second: np.ndarray, rows: slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return values [cell, edge] at i and at j, from those in each cell's own order."""
        swapped = self.reversed[rows]
        return np.where(swapped, second, first), np.where(swapped, first, second)

    def integrate(self, means: Floats) -> Floats:
        """Return the integral over all cells at each owned edge, from the means [cell, edge]."""
        mesh = self._domain.local

        def add(sums: Floats) -> None:
            for rows, _ in SimplexMesh(mesh.points, mesh.cells[: self._domain.owned]).blocks():
                shares = means[rows] * mesh.volumes[rows, None]
                np.add.at(sums, self.of_cells[rows].ravel(), shares.ravel())

        return self.add_up(add)

    def add_up(self, add: Callable[[Floats], None]) -> Floats:
        """Return at each owned edge the sum of what all the ranks `add` to their edges."""
        self._sums.array[:] = 0
        add(self._sums.array)
        self._sums.scatter_reverse(dolfinx.la.InsertMode.add)
        return np.asarray(self._sums.array[self.own])
