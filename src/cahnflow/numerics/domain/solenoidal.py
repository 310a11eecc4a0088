"""The correction that makes a flow pointwise divergence-free, and tangential to the wall.

Schemes whose u varies within a cell keep a constant u only in such a flow. Both changes are local
to a cell, and leave the normal velocity on interior and open facets as it is.
"""

import numpy as np

from cahnflow.core.geometry.simplices import Floats, edges, lagrange_nodes, tabulate
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.sides import Sides


class Solenoidal:
    """The linear map from a cellwise balanced velocity to a divergence-free one."""

    def __init__(self, domain: Domain, sides: Sides | None = None) -> None:
        dimension, facets = domain.dimension, domain.facets
        self._corners = domain.local.points[domain.local.cells]
        self._hat_gradients, self._is_wall = facets.hat_gradients, domain.is_wall
        if sides:
            self._is_wall = self._is_wall & ~sides.open
        self._axis_gradients = domain.local.axis_gradients
        self._nodes = lagrange_nodes(dimension, 2)
        self._corner_gradients = tabulate(2, np.eye(dimension + 1))[1]
        self._ends = np.array(edges(dimension)).T

    def __call__(self, balanced: Floats) -> Floats:
        """Correct a velocity [cell, node, axis] with no net flux through any cell or wall facet."""
        velocity = balanced.copy()
        self._remove_wall_normal(velocity)
        self._remove_divergence(velocity)
        return velocity

    def _remove_wall_normal(self, velocity: Floats) -> None:
        """Cancel v·n at wall nodes along the line to the opposite vertex, to keep other fluxes."""
        for opposite, is_wall in enumerate(self._is_wall.T):
            cells = np.flatnonzero(is_wall)
            on_wall = np.flatnonzero(self._nodes[:, opposite] < 1e-9)
            lines = self._nodes[on_wall] @ (
                self._corners[cells] - self._corners[cells, opposite, None]
            )
            places = np.ix_(cells, on_wall)
            inward = velocity[places] @ self._hat_gradients[cells, opposite, :, None]
            velocity[places] += inward * lines

    def _remove_divergence(self, velocity: Floats) -> None:
        """Add tangential edge bubbles, which cross no facet and have the divergence λ_i - λ_j."""
        along_axes = velocity @ self._axis_gradients.mT
        divergence = np.tensordot(along_axes, self._corner_gradients, axes=([1, 2], [1, 2]))
        (i, j), corners = self._ends, divergence.shape[1]
        strengths = (divergence[:, i] - divergence[:, j]) / (4 * corners)
        velocity[:, corners:] -= strengths[:, :, None] * (self._corners[:, j] - self._corners[:, i])
