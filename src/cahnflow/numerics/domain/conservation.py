"""The Raviart-Thomas correction, which removes each cell's net flux from a velocity.

The upper bound of dg-upw needs it. The flux from cell K to cell L changes by c (p_L - p_K), with
c = |facet|² / (|K| + |L|), where p solves a Poisson problem on the graph of cells:

    Σ_L c (p_K - p_L) = the net flux out of K

Velocities are arrays [cell, node, axis] of degree 2, with a continuous normal component.
"""

from functools import cached_property

from petsc4py import PETSc

import numpy as np
from dolfinx import la

from cahnflow.core.geometry.simplices import Floats, lagrange_nodes, quadrature, tabulate
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.sides import Sides

_ROUND_OFF = 2e-15  # of the largest flux
_DIRECT_CELLS = {1: 10**8, 2: 300_000, 3: 30_000}


class FluxBalance:
    """The measurement and the correction of the fluxes of velocities on one mesh."""

    def __init__(self, domain: Domain, sides: Sides | None = None) -> None:
        self._domain, self._facets = domain, domain.facets
        self._open = sides.open if sides else np.zeros_like(domain.is_wall)
        self.closed = domain.is_wall & ~self._open
        # What enters is kept as given, if there is an outflow to take up the difference.
        self._outlets = sides.outflow if sides and sides.has_outflow else self._open
        dimension = domain.dimension
        points, weights = quadrature(dimension - 1, 2)
        self._facet_means = np.array(
            [
                weights @ tabulate(2, np.insert(points, i, 0, axis=1))[0]
                for i in range(dimension + 1)
            ]
        )
        points, weights = quadrature(dimension, 4)
        basis = tabulate(2, points)[0]
        self._root_of_mass = np.linalg.cholesky(basis.T @ (weights[:, None] * basis)).T
        self._cell_map = domain.mesh.topology.index_map(dimension)

    def outflows(self, velocity: Floats) -> Floats:
        """Return the flux [cell, vertex] out through the facet opposite each vertex."""
        return np.asarray(
            np.einsum("cfx,cfx->cf", self._facet_means @ velocity, self._facets.outward)
        )

    def net_flux(self, velocity: Floats) -> Floats:
        """Return the net flux out of each owned cell, through its interior and open facets."""
        own = self.outflows(velocity)[: self._domain.owned]
        return np.asarray(np.where(self.closed, 0, own).sum(axis=1))

    def norm(self, velocity: Floats) -> float:
        """Return the L² norm of a velocity."""
        return float(np.sqrt(self._domain.total(self.weighted_values(velocity) ** 2)))

    def weighted_values(self, velocity: Floats) -> Floats:
        """Return this rank's part of a vector whose Euclidean norm is the velocity's L² norm."""
        own = slice(self._domain.owned)
        roots = np.sqrt(self._domain.local.volumes[own, None, None])
        return np.ravel(roots * (self._root_of_mass @ velocity[own]))

    def conserve(self, velocity: Floats) -> Floats:
        """Add the lowest-order Raviart-Thomas field that closes the wall and balances each cell."""
        domain, facets = self._domain, self._facets
        given = self.outflows(velocity)
        fluxes = given[facets.cells[:, 0], facets.opposite[:, 0]]
        through = np.where(self._open, given[: domain.owned], 0)
        enough = _ROUND_OFF * domain.largest(np.abs(given))
        # Each pass removes the error that the linear solver left in the one before.
        for _ in range(4):
            net = self._by_cell(fluxes, through).sum(axis=1)
            if domain.largest(np.abs(net)) <= enough:
                break
            pressure = self._pressure(net)
            fluxes = fluxes + self._conductances * np.diff(pressure[facets.cells])[:, 0]
            through = through - self._outlet_conductances * pressure[: domain.owned, None]
        strengths = (self._by_cell(fluxes, through) - given) / (
            domain.dimension * domain.local.volumes[:, None]
        )
        # The field (x - vertex) / (d |K|) has unit flux opposite its vertex, and none elsewhere.
        nodes = lagrange_nodes(domain.dimension, 2)
        weights = strengths.sum(axis=1)[:, None, None] * nodes - strengths[:, None, :]
        return np.asarray(velocity + weights @ self._corners)

    def _by_cell(self, fluxes: Floats, through_open: Floats) -> Floats:
        """Return facet fluxes as outflows of both their cells, on every rank that has the cell."""
        vector = la.vector(self._cell_map, self._domain.dimension + 1)
        outflows = vector.array.reshape(-1, self._domain.dimension + 1)
        outflows[self._facets.cells, self._facets.opposite] = fluxes[:, None] * [1, -1]
        outflows[: self._domain.owned] += through_open
        vector.scatter_reverse(la.InsertMode.add)
        vector.scatter_forward()
        return np.array(outflows)

    def _pressure(self, net: Floats) -> Floats:
        pressure, source = self._cell_vectors
        source.array[:] = net
        source.petsc_vec.stateIncrease()
        self._laplacian_solver.solve(source.petsc_vec, pressure.petsc_vec)
        pressure.scatter_forward()
        return np.array(pressure.array)

    @cached_property
    def _cell_vectors(self) -> list[la.Vector]:
        """Two work vectors, kept because petsc4py is slow to free a dropped one under MPI."""
        return [la.vector(self._cell_map) for _ in range(2)]

    @cached_property
    def _corners(self) -> Floats:
        corners = self._domain.local.points[self._domain.local.cells]
        return corners - corners[:, :1]  # nearby origins keep the round-off small

    @cached_property
    def _conductances(self) -> Floats:
        return self._facets.areas**2 / self._domain.local.volumes[self._facets.cells].sum(axis=1)

    @cached_property
    def _outlet_conductances(self) -> Floats:
        own = slice(self._domain.owned)
        squares = (self._facets.outward[own] ** 2).sum(axis=2)
        return np.asarray(self._outlets * squares / self._domain.local.volumes[own, None])

    @cached_property
    def _laplacian_solver(self) -> PETSc.KSP:
        domain = self._domain
        pairs = self._cell_map.local_to_global(self._facets.cells.ravel().astype(np.int32))
        pairs = pairs.reshape(-1, 2).astype(PETSc.IntType)
        size = domain.owned, domain.cell_count
        matrix = PETSc.Mat().createAIJ(
            (size, size), nnz=(domain.dimension + 2,) * 2, comm=domain.comm
        )
        # The slightly heavier diagonal fixes the constant on each connected piece of the mesh.
        entries = self._conductances[:, None] * [1 + 1e-12, -1, -1, 1 + 1e-12]
        matrix.setValuesRCV(pairs, pairs, entries, PETSc.InsertMode.ADD)
        rows = np.arange(*matrix.getOwnershipRange(), dtype=PETSc.IntType)[:, None]
        outlets = self._outlet_conductances.sum(axis=1, keepdims=True)
        matrix.setValuesRCV(rows, rows, outlets, PETSc.InsertMode.ADD)
        matrix.assemble()
        solver = PETSc.KSP().create(domain.comm)
        solver.setOperators(matrix)
        if domain.cell_count <= _DIRECT_CELLS[domain.dimension]:
            solver.setType("preonly")
            solver.pc.setType("lu")
            solver.pc.setFactorSolverType("mumps")
        else:
            solver.setType("cg")
            solver.pc.setType("gamg")
            solver.setTolerances(rtol=1e-8, max_it=500)
        return solver
