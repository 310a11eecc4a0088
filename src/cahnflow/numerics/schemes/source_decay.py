"""A bound on how fast a source damps a disturbance of u, for methods that take it explicitly."""

import math
from functools import cache

import numpy as np

from cahnflow.config.parsing.formulas import coordinates, on_arrays
from cahnflow.config.parsing.intervals import Interval, enclose, upper_bound
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.schemes.source import Source


class SourceDecay:
    """The largest -ds/du of a source at its nodes, by interval arithmetic. It is collective."""

    def __init__(self, source: Source, domain: Domain) -> None:
        self._formula, self._domain = source.term.formula, domain
        self._unsteady = source.term.uses("t")
        self._variables = dict(source.term.numbers) | coordinates(source.points)
        self._known = cache(self._search)

    def over(self, values: Interval, t: float, dt: float) -> float:
        """Return the bound for these values of u, in the step that ends at `t`, or infinity."""
        return self._known(values, _octaves(t - dt, t) if self._unsteady else Interval(0.0, 0.0))

    def _search(self, values: Interval, times: Interval) -> float:
        def bound(u: Interval) -> float:
            with np.errstate(all="ignore"):
                slopes = enclose(
                    self._formula, self._variables | {"u": u, "t": times}, on_arrays, 1
                )
            return self._domain.largest(-np.asarray(slopes.low, dtype=float))

        return upper_bound(bound, values)


def source_decay(source: Source | None, domain: Domain) -> SourceDecay | None:
    """Return the bound for a source, or None unless there is one that depends on u."""
    return SourceDecay(source, domain) if source and source.reacts else None


def _octaves(start: float, end: float) -> Interval:
    """Return an interval between powers of two that holds these times, so that few occur."""
    low = 2.0 ** math.floor(math.log2(start)) if start > 1e-9 * end else 0.0
    return Interval(low, 2.0 ** math.ceil(math.log2(end)))
