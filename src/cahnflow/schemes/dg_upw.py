"""The upwind DG scheme of Acosta-Soba, Guillén-González and Rodríguez-Galván (2023).

u is constant in each cell and stays in [0, 1]. mu and w, the smooth image of u, are continuous P1.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from petsc4py import PETSc

import numpy as np
import ufl
from ufl import avg, dot, dx, grad, jump

from cahnflow.domain.distributed import Domain
from cahnflow.domain.facets import facet_tables
from cahnflow.geometry.simplices import Floats, Indices
from cahnflow.runtime.forms import assemble_matrix
from cahnflow.runtime.kernels import kernel, unsigned
from cahnflow.schemes import model as terms
from cahnflow.schemes.layout import GhostedVector
from cahnflow.schemes.model import mobility, mobility_slope
from cahnflow.schemes.scheme import LocalField
from cahnflow.schemes.variational import VariationalScheme
from cahnflow.settings.case import Model
from cahnflow.settings.schemes import DgUpwSettings

_FACET_RULE = 4


class DgUpw(VariationalScheme):
    """The unknowns are u and mu, since a lumped w is a mean of u. A consistent w is a third."""

    u_degree = 0
    jacobian_cost = 1.5

    def __init__(self, settings: DgUpwSettings, model: Model, domain: Domain) -> None:
        self._lumped = settings.projection == "lumped"
        cells, vertices = domain.space("DG", 0), domain.space("P", 1)
        super().__init__(domain, model, [cells, *[vertices] * (1 if self._lumped else 2)])
        self._g, self._w = GhostedVector.of(cells), GhostedVector.of(vertices)
        self._w_field = LocalField(self._w.array, unsigned(vertices.dofmap.list))
        self._volumes = self.hat_integrals(0)
        self._kernels = _kernels(domain.dimension, self.degenerate)
        self._gather_facets()
        self._assemble_linear_part()

    def definition(self, new: list[Any], old: Any, tests: list[Any], v: Any, dt: Any) -> Any:
        """`new` is (u, mu, w) here, even where the solver has eliminated w."""
        (u, mu, w), (phi, psi, chi) = new, tests
        n = ufl.FacetNormal(self.domain.mesh)("+")
        dS = ufl.dS(degree=_FACET_RULE)
        lumped = dx(scheme="vertex", degree=1) if self._lumped else dx

        def upwind(speed: Any, from_k: Any, from_l: Any) -> Any:
            return ufl.max_value(speed, 0) * from_k - ufl.max_value(-speed, 0) * from_l

        def m(a: Any, b: Any) -> Any:
            def full(s: Any) -> Any:
                return terms.ufl_mobility(s, self.model.mobility)

            return full(ufl.min_value(a, 0.5)) + full(ufl.max_value(b, 0.5)) - full(0.5)

        u_k, u_l = u("+"), u("-")
        diffusion = self.diffusivity * upwind(-dot(avg(grad(mu)), n), m(u_k, u_l), m(u_l, u_k))
        convection = upwind(dot(avg(v), n), u_k, u_l) if v is not None else 0
        split_potential = terms.IMPLICIT_SLOPE * u + terms.ufl_explicit_term(old)
        return (
            ((u - old) * phi * dx + dt * (diffusion + convection) * jump(phi) * dS)
            + (mu - split_potential) * psi * dx
            - self.model.epsilon**2 * dot(grad(w), grad(psi)) * dx
            + (w * chi * lumped - u * chi * dx)
        )

    def set_step(self, dt: float, velocity: Floats | None) -> None:
        self.dt = dt
        if velocity is None:
            return
        facets = self.domain.facets
        weights, basis, _ = facet_tables(self.domain.dimension, 2, _FACET_RULE)
        at_nodes = np.einsum("fnx,fx->fn", velocity[facets.cells[:, 0]], facets.normals)
        speeds = np.einsum("fqn,fn->fq", basis[facets.views[:, 0]], at_nodes)
        self._coefficients[:, 0] = facets.areas * (np.maximum(speeds, 0) @ weights)
        self._coefficients[:, 1] = facets.areas * (np.maximum(-speeds, 0) @ weights)

    def assemble_load(self, base: GhostedVector, out: GhostedVector) -> None:
        u_rows, mu_rows = self.layout.owned[:2]
        np.multiply(self._volumes, base.array[u_rows], out=out.array[u_rows])
        terms.explicit_term(base.array[u_rows], self._g.owned)
        self._cell_moments.mult(self._g.vec, self._w.vec)
        out.array[mu_rows] = self._w.owned

    def add_flux(self, x: Floats, out: Floats) -> None:
        self._kernels[0](x, self._places, self._coefficients, self.dt, out)

    def create_jacobian(self) -> PETSc.Mat:
        """As a list of entries, which PETSc sums quickly: the facets', then those of L."""
        starts, columns, values = self.linear.getValuesCSR()
        own = np.arange(*self.linear.getOwnershipRange(), dtype=columns.dtype)
        rows = np.repeat(own, np.diff(starts))
        numbers = self.load.vec.getLGMap().getIndices()[self._places]
        facet_rows, facet_columns = np.broadcast_arrays(numbers[:, :2, None], numbers[:, None, :])
        self._entries = np.r_[np.zeros(facet_rows.size), values]
        self._facet_entries = self._entries[: facet_rows.size].reshape(facet_rows.shape)
        matrix = PETSc.Mat().create(self.domain.comm)
        matrix.setSizes(self.linear.getSizes())
        matrix.setType("aij")
        matrix.setPreallocationCOO(
            np.r_[facet_rows.ravel(), rows], np.r_[facet_columns.ravel(), columns]
        )
        return matrix

    def jacobian(self, x: Floats, matrix: PETSc.Mat) -> None:
        self._kernels[1](x, self._places, self._coefficients, self.dt, self._facet_entries)
        matrix.setValuesCOO(self._entries)

    def fields(self, x: GhostedVector) -> dict[str, LocalField]:
        if not self._lumped:
            return super().fields(x) | {"w": LocalField(x.array, self.layout.cells[2])}
        self._g.owned[:] = x.array[self.layout.owned[0]]
        self._vertex_means.mult(self._g.vec, self._w.vec)
        self._w.update_ghosts()
        return super().fields(x) | {"w": self._w_field}

    def _gather_facets(self) -> None:
        """For each facet, the places of u_K, u_L and mu round it, and their flux coefficients.

        The coefficients are the integrals of (v.n)+, of (v.n)-, and of q / Pe for each mu.
        """
        facets, (u_places, mu_places, *_) = self.domain.facets, self.layout.cells
        cells = facets.cells[:, :, None]
        vertices = np.concatenate([facets.corners, facets.opposite[:, :, None]], axis=2)
        mu = mu_places[cells, vertices]
        slopes = np.einsum("fsvx,fx->fsv", facets.hat_gradients[cells, vertices], facets.normals)
        slopes *= -0.5 * self.diffusivity * facets.areas[:, None, None]
        self._places = np.hstack([u_places[facets.cells, 0], mu[:, 0, :-1], mu[:, :, -1]])
        self._coefficients = np.hstack(
            [np.zeros((len(facets), 2)), slopes[:, :, :-1].sum(axis=1), slopes[:, :, -1]]
        )

    def _assemble_linear_part(self) -> None:
        comm, (cells, vertices, *_) = self.domain.comm, self.spaces
        u, phi = ufl.TrialFunction(cells), ufl.TestFunction(cells)
        w, psi = ufl.TrialFunction(vertices), ufl.TestFunction(vertices)
        products = u * phi, w * psi, u * psi, dot(grad(w), grad(psi))
        volumes, mass, moments, laplacian = self.domain.shared(
            "dg-upw", lambda: [assemble_matrix(product * dx, comm) for product in products]
        )
        self._cell_moments, stiffness = moments, self.model.epsilon**2 * laplacian
        implicit = terms.IMPLICIT_SLOPE * moments
        if self._lumped:
            self._vertex_means = moments.copy()
            self._w.owned[:] = 1 / self.hat_integrals(1)
            self._vertex_means.diagonalScale(L=self._w.vec)
            blocks = [[volumes, None], [-(stiffness @ self._vertex_means + implicit), mass]]
        else:
            blocks = [[volumes, None, None], [-implicit, mass, -stiffness], [-moments, None, mass]]
        self.linear = PETSc.Mat().createNest(blocks, comm=comm).convert("aij")


