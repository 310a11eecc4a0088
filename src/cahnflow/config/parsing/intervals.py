"""Interval arithmetic, which bounds a formula over whole ranges of its variables.

Samples can miss a narrow feature, and an enclosure cannot. It may be wider than the true range,
by less as the intervals shrink. Its ends are NaN where the formula may have no value. They are not
rounded outwards, so they hold up to round-off.
"""

import heapq
import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

from cahnflow.config.parsing.derivatives import derive
from cahnflow.config.parsing.formulas import Arithmetic
from cahnflow.config.parsing.scalars import on_extended_reals

_INCREASING = (
    *("positive", "exp", "log", "log10", "sqrt", "sinh", "tanh", "arcsin", "arctan"),
    *("sign", "floor", "ceil", "add", "minimum", "maximum"),
)
_DECREASING = ("negative", "arccos")
_MOST_BISECTIONS = 2_000
_MOST_PIECES, _SLACK = 200, 0.02
_NARROWEST = 1e-13


class Interval(NamedTuple):
    """A closed interval, whose ends are numbers or arrays of numbers."""

    low: Any
    high: Any


EVERYWHERE = Interval(-math.inf, math.inf)


def enclose(
    formula: str, variables: Mapping[str, Any], base: Arithmetic = on_extended_reals, order: int = 0
) -> Interval:
    """Return bounds on a formula or its derivative by u. Any variable may be an interval."""
    return _as_interval(derive(formula, variables, _IntervalArithmetic(base), "u", order))


def upper_bound(bound: Callable[[Interval], float], within: Interval) -> float:
    """Return a bound on a function's positive part, by branch and bound. It may be infinite.

    `bound` bounds the function on an interval. The search ends near a value that it takes.
    """

    def on(low: float, high: float) -> float:
        return math.inf if math.isnan(found := bound(Interval(low, high))) else found

    pieces, reached = [(-on(*within), *within)], 0.0
    while -pieces[0][0] > (1 + _SLACK) * reached + _SLACK and len(pieces) < _MOST_PIECES:
        _, low, high = heapq.heappop(pieces)
        middle = (low + high) / 2
        reached = max(reached, on(middle, middle))
        heapq.heappush(pieces, (-on(low, middle), low, middle))
        heapq.heappush(pieces, (-on(middle, high), middle, high))
    return float(max(-pieces[0][0], reached))


def find_point(
    bounds: Callable[[Interval], Interval],
    value: Callable[[float], float],
    allowed: Interval,
    within: Interval,
) -> float | None:
    """Return an inner point where a function is NaN or leaves `allowed`, by branch and bound."""
    pieces = [within]
    for low, high in pieces:
        found = bounds(Interval(low, high))
        if allowed.low <= found.low and found.high <= allowed.high:
            continue
        if not allowed.low <= value(middle := (low + high) / 2) <= allowed.high:
            return float(middle)
        if high - low > _NARROWEST and len(pieces) < _MOST_BISECTIONS:
            pieces += [Interval(low, middle), Interval(middle, high)]
    return None


def _as_interval(operand: Any) -> Interval:
    return operand if isinstance(operand, Interval) else Interval(operand, operand)


