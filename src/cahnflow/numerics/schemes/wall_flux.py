"""A given flux of mass into a wall, lumped at the nodes of u."""

from typing import Any

import numpy as np

from cahnflow.config.physics.equation import Equation
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.sides import BoundaryRule, Mask
from cahnflow.numerics.schemes.source import Source

_NEGLIGIBLE = 1e-12  # of the largest area: the round-off at a node that is not on the wall


class WallFlux:
    """The flux into one side, at the owned `nodes`, each of which stands for one of the `areas`."""

    def __init__(
        self,
        side: str,
        mask: Mask,
        domain: Domain,
        equation: Equation,
        space: Any,
        positions: Floats,
        kept_ends: tuple[bool, bool],
    ) -> None:
        """Find the nodes, given the space of u and the position of each of its nodes."""
        rule = BoundaryRule(domain, mask)
        areas = rule.lumped(space)
        self.nodes = np.flatnonzero(abs(areas) > _NEGLIGIBLE * domain.largest(areas))
        self.areas, points = areas[self.nodes], positions[self.nodes]
        if not space.ufl_element().degree:  # a cell's node is not on the wall
            moments = [rule.lumped(space, x)[self.nodes] for x in np.moveaxis(rule.points, -1, 0)]
            points = np.column_stack(moments) / self.areas[:, None]
        self.rate = Source(
            f"boundary.flux.{side}", equation.fluxes[side], equation, points, kept_ends
        )

    def inflows(self, u: Floats) -> Floats:
        """Return the rate at which mass enters each node, given all the owned values of u."""
        return self.areas * self.rate.values(u[self.nodes])

    def derivatives(self, u: Floats, steps_over_volumes: Floats) -> Floats:
        """Return the derivatives of the inflows by u, or zero where they would mislead Newton."""
        return self.areas * self.rate.derivatives(u[self.nodes], steps_over_volumes * self.areas)

    @property
    def latest_total(self) -> float:
        """This rank's sum of the inflows that the last residual used."""
        return float(self.areas @ self.rate.latest)