@cache
def _kernels(dimension: int, degenerate: bool) -> tuple[Callable[..., None], Callable[..., None]]:
    """The flux through each facet and its derivative, with loop lengths fixed at compile time."""
    width = dimension + 4
    peak = 0.25 if degenerate else 1.0

    @kernel
    def add_flux(x: Floats, places: Indices, coefficients: Floats, dt: float, out: Floats) -> None:
        for f in range(len(places)):
            u_k, u_l = x[places[f, 0]], x[places[f, 1]]
            q = 0.0
            for i in range(2, width):
                q += coefficients[f, i] * x[places[f, i]]
            source, sink = (u_k, u_l) if q > 0 else (u_l, u_k)
            m = mobility(min(source, 0.5), degenerate) + mobility(max(sink, 0.5), degenerate) - peak
            flux = dt * (q * m + coefficients[f, 0] * u_k - coefficients[f, 1] * u_l)
            out[places[f, 0]] += flux
            out[places[f, 1]] -= flux

    @kernel
    def derive(x: Floats, places: Indices, coefficients: Floats, dt: float, out: Floats) -> None:
        for f in range(len(places)):
            q = 0.0
            for i in range(2, width):
                q += coefficients[f, i] * x[places[f, i]]
            upstream = 0 if q > 0 else 1
            source, sink = min(x[places[f, upstream]], 0.5), max(x[places[f, 1 - upstream]], 0.5)
            m = mobility(source, degenerate) + mobility(sink, degenerate) - peak
            out[f, 0, 0], out[f, 0, 1] = dt * coefficients[f, 0], -dt * coefficients[f, 1]
            out[f, 0, upstream] += dt * q * mobility_slope(source, degenerate)
            out[f, 0, 1 - upstream] += dt * q * mobility_slope(sink, degenerate)
            for i in range(2, width):
                out[f, 0, i] = dt * m * coefficients[f, i]
            for i in range(width):
                out[f, 1, i] = -out[f, 0, i]

    return add_flux, derive


SCHEME = DgUpw
