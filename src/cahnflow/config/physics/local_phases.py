"""The two phases of a potential that varies in space or time, at many places at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cahnflow.config.parsing.formulas import on_arrays
from cahnflow.config.physics.potential import LEAST_GAP, search_values
from cahnflow.config.physics.terms import Term

type Floats = NDArray[np.float64]

_PLACES_AT_ONCE = 1_000
_MOST_ITERATIONS = 30


def distinct_places(
    term: Term, variables: Mapping[str, Any], count: int
) -> tuple[dict[str, Any], NDArray[np.intp]]:
    """Return the distinct values of the variables that a term uses, and the row of each place."""
    names = [name for name, x in variables.items() if np.ndim(x) and term.uses([name])]
    scalars = {name: x for name, x in variables.items() if not np.ndim(x)}
    if not names:
        return scalars, np.zeros(count, np.intp)
    rows, numbers = np.unique([variables[name] for name in names], axis=1, return_inverse=True)
    return scalars | dict(zip(names, rows, strict=True)), numbers.ravel()


def local_phases(
    potential: Term, singular: tuple[bool, bool], variables: Mapping[str, Any]
) -> Floats:
    """Return the binodal points [end, place], or NaN where there is only one phase.

    Each of the `variables` is a number, or an array with a value for each place.
    """
    count = max((len(x) for x in variables.values() if np.ndim(x)), default=1)
    found = np.empty((2, count))
    for first in range(0, count, _PLACES_AT_ONCE):
        rows = slice(first, first + _PLACES_AT_ONCE)
        part = {name: x[rows] if np.ndim(x) else x for name, x in variables.items()}
        with np.errstate(all="ignore"):
            sampled = _sampled_tangent(potential, singular, part)
            found[:, rows] = _refined(sampled, potential, singular, part)
    return found


def _sampled_tangent(
    potential: Term, singular: tuple[bool, bool], variables: Mapping[str, Any]
) -> Floats:
    """Return the samples at which a line touches F on either side of its most concave point."""
    u = np.array(search_values(singular))[:, None]
    f = np.nan_to_num(0 * u + potential.derivative(0, on_arrays, u=u, **variables), nan=np.inf)
    curvatures = 0 * f + potential.derivative(2, on_arrays, u=u, **variables)
    curvatures[np.isnan(curvatures) | (u <= 0) | (u >= 1)] = np.inf
    below, places = u < u[curvatures.argmin(axis=0), 0], np.arange(f.shape[1])
    slope, ends = np.zeros(f.shape[1]), np.zeros((2, f.shape[1]), int)
    for _ in range(_MOST_ITERATIONS):
        heights, before = f - slope * u, ends
        ends = np.array(
            [np.where(side, heights, np.inf).argmin(axis=0) for side in (below, ~below)]
        )
        (a, b), (at_a, at_b) = u[ends, 0], f[ends, places]
        slope = (at_b - at_a) / (b - a)
        if (ends == before).all():
            break
    inner = (ends[0] > 0) & (ends[1] < len(u) - 1) & np.isfinite(slope)
    return np.where(inner & (b - a > LEAST_GAP) & (curvatures.min(axis=0) < 0), [a, b], np.nan)


def _refined(
    sampled: Floats, potential: Term, singular: tuple[bool, bool], variables: Mapping[str, Any]
) -> Floats:
    """Return the binodal points by Newton's method, or the samples where a kink throws it off."""
    u = sampled
    for _ in range(_MOST_ITERATIONS):
        f, first, second = (
            0 * u + potential.derivative(k, on_arrays, u=u, **variables) for k in range(3)
        )
        step = np.where(second > 0, (first - (f[1] - f[0]) / (u[1] - u[0])) / second, 0)
        limits = u / 10 if singular[0] else -np.inf, (9 + u) / 10 if singular[1] else np.inf
        u = np.clip(u - step, *limits)
        if not (abs(step) > 1e-10 * np.minimum(abs(u), abs(1 - u)) + 1e-15).any():
            break
    return np.where(u[0] < u[1], u, sampled)
