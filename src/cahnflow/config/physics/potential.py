"""Properties of a free energy density F: its singular ends, convex splitting and two phases."""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

from cahnflow.config.physics.terms import Term
from cahnflow.config.settings.section import KeyedError

LEAST_GAP = 0.02
"""The share of the range by which two phases must differ to count as two."""
_NEAR = 1e-12
_CHORD_PARTS, _TENSION_PARTS = 64, 256


@lru_cache(maxsize=1024)
def singular_ends(potential: Term) -> tuple[bool, bool]:
    """Return whether F' is infinite, like a logarithm, at the lower and at the upper bound."""
    lower, upper = (not math.isfinite(potential.at(end, 1)) for end in (0, 1))
    for barrier, near in ((lower, _NEAR), (upper, 1 - _NEAR)):
        if barrier and not potential.at(near, 2) > 0:
            raise KeyedError(
                "model.potential",
                "its derivative is infinite at an end of model.range, but does not push u away "
                "from there as that of u*log(u) does. Fix the formula or the range.",
            )
    return lower, upper


def stabiliser(singular: tuple[bool, bool], second_derivatives: Iterable[float]) -> float:
    """Return the S of Eyre's convex splitting, which adds S u implicitly and -S u explicitly.

    F' joins the explicit part, which S makes concave with a margin. With a barrier it must join
    the implicit part, which S makes convex. `second_derivatives` samples F'' over the range.
    """
    finite = [*filter(math.isfinite, second_derivatives)]
    return max(0.0, -min(finite) if any(singular) else 1.5 * max(finite))


def search_values(singular: tuple[bool, bool]) -> list[float]:
    """Return the values of û among which phases are sought. They crowd at the ends of the range."""
    tails = [10 ** (-k / 2) for k in range(5, 25)]
    values = [k / 200 for k in range(-50, 251)] + tails + [1 - tail for tail in tails]
    return sorted(u for u in values if (u > 0 or not singular[0]) and (u < 1 or not singular[1]))


@lru_cache(maxsize=1024)
def phases(potential: Term) -> tuple[float, float] | None:
    """Return the binodal points, where the widest common tangent touches F, or None."""
    lower, upper = singular_ends(potential)
    samples = search_values((lower, upper))
    points = [(k, u, f) for k, u in enumerate(samples) if math.isfinite(f := potential.at(u))]
    hull: list[tuple[int, float, float]] = []
    for point in points:
        while len(hull) > 1 and _secant_slope(hull[-2], hull[-1]) >= _secant_slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    gaps = [
        (q[1] - p[1], p, q)
        for p, q in pairwise(hull)
        if q[0] - p[0] > 1 and q[1] - p[1] > LEAST_GAP
    ]
    if not gaps or {points[0], points[-1]} & {*max(gaps)[1:]}:
        return None
    a, b = sampled = max(gaps)[1][1], max(gaps)[2][1]
    for _ in range(30):  # Newton's method; at the solution the two equations decouple
        tangent = (potential.at(b) - potential.at(a)) / (b - a)
        a, b = (_newton_step(potential, u, tangent, lower, upper) for u in (a, b))
        if not a < b:  # a kink has thrown it off, so the samples must do
            return sampled
    return a, b


def interface_width(potential: Term, kappa: float) -> float:
    """Return the jump between the phases over the steepest slope of their flat interface.

    In equilibrium that slope is sqrt(2 ΔF / κ), where ΔF is the greatest height of F above the
    common tangent. With only one phase, the width is infinite.
    """
    jump, height = _jump_and_height(potential)
    return jump * math.sqrt(kappa / 2 / height) if height > 0 else math.inf


def tension(potential: Term, kappa: float) -> float:
    """Return the energy of a flat interface by area, which is ∫ √(2 κ ΔF) du between the phases."""
    return math.sqrt(2 * kappa) * _root_of_height(potential)


@lru_cache(maxsize=1024)
def _root_of_height(potential: Term) -> float:
    wells = phases(potential)
    assert wells
    (a, b), ends = wells, [potential.at(u) for u in wells]

    def root(share: float) -> float:
        height = potential.at(a + (b - a) * share) - ends[0] - (ends[1] - ends[0]) * share
        return math.sqrt(max(height, 0))

    # The trapezoidal rule in an angle, whose points crowd at the phases.
    angles = [math.pi * k / _TENSION_PARTS for k in range(1, _TENSION_PARTS)]
    total = sum(root(math.sin(angle / 2) ** 2) * math.sin(angle) for angle in angles)
    return (b - a) * total * math.pi / (2 * _TENSION_PARTS)


@lru_cache(maxsize=1024)
def _jump_and_height(potential: Term) -> tuple[float, float]:
    a, b = phases(potential) or (0, 1)  # without wells, a degenerate mobility stops at the ends
    f = [potential.at(a + (b - a) * k / _CHORD_PARTS) for k in range(_CHORD_PARTS + 1)]
    heights = (f[k] - f[0] - (f[-1] - f[0]) * k / _CHORD_PARTS for k in range(_CHORD_PARTS))
    height = max(filter(math.isfinite, heights), default=0.0)
    return b - a, height if height > _NEAR * max(abs(f[0]), abs(f[-1])) else 0.0


def _secant_slope(p: tuple[int, float, float], q: tuple[int, float, float]) -> float:
    return (q[2] - p[2]) / (q[1] - p[1])


def _newton_step(potential: Term, u: float, slope: float, lower: bool, upper: bool) -> float:
    second_derivative = potential.at(u, 2)
    moved = u - (potential.at(u, 1) - slope) / second_derivative if second_derivative > 0 else u
    return min(max(moved, u / 10 if lower else -math.inf), (9 + u) / 10 if upper else math.inf)
