"""A bound on the stiffness of phase separation, which sets the stages of an explicit step.

If λ is the largest eigenvalue of the discrete -Δ, no mode decays faster than at the rate

    ρ = diffusivity max M λ (κ λ + max F'')

The maxima are bounded by interval arithmetic, since samples could miss a narrow peak.
"""

import math
from functools import lru_cache

from cahnflow.config.parsing.intervals import Interval, enclose, upper_bound
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.terms import Term

RANGE = Interval(2**-40, 1 - 2**-40)
"""The range of û without its ends, at which a formula may have only a limit."""
_SLACK = 0.02  # the scaled mobility and F'' have sizes near 1
_UNBOUNDED = 1e4


def _largest_mobility(equation: Equation, values: Interval = RANGE) -> float:
    """Return a bound on the diffusivity times the mobility, over these values of û."""
    if not equation.mobility:
        return equation.diffusivity * (0.25 if equation.degenerate else 1.0)
    values = RANGE if equation.degenerate else values
    return equation.diffusivity * _maximum(equation.mobility, 0, values)


def _largest_second_derivative(equation: Equation, values: Interval = RANGE) -> float:
    """Return a bound on F'' over these values of û, which is at least 0 and may be infinite."""
    return math.inf if any(equation.singular_ends) else _maximum(equation.potential, 2, values)


def spectral_radius(
    equation: Equation, eigenvalues: tuple[float, float], values: Interval = RANGE, walls: float = 0
) -> float:
    """Return ρ, given λ for mu and for the fluxes, and what walls add to F''."""
    of_mu, of_fluxes = eigenvalues
    local = _largest_second_derivative(equation, values) + walls
    return _largest_mobility(equation, values) * of_fluxes * (equation.kappa * of_mu + local)


def has_bounded_stiffness(equation: Equation) -> bool:
    """Return whether explicit steps can be stable, which a logarithm rules out."""
    return _largest_second_derivative(equation) < _UNBOUNDED


@lru_cache(maxsize=1024)
def _maximum(term: Term, order: int, values: Interval) -> float:
    def bounds(u: Interval) -> Interval:
        return enclose(term.formula, dict(term.numbers, u=u), order=order)

    found = upper_bound(bounds, values, _SLACK)
    # Beyond the range a formula may have no value. A step that goes there fails by itself.
    return _maximum(term, order, RANGE) if found == math.inf and values != RANGE else max(found, 0)
