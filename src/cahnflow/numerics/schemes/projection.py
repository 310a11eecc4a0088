"""The projection of Newton's iterates onto the bounds within which the solution must lie."""

import numpy as np

from cahnflow.config.physics.equation import Equation
from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.kernels import kernel

_MARGIN = 0.1  # of its distance from a barrier, which an iterate always keeps


class BoundProjection:
    """The projection for a diagonal mass matrix. `masses` is a view of the base's masses."""

    def __init__(self, equation: Equation, rows: slice, masses: Floats, volumes: Floats) -> None:
        self._rows, self._masses, self._volumes = rows, masses, volumes
        # A barrier holds against any source, which a degenerate mobility does not.
        lower, upper = (equation.degenerate and inward for inward in equation.inward_rates)
        self._singular_ends, self._kept = equation.singular_ends, (lower, upper)

    def __call__(self, x: Floats, update: Floats) -> None:
        """Shorten the update wherever x - update could not be the solution."""
        _clip_update(
            x[self._rows],
            update[self._rows],
            self._masses,
            self._volumes,
            *self._kept,
            *self._singular_ends,
        )

    def project_guess(self, x: Floats) -> None:
        """Move a guess into the bounds, and away from any logarithmic barrier."""
        u, base = x[self._rows], self._masses / self._volumes
        if self._kept[0]:
            np.maximum(u, np.minimum(base, 0), out=u)
        if self._kept[1]:
            np.minimum(u, np.maximum(base, 1), out=u)
        if self._singular_ends[0]:
            np.maximum(u, _MARGIN * base.clip(1e-12), out=u)
        if self._singular_ends[1]:
            np.minimum(u, 1 - _MARGIN * (1 - base).clip(1e-12), out=u)


@kernel
def _clip_update(
    u: Floats,
    update: Floats,
    masses: Floats,
    volumes: Floats,
    floor: bool,
    ceiling: bool,
    below: bool,
    above: bool,
) -> None:
    for i in range(len(u)):
        if floor:  # no flux drains a place below 0
            update[i] = min(update[i], u[i] - min(masses[i] / volumes[i], 0.0))
        if ceiling:
            update[i] = max(update[i], u[i] - max(masses[i] / volumes[i], 1.0))
        if below:
            update[i] = min(update[i], (1 - _MARGIN) * u[i])
        if above:
            update[i] = max(update[i], (1 - _MARGIN) * (u[i] - 1))
