"""The common part of fem and dg-sip: u and mu in one Lagrange space, and the terms in cells.

`weak_forms` states the equations.
"""

from functools import cache, cached_property, partial
from typing import Any, ClassVar

from petsc4py import PETSc

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem
from ufl import dx

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.terms import Term
from cahnflow.config.settings.schemes import WeakFormSettings
from cahnflow.core.errors import InputError
from cahnflow.core.geometry.simplices import Floats, Indices, quadrature, tabulate
from cahnflow.core.runtime.forms import assemble_matrix, compile_form
from cahnflow.core.runtime.kernels import unsigned
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.schemes.blocks import add_elements, add_u_derivatives
from cahnflow.numerics.schemes.changed_terms import ChangedTerms, set_velocity
from cahnflow.numerics.schemes.coefficients import LocalTerm
from cahnflow.numerics.schemes.compiled import Compiled
from cahnflow.numerics.schemes.nodal_kernels import mobility_kernels, potential_kernels
from cahnflow.numerics.schemes.scheme import Problem, phase_fields
from cahnflow.numerics.schemes.state import GhostedVector, State
from cahnflow.numerics.schemes.terms import Mobility
from cahnflow.numerics.schemes.variational import JacobiSolver, VariationalScheme
from cahnflow.numerics.schemes.weak_forms import Fem, FormContext

_MAX_MU_ITERATIONS = 20


def form_context(domain: Domain, degree: int, equation: Equation) -> FormContext:
    """Return the mesh, degree and equation on which a run's weak forms are stated."""
    constant = cache(lambda value: fem.Constant(domain.mesh, float(value)))
    return FormContext(domain.mesh, degree, equation, constant, fem.Constant(domain.mesh, 0.0))