class _IntervalArithmetic:
    """Interval extensions of NumPy's operations, by name. `base` computes with the ends."""

    def __init__(self, base: Arithmetic) -> None:
        self._base = base

    def __call__(self, name: str, *operands: Any) -> Any:
        if not any(isinstance(operand, Interval) for operand in operands):
            return self._base(name, *operands)
        intervals = [*map(_as_interval, operands)]
        if name not in (*_INCREASING, *_DECREASING):
            return getattr(self, name)(*intervals)
        low, high = (self._base(name, *ends) for ends in zip(*intervals, strict=True))
        return Interval(low, high) if name in _INCREASING else Interval(high, low)

    def subtract(self, a: Interval, b: Interval) -> Interval:
        return Interval(a.low - b.high, a.high - b.low)

    def multiply(self, a: Interval, b: Interval) -> Interval:
        # Zero times anything is zero, since an infinite end is only approached.
        return self._hull(
            *(self._base("where", (x == 0) | (y == 0), 0.0, x * y) for x in a for y in b)
        )

    def divide(self, a: Interval, b: Interval) -> Interval:
        base, crosses = self._base, (b.low < 0) & (b.high > 0)
        low = base("where", crosses | (b.high == 0), -math.inf, base("divide", 1.0, b.high))
        high = base("where", crosses | (b.low == 0), math.inf, base("divide", 1.0, b.low))
        return self.multiply(a, Interval(low, high))

    def power(self, a: Interval, b: Interval) -> Interval:
        if not getattr(b.low, "ndim", 0) and b.low == b.high and b.low % 1 == 0:
            if b.low < 0:
                return self.divide(Interval(1.0, 1.0), self.power(a, Interval(-b.low, -b.low)))
            a = a if b.low % 2 else self.abs(a)
        else:  # a negative base has a value only where the exponent happens to be whole
            a = Interval(self._base("where", a.low < 0, math.nan, a.low), a.high)
        return self._hull(*(self._base("power", x, y) for x in a for y in b))

    def mod(self, a: Interval, b: Interval) -> Interval:
        turns = self("floor", self.divide(a, b))
        exact = self.subtract(a, self.multiply(b, turns))
        return self._choose(turns.low == turns.high, exact, self._hull(0.0, *b))

    def abs(self, a: Interval) -> Interval:
        base = self._base
        return Interval(
            base("maximum", base("maximum", a.low, -a.high), 0.0), base("maximum", -a.low, a.high)
        )

    def cosh(self, a: Interval) -> Interval:
        return Interval(*(self._base("cosh", end) for end in self.abs(a)))

    def hypot(self, a: Interval, b: Interval) -> Interval:
        pairs = zip(self.abs(a), self.abs(b), strict=True)
        return Interval(*(self._base("hypot", *pair) for pair in pairs))

    def sin(self, a: Interval) -> Interval:
        return self._sinusoid("sin", a, math.pi / 2)

    def cos(self, a: Interval) -> Interval:
        return self._sinusoid("cos", a, 0.0)

    def tan(self, a: Interval) -> Interval:
        ends = Interval(*(self._base("tan", end) for end in a))
        return self._choose(self._contains(a, math.pi / 2, math.pi), EVERYWHERE, ends)

    def arctan2(self, y: Interval, x: Interval) -> Interval:
        on_cut = (y.low <= 0) & (y.high >= 0) & (x.low <= 0)
        corners = self._hull(*(self._base("arctan2", a, b) for a in y for b in x))
        return self._choose(on_cut, Interval(-math.pi, math.pi), corners)

    def less(self, a: Interval, b: Interval) -> Interval:
        return Interval(1.0 * (a.high < b.low), 1.0 - (a.low >= b.high))

    def less_equal(self, a: Interval, b: Interval) -> Interval:
        return Interval(1.0 * (a.high <= b.low), 1.0 - (a.low > b.high))

    def greater(self, a: Interval, b: Interval) -> Interval:
        return self.less(b, a)

    def greater_equal(self, a: Interval, b: Interval) -> Interval:
        return self.less_equal(b, a)

    def equal(self, a: Interval, b: Interval) -> Interval:
        return self.multiply(self.less_equal(a, b), self.less_equal(b, a))

    def not_equal(self, a: Interval, b: Interval) -> Interval:
        return self.subtract(Interval(1.0, 1.0), self.equal(a, b))

    def where(self, condition: Interval, a: Interval, b: Interval) -> Interval:
        always = (condition.low > 0) | (condition.high < 0)
        never = (condition.low == 0) & (condition.high == 0)
        return self._choose(always, a, self._choose(never, b, self._hull(*a, *b)))

    def _sinusoid(self, name: str, a: Interval, crest: float) -> Interval:
        base, ends = self._base, self._hull(*(self._base(name, end) for end in a))
        return Interval(
            base("where", self._contains(a, crest + math.pi, 2 * math.pi), -1.0, ends.low),
            base("where", self._contains(a, crest, 2 * math.pi), 1.0, ends.high),
        )

    def _contains(self, a: Interval, point: float, period: float) -> Any:
        """Return whether an interval contains `point` plus some multiple of `period`."""
        first = self._base("ceil", (a.low - point) / period)
        return first <= self._base("floor", (a.high - point) / period)

    def _hull(self, *values: Any) -> Interval:
        def extreme(name: str) -> Any:
            return reduce(lambda a, b: self._base(name, a, b), values)

        return Interval(extreme("minimum"), extreme("maximum"))

    def _choose(self, condition: Any, a: Interval, b: Interval) -> Interval:
        return Interval(*(self._base("where", condition, *ends) for ends in zip(a, b, strict=True)))
