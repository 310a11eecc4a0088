"""The function √(2 κ ΔF) of u, from which the energy of a wetting wall is made.

ΔF is F above the two phases' common tangent. The root itself magnifies round-off near the phases,
so it is held as a spline between them. Beyond them, and where there is one phase, it is zero.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from cahnflow.config.parsing.formulas import on_arrays
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.local_phases import local_phases
from cahnflow.config.physics.potential import phases
from cahnflow.core.geometry.simplices import Floats, Indices
from cahnflow.core.runtime.kernels import kernel

_KNOTS = (1 + np.cos(np.linspace(np.pi, 0, 257))) / 2  # as shares of the way between the phases


class WettingProfiles:
    """The function at some nodes. Each has one of the `rows` of the potential's `variables`."""

    def __init__(self, equation: Equation, variables: Mapping[str, Any], rows: Indices) -> None:
        from scipy.interpolate import CubicSpline

        potential, self._rows = equation.potential, rows
        if potential.uses("xyzt"):
            ends = local_phases(potential, equation.singular_ends, variables)
        else:
            ends = np.reshape(np.array(phases(potential), float), (2, 1))
        single = np.isnan(ends[0])
        self._lower, self._gaps = np.where(single, [[0.25], [0.5]], [ends[0], ends[1] - ends[0]])
        shares = _KNOTS[:, None]
        u = self._lower + self._gaps * shares
        density = potential.derivative(0, on_arrays, u=u, **variables)
        above = density - (1 - shares) * density[0] - shares * density[-1]
        self._spline = CubicSpline(_KNOTS, np.sqrt(2 * equation.kappa * above.clip(0)) * ~single)
        self._slope = self._spline.derivative()
        self.steepest: Floats = (abs(self._slope(_KNOTS)).max(axis=0) / self._gaps)[rows]
        """The largest size of the derivative at each node."""

    def values(self, u: Floats) -> Floats:
        return self._evaluate(self._spline.c, u, flat_outside=False)

    def derivatives(self, u: Floats) -> Floats:
        return self._evaluate(self._slope.c, u, flat_outside=True) / self._gaps[self._rows]

    def integrals(self, u: Floats) -> Floats:
        """Return the integrals from the lower phase to u."""
        return self._evaluate(self._integral.c, u, flat_outside=False) * self._gaps[self._rows]

    @cached_property
    def _integral(self) -> Any:
        return self._spline.antiderivative()

    def _evaluate(self, coefficients: Floats, u: Floats, *, flat_outside: bool) -> Floats:
        out = np.empty(len(u))
        _piecewise(coefficients, _KNOTS, self._rows, self._lower, self._gaps, u, flat_outside, out)
        return out


@kernel
def _piecewise(
    coefficients: Floats,
    knots: Floats,
    rows: Indices,
    lower: Floats,
    gaps: Floats,
    u: Floats,
    flat_outside: bool,
    out: Floats,
) -> None:
    """Evaluate each node's polynomials [power, piece, row], whose highest power comes first."""
    pieces = len(knots) - 1
    for i in range(len(u)):
        given = (u[i] - lower[rows[i]]) / gaps[rows[i]]
        share = min(given, 1.0) if given > 0 else 0.0
        piece = min(int(pieces / np.pi * np.arccos(1 - 2 * share)), pieces - 1)
        value = 0.0
        for power in range(len(coefficients)):
            value = value * (share - knots[piece]) + coefficients[power, piece, rows[i]]
        out[i] = 0.0 if flat_outside and share != given else value