class NodalScheme(VariationalScheme):
    """A scheme that solves a weak form. Kernels evaluate the terms that are standard."""

    standard_form: ClassVar[type[Fem]]
    """The weak form that the kernels and the matrix L evaluate."""
    jacobian_cost = 12

    def __init__(
        self, settings: WeakFormSettings, problem: Problem, form: type[Fem] | None = None
    ) -> None:
        domain, degree = problem.domain, settings.degree
        self._family = family = "P" if settings.is_continuous else "DG"
        space = domain.space(family, degree)
        super().__init__(settings, problem, phase_fields(problem.equation, space, space))
        self.dofmap: Indices = unsigned(space.dofmap.list)
        self._context = context = form_context(domain, degree, self.equation)
        self._standard = self.standard_form(context, settings.form_options)
        self.form = form(context, settings.form_options) if form else self._standard
        self._changed: ChangedTerms | None = None
        self._pairs = domain.space(family, degree, 2)  # numbered as `space` is, two to a node
        self._linear_form: Any = None

        self._integrated = settings.explicit_term == "integrated"
        self._mobility_kernels = mobility_kernels(
            domain.dimension, degree, self.equation.degenerate
        )
        points = partial(self.quadrature_points, 4 * degree - 2)
        self._mobility = Mobility(self.localised(self.equation.mobility, points))
        in_cells = self.potential.local
        if self._integrated:
            points = partial(self.quadrature_points, 4 * degree)
            in_cells = LocalTerm(self.equation.potential, points, self.clock)
        self._potential_in_cells = [in_cells.compiled(order) for order in (1, 2)]
        self._potential_kernels = potential_kernels(domain.dimension, degree, self._integrated)
        self._volumes = domain.local.volumes[: domain.owned]
        gradients = domain.local.axis_gradients[: domain.owned]
        self._metrics = gradients @ gradients.mT * self._volumes[:, None, None]

        test = ufl.TestFunction(space)
        self._mass = domain.shared(
            ("mass", family, degree), lambda: assemble_matrix(ufl.TrialFunction(space) * test * dx)
        )
        self._nodal, self._moments = GhostedVector.of(space), GhostedVector.of(space)
        self._term = self.layout.state()

    def set_step(self, dt: float, velocity: Floats | None) -> None:
        super().set_step(dt, velocity)
        first = self._linear_form is None
        if first:
            self._compile_forms(flowing=velocity is not None)
        if self._changed:
            self._changed.set_step(dt, velocity)
        if velocity is not None:
            set_velocity(self._velocity, velocity)
        elif not first:
            return
        self._numbers.value = dt, self.equation.kappa, self.potential.stabiliser, 0.0
        self.linear.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(self.linear, self._linear_form)
        self.linear.assemble()

    def set_time(self, t: float) -> None:
        super().set_time(t)
        self._context.time.value = self.clock[0]

    def _compile_forms(self, *, flowing: bool) -> None:
        domain, standard = self.domain, self._standard
        if self.form is not standard:
            self._changed = ChangedTerms(self.form, standard, domain, self._family, flowing=flowing)
            self._changed.compile()
        widened = bool(self._changed and self._changed.couples_neighbours)

        def compile_linear_part() -> tuple[Any, ...]:
            v = fem.Function(domain.space("DG", 2, domain.dimension)) if flowing else None
            dt, kappa, stabiliser, zero = numbers = fem.Constant(domain.mesh, (0.0,) * 4)
            (u, mu), (phi, psi) = ufl.TrialFunction(self._pairs), ufl.TestFunction(self._pairs)
            form = u * phi * dx + (mu - stabiliser * u) * psi * dx
            form -= standard.diffusion(1.0, u, psi, kappa)
            if flowing:
                form += standard.convection(u, v, phi, dt)
            if widened:  # the Jacobian has the entries of L
                form += zero * ufl.jump(u) * ufl.jump(phi) * ufl.dS
            return compile_form(form), v, numbers

        key = type(standard).__name__, self.u_degree, repr(standard.options), flowing, widened
        self._linear_form, self._velocity, self._numbers = domain.shared(key, compile_linear_part)
        self.linear = dolfinx.fem.petsc.create_matrix(self._linear_form, kind="baij")

    def complete(self, x: State) -> None:
        super().complete(x)
        if self._changed:
            self._solve_for_mu(x, self._changed)

    def _solve_for_mu(self, x: State, changed: ChangedTerms) -> None:
        """Solve the equation of mu by Newton's method, since changed terms may alter its matrix."""
        first, last = x.vec.getOwnershipRange()
        rows = PETSc.IS().createStride((last - first) // 2, first + 1, 2, self.domain.comm)
        volumes = self.row_volumes()[self.layout.owned["mu"]]
        tolerance = 1e-9 * max(self.domain.largest(abs(x["mu"])), 1)
        for _ in range(_MAX_MU_ITERATIONS):
            self.residual(x, self.work)
            if self.domain.largest(abs(self.work["mu"]) / volumes) <= tolerance:
                return
            self.jacobian(x.array, matrix := self.create_jacobian())
            block = matrix.convert("aij").createSubMatrix(rows, rows)
            x["mu"][:] -= JacobiSolver(block, "gmres")(self.work["mu"])
            x.update_ghosts()
            PETSc.garbage_cleanup(self.domain.comm)  # parallel objects wait for this to be freed
        raise InputError(f"{changed.file}: its equation for mu cannot be solved for a given u.")

    def apply_mass(self, values: Floats) -> Floats:
        self._nodal.owned[:] = values
        self._mass.mult(self._nodal.vec, self._moments.vec)
        return self._moments.owned

    def solve_mass(self, moments: Floats) -> Floats:
        return self._solve_with_mass(self._mass, moments)

    def assemble_load(self, base: State, out: State) -> None:
        (u_rows, mu_rows), potential = self.layout.owned.values(), self.potential
        if self._changed and out is self.load:
            self._changed.set_old(base.array[0::2])
        out.array[u_rows] = self.apply_mass(base.array[u_rows])
        if potential.implicit or self._integrated:
            out.array[mu_rows] = -potential.stabiliser * out.array[u_rows]
        else:
            out.array[mu_rows] = self.apply_mass(potential.old_part(base.array[u_rows]))
        if self._integrated and not potential.implicit:
            self._term.array[:] = 0
            self._add_potential(base.array, self._term.array)
            self._term.add_ghosts_to_owners()
            out.array[mu_rows] -= self._term.array[mu_rows]
        if walls := self.walls:
            out.array[2 * walls.nodes + 1] += walls.old_part(base.array[2 * walls.nodes])

    def mobility_terms(self, mobility: Mobility, *, picard: bool = False) -> tuple[Any, ...]:
        """Return the mobility's scale and handles for a kernel. With `picard`, M' is zero."""
        value, derivative = mobility.handles
        return (
            self.dt * self.equation.diffusivity,
            value,
            self._zero.handle if picard else derivative,
        )

    def add_flux(self, x: Floats, out: Floats) -> None:
        self._mobility_kernels[0](
            x, self.dofmap, self._metrics, *self.mobility_terms(self._mobility), out
        )
        if self._changed:
            self._changed.add_residual(x, out)
        if self.potential.implicit:
            self._add_potential(x, out)
        if walls := self.walls:
            out[2 * walls.nodes + 1] -= walls.new_part(x[2 * walls.nodes])

    def _add_potential(self, x: Floats, out: Floats) -> None:
        derivative = self._potential_in_cells[0].handle
        self._potential_kernels[0](x, self.dofmap, self._volumes, derivative, out)

    def create_jacobian(self) -> PETSc.Mat:
        # A duplicate of a block matrix would multiply at a quarter of the speed.
        matrix = dolfinx.fem.petsc.assemble_matrix(self._linear_form, kind="baij")
        matrix.assemble()
        return matrix

    def jacobian(self, x: Floats, matrix: PETSc.Mat) -> None:
        self._assemble_jacobian(x, matrix, picard=False)

    def approximate_jacobian(self, x: Floats, matrix: PETSc.Mat) -> None:
        """Assemble Picard's matrix, since the term in M'(u) acts as a flow without upwinding."""
        self._assemble_jacobian(x, matrix, picard=not self._changed)

    @cached_property
    def _zero(self) -> Compiled:
        return Compiled(Term("0"))

    def _assemble_jacobian(self, x: Floats, matrix: PETSc.Mat, *, picard: bool) -> None:
        self.linear.copy(matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self.add_flux_jacobian(x, matrix, picard=picard)
        if self._changed:
            self._changed.add_jacobian(x, matrix)
        matrix.assemble()
        self.add_permeable_wall_derivatives(x, matrix)

    def add_flux_jacobian(self, x: Floats, matrix: PETSc.Mat, *, picard: bool) -> None:
        own, second = self.dofmap[: self.domain.owned], self._potential_in_cells[1].handle
        numbers, mobility = np.arange(len(own)), self.mobility_terms(self._mobility, picard=picard)
        add_elements(matrix, self._mobility_kernels[1], x, own, [numbers, self._metrics], *mobility)
        if self.potential.implicit:
            add_elements(
                matrix, self._potential_kernels[1], x, own, [numbers, self._volumes], second
            )
        if walls := self.walls:
            by_u = -walls.derivatives(x[2 * walls.nodes])
            add_u_derivatives(matrix, 1, walls.nodes[:, None], by_u[:, None, None])
        if sides := self.open_sides:
            add_u_derivatives(matrix, 0, sides.places // 2, self.dt * sides.matrices())
        if self.source and self.source.reacts:
            places, weights = quadrature(self.domain.dimension, 2 * self.u_degree)
            basis = tabulate(self.u_degree, places)[0]
            ds_du = self.source.derivatives(x[0::2], self.dt)[own]
            rates = -self.dt * self._volumes[:, None] * ds_du
            add_u_derivatives(matrix, 0, own, basis.T * weights @ basis * rates[:, None, :])
