"""The conservative redistribution that restores the bounds after an explicit step.

A vertex below the lower bound takes what it lacks from its neighbours, in proportion to what they
hold above that bound. One above the upper bound gives its excess to them, in proportion to their
room. A neighbour that is overdrawn does the same in the next sweep, so a deficit travels towards
the mass. What the sweeps leave must be tiny, and all the vertices share it.
"""

from typing import Any

import numpy as np

from cahnflow.core.geometry.simplices import Floats, Indices
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.edge.stencil import HaloVector, Stencil
from cahnflow.numerics.schemes.simd import LANES

_SWEEPS = 12
_TRACE = 1e-30  # which every neighbour counts as holding, so that empty ones share alike
_ROUND_OFF = 1e-13
_LARGEST_REST = 1e-8
_LARGEST_EXCESS = 0.05  # with more, the step has not followed the solution


class Redistribution:
    """The redistribution on one stencil, with its work vector."""

    def __init__(self, stencil: Stencil, domain: Domain) -> None:
        self._domain, self._change, self._owned = domain, stencil.vector(), len(stencil.order)
        names = "starts", "neighbours", "places", "weights", "volumes"
        self._arrays = tuple(stencil.arrays[name] for name in names)
        self._volumes = stencil.arrays["volumes"][: self._owned]

    def restore(self, u: HaloVector, lower: float, upper: float) -> None:
        """Move mass until u is within the bounds, or raise StepFailure."""
        change, owned = self._change, u.owned[: self._owned]
        for sweep in range(_SWEEPS + 1):
            excesses = lower - owned.min(initial=np.inf), owned.max(initial=-np.inf) - upper
            (excess,) = self._domain.combine([], [max(excesses)])
            if excess <= _ROUND_OFF or excess > _LARGEST_EXCESS or sweep == _SWEEPS:
                break
            change.array[:] = 0
            _sweep(u.array, self._owned, lower, upper, self._arrays, change.array)
            change.add_halo_to_owners()
            u.owned += change.owned
            u.update_halo()
        if 0 < excess <= _LARGEST_REST and self._spread(owned, lower, upper):
            return
        if excess > _ROUND_OFF:
            raise StepFailure(f"the explicit stages leave the bounds by {excess:.1e} of the range")

    def _spread(self, u: Floats, lower: float, upper: float) -> bool:
        """Share what lies outside among all the vertices, and return whether they have room."""
        inside = u.clip(lower, upper)
        room = np.minimum(inside - lower, upper - inside)
        sums = [float(self._volumes @ (u - inside)), float(self._volumes @ room)]
        excess, space = self._domain.combine(sums, [])
        if fits := abs(excess) < space:
            u[:] = inside + excess / space * room
        return fits


@kernel
def _sweep(u: Floats, owned: int, lower: float, upper: float, stencil: Any, change: Floats) -> None:
    """Add to `change` what one sweep does to u."""
    starts, neighbours, places, weights, volumes = stencil
    for i in range(owned):
        if lower - _ROUND_OFF <= u[i] <= upper + _ROUND_OFF:
            continue
        bound, inwards = (lower, 1.0) if u[i] < lower else (upper, -1.0)
        lane, columns = i % LANES, range(starts[i // LANES], starts[i // LANES + 1])
        held = 0.0
        for c in columns:
            if weights[places[c] + lane]:
                j = _neighbour(neighbours, c, lane)
                held += max(inwards * (u[j] - bound), _TRACE) * volumes[j]
        change[i] += bound - u[i]
        share = (bound - u[i]) * volumes[i] / held
        for c in columns:
            if weights[places[c] + lane]:
                j = _neighbour(neighbours, c, lane)
                change[j] -= share * max(inwards * (u[j] - bound), _TRACE)


@kernel
def _neighbour(neighbours: Indices, column: int, lane: int) -> int:
    if neighbours.shape[1] == 1:
        return int(neighbours[column, 0] + lane)
    return int(neighbours[column, lane])
