"""The graph of vertices and edges, with sums over each vertex's edges across ranks."""

import numpy as np

from cahnflow.core.geometry.simplices import Floats, Indices
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.edges import Edges
from cahnflow.numerics.schemes.state import GhostedVector

_NEGLIGIBLE = 1e-11  # of the weights at both ends of an edge


class Graph:
    """The vertices and edges of a mesh. A vector may interleave several values per vertex."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.edges = domain, Edges(domain)
        self.ends = self.edges.ends
        self._space = domain.space("P", 1)
        self.owned: int = self._space.dofmap.index_map.size_local
        """The number of vertices that this rank owns, which come first."""
        corners, volumes = domain.dimension + 1, self.vector()
        own = self._space.dofmap.list[: domain.owned]
        shares = np.repeat(domain.local.volumes[: domain.owned] / corners, corners)
        volumes.array[:] = np.bincount(own.ravel(), shares, len(volumes.array))
        self.volumes = self.sum_over_ranks(volumes)
        """The diagonal of D, the lumped mass matrix."""
        self._inverses = {n: np.repeat(1 / self.volumes, n) for n in {1, 2, domain.dimension}}
        self.inverse_volumes = self._inverses[1]
        self._parallel = domain.comm.size > 1

    def vector(self, width: int = 1) -> GhostedVector:
        return GhostedVector.of(self._space, width)

    def file_numbers(self) -> Indices:
        """Return each vertex's number in the mesh file, which does not depend on the ranks."""
        numbers, domain = np.zeros(len(self.volumes), dtype=np.int64), self.domain
        numbers[self._space.dofmap.list] = domain.vertex_numbers[domain.local.cells]
        return numbers

    def sum_at_vertices(self, ends: Indices, values: Floats) -> Floats:
        """Return for each vertex the sum of the values of its edges, which have these ends."""
        sums = self.vector()
        sums.array[:] = sum(np.bincount(end, values, len(sums.array)) for end in ends.T)
        return self.sum_over_ranks(sums)

    def carries_flux(self) -> np.ndarray:
        """Return which edges have a weight that is more than round-off. The call is collective."""
        sizes = abs(self.edges.weights)
        scales = self.sum_at_vertices(self.ends, sizes)
        return np.asarray(sizes > _NEGLIGIBLE * np.minimum(*(scales[end] for end in self.ends.T)))

    def laplacian(self, weights: Floats, u: Floats, out: GhostedVector) -> Floats:
        """Return D⁻¹ Σ_j w_ij (u_i - u_j), which is D⁻¹ K u for the edges' own weights."""
        out.array[:] = 0
        add_differences(self.ends, weights, u, out.array)
        return self.solve_mass(out)

    def sum_over_ranks(self, shares: GhostedVector) -> Floats:
        """Sum the ranks' contributions in place, and return the array."""
        shares.add_ghosts_to_owners()
        shares.update_ghosts()
        return shares.array

    def solve_mass(self, shares: GhostedVector) -> Floats:
        """Sum the ranks' contributions and divide them by D in place, and return the array."""
        if self._parallel:
            self.sum_over_ranks(shares)
        shares.array *= self._inverses[shares.width]
        return shares.array

    def divergence(self, fluxes: Floats, out: GhostedVector) -> Floats:
        """Return D⁻¹ Σ_j f_ij, the amount of u that the fluxes take from each vertex."""
        self.net_outflow(fluxes, out)
        return self.solve_mass(out)

    def net_outflow(self, fluxes: Floats, out: GhostedVector) -> None:
        """Write this rank's share of Σ_j f_ij."""
        _net(self.ends, fluxes, out.array)


def graph_of(domain: Domain) -> Graph:
    """Return the graph that all the runs on a mesh share."""
    return domain.shared(Graph, lambda: Graph(domain))


@kernel
def add_differences(ends: Indices, weights: Floats, u: Floats, out: Floats) -> None:
    """Add w_ij (u_i - u_j) to each vertex i, for each of its edges."""
    for e in range(len(ends)):
        i, j = ends[e, 0], ends[e, 1]
        term = weights[e] * (u[i] - u[j])
        out[i] += term
        out[j] -= term


@kernel
def _net(ends: Indices, fluxes: Floats, out: Floats) -> None:
    out[:] = 0
    for e in range(len(ends)):
        out[ends[e, 0]] += fluxes[e]
        out[ends[e, 1]] -= fluxes[e]
