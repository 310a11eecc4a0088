"""Wetting walls, whose energy density is -cos θ ∫ √(2 κ ΔF) du, lumped at the nodes.

ΔF is F above the two phases' common tangent, and the integral runs from the lower phase to u. Both
θ and F are those of the place and the time.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cahnflow.config.parsing import formulas
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.local_phases import distinct_places
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.sampling import formula_over_time
from cahnflow.numerics.domain.sides import BoundaryRule, Sides, nodes_on
from cahnflow.numerics.schemes.wetting_profiles import WettingProfiles


class WallEnergy(NamedTuple):
    """The energy of the walls' nodes at one time."""

    weights: Floats
    """The integral of cos θ against each node's basis function."""
    profiles: WettingProfiles

    def total(self, u: Floats) -> float:
        return float(-self.weights @ self.profiles.integrals(u))

    def first_derivatives(self, u: Floats) -> Floats:
        return -self.weights * self.profiles.values(u)

    def second_derivatives(self, u: Floats) -> Floats:
        return -self.weights * self.profiles.derivatives(u)

    @property
    def stiffness(self) -> Floats:
        """A bound on the second derivative at each node."""
        return abs(self.weights) * self.profiles.steepest


class Walls:
    """The wall energy and its terms in the equation of mu, at the owned wall `nodes`."""

    def __init__(
        self,
        domain: Domain,
        sides: Sides,
        equation: Equation,
        space: Any,
        positions: Floats,
        *,
        split: bool,
    ) -> None:
        """Find the nodes, given the space of mu and the position of each of its nodes."""
        wet = np.any([mask for mask, _ in sides.angles.values()], axis=0)
        nodes = nodes_on(domain, wet, space)
        self.nodes = nodes[nodes < space.dofmap.index_map.size_local]
        self._space, self._equation, self._rule = space, equation, BoundaryRule(domain, wet)
        self._angles = []
        for name, (mask, angle) in sides.angles.items():
            points = self._rule.points[mask[wet]].reshape(-1, domain.dimension)
            over_time = formula_over_time(f"boundary.contact_angle.{name}", str(angle), points)
            self._angles.append((mask[wet], over_time))
        at_nodes = formulas.coordinates(positions[self.nodes])
        self._places = distinct_places(equation.potential, at_nodes, len(self.nodes))
        self._angles_change = any(formulas.uses(str(x), "t") for _, x in sides.angles.values())
        self.is_unsteady = self._angles_change or equation.potential.uses("t")
        self._weights = lru_cache(3)(self._weights_at)
        self._profiles = lru_cache(3)(self._profiles_at)
        self._now, self._split = self.at(0.0), split
        self.stabilisers = self._largest_stiffness() if split else np.zeros(len(self.nodes))
        """The constant of Eyre's splitting for the wall energy at each node."""

    def at(self, t: float) -> WallEnergy:
        """Return the energy at a time. The call is collective."""
        return WallEnergy(
            self._weights(max(t, 0) if self._angles_change else 0.0),
            self._profiles(max(t, 0) if self._equation.potential.uses("t") else 0.0),
        )

    def set_time(self, t: float) -> None:
        if self.is_unsteady:
            self._now = self.at(t)

    def energy(self, u: Floats) -> float:
        return self._now.total(u)

    def new_part(self, u: Floats) -> Floats:
        return self.stabilisers * u if self._split else self._now.first_derivatives(u)

    def old_part(self, u: Floats) -> Floats:
        return self._now.first_derivatives(u) - self.stabilisers * u if self._split else 0 * u

    def derivatives(self, u: Floats) -> Floats:
        """Return the derivative of the new part with respect to u."""
        return self.stabilisers if self._split else self._now.second_derivatives(u)

    def _largest_stiffness(self) -> Floats:
        weights = (
            self._rule.lumped(self._space)[self.nodes] if self._angles_change else self._now.weights
        )
        times = (
            {sample["t"] for sample in self._equation.region.samples}
            if self._equation.potential.uses("t")
            else {0.0}
        )
        return np.asarray(
            np.max([WallEnergy(weights, self._profiles(t)).stiffness for t in times], axis=0)
        )

    def _weights_at(self, t: float) -> Floats:
        angles = np.empty_like(self._rule.weights)
        for facets, over_time in self._angles:
            angles[facets] = over_time(t).reshape(-1, angles.shape[1])
        return self._rule.lumped(self._space, np.sin(np.radians(90 - angles)))[self.nodes]

    def _profiles_at(self, t: float) -> WettingProfiles:
        variables, rows = self._places
        return WettingProfiles(self._equation, variables | {"t": t}, rows)
