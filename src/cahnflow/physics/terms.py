"""A function of the share û = (u - a) / (b - a) of the range, in which all schemes compute."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from cahnflow.reading import formulas
from cahnflow.reading.derivatives import derive
from cahnflow.reading.formulas import Arithmetic
from cahnflow.reading.scalars import on_numbers


class Term(NamedTuple):
    formula: str
    """Its u is the share."""
    numbers: tuple[tuple[str, float], ...] = ()
    """Kept out of the formula, so that other values need no other compilation."""

    @classmethod
    def of_user(
        cls, formula: str, ends: tuple[float, float], parameters: Mapping[str, float]
    ) -> "Term":
        """From a formula in the user's u."""
        used = sorted(formulas.names_in(formula) & parameters.keys())
        numbers = [(name, parameters[name]) for name in used]
        if ends == (0, 1):
            return cls(formula, tuple(numbers))
        # This form is exact at both ends.
        formula = formulas.substitute(formula, {"u": "_a*(1 - u) + _b*u"})
        return cls(formula, (*numbers, ("_a", ends[0]), ("_b", ends[1])))

    def within(self, outer: str, **numbers: float) -> "Term":
        """The formula `outer`, where f stands for this term."""
        return Term(
            formulas.substitute(outer, {"f": self.formula}), (*self.numbers, *numbers.items())
        )

    def of(self, formula: str) -> "Term":
        """This term, with a formula in place of its u."""
        return self._replace(formula=formulas.substitute(self.formula, {"u": formula}))

    def derivative(self, order: int, call: Arithmetic, **variables: Any) -> Any:
        return derive(self.formula, dict(self.numbers) | variables, call, "u", order)

    def at(self, u: float, order: int = 0) -> float:
        return float(self.derivative(order, on_numbers, u=float(u)))


@lru_cache(maxsize=1024)
def inner_values(term: Term, count: int) -> dict[float, float]:
    return {k / (count + 1): term.at(k / (count + 1)) for k in range(1, count + 1)}
