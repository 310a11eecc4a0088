"""The model's terms as kernels take them."""

import numpy as np

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.potential import stabiliser
from cahnflow.config.physics.terms import Term
from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.schemes.compiled import Compiled, value_of


class SplitPotential:
    """The potential F, with F' split into a part at the new state and a part at the base."""

    def __init__(self, equation: Equation, *, split: bool) -> None:
        self.implicit = not split or any(equation.singular_ends)
        """Whether F' itself belongs to the new part."""
        self.density, self.derivative, self.second_derivative = (
            Compiled(equation.potential, k) for k in range(3)
        )
        samples = self.second_derivative(np.linspace(0, 1, 257)).tolist()
        self.stabiliser = stabiliser(equation.potential, samples) if split else 0.0
        """The constant S of Eyre's splitting. The new part gains S u, and the old part loses it."""

    def old_part(self, u: Floats) -> Floats:
        return -self.stabiliser * u if self.implicit else self.derivative(u) - self.stabiliser * u


class Mobility:
    """A compiled mobility. `handles` are those of M and M', or zeros for a built-in mobility."""

    def __init__(self, term: Term | None) -> None:
        self._compiled = [Compiled(term, order) for order in (0, 1)] if term else []
        self.handles = tuple(compiled.handle for compiled in self._compiled) or (0, 0)

    @classmethod
    def for_upwinding(cls, equation: Equation, *, limited: bool = False) -> "Mobility":
        """Return the compiled `upwinding_factor`."""
        if limited:  # a mobility that does not vanish is upwinded as one that does
            return cls((equation.mobility or Term("1")).within("f / (u*(1 - u))"))
        return cls(upwinding_factor(equation))


def upwinding_factor(equation: Equation) -> Term | None:
    """Return the factor that turns the upwinded built-in mobility into the model's, if any."""
    if equation.mobility and equation.degenerate:
        return equation.mobility.within("f / (u*(1 - u))").of("min(max(u, 1e-6), 1 - 1e-6)")
    return equation.mobility


@kernel
def mobility(u: float, degenerate: bool, formula: int) -> float:
    if formula:
        return value_of(formula, u) if not degenerate or 0 < u < 1 else 0.0
    return max(u * (1 - u), 0.0) if degenerate else 1.0


@kernel
def mobility_derivative(u: float, degenerate: bool, formula: int) -> float:
    if formula:
        return value_of(formula, u) if not degenerate or 0 < u < 1 else 0.0
    return 1 - 2 * u if degenerate and 0 <= u <= 1 else 0.0


@kernel
def limited_mobility(source: float, sink: float) -> tuple[float, float, float]:
    """Return min(ū, 2a)⁺ min(1 - ū, 2(1 - b))⁺ and its derivatives by a and by b.

    a is the source's value, b the sink's and ū their mean. Nothing leaves 0, and nothing enters 1.
    """
    mean = 0.5 * (source + sink)
    scarce, crowded = 2 * source < mean, 2 * (1 - sink) < 1 - mean
    supply = 2 * source if scarce else mean
    room = 2 * (1 - sink) if crowded else 1 - mean
    if supply < 0 or room < 0:
        return 0.0, 0.0, 0.0
    by_source = (2.0 if scarce else 0.5) * room - (0.0 if crowded else 0.5) * supply
    by_sink = (0.0 if scarce else 0.5) * room - (2.0 if crowded else 0.5) * supply
    return supply * room, by_source, by_sink
