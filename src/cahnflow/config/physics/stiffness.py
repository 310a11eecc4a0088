"""A bound on the stiffness of phase separation, which sets the stages of an explicit step.

If λ is the largest eigenvalue of the discrete -Δ, no mode decays faster than at the rate

    ρ = diffusivity max M λ (κ λ + max F'')

The maxima are bounded by interval arithmetic, since samples could miss a narrow peak.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

from cahnflow.config.parsing.intervals import Interval, enclose, upper_bound
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.margins import BOUNDS_MARGIN
from cahnflow.config.physics.terms import Term

type Excesses = tuple[float | None, float | None]
"""The distances by which û lies below and above its range, or None at an end that it keeps."""

RANGE = Interval(BOUNDS_MARGIN, 1 - BOUNDS_MARGIN)
"""The range of û without its ends, at which a formula may have only a limit."""
_OVERSHOOT = 0.03  # of the stages, beyond the values at the start of a step
_UNBOUNDED = 1e4  # the scaled F'' has a size near 1


class Coefficients(NamedTuple):
    """The potential and the mobility as terms in u alone, whose constants may be intervals."""

    potential: Term
    mobility: Term | None


def spectral_radius(
    equation: Equation,
    eigenvalues: tuple[float, float],
    largest: tuple[float, float],
    walls: float = 0,
) -> float:
    """Return ρ, given λ for mu and for the fluxes, the largest M and F'', and what walls add."""
    (of_mu, of_fluxes), (mobility, local) = eigenvalues, largest
    return equation.diffusivity * mobility * of_fluxes * (equation.kappa * of_mu + local + walls)


def largest_coefficients(
    equation: Equation, terms: Coefficients, excesses: Excesses = (None, None)
) -> tuple[float, float]:
    """Return bounds on the mobility and on F'', which are at least 0 and may be infinite."""
    mobility = 0.25 if equation.degenerate else 1.0
    if terms.mobility:
        beyond = (None, None) if equation.degenerate else excesses
        mobility = maximum(partial(_bound, terms.mobility, 0), beyond)
    return mobility, maximum(partial(_bound, terms.potential, 2), excesses)


def sampled_coefficients(equation: Equation) -> tuple[float, float]:
    """Return the largest mobility and the largest F'' at the equation's samples."""
    mobility, potential = equation.mobility, equation.potential
    terms = {
        Coefficients(potential.fixed(s), mobility and mobility.fixed(s))
        for s in equation.region.samples
    }
    mobilities, curvatures = zip(
        *(largest_coefficients(equation, one) for one in terms), strict=True
    )
    return max(mobilities), max(curvatures)


def has_bounded_stiffness(equation: Equation) -> bool:
    """Return whether explicit steps can be stable, which a logarithm rules out."""
    bounds = (_bound(potential, 2, RANGE) for potential in equation.potentials)
    return not any(equation.singular_ends) and max(bounds) < _UNBOUNDED


def maximum(bound: Callable[[Interval], float], excesses: Excesses) -> float:
    """Return the largest bound over the range, and over what the stages may reach beyond it."""
    found = bound(RANGE)
    for end, excess in enumerate(excesses):
        if excess is not None:
            # Few widths occur, so that their bounds can be kept.
            width = 2 ** (math.ceil(4 * math.log2(min(excess, 1e30) + _OVERSHOOT)) / 4)
            beyond = bound(Interval(1.0, 1 + width) if end else Interval(-width, 0.0))
            # A formula may have no value beyond an end, which matters only once û is there.
            if beyond < math.inf or excess > BOUNDS_MARGIN:
                found = max(found, beyond)
    return found


@lru_cache(maxsize=1024)
def _bound(term: Term, order: int, values: Interval) -> float:
    return upper_bound(
        lambda u: enclose(term.formula, dict(term.numbers, u=u), order=order).high, values
    )
