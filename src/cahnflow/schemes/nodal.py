"""What fem and dg-sip share: u and mu in one Lagrange space, and the mobility term in cells."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any

from petsc4py import PETSc

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem, la
from ufl import dx

from cahnflow.domain.distributed import Domain
from cahnflow.geometry.simplices import Floats, Indices, quadrature, tabulate
from cahnflow.runtime.forms import assemble_matrix, compile_form
from cahnflow.runtime.kernels import kernel, unsigned
from cahnflow.schemes import model as terms
from cahnflow.schemes.layout import GhostedVector
from cahnflow.schemes.model import mobility, mobility_slope
from cahnflow.schemes.scheme import Scheme
from cahnflow.settings.case import Model
from cahnflow.settings.schemes import NodalSettings

_CHUNK = 512  # element matrices computed at a time, so that they stay in the cache


class NodalScheme(Scheme):
    jacobian_cost = 12

    def __init__(self, settings: NodalSettings, model: Model, domain: Domain) -> None:
        self.u_degree = degree = settings.degree
        family = "P" if self.continuous else "DG"
        self.space = space = domain.space(family, degree)
        super().__init__(domain, model, [space, space])
        self.dofmap: Indices = unsigned(space.dofmap.list)
        # Exact for the mobility term while u is within [0, 1].
        self.dx = dx(degree=4 * degree - 2)
        self._pairs = domain.space(family, degree, 2)  # numbered as `space` is, two to a node
        self._settings = settings
        self._velocity: fem.Function | None = None
        self._linear_form: Any = None

        self._cell_kernels = _cell_kernels(domain.dimension, degree, self.degenerate)
        slopes = domain.local.axis_gradients[: domain.owned]
        self._metrics = slopes @ slopes.mT * domain.local.volumes[: domain.owned, None, None]

        test = ufl.TestFunction(space)
        self._mass = domain.shared(
            ("mass", family, degree),
            lambda: assemble_matrix(ufl.TrialFunction(space) * test * dx, domain.comm),
        )
        self._nodal, self._moments = GhostedVector.of(space), GhostedVector.of(space)
        self._integrated = settings.explicit_term == "integrated"
        if self._integrated:
            self._old = fem.Function(space)
            self._explicit_form = compile_form(self._explicit(self._old, test), domain.comm)

    @abstractmethod
    def diffusion(self, c: Any, p: Any, test: Any, scale: Any) -> Any:
        """`scale` times the weak form of -div(c grad p)."""

    @abstractmethod
    def convection(self, u: Any, v: Any, test: Any, dt: Any) -> Any:
        """`dt` times the weak form of div(u v)."""

    def definition(self, new: list[Any], old: Any, tests: list[Any], v: Any, dt: Any) -> Any:
        """`old` is the pair of the old u and the nodal interpolant of its explicit term."""
        (u, mu), (u_old, g_old), (phi, psi) = new, old, tests
        m = terms.ufl_mobility(u, self.model.mobility)
        return (
            self._linear_terms(new, tests, v, dt, self.model.epsilon**2)
            + self.diffusion(m, mu, phi, dt * self.diffusivity)
            - u_old * phi * dx
            - (self._explicit(u_old, psi) if self._integrated else g_old * psi * dx)
        )

    def _linear_terms(self, new: Any, tests: Any, v: Any, dt: Any, epsilon_squared: Any) -> Any:
        (u, mu), (phi, psi) = new, tests
        form = u * phi * dx + (mu - terms.IMPLICIT_SLOPE * u) * psi * dx
        form -= self.diffusion(1.0, u, psi, epsilon_squared)
        return form if v is None else form + self.convection(u, v, phi, dt)

    def _explicit(self, old: Any, test: Any) -> Any:
        # The energy is integrated by the same rule, so that the energy law holds to round-off.
        return terms.ufl_explicit_term(old) * test * dx(degree=4 * self.u_degree)

    def set_step(self, dt: float, velocity: Floats | None) -> None:
        self.dt = dt
        if self._linear_form is None:
            self._create_linear_part(flowing=velocity is not None)
        elif velocity is None:
            return
        self._dt.value, self._epsilon_squared.value = dt, self.model.epsilon**2
        if self._velocity is not None:
            nodal = self._velocity.x.array.reshape(-1, self.domain.dimension)
            nodal[self._velocity.function_space.dofmap.list] = velocity
        self.linear.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(self.linear, self._linear_form)
        self.linear.assemble()

    def _create_linear_part(self, *, flowing: bool) -> None:
        domain = self.domain

        def compile_with_its_inputs() -> tuple[Any, ...]:
            v = fem.Function(domain.space("DG", 2, domain.dimension)) if flowing else None
            inputs = v, fem.Constant(domain.mesh, 0.0), fem.Constant(domain.mesh, 0.0)
            unknowns, tests = ufl.TrialFunction(self._pairs), ufl.TestFunction(self._pairs)
            return compile_form(self._linear_terms(unknowns, tests, *inputs), domain.comm), *inputs

        self._linear_form, self._velocity, self._dt, self._epsilon_squared = domain.shared(
            (self._settings, flowing), compile_with_its_inputs
        )
        self.linear = dolfinx.fem.petsc.create_matrix(self._linear_form, kind="baij")

    def assemble_load(self, old: GhostedVector, out: GhostedVector) -> None:
        u_rows, mu_rows = self.layout.owned
        self._nodal.owned[:] = old.array[u_rows]
        self._mass.mult(self._nodal.vec, self._moments.vec)
        out.array[u_rows] = self._moments.owned
        if self._integrated:
            self._old.x.array[:] = old.array[0::2]
            moments = fem.assemble_vector(self._explicit_form)
            moments.scatter_reverse(la.InsertMode.add)
            out.array[mu_rows] = moments.array[: len(self._moments.owned)]
        else:
            terms.explicit_term(self._nodal.owned, self._nodal.owned)
            self._mass.mult(self._nodal.vec, self._moments.vec)
            out.array[mu_rows] = self._moments.owned

    def add_flux(self, x: Floats, out: Floats) -> None:
        self._cell_kernels[0](x, self.dofmap, self._metrics, self.dt * self.diffusivity, out)

    def create_jacobian(self) -> PETSc.Mat:
        # A duplicate of a block matrix would multiply at a quarter of the speed.
        matrix = dolfinx.fem.petsc.assemble_matrix(self._linear_form, kind="baij")
        matrix.assemble()
        return matrix

    def jacobian(self, x: Floats, matrix: PETSc.Mat) -> None:
        self.linear.copy(matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self.add_flux_jacobian(x, matrix)
        matrix.assemble()

    def add_flux_jacobian(self, x: Floats, matrix: PETSc.Mat) -> None:
        own = self.dofmap[: self.domain.owned]
        self.add_elements(matrix, self._cell_kernels[1], x, own, self._metrics)

    def add_elements(
        self, matrix: PETSc.Mat, derive: Callable[..., None], x: Floats, dofs: Indices, *data: Any
    ) -> None:
        """Add the element matrices that `derive` writes; their rows for mu stay zero."""
        entries = np.zeros((min(_CHUNK, len(dofs)), dofs.shape[1], 2, dofs.shape[1], 2))
        for start in range(0, len(dofs), _CHUNK):
            chunk = [array[start : start + _CHUNK] for array in (dofs, *data)]
            derive(x, *chunk, self.dt * self.diffusivity, entries)
            nodes = chunk[0].astype(PETSc.IntType)
            values = entries[: len(nodes)].reshape(len(nodes), -1)
            matrix.setValuesBlockedLocalRCV(nodes, nodes, values, PETSc.InsertMode.ADD)


@cache
def _cell_kernels(
    dimension: int, degree: int, degenerate: bool
) -> tuple[Callable[..., None], Callable[..., None]]:
    """(M(u) grad mu, grad phi) and its derivative. The tables are compiled in as constants."""
    places, weights = quadrature(dimension, 4 * degree - 2)
    basis, slopes = tabulate(degree, places)
    points, nodes = basis.shape
    # Linear elements have one gradient a cell, which all points share.
    groups, group_size = (1, points) if degree == 1 else (points, 1)

    @kernel
    def add_flux(x: Floats, dofs: Indices, metrics: Floats, scale: float, out: Floats) -> None:
        for c in range(len(metrics)):
            for g in range(groups):
                m = 0.0
                for q in range(g, g + group_size):
                    u = 0.0
                    for j in range(nodes):
                        u += basis[q, j] * x[2 * dofs[c, j]]
                    m += weights[q] * mobility(u, degenerate)
                # Scalars stay in registers; the third is unused in 2D.
                f0 = f1 = f2 = 0.0
                for b in range(dimension):
                    slope = 0.0
                    for j in range(nodes):
                        slope += slopes[g, j, b] * x[2 * dofs[c, j] + 1]
                    slope *= scale * m
                    f0 += metrics[c, 0, b] * slope
                    f1 += metrics[c, 1, b] * slope
                    f2 += metrics[c, dimension - 1, b] * slope
                for i in range(nodes):
                    third = slopes[g, i, dimension - 1] * f2 if dimension == 3 else 0.0
                    out[2 * dofs[c, i]] += slopes[g, i, 0] * f0 + slopes[g, i, 1] * f1 + third

    @kernel
    def derive(x: Floats, dofs: Indices, metrics: Floats, scale: float, out: Floats) -> None:
        m_slopes = np.empty(nodes)
        for c in range(len(metrics)):
            out[c] = 0
            for g in range(groups):
                m = 0.0
                m_slopes[:] = 0
                for q in range(g, g + group_size):
                    u = 0.0
                    for j in range(nodes):
                        u += basis[q, j] * x[2 * dofs[c, j]]
                    m += weights[q] * mobility(u, degenerate)
                    for j in range(nodes):
                        m_slopes[j] += weights[q] * mobility_slope(u, degenerate) * basis[q, j]
                for i in range(nodes):
                    flux = 0.0
                    for j in range(nodes):
                        stiffness = 0.0
                        for a in range(dimension):
                            for b in range(dimension):
                                stiffness += slopes[g, i, a] * metrics[c, a, b] * slopes[g, j, b]
                        out[c, i, 0, j, 1] += scale * m * stiffness
                        flux += scale * stiffness * x[2 * dofs[c, j] + 1]
                    for j in range(nodes):
                        out[c, i, 0, j, 0] += flux * m_slopes[j]

    return add_flux, derive
