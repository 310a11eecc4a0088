"""The model's terms as kernels take them."""

from itertools import pairwise

import numpy as np

from cahnflow.config.parsing.formulas import on_arrays
from cahnflow.config.parsing.intervals import enclose
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.potential import stabiliser
from cahnflow.config.physics.terms import Term
from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.schemes.coefficients import LocalTerm
from cahnflow.numerics.schemes.compiled import value_of

_TIMES = 17  # between which a potential that changes is bounded


class SplitPotential:
    """The potential F, with F' split into a part at the new state and a part at the base."""

    def __init__(self, equation: Equation, local: LocalTerm, stabiliser: float | None) -> None:
        """Compile the potential. It is split only if there is a `stabiliser`."""
        self.local, self.implicit = local, stabiliser is None or any(equation.singular_ends)
        """Whether F' itself belongs to the new part."""
        self.density, self.derivative, self.second_derivative = map(local.compiled, range(3))
        self.stabiliser = stabiliser or 0.0
        """The constant S of Eyre's splitting. The new part gains S u, and the old part loses it."""

    def old_part(self, u: Floats) -> Floats:
        return -self.stabiliser * u if self.implicit else self.derivative(u) - self.stabiliser * u


def eyre_stabiliser(equation: Equation, local: LocalTerm, domain: Domain) -> float:
    """Return the S of Eyre's splitting for all places and times. The call is collective."""
    values = np.linspace(0, 1, 257)
    if not equation.potential.uses("xyzt"):
        return stabiliser(equation.singular_ends, local.compiled(2)(values).tolist())
    times = np.linspace(0, equation.region.end, _TIMES if local.term.uses("t") else 1)
    curvatures: list[float] = []
    for start, end in pairwise([0.0, *times]):
        term = local.bounds(start, end, domain)
        with np.errstate(all="ignore"):
            ends = enclose(term.formula, dict(term.numbers, u=values), on_arrays, 2)
        curvatures += np.concatenate([*map(np.ravel, ends)]).tolist()
    return stabiliser(equation.singular_ends, curvatures)


class Mobility:
    """A compiled mobility. `handles` are those of M and M', or zeros for a built-in mobility."""

    def __init__(self, local: LocalTerm | None) -> None:
        self.local = local
        self._compiled = [local.compiled(order) for order in (0, 1)] if local else []
        self.handles = tuple(compiled.handle for compiled in self._compiled) or (0, 0)


def upwinding_factor(equation: Equation, *, limited: bool = False) -> Term | None:
    """Return the factor that turns the upwinded built-in mobility into the model's, if any."""
    if limited:  # a mobility that does not vanish is upwinded as one that does
        return (equation.mobility or Term("1")).within("f / (u*(1 - u))")
    if equation.mobility and equation.degenerate:
        return equation.mobility.within("f / (u*(1 - u))").of("min(max(u, 1e-6), 1 - 1e-6)")
    return equation.mobility


@kernel
def mobility(u: float, degenerate: bool, formula: int, place: int) -> float:
    if formula:
        return value_of(formula, u, place) if not degenerate or 0 < u < 1 else 0.0
    return max(u * (1 - u), 0.0) if degenerate else 1.0


@kernel
def mobility_derivative(u: float, degenerate: bool, formula: int, place: int) -> float:
    if formula:
        return value_of(formula, u, place) if not degenerate or 0 < u < 1 else 0.0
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
