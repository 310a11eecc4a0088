"""Schemes that a UFL form defines: R(x) = L x + N(x) - b.

L is a sparse matrix that DOLFINx assembles. N holds the nonlinear terms, which kernels compute.
"""

from abc import abstractmethod

from petsc4py import PETSc

import numpy as np

from cahnflow.config.settings.schemes import SchemeSettings
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.schemes.implicit import ImplicitScheme
from cahnflow.numerics.schemes.open_sides import OpenSides
from cahnflow.numerics.schemes.scheme import Problem
from cahnflow.numerics.schemes.state import Field, State


class VariationalScheme(ImplicitScheme):
    """A scheme whose residual is L x + N(x) - b, with the flow as one of its terms."""

    linear: PETSc.Mat

    def __init__(self, settings: SchemeSettings, problem: Problem, fields: list[Field]) -> None:
        super().__init__(settings, problem, fields)
        self.open_sides: OpenSides | None = None
        if self.sides.is_open:
            self.open_sides = OpenSides(
                self.domain, self.sides, self.equation, self.layout.cells["u"], self.u_degree
            )

    @abstractmethod
    def add_flux(self, x: Floats, out: Floats) -> None:
        """Add this rank's share of N(x), ghost entries included."""

    @abstractmethod
    def apply_mass(self, values: Floats) -> Floats:
        """Return the mass matrix of u's space times these owned values."""

    def set_step(self, dt: float, velocity: Floats | None) -> None:
        self.dt = dt
        if self.open_sides and velocity is not None:
            self.open_sides.set_fluxes(self.open_sides.rule.fluxes(velocity))

    def set_time(self, t: float) -> None:
        super().set_time(t)
        if self.open_sides:
            self.open_sides.set_time(t)

    def residual(self, x: State, out: State) -> None:
        self.linear.mult(x.vec, out.vec)
        out.owned -= self.load.owned
        out.array[len(out.owned) :] = 0
        self.add_flux(x.array, out.array)
        if self.open_sides:
            self.open_sides.add_to_nodes(self.dt * self.open_sides.losses(x.array), out.array)
        if self.source:
            rows = self.layout.owned["u"]
            out.array[rows] -= self.dt * self.apply_mass(self.source.values(x.array[rows]))
        out.add_ghosts_to_owners()
        self.add_permeable_walls(x, out)

    def mass_rates(self, x: State) -> Floats:
        rates = super().mass_rates(x)
        rates[0] -= self.open_sides.losses(x.array).sum() if self.open_sides else 0.0
        return rates

    def _solve_with_mass(self, mass: PETSc.Mat, moments: Floats) -> Floats:
        solver = self.domain.shared(("mass solver", mass.handle), lambda: JacobiSolver(mass, "cg"))
        return solver(moments)


class JacobiSolver:
    """A Krylov solver with Jacobi's preconditioner, which suits matrices like the mass matrix."""

    def __init__(self, matrix: PETSc.Mat, method: str) -> None:
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOperators(matrix)
        self._ksp.setType(method)
        self._ksp.pc.setType("jacobi")
        self._ksp.setTolerances(rtol=1e-13, atol=0)
        self._load, self._solution = matrix.createVecs()

    def __call__(self, load: Floats) -> Floats:
        self._load.array[:] = load
        self._ksp.solve(self._load, self._solution)
        return np.array(self._solution.array_r)
