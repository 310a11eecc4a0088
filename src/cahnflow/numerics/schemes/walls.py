"""Wetting walls, whose energy density is -cos θ ∫ √(2 κ ΔF) du, lumped at the nodes.

ΔF is F above the two phases' common tangent. Beyond the phases, the density stays constant.
"""

from typing import Any

import numpy as np

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.potential import phases
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.sides import BoundaryRule, Sides
from cahnflow.numerics.schemes.compiled import Compiled
from cahnflow.numerics.schemes.state import GhostedVector

_KNOTS = 257


class Walls:
    """The wall energy and its terms in the equation of mu, at the owned wall `nodes`."""

    def __init__(
        self, domain: Domain, sides: Sides, equation: Equation, space: Any, *, split: bool
    ) -> None:
        wet, shares = sides.cosines != 0, GhostedVector.of(space)
        rule = BoundaryRule(domain, wet)
        integrals = np.einsum(
            "f,fq,fqn->fn", sides.cosines[wet], rule.weights, rule.basis(space.ufl_element().degree)
        )
        np.add.at(shares.array, space.dofmap.list[rule.cells], integrals)
        shares.add_ghosts_to_owners()
        self.nodes = np.flatnonzero(shares.owned)
        self._weights, self._split = shares.owned[self.nodes], split
        self._root = _root_spline(equation)
        self._density, self._ends = self._root.antiderivative(), self._root.x[[0, -1]]
        self.stiffness = abs(self._weights) * abs(self._root(self._root.x, 1)).max()
        """A bound on the second derivative of the wall energy at each node."""
        self.stabilisers = split * self.stiffness
        """The constant of Eyre's splitting for the wall energy at each node."""

    def energy(self, u: Floats) -> float:
        return float(-self._weights @ self._density(u.clip(*self._ends)))

    def new_part(self, u: Floats) -> Floats:
        return self.stabilisers * u if self._split else self._unsplit(u)

    def old_part(self, u: Floats) -> Floats:
        return self._unsplit(u) - self.stabilisers * u if self._split else np.zeros_like(u)

    def derivatives(self, u: Floats) -> Floats:
        """Return the derivative of the new part with respect to u."""
        if self._split:
            return self.stabilisers
        between = u.clip(*self._ends)
        return np.asarray(-self._weights * self._root(between, 1) * (u == between))

    def _unsplit(self, u: Floats) -> Floats:
        return np.asarray(-self._weights * self._root(u.clip(*self._ends)))


def _root_spline(equation: Equation) -> Any:
    """Return √(2 κ ΔF) as a spline, since the root itself magnifies round-off near the phases."""
    from scipy.interpolate import CubicSpline

    ends = phases(equation.potential)
    assert ends
    u = np.interp(np.cos(np.linspace(np.pi, 0, _KNOTS)), [-1, 1], ends)
    density = Compiled(equation.potential)(u)
    above = density - np.interp(u, ends, density[[0, -1]])
    return CubicSpline(u, np.sqrt(2 * equation.kappa * above.clip(0)))
