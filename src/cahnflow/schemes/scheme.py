"""The interface between a scheme and the time loop.

A step solves R(x) = L x + N(x) - b(x_old) = 0 for x = (u, mu, ...). L is a sparse matrix that
DOLFINx assembles, and N holds the nonlinear fluxes, which compiled kernels compute. The equation
for u is multiplied by the time step, so that its rows are changes of mass.
"""

import importlib
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from petsc4py import PETSc

import numpy as np
import ufl
from dolfinx import fem, la

from cahnflow.domain.distributed import Domain
from cahnflow.geometry.simplices import Floats, Indices
from cahnflow.runtime.forms import compile_form
from cahnflow.schemes.layout import GhostedVector, Layout
from cahnflow.settings.case import Model
from cahnflow.settings.schemes import SchemeSettings


class LocalField(NamedTuple):
    values: Floats
    cells: Indices  # [cell, node]: places in `values`


class Scheme(ABC):
    continuous: ClassVar[bool] = True
    """Whether the fields of degree 1 or more are continuous."""

    jacobian_cost: ClassVar[float]
    """Of one assembly, in Krylov iterations. It decides how long a Jacobian is kept."""

    u_degree: int
    linear: PETSc.Mat

    def __init__(self, domain: Domain, model: Model, spaces: list[Any]) -> None:
        self.domain, self.model, self.spaces = domain, model, spaces
        self.layout = Layout(spaces)
        self.load = self.layout.vector()
        """b, of the step under way."""
        self.dt = 0.0
        self.degenerate = model.mobility == "degenerate"
        self.diffusivity = 0.0 if model.mobility == "none" else 1 / model.peclet

    @abstractmethod
    def definition(self, new: list[Any], old: Any, tests: list[Any], v: Any, dt: Any) -> Any:
        """The step's equations in UFL: what the matrices and kernels compute, to be read."""

    @abstractmethod
    def set_step(self, dt: float, velocity: Floats | None) -> None:
        """Called when the step or the velocity [cell, node, axis] has changed."""

    @abstractmethod
    def assemble_load(self, old: GhostedVector, out: GhostedVector) -> None:
        """b: the mass of the old u, and its explicit term."""

    @abstractmethod
    def add_flux(self, x: Floats, out: Floats) -> None:
        """Add this rank's share of N(x), ghost entries included."""

    @abstractmethod
    def create_jacobian(self) -> PETSc.Mat:
        """A matrix with room for the derivative of R."""

    @abstractmethod
    def jacobian(self, x: Floats, matrix: PETSc.Mat) -> None:
        """Assemble the derivative of R."""

    def fields(self, x: GhostedVector) -> dict[str, LocalField]:
        """The fields to save. The last is the one whose energy is reported."""
        return {"u": LocalField(x.array, self.layout.cells[0])}

    def residual(self, x: GhostedVector, out: GhostedVector) -> None:
        self.linear.mult(x.vec, out.vec)
        out.owned -= self.load.owned
        out.array[len(out.owned) :] = 0
        self.add_flux(x.array, out.array)
        out.add_ghosts_to_owners()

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
