"""The upwind DG scheme of Acosta-Soba, Guillén-González and Rodríguez-Galván (2023).

u is constant in each cell and stays in [0, 1]. mu and w, the projection of u, are continuous P1.
With K and L the cells of a facet, n its normal from K to L, and q = -{grad mu}·n / Pe:

    (u - u_old, phi) + dt Σ_facets ∫ f [phi] = 0
    f = q⁺ M(u_K, u_L) - q⁻ M(u_L, u_K) + (v·n)⁺ u_K - (v·n)⁻ u_L
    (mu, psi) = (F'(u), psi) + kappa (grad w, grad psi)
    (w, chi) = (u, chi), with the left side lumped by default

M(a, b) = M(min(a, ½)) + M(max(b, ½)) - M(½) is the mobility from a cell with a into one with b.
"""

from petsc4py import PETSc

import numpy as np
import ufl
from ufl import dot, dx, grad

from cahnflow.config.settings.schemes import DgUpwSettings
from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.forms import assemble_matrix
from cahnflow.core.runtime.kernels import unsigned
from cahnflow.numerics.domain.facets import facet_tables
from cahnflow.numerics.schemes.dg_upw_kernels import flow_coefficients, flux_kernels
from cahnflow.numerics.schemes.implicit import VertexTerms
from cahnflow.numerics.schemes.projection import BoundProjection
from cahnflow.numerics.schemes.scheme import LocalField, Problem, phase_fields
from cahnflow.numerics.schemes.state import Field, GhostedVector, State
from cahnflow.numerics.schemes.terms import Mobility, upwinding_factor
from cahnflow.numerics.schemes.variational import VariationalScheme

_FACET_RULE = 4


