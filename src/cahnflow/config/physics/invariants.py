"""The invariants checked after every step: finite values, the mass balance, and the bounds."""

import math
from collections.abc import Mapping

from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.case import Case, NoVelocity

_LEAST_MARGIN = 1e-8  # relative to the range
_TOLERANCES_PER_STEP = 10
_ROUND_OFF = 1e-12
_SATURATED = 0.01  # of the range
_FINITE = ("mass", "min_u", "max_u", "energy")


def guaranteed_bounds(case: Case, equation: Equation) -> tuple[bool, bool]:
    """Return whether both equation and scheme keep the lower bound, and the upper bound."""
    lower, upper = equation.kept_ends
    conserved = isinstance(case.velocity, NoVelocity) or case.velocity.conserve
    # In pure transport, nothing requires an inflow to be within the range.
    checked = equation.degenerate or any(equation.singular_ends) or not case.boundary.inflow
    holds = case.scheme.bounded and checked
    return holds and lower, holds and upper and conserved


class Invariants:
    """A check of the invariants, whose margins grow by the solver's tolerance with each step."""

    def __init__(self, case: Case, equation: Equation, volume: float) -> None:
        self._equation, self._volume, self._tolerance = equation, volume, case.solver.tolerance
        self._conservative = case.scheme.is_conservative
        self._promised = guaranteed_bounds(case, equation)

    def violation(
        self, row: Mapping[str, float], steps: int, mass_error: float, before: Mapping[str, float]
    ) -> str | None:
        """Return the invariant that a history row breaks, if any. `before` has past extremes."""
        for name in _FINITE:
            if not math.isfinite(row[name]):
                return f"{'the energy' if name == 'energy' else 'u'} is NaN or infinite"
        (a, b), span = self._equation.range, self._equation.span
        margin = max(_LEAST_MARGIN, _TOLERANCES_PER_STEP * steps * self._tolerance)
        size = max(span, a - row["min_u"], row["max_u"] - b)
        allowed = margin * size + _ROUND_OFF * max(abs(a), abs(b))
        if self._conservative and not abs(mass_error) <= allowed * self._volume:
            return f"the mass is off its balance by {mass_error:.2g}"
        # Pure transport may start outside the range, and then nothing is promised.
        below, above = a - margin * span, b + margin * span
        if self._promised[0] and row["min_u"] < below <= before["min_u"]:
            return f"u has fallen {a - row['min_u']:.2g} below {a:g}, which the scheme should keep"
        if self._promised[1] and row["max_u"] > above >= before["max_u"]:
            return f"u has risen {row['max_u'] - b:.2g} above {b:g}, which the scheme should keep"
        return None


def saturation(equation: Equation, extremes: Mapping[str, float]) -> str:
    """Return a remark for a failed run in which a wall's flux pushed u against a logarithm."""
    (a, b), reached = equation.range, (extremes["min_u"], extremes["max_u"])
    for end, verb in enumerate(("emptied", "filled")):
        pushes = not all(flux.points_inwards[end] for flux in equation.fluxes.values())
        if (
            pushes
            and equation.singular_ends[end]
            and abs(reached[end] - (a, b)[end]) < _SATURATED * (b - a)
        ):
            return (
                f". boundary.flux has {verb} a wall faster than diffusion can follow, to u = "
                f"{reached[end]:.6g}. Lower the flux, or let it vanish at that end of the range"
            )
    return ""
