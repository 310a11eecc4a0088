"""The interface of a scheme as implicit time methods and Newton's method see it.

They ask only for backward Euler steps from a base state: R(x) = 0 for x = (u, mu, ...), where the
base enters R through the load b alone. The equation for u is multiplied by the step, so that its
rows are changes of mass.
"""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

from petsc4py import PETSc

import numpy as np

from cahnflow.config.settings.schemes import SchemeSettings
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.schemes.explicit import ExplicitStep
from cahnflow.numerics.schemes.projection import BoundProjection
from cahnflow.numerics.schemes.scheme import Problem, Scheme
from cahnflow.numerics.schemes.state import Field, State


class Condensed(Protocol):
    """The Jacobian's Schur complement for u, without a matrix. Arrays hold the owned rows."""

    def linearise(self, x: Floats) -> Floats:
        """Linearise at x, and return an approximation to the diagonal."""

    def multiply(self, u: Floats, out: Floats) -> None: ...

    def reduce(self, residual: Floats, out: Floats) -> None:
        """Write the right-hand side of the equation for u alone."""

    def expand(self, u: Floats, residual: Floats, out: Floats) -> None:
        """Write the solution for all the fields, given its u."""


class VertexTerms(NamedTuple):
    """The matrices of the P1 space, for a scheme with piecewise constant u and linear mu."""

    moments: PETSc.Mat
    """The map from the cells' values to their integrals against the hat functions."""
    mass: PETSc.Mat
    laplacian: PETSc.Mat


class ImplicitScheme(Scheme):
    """A scheme that gives the residual R of a backward Euler step, and its derivative."""

    jacobian_cost: ClassVar[float]
    """The cost of one assembly in Krylov iterations, which decides how long a Jacobian is kept."""

    def __init__(self, settings: SchemeSettings, problem: Problem, fields: list[Field]) -> None:
        super().__init__(settings, problem, fields)
        self.load = self.layout.state()
        """The load b of the current step."""
        self.dt = 0.0
        self.projection: BoundProjection | None = None
        self.held_masses: Floats = np.empty(0)
        """The mass that enters each node with a held value in the step, by the last residual."""

    @abstractmethod
    def set_step(self, dt: float, velocity: Floats | None) -> None:
        """Set the length of the step and the velocity [cell, node, axis], when either changes."""

    @abstractmethod
    def assemble_load(self, base: State, out: State) -> None:
        """Write the load b: the mass of the base's u, and any explicit term."""

    @abstractmethod
    def residual(self, x: State, out: State) -> None:
        """Write the residual R(x)."""

    @abstractmethod
    def create_jacobian(self) -> PETSc.Mat:
        """Return a matrix with the sparsity pattern of the Jacobian."""

    @abstractmethod
    def jacobian(self, x: Floats, matrix: PETSc.Mat) -> None:
        """Assemble the derivative of R."""

    @abstractmethod
    def solve_mass(self, moments: Floats) -> Floats:
        """Solve with the mass matrix of mu's space, and return the owned values."""

    def approximate_jacobian(self, x: Floats, matrix: PETSc.Mat) -> None:
        """Assemble a matrix that is safer than the Jacobian far from the solution."""
        self.jacobian(x, matrix)

    def explicit_step(self) -> ExplicitStep | None:
        """Return the scheme's step in explicit stages, or None if it has none."""
        return None

    def condensed(self) -> Condensed | None:
        """Return the Schur complement for u, or None unless mu is an explicit function of u."""
        return None

    def vertex_terms(self) -> VertexTerms | None:
        """Return the matrices that `solvers.vertex_system` needs, or None if it does not apply."""
        return None

    def prepare_guess(self, x: State) -> None:
        """Improve a guess at the solution of the current step."""
        if self.projection:
            self.projection.project_guess(x.owned)
        if held := self.dirichlet:
            x["u"][held.nodes] = held.at(self.clock[0])

    def add_permeable_walls(self, x: State, out: State) -> None:
        """Complete a residual with the fluxes into walls, and with the rows of held values."""
        u, rows = x["u"], out["u"]
        for flux in self.wall_fluxes:
            rows[flux.nodes] -= self.dt * flux.inflows(u)
        if held := self.dirichlet:
            misfits = self._u_volumes[held.nodes] * (u[held.nodes] - held.at(self.clock[0]))
            self.held_masses = rows[held.nodes] - misfits
            rows[held.nodes] = misfits

    def wall_flux_diagonal(self, u: Floats) -> Floats:
        """Return the derivative of each owned row of u by its own u, due to fluxes into walls."""
        diagonal = np.zeros(len(u))
        for flux in self.wall_fluxes:
            diagonal[flux.nodes] -= self.dt * flux.derivatives(
                u, self.dt / self._u_volumes[flux.nodes]
            )
        return diagonal

    def add_permeable_wall_derivatives(self, x: Floats, matrix: PETSc.Mat) -> None:
        """Complete an assembled Jacobian, as `add_permeable_walls` does a residual."""
        if not (self.wall_fluxes or self.dirichlet):
            return
        entries, diagonal = self._diagonal, self.wall_flux_diagonal(x[self.layout.owned["u"]])
        if held := self.dirichlet:
            entries.owned[:] = 1
            entries["u"][held.nodes], diagonal[held.nodes] = 0, self._u_volumes[held.nodes]
            matrix.diagonalScale(L=entries.changed())
        entries.owned[:] = 0
        entries["u"][:] = diagonal
        matrix.setDiagonal(entries.changed(), PETSc.InsertMode.ADD)

    @cached_property
    def _diagonal(self) -> State:
        return self.layout.state()

    @cached_property
    def _u_volumes(self) -> Floats:
        return self.row_volumes()[self.layout.owned["u"]]

    def mass_rates(self, x: State) -> Floats:
        """Return this rank's share of the rates at which the sides and the source add mass."""
        inflow = self.held_masses.sum() / self.dt + sum(
            flux.latest_total for flux in self.wall_fluxes
        )
        return np.array(
            [inflow, self.hat_integrals("u") @ self.source.latest if self.source else 0.0]
        )

    def complete(self, x: State) -> None:
        """Set the other unknowns of x from its u. The load is overwritten."""
        rows = self.layout.owned["mu"]
        x.array[rows] = 0
        x.update_ghosts()
        self.assemble_load(x, self.load)
        self.residual(x, self.work)
        x.array[rows] = self.solve_mass(-self.work.array[rows])
        x.update_ghosts()

    def correct_mass(self, x: State, residual: State) -> None:
        """Remove the mass error of a solution whose residual is within the tolerance."""

    def correct_total_mass(self, x: State, residual: State) -> None:
        """Remove the total mass error of a solution whose residual is mostly round-off."""

    def extrapolate(self, base: State, x: State, by: float, out: State) -> None:
        """Write x + by (x - base), where x is the solution of the step just taken."""
        np.add(x.array, by * (x.array - base.array), out=out.array)
        out.mass_balance = x.mass_balance + by * (x.mass_balance - base.mass_balance)
