"""A discretisation in space, as the time methods see it.

All that they ask for is backward Euler steps from a base: R(x) = 0 for x = (u, mu, ...), where the
base enters R through the load b alone. The equation for u is multiplied by the step, so that its
rows are changes of mass.
"""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol

from petsc4py import PETSc

import numpy as np
import ufl
from dolfinx import fem, la

from cahnflow.domain.distributed import Domain
from cahnflow.domain.flow import Flow
from cahnflow.geometry.simplices import Floats, Indices
from cahnflow.runtime.forms import compile_form
from cahnflow.schemes.layout import GhostedVector, Layout
from cahnflow.settings.case import Model
from cahnflow.settings.schemes import SchemeSettings

type Carry = Callable[[GhostedVector, float, float, float], None]
"""Moves a state with the flow, in place, from one time to another, at a Courant number up to 1."""


class LocalField(NamedTuple):
    values: Floats
    cells: Indices  # [cell, node]: places in `values`


class Condensed(Protocol):
    """The derivative of R with mu eliminated, and without a matrix. Arrays hold own rows."""

    def linearise(self, x: Floats) -> Floats:
        """Returns an approximation to the diagonal."""

    def multiply(self, u: Floats, out: Floats) -> None: ...

    def reduce(self, residual: Floats, out: Floats) -> None:
        """The right-hand side of the equation for u alone."""

    def expand(self, u: Floats, residual: Floats, out: Floats) -> None:
        """The whole solution, from its u."""


class Scheme(ABC):
    continuous: ClassVar[bool] = True
    """Whether the fields of degree 1 or more are continuous."""

    lumped_energy: ClassVar[bool] = False
    """Whether its energy sums F(u) over the vertices, and does not integrate it."""

    jacobian_cost: ClassVar[float]
    """Of one assembly, in Krylov iterations. It decides how long a Jacobian is kept."""

    u_degree: int

    def __init__(self, domain: Domain, model: Model, spaces: list[Any]) -> None:
        self.domain, self.model, self.spaces = domain, model, spaces
        self.layout = Layout(spaces)
        self.load = self.layout.vector()
        """b, of the step under way."""
        self.dt = 0.0
        self.implicit_potential = False
        """Whether all of F' is taken at x. If not, Eyre's explicit term is taken at the base."""
        self.degenerate = model.mobility == "degenerate"
        self.diffusivity = 0.0 if model.mobility == "none" else 1 / model.peclet

    @abstractmethod
    def set_step(self, dt: float, velocity: Floats | None) -> None:
        """Called when the step or the velocity [cell, node, axis] has changed."""

    @abstractmethod
    def assemble_load(self, base: GhostedVector, out: GhostedVector) -> None:
        """b: the mass of the base's u, and any explicit term."""

    @abstractmethod
    def residual(self, x: GhostedVector, out: GhostedVector) -> None:
        """R(x)."""

    @abstractmethod
    def create_jacobian(self) -> PETSc.Mat:
        """A matrix with room for the derivative of R."""

    @abstractmethod
    def jacobian(self, x: Floats, matrix: PETSc.Mat) -> None:
        """Assemble the derivative of R."""

    def transport(self, flow: Flow) -> Carry | None:
        """From a scheme that keeps the flow out of R."""
        return None

    def condensed(self) -> Condensed | None:
        """From a scheme whose mu is an explicit function of u."""
        return None

    def prepare_guess(self, x: GhostedVector) -> None:
        """Improve a guess at the solution of the step under way."""

    hold_iterate: Callable[[Floats, Floats], None] | None = None
    """Given x and an update, shortens that wherever x - update could not be the solution."""

    def settle(self, x: GhostedVector, residual: GhostedVector) -> None:
        """Finish a solution whose residual is within the tolerance."""

    def extrapolate(
        self, base: GhostedVector, x: GhostedVector, by: float, out: GhostedVector
    ) -> None:
        """Go on from the solution `x` of the step just taken, by a multiple of that step."""
        np.add(x.array, by * (x.array - base.array), out=out.array)

    def fields(self, x: GhostedVector) -> dict[str, LocalField]:
        """The fields to save. The last is the one whose energy is reported."""
        return {"u": LocalField(x.array, self.layout.cells[0])}

    def row_volumes(self) -> Floats:
        """Each own row's share of the domain. A residual over it is in units of u."""
        shares, owned = self.layout.vector(), self.domain.owned
        for places in self.layout.cells:
            weights = np.repeat(
                self.domain.local.volumes[:owned] / places.shape[1], places.shape[1]
            )
            shares.array += np.bincount(places[:owned].ravel(), weights, len(shares.array))
        shares.add_ghosts_to_owners()
        return shares.owned

    def hat_integrals(self, field: int) -> Floats:
        """The integral of each own basis function of a field."""
        space = self.spaces[field]

        def integrate() -> Floats:
            form = compile_form(ufl.TestFunction(space) * ufl.dx, self.domain.comm)
            vector = fem.assemble_vector(form)
            vector.scatter_reverse(la.InsertMode.add)
            return np.array(vector.array[: vector.index_map.size_local])

        return self.domain.shared(("hats", id(space)), integrate)


def create_scheme(settings: SchemeSettings, model: Model, domain: Domain) -> Scheme:
    module = importlib.import_module(f"{__package__}.{settings.module}")
    scheme: Scheme = module.SCHEME(settings.resolved(domain.dimension), model, domain)
    return scheme
