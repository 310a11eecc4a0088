"""Terms of the model as functions of û = (u - a) / (b - a), in which all schemes compute."""

import math
import sys
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from cahnflow.config.parsing import formulas
from cahnflow.config.parsing.derivatives import derive, polynomial_degree
from cahnflow.config.parsing.formulas import Arithmetic
from cahnflow.config.parsing.intervals import EVERYWHERE, Interval, enclose, find_point
from cahnflow.config.parsing.scalars import on_numbers
from cahnflow.config.settings.section import KeyedError

SAMPLES = 7
"""The number of values within the range that set the scale of a term."""
_FINITE = Interval(-sys.float_info.max, sys.float_info.max)
INSIDE = Interval(2**-40, 1 - 2**-40)
"""The range of û without its ends, where a logarithm is undefined."""


class Term(NamedTuple):
    """A potential, mobility, source or flux, as a formula with named constants."""

    formula: str
    """The formula, in which `u` stands for û."""
    numbers: tuple[tuple[str, float], ...] = ()
    """The constants, kept out of the formula so that new values need no new compilation."""

    @classmethod
    def of_user(
        cls, formula: str, ends: tuple[float, float], parameters: Mapping[str, float]
    ) -> "Term":
        """Return the term for a formula in the user's u, whose range has the given ends."""
        used = sorted(formulas.names_in(formula) & parameters.keys())
        numbers = [(name, parameters[name]) for name in used]
        if ends == (0, 1):
            return cls(formula, tuple(numbers))
        # This form is exact at both ends.
        formula = formulas.substitute(formula, {"u": "_a*(1 - u) + _b*u"})
        return cls(formula, (*numbers, ("_a", ends[0]), ("_b", ends[1])))

    def within(self, outer: str, **numbers: float) -> "Term":
        """Return the term given by the formula `outer`, in which f stands for this term."""
        formula = formulas.substitute(outer, {"f": self.formula})
        return Term(formula, (*self.numbers, *numbers.items()))

    def of(self, formula: str) -> "Term":
        """Return this term with a formula in place of its u."""
        return self._replace(formula=formulas.substitute(self.formula, {"u": formula}))

    def uses(self, variables: Iterable[str]) -> bool:
        """Return whether this term has any of these variables, which may be given as in "xyz"."""
        return formulas.uses_any(self.formula, variables)

    def fixed(self, values: Mapping[str, Any]) -> "Term":
        """Return this term with these of its variables as constants, or as intervals."""
        used = sorted(formulas.names_in(self.formula) & values.keys())
        return self._replace(numbers=(*self.numbers, *((name, values[name]) for name in used)))

    def at_samples(self, samples: Iterable[Mapping[str, float]]) -> list["Term"]:
        """Return the distinct functions of u alone that this term is at these places and times."""
        return [*dict.fromkeys(map(self.fixed, samples))]

    @property
    def points_inwards(self) -> tuple[bool, bool]:
        """Whether this rate is never negative at the lower end, and never positive at the upper."""
        others = dict.fromkeys("xyz", EVERYWHERE) | {"t": Interval(0.0, math.inf)}
        at_lower, at_upper = (self.enclose(u=Interval(u, u), **others) for u in (0.0, 1.0))
        return at_lower.low >= 0, at_upper.high <= 0

    def derivative(self, order: int, call: Arithmetic, **variables: Any) -> Any:
        return derive(self.formula, dict(self.numbers) | variables, call, "u", order)

    def at(self, u: float, order: int = 0) -> float:
        return float(self.derivative(order, on_numbers, u=float(u)))

    @property
    def degree(self) -> float:
        """The degree of this term as a polynomial in u, or infinity if it may not be one."""
        return polynomial_degree(self.formula, dict(self.numbers), "u")

    def enclose(self, **variables: Interval | float) -> Interval:
        return enclose(self.formula, dict(self.numbers) | variables)

    def find_outside(self, allowed: Interval) -> float | None:
        """Return a u within the range at which this term is NaN or leaves the allowed values."""
        return _find_outside(self, allowed)

    def require_values(self, key: str, ends: tuple[float, float]) -> None:
        """Refuse this term unless it is finite throughout the range, which has these ends."""
        sampled = (u for u, f in inner_values(self, SAMPLES).items() if not math.isfinite(f))
        if (u := next(sampled, None) or self.find_outside(_FINITE)) is not None:
            raise KeyedError(
                key,
                f"it has no value at {self.format_place(u, ends)}, which is within "
                "model.range. Fix the formula or the range.",
            )

    def format_place(self, u: float, ends: tuple[float, float]) -> str:
        """Return the user's u for a message, with the place and time of a fixed term."""
        fixed = [f"{name} = {x:g}" for name, x in self.numbers if name in formulas.VARIABLES]
        return f"u = {ends[0] + u * (ends[1] - ends[0]):g}" + f" ({', '.join(fixed)})" * bool(fixed)


@lru_cache(maxsize=1024)
def _find_outside(term: Term, allowed: Interval) -> float | None:
    return find_point(lambda u: term.enclose(u=u), term.at, allowed, INSIDE)


@lru_cache(maxsize=1024)
def inner_values(term: Term, count: int) -> dict[float, float]:
    """Return a term's values at `count` equally spaced inner points of the range, by û."""
    return {k / (count + 1): term.at(k / (count + 1)) for k in range(1, count + 1)}
