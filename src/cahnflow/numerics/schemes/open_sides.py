"""The upwind flux through open sides: of the given u where an inflow enters, else of u itself."""

import numpy as np

from cahnflow.config.parsing import formulas
from cahnflow.config.physics.equation import Equation
from cahnflow.core.geometry.simplices import Floats, Indices
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.sides import BoundaryRule, Sides, inflow_values


class OpenSides:
    """The flux `own` u - `supply` out of each quadrature point [facet, point] of the open sides."""

    def __init__(
        self, domain: Domain, sides: Sides, equation: Equation, places: Indices, degree: int
    ) -> None:
        """Set up the quadrature. `places` has the index of u at each node of each cell."""
        self._domain, self._equation, self.rule = domain, equation, BoundaryRule(domain, sides.open)
        self.places, self._basis = places[self.rule.cells], self.rule.basis(degree)
        self._inflows = {
            name: (mask[sides.open], value) for name, (mask, value) in sides.inflows.items()
        }
        self._is_inflow = ~sides.outflow[sides.open, None]
        self._unsteady = any(formulas.uses(value, "t") for _, value in self._inflows.values())
        self._t, self._given = 0.0, self._inflow_at(0.0)
        self.own = self._entering = np.zeros_like(self._given)

    def set_fluxes(self, volumes: Floats) -> None:
        self._entering = self._is_inflow * np.maximum(-volumes, 0)
        self.own = volumes + self._entering

    def set_time(self, t: float) -> None:
        if self._unsteady and t != self._t:
            self._t, self._given = t, self._inflow_at(t)

    @property
    def supply(self) -> Floats:
        return self._entering * self._given

    def losses(self, x: Floats) -> Floats:
        return np.asarray(
            self.own * np.einsum("fqn,fn->fq", self._basis, x[self.places]) - self.supply
        )

    def add_to_nodes(self, at_points: Floats, out: Floats) -> None:
        np.add.at(out, self.places, np.einsum("fq,fqn->fn", at_points, self._basis))

    def matrices(self) -> Floats:
        """Return the derivatives [facet, node, node] of the nodes' losses with respect to u."""
        return np.asarray(np.einsum("fq,fqi,fqj->fij", self.own, self._basis, self._basis))

    def _inflow_at(self, t: float) -> Floats:
        given, points = np.zeros_like(self.rule.weights), self.rule.points
        for name, (facets, formula) in self._inflows.items():
            given[facets] = inflow_values(
                name, formula, points[facets], t, self._equation, self._domain
            )
        return given
