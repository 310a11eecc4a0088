"""The interface of a discretisation in space, as the time loop and its observers see it.

u is scaled to the range [0, 1], as `config.physics.equation` explains.
"""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import ufl
from dolfinx import fem, la

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.terms import Term
from cahnflow.config.settings.schemes import SchemeSettings
from cahnflow.core.geometry.simplices import Floats, Indices, quadrature
from cahnflow.core.runtime.forms import compile_form
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.flow import Flow
from cahnflow.numerics.domain.sides import Sides
from cahnflow.numerics.schemes.coefficients import LocalTerm, Places
from cahnflow.numerics.schemes.compiled import Compiled
from cahnflow.numerics.schemes.dirichlet import Dirichlet
from cahnflow.numerics.schemes.noise import ThermalNoise
from cahnflow.numerics.schemes.source import Source
from cahnflow.numerics.schemes.state import Field, Layout, State
from cahnflow.numerics.schemes.terms import SplitPotential, eyre_stabiliser
from cahnflow.numerics.schemes.wall_flux import WallFlux
from cahnflow.numerics.schemes.walls import Walls

type Advection = Callable[[State, float, float, float], None]
"""A function that advects a state in place between two times, at a Courant number up to 1."""


class Problem(NamedTuple):
    """The domain, equation and boundary conditions that a scheme discretises."""

    domain: Domain
    equation: Equation
    sides: Sides
    split: bool = True
    """Whether a step may take concave terms at its base, as Eyre's method does."""
    kept_ends: tuple[bool, bool] = (False, False)
    """Whether the run guarantees the lower bound of u, and the upper."""


class LocalField(NamedTuple):
    """A field's values on this rank, with the indices [cell, node] into them."""

    values: Floats
    cells: Indices


def phase_fields(equation: Equation, u_space: Any, mu_space: Any) -> list[Field]:
    """Return the two fields of every scheme: the phase u, and the chemical potential mu."""
    return [
        Field("u", u_space, equation.low, equation.span, prognostic=True),
        Field("mu", mu_space, scale=equation.energy_unit / equation.span),
    ]


