"""The potential and the mobility at the places where a scheme evaluates them.

The parts of their formulas in x, y and z alone are computed once, and kernels only look them up.
"""

import math
from collections.abc import Callable

import numpy as np

from cahnflow.config.parsing import formulas
from cahnflow.config.parsing.intervals import Interval, enclose
from cahnflow.config.parsing.subexpressions import factor_out
from cahnflow.config.physics.stiffness import Coefficients
from cahnflow.config.physics.terms import Term
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.schemes.compiled import Compiled

type Places = Callable[[], Floats]
"""A function that returns points [..., axis]. It is called only for a term that varies in space."""

_BITS = 4  # to which bounds are rounded outwards, so that the same ones serve many steps


class LocalTerm:
    """A term at some places, which kernels refer to by their numbers. `clock` holds the time."""

    def __init__(self, given: Term, places: Places, clock: Floats) -> None:
        self._clock, self.term = clock, given
        """The term, with the name of a field in place of each of its parts in x, y and z."""
        self.fields: dict[str, Floats] = {}
        if given.uses("xyz"):
            formula, parts = factor_out(given.formula, "xyz", "ut", "_field")
            points = (points := places()).reshape(-1, points.shape[-1])
            variables = dict(given.numbers) | formulas.coordinates(points)
            self.term = given._replace(formula=formula)
            self.fields = {
                name: np.zeros(len(points)) + formulas.evaluate(part, variables)
                for name, part in parts.items()
            }
        self._steady_bounds = None if given.uses("xyzt") else given

    def compiled(self, order: int = 0) -> Compiled:
        return Compiled(self.term, order, self.fields, self._clock)

    def bounds(self, start: float, end: float, domain: Domain) -> Term:
        """Return a term in u whose constants are intervals over all places and these times.

        The call is collective.
        """
        if self._steady_bounds:
            return self._steady_bounds
        formula, parts = factor_out(self.term.formula, ("t", *self.fields), "u", "_part")
        variables = {**dict(self.term.numbers), **self.fields, "t": Interval(max(start, 0), end)}
        intervals = {}
        for name, part in parts.items():
            with np.errstate(all="ignore"):
                low, high = map(np.asarray, enclose(part, variables, formulas.on_arrays))
            intervals[name] = Interval(
                -_rounded_up(domain.largest(-low)), _rounded_up(domain.largest(high))
            )
        found = self.term._replace(formula=formula).fixed(intervals)
        self._steady_bounds = None if self.term.uses("t") else found
        return found


def coefficient_bounds(
    potential: LocalTerm, mobility: LocalTerm | None, t: float, dt: float, domain: Domain
) -> Coefficients:
    """Return the bounds of both terms in the step that ends at `t`. The call is collective."""
    of_mobility = mobility.bounds(t - dt, t, domain) if mobility else None
    return Coefficients(potential.bounds(t - dt, t, domain), of_mobility)


def _rounded_up(value: float) -> float:
    """Return the next number above with a few bits. Round-off does not move one that has as few."""
    if not math.isfinite(value):
        return value
    mantissa, exponent = math.frexp(value)
    return math.ldexp(math.ceil(mantissa * 2**_BITS - 1e-9), exponent - _BITS)
