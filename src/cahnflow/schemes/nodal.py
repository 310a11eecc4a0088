"""What fem and dg-sip share: u and mu in one Lagrange space, and the mobility term in cells."""

from abc import abstractmethod
from typing import Any

from petsc4py import PETSc

import dolfinx.fem.petsc
import ufl
from dolfinx import fem
from ufl import dx

from cahnflow.domain.distributed import Domain
from cahnflow.geometry.simplices import Floats, Indices
from cahnflow.runtime.forms import assemble_matrix, compile_form
from cahnflow.runtime.kernels import unsigned
from cahnflow.schemes import model as terms
from cahnflow.schemes.blocks import add_elements
from cahnflow.schemes.layout import GhostedVector
from cahnflow.schemes.nodal_kernels import mobility_kernels, potential_kernels
from cahnflow.schemes.variational import VariationalScheme
from cahnflow.settings.case import Model
from cahnflow.settings.schemes import NodalSettings


class NodalScheme(VariationalScheme):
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

        self._integrated = settings.explicit_term == "integrated"
        self._mobility_kernels = mobility_kernels(domain.dimension, degree, self.degenerate)
        self._potential_kernels = potential_kernels(domain.dimension, degree, self._integrated)
        self._volumes = domain.local.volumes[: domain.owned]
        slopes = domain.local.axis_gradients[: domain.owned]
        self._metrics = slopes @ slopes.mT * self._volumes[:, None, None]

        test = ufl.TestFunction(space)
        self._mass = domain.shared(
            ("mass", family, degree),
            lambda: assemble_matrix(ufl.TrialFunction(space) * test * dx, domain.comm),
        )
        self._nodal, self._moments = GhostedVector.of(space), GhostedVector.of(space)
        self._term = self.layout.vector()

    @abstractmethod
    def diffusion(self, c: Any, p: Any, test: Any, scale: Any) -> Any:
        """`scale` times the weak form of -div(c grad p)."""

    @abstractmethod
    def convection(self, u: Any, v: Any, test: Any, dt: Any) -> Any:
        """`dt` times the weak form of div(u v)."""

    def definition(self, new: list[Any], old: Any, tests: list[Any], v: Any, dt: Any) -> Any:
        """`old` is the pair of the base's u and the nodal interpolant of g."""
        (u, mu), (u_old, g), (phi, psi) = new, old, tests
        if self._integrated:
            g = terms.ufl_explicit_term(u if self.implicit_potential else u_old)
        m = terms.ufl_mobility(u, self.model.mobility)
        return (
            self._linear_terms(new, tests, v, dt, self.model.epsilon**2)
            + self.diffusion(m, mu, phi, dt * self.diffusivity)
            - u_old * phi * dx
            # The energy is integrated by the same rule, so its law holds to round-off.
            - g * psi * dx(degree=4 * self.u_degree)
        )

    def _linear_terms(self, new: Any, tests: Any, v: Any, dt: Any, epsilon_squared: Any) -> Any:
        (u, mu), (phi, psi) = new, tests
        form = u * phi * dx + (mu - terms.IMPLICIT_SLOPE * u) * psi * dx
        form -= self.diffusion(1.0, u, psi, epsilon_squared)
        return form if v is None else form + self.convection(u, v, phi, dt)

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

    def assemble_load(self, base: GhostedVector, out: GhostedVector) -> None:
        u_rows, mu_rows = self.layout.owned
        self._nodal.owned[:] = base.array[u_rows]
        self._mass.mult(self._nodal.vec, self._moments.vec)
        out.array[u_rows] = self._moments.owned
        if self.implicit_potential:
            out.array[mu_rows] = 0
        elif self._integrated:
            self._term.array[:] = 0
            self._potential_kernels[0](base.array, self.dofmap, self._volumes, self._term.array)
            self._term.add_ghosts_to_owners()
            out.array[mu_rows] = -self._term.array[mu_rows]
        else:
            terms.explicit_term(self._nodal.owned, self._nodal.owned)
            self._mass.mult(self._nodal.vec, self._moments.vec)
            out.array[mu_rows] = self._moments.owned

    def add_flux(self, x: Floats, out: Floats) -> None:
        self._mobility_kernels[0](x, self.dofmap, self._metrics, self.dt * self.diffusivity, out)
        if self.implicit_potential:
            self._potential_kernels[0](x, self.dofmap, self._volumes, out)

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
        own, scale = self.dofmap[: self.domain.owned], self.dt * self.diffusivity
        add_elements(matrix, self._mobility_kernels[1], x, own, [self._metrics], scale)
        if self.implicit_potential:
            add_elements(matrix, self._potential_kernels[1], x, own, [self._volumes])