class DgUpw(VariationalScheme):
    """The dg-upw scheme. Its unknowns are u and mu, and w too unless its projection is lumped."""

    jacobian_cost = 1.5

    def __init__(self, settings: DgUpwSettings, problem: Problem) -> None:
        domain = problem.domain
        self._lumped = settings.projection == "lumped"
        cells, vertices = domain.space("DG", 0), domain.space("P", 1)
        u, mu = phase_fields(problem.equation, cells, vertices)
        w = Field("w", vertices, u.offset, u.scale, unknown=not self._lumped)
        super().__init__(settings, problem, [u, mu, w])
        self._g, self._w = GhostedVector.of(cells), GhostedVector.of(vertices)
        self._w_field = LocalField(self._w.array, unsigned(vertices.dofmap.list))
        self._volumes = self.hat_integrals("u")
        # mu sees only means of u, so a barrier alone would let single cells run empty.
        self._limited = any(self.equation.singular_ends) and not self.equation.degenerate
        self._kernels = flux_kernels(domain.dimension, self.equation.degenerate, self._limited)
        factor = upwinding_factor(self.equation, limited=self._limited)
        self._factor = Mobility(self.localised(factor, self._facet_centroids))
        if any(self.equation.singular_ends):
            rows = self.layout.owned["u"]
            self.projection = BoundProjection(
                self.equation, rows, self.load.array[rows], self._volumes
            )
        self._gather_facets()
        self._assemble_linear_part()

    def set_step(self, dt: float, velocity: Floats | None) -> None:
        super().set_step(dt, velocity)
        if velocity is None:
            return
        facets = self.domain.facets
        weights, basis, _ = facet_tables(self.domain.dimension, 2, _FACET_RULE)
        sides = facets.cells[:, 0], facets.views[:, 0], facets.normals, facets.areas
        flow_coefficients(velocity, *sides, basis, weights, self._coefficients)

    def vertex_terms(self) -> VertexTerms | None:
        return self._terms if self._lumped else None

    def apply_mass(self, values: Floats) -> Floats:
        return self._volumes * values

    def solve_mass(self, moments: Floats) -> Floats:
        return self._solve_with_mass(self._terms.mass, moments)

    def complete(self, x: State) -> None:
        if not self._lumped:
            x.array[self.layout.owned["w"]] = self.solve_mass(self._moments(x["u"]))
        super().complete(x)

    def assemble_load(self, base: State, out: State) -> None:
        u_rows, mu_rows = self.layout.owned["u"], self.layout.owned["mu"]
        np.multiply(self._volumes, base.array[u_rows], out=out.array[u_rows])
        out.array[mu_rows] = self._moments(self.potential.old_part(base.array[u_rows]))
        if walls := self.walls:
            w = self.local_field(base, "w").values if self._lumped else base["w"]
            out.array[mu_rows][walls.nodes] += walls.old_part(w[walls.nodes])

    def add_flux(self, x: Floats, out: Floats) -> None:
        self._kernels[0](x, self._places, self._coefficients, self.dt, *self._factor.handles, out)
        if self.potential.implicit:
            out[self.layout.owned["mu"]] -= self._moments(
                self.potential.derivative(x[self.layout.owned["u"]])
            )

    def _moments(self, values: Floats) -> Floats:
        """Return the integrals of a piecewise constant field against the hat functions."""
        self._g.owned[:] = values
        self._terms.moments.mult(self._g.vec, self._w.vec)
        return self._w.owned

    def create_jacobian(self) -> PETSc.Mat:
        """Return a matrix in COO format, with the entries of the facets, the cells and L."""
        starts, columns, values = self.linear.getValuesCSR()
        own = np.arange(*self.linear.getOwnershipRange(), dtype=columns.dtype)
        numbers = self.load.vec.getLGMap().getIndices()
        in_cells = np.hstack([self.layout.cells["u"], self.layout.cells["mu"]])
        facets, cells = numbers[self._places], numbers[in_cells[: self.domain.owned]]
        blocks = [
            np.broadcast_arrays(facets[:, :2, None], facets[:, None, :]),
            np.broadcast_arrays(cells[:, : None if self.potential.implicit else 1], cells[:, :1]),
            (np.repeat(own, np.diff(starts)), columns),
        ]
        first, second = (rows.size for rows, _ in blocks[:2])
        self._entries = np.r_[np.zeros(first + second), values]
        self._facet_entries = self._entries[:first].reshape(blocks[0][0].shape)
        self._cell_entries = self._entries[first : first + second].reshape(blocks[1][0].shape)
        matrix = PETSc.Mat().create(self.domain.comm)
        matrix.setSizes(self.linear.getSizes())
        matrix.setType("aij")
        matrix.setPreallocationCOO(
            *(np.concatenate([b[k].ravel() for b in blocks]) for k in (0, 1))
        )
        return matrix

    def jacobian(self, x: Floats, matrix: PETSc.Mat) -> None:
        self._kernels[1](
            x, self._places, self._coefficients, self.dt, *self._factor.handles, self._facet_entries
        )
        # Derivatives by each cell's u: of its own equation, and then those of mu at its vertices.
        u, entries = x[self.layout.owned["u"]], self._cell_entries
        places = self.layout.cells["u"][: self.domain.owned, 0]
        entries[:, 0] = (
            -self.dt * self.apply_mass(self.source.derivatives(u, self.dt))[places]
            if self.source
            else 0
        )
        if sides := self.open_sides:
            np.add.at(entries[:, 0], sides.rule.cells, self.dt * sides.matrices()[:, 0, 0])
        if self.potential.implicit:
            entries[:, 1:] = -self.apply_mass(self.potential.second_derivative(u))[places, None] / (
                self.domain.dimension + 1
            )
        matrix.setValuesCOO(self._entries)
        self.add_permeable_wall_derivatives(x, matrix)

    def local_field(self, x: State, name: str) -> LocalField:
        if name in self.layout.cells:
            return super().local_field(x, name)
        self._g.owned[:] = x["u"]
        self._vertex_means.mult(self._g.vec, self._w.vec)
        self._w.update_ghosts()
        return self._w_field

    def _facet_centroids(self) -> Floats:
        return np.asarray(self.domain.facets.vertices(self.domain.local)[:, 0].mean(axis=1))

    def _gather_facets(self) -> None:
        """Store each facet's indices of u_K, u_L and the mu round it, and their coefficients.

        The coefficients are the integrals of (v·n)⁺, of (v·n)⁻, and of each mu's part in q.
        """
        facets = self.domain.facets
        u_places, mu_places = self.layout.cells["u"], self.layout.cells["mu"]
        cells = facets.cells[:, :, None]
        vertices = np.concatenate([facets.corners, facets.opposite[:, :, None]], axis=2)
        mu = mu_places[cells, vertices]
        weights = np.einsum("fsvx,fx->fsv", facets.hat_gradients[cells, vertices], facets.normals)
        weights *= -0.5 * self.equation.diffusivity * facets.areas[:, None, None]
        self._places = np.hstack([u_places[facets.cells, 0], mu[:, 0, :-1], mu[:, :, -1]])
        self._coefficients = np.hstack(
            [np.zeros((len(facets), 2)), weights[:, :, :-1].sum(axis=1), weights[:, :, -1]]
        )

    def _assemble_linear_part(self) -> None:
        comm, (cells, vertices, *_) = self.domain.comm, self.layout.spaces.values()
        u, phi = ufl.TrialFunction(cells), ufl.TestFunction(cells)
        w, psi = ufl.TrialFunction(vertices), ufl.TestFunction(vertices)
        products = u * phi, w * psi, u * psi, dot(grad(w), grad(psi))
        volumes, mass, moments, laplacian = self.domain.shared(
            "dg-upw", lambda: [assemble_matrix(product * dx) for product in products]
        )
        self._terms = VertexTerms(moments, mass, laplacian)
        stiffness = self.equation.kappa * laplacian
        implicit = self.potential.stabiliser * moments
        if self.walls:
            self._w.owned[:] = 0
            self._w.owned[self.walls.nodes] = self.walls.stabilisers
            stiffness.setDiagonal(self._w.changed(), PETSc.InsertMode.ADD)
        if self._lumped:
            self._vertex_means = moments.copy()
            self._w.owned[:] = 1 / self.hat_integrals("mu")
            self._vertex_means.diagonalScale(L=self._w.vec)
            blocks = [[volumes, None], [-(stiffness @ self._vertex_means + implicit), mass]]
        else:
            blocks = [[volumes, None, None], [-implicit, mass, -stiffness], [-moments, None, mass]]
        self.linear = PETSc.Mat().createNest(blocks, comm=comm).convert("aij")


SCHEME = DgUpw