class Scheme(ABC):
    """A discretisation in space. What else it must offer depends on its time methods."""

    def __init__(self, settings: SchemeSettings, problem: Problem, fields: list[Field]) -> None:
        self.settings, self.fields, self.layout = settings, fields, Layout(fields)
        self.u_degree, self.continuous = settings.degree_of_u, settings.is_continuous
        self.domain, self.equation, self.sides = domain, equation, sides = problem[:3]
        self.work = self.layout.state()
        """A state for intermediate results, whose content any call may overwrite."""
        self.kept_ends = problem.kept_ends
        self.clock = np.zeros(1)
        """An array whose one entry is the time at which compiled terms are evaluated."""
        potential = LocalTerm(equation.potential, self.places_of_terms, self.clock)
        stabiliser = eyre_stabiliser(equation, potential, domain) if problem.split else None
        self.potential = SplitPotential(equation, potential, stabiliser)
        self.source: Source | None = None
        if equation.source:
            self.source = Source(
                "model.source", equation.source, equation, self.nodes(), self.kept_ends
            )
        self._add_walls(split=problem.split)
        self.rates = [*filter(None, [self.source]), *(flux.rate for flux in self.wall_fluxes)]
        """The source, if any, and the flux into each wall that has one."""
        self.forced = bool(equation.source) or sides.lets_mass_through
        """Whether a source or a side can change the mass."""
        self.noise: ThermalNoise | None = None

    def _add_walls(self, *, split: bool) -> None:
        domain, equation, sides, spaces = self.domain, self.equation, self.sides, self.layout.spaces
        self.walls: Walls | None = None
        if sides.angles:
            points = domain.nodes("P" if self.continuous else "DG", max(self.u_degree, 1))[0]
            self.walls = Walls(domain, sides, equation, spaces["mu"], points, split=split)
        self.wall_fluxes = [
            WallFlux(name, mask, domain, equation, spaces["u"], self.nodes(), self.kept_ends)
            for name, mask in sides.fluxes.items()
        ]
        self.dirichlet: Dirichlet | None = None
        if sides.values:
            self.dirichlet = Dirichlet(domain, sides, equation, spaces["u"], self.nodes())

    @abstractmethod
    def complete(self, x: State) -> None:
        """Set the other unknowns of x from its u."""

    def free_energy(self, x: State) -> float | None:
        """Return this rank's share of the energy without walls, or None to integrate by cells."""
        return None

    def own_diagnostics(self, x: State) -> dict[str, float]:
        """Return any columns of the history that only this scheme has. The call is collective."""
        return {}

    def explicit_advection(self, flow: Flow) -> Advection | None:
        """Return the explicit advection step, or None if the time method takes the flow itself."""
        return None

    def undefined_source(self) -> str | None:
        """Say where any rank has found a source or a flux to be undefined. It is collective."""
        own = next(filter(None, (rate.undefined for rate in self.rates)), None)
        return next(filter(None, self.domain.comm.allgather(own)), None) if self.rates else None

    def set_time(self, t: float) -> None:
        """Set the time at which all terms are evaluated. The call is collective."""
        self.clock[0] = max(t, 0)  # round-off may put the start of the first step before 0
        for rate in self.rates:
            rate.set_time(t)
        if self.walls:
            self.walls.set_time(t)

    def localised(self, term: Term | None, places: Places) -> LocalTerm | None:
        """Return a term, if there is one, at these places and at this scheme's time."""
        return term and LocalTerm(term, places, self.clock)

    def places_of_terms(self) -> Floats:
        """Return the positions at which `potential` and `mobility` take their values of u."""
        return self.nodes()

    def quadrature_points(self, rule: int) -> Floats:
        """Return the points [cell, point, axis] of the rule of this degree."""
        return self.domain.local.positions(quadrature(self.domain.dimension, rule)[0])

    def local_field(self, x: State, name: str) -> LocalField:
        """Return the values of a field on this rank's cells. A derived field is computed."""
        return LocalField(x.array, self.layout.cells[name])

    def mobility(self, u: Floats) -> Floats:
        """Return the scaled mobility at the nodes, given u there."""
        if self._own_mobility:
            return self._own_mobility(u)
        return u * (1 - u) if self.equation.degenerate else np.ones_like(u)

    @cached_property
    def _local_mobility(self) -> LocalTerm | None:
        return self.localised(self.equation.mobility, self.places_of_terms)

    @cached_property
    def _own_mobility(self) -> Compiled | None:
        return self._local_mobility.compiled() if self._local_mobility else None

    def growth_rate(self, x: State) -> float:
        """Return the fastest rate at which phase separation amplifies a ripple on any value of u.

        That rate is M F''² / (4 κ Pe), where F'' is negative.
        """
        equation, u = self.equation, x["u"]
        rates = self.mobility(u) * np.minimum(self.potential.second_derivative(u), 0) ** 2
        return equation.diffusivity * self.domain.largest(rates) / (4 * equation.kappa)

    def nodes(self) -> Floats:
        """Return the position of each value of u: this rank's own, and then its ghosts."""
        family = "P" if self.continuous and self.u_degree else "DG"
        return self.domain.nodes(family, self.u_degree)[0]

    def row_volumes(self) -> Floats:
        """Return the volume of each owned row. A residual divided by it is in units of u."""
        layout, owned = self.layout, self.domain.owned

        def add_up() -> Floats:
            shares = layout.state()
            for places in layout.cells.values():
                nodes = places.shape[1]
                weights = np.repeat(self.domain.local.volumes[:owned] / nodes, nodes)
                shares.array += np.bincount(places[:owned].ravel(), weights, len(shares.array))
            shares.add_ghosts_to_owners()
            return shares.owned

        return self.domain.shared(("row volumes", *map(id, layout.spaces.values())), add_up)

    def hat_integrals(self, field: str) -> Floats:
        """Return the integral of each owned basis function of a field."""
        space = self.layout.spaces[field]

        def integrate() -> Floats:
            form = compile_form(ufl.TestFunction(space) * ufl.dx)
            vector = fem.assemble_vector(form)
            vector.scatter_reverse(la.InsertMode.add)
            return np.array(vector.array[: vector.index_map.size_local])

        return self.domain.shared(("hats", id(space)), integrate)


def create_scheme(settings: SchemeSettings, problem: Problem) -> Scheme:
    module = importlib.import_module(f"{__package__}.{settings.module}")
    scheme: Scheme = module.SCHEME(settings.resolved(problem.domain.dimension), problem)
    return scheme
