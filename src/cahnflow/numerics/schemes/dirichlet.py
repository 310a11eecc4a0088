"""Walls that hold u at given values. At their nodes, that replaces the equation for u.

The equation for mu stays, and with it the contact angle. Whatever the replaced equation lacks is
the mass that enters through the wall.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from cahnflow.config.parsing import formulas
from cahnflow.config.physics.equation import Equation
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.sampling import formula_over_time
from cahnflow.numerics.domain.sides import Sides, nodes_on


class Dirichlet:
    """The values at the owned `nodes`. A node on several sides takes the mean of theirs."""

    def __init__(
        self, domain: Domain, sides: Sides, equation: Equation, space: Any, positions: Floats
    ) -> None:
        owned = space.dofmap.index_map.size_local
        self.with_ghosts = nodes_on(domain, sides.held, space)
        self.nodes = self.with_ghosts[self.with_ghosts < owned]
        self._equation, self._sides, self._counts = equation, [], np.zeros(len(self.nodes))
        for name, (mask, formula) in sides.values.items():
            among = np.isin(self.nodes, nodes_on(domain, mask, space))
            points = positions[self.nodes[among]]
            self._sides.append(
                (among, formula_over_time(f"boundary.value.{name}", formula, points))
            )
            self._counts += among
        self._unsteady = any(formulas.uses(formula, "t") for _, formula in sides.values.values())
        self._cached = lru_cache(1)(self._evaluate)

    def at(self, t: float) -> Floats:
        """Return the scaled values at a time."""
        return self._cached(max(t, 0) if self._unsteady else 0.0)

    def _evaluate(self, t: float) -> Floats:
        sums = np.zeros(len(self.nodes))
        for among, values in self._sides:
            sums[among] += values(t)
        return (sums / self._counts - self._equation.low) / self._equation.span
