"""The two vector kernels of an explicit stage of edge-upw: mu from u, and then the update of u.

Each vertex sums over its own edges, so a flux is computed at both of its ends, with opposite signs.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

from cahnflow.config.physics.terms import Term
from cahnflow.numerics.schemes.simd import LANES, Program, Value, VectorKernel


class Formula(NamedTuple):
    """A term without its numbers, so that one kernel serves for all their values."""

    text: str
    names: tuple[str, ...]

    @classmethod
    def of(cls, term: Term) -> "Formula":
        return cls(term.formula, tuple(dict(term.numbers)))

    def variables(self, program: Program, array: str) -> dict[str, Value]:
        """Return the term's numbers, which this array holds."""
        return {name: program.number(array, k) for k, name in enumerate(self.names)}


class _Slice:
    """The eight vertices on which a kernel's loop is at work."""

    def __init__(self, program: Program, number: Value, *, structured: bool) -> None:
        self._program, self._number, self._structured = program, number, structured

    def __getitem__(self, array: str) -> Value:
        return self._program.load(array, LANES * self._number)

    def __setitem__(self, array: str, value: Value) -> None:
        self._program.store(array, LANES * self._number, value)

    def sum_over_edges(self, term: Callable[[Value, Callable[[str], Value]], Value]) -> Value:
        """Return the sum of a term, which gets the edges' weights and reads the neighbours."""
        program, total = self._program, self._program.sum()
        first, last = (program.integer("starts", self._number + k) for k in (0, 1))
        with program.loop(first, last) as column:

            def neighbours(array: str) -> Value:
                if self._structured:
                    return program.load(array, program.integer("neighbours", column))
                lanes = (LANES * column + lane for lane in range(LANES))
                return program.gather(array, [program.integer("neighbours", k) for k in lanes])

            total.add(term(program.load("weights", program.integer("places", column)), neighbours))
        return total.total


@contextmanager
def _each_slice(program: Program, *, structured: bool) -> Iterator[_Slice]:
    with program.loop(0, program.integer("slices", 0)) as number:
        yield _Slice(program, number, structured=structured)


@lru_cache(maxsize=64)
def potential_kernel(potential: Formula, *, structured: bool) -> VectorKernel:
    """Return the kernel of mu = F'(u) + κ D⁻¹ K u. F' is taken at the nearest u within bounds."""
    program = Program()
    kappa, lower, upper = program.number("kappa"), *_bounds(program)
    numbers = potential.variables(program, "potential")
    with _each_slice(program, structured=structured) as own:
        u = own["u"]
        stiffness = own.sum_over_edges(lambda weights, other: weights * (u - other("u")))
        local = program.formula(potential.text, numbers | {"u": _within(u, lower, upper)}, 1)
        own["mu"] = local + kappa * own["inverse_volumes"] * stiffness
    return program.compile()


@lru_cache(maxsize=64)
def update_kernel(
    factor: Formula | None,
    source: Formula | None,
    fields: tuple[str, ...],
    *,
    degenerate: bool,
    structured: bool,
) -> VectorKernel:
    """Return the kernel of the recursion that `explicit.Stage` states.

    `factor` multiplies the built-in mobility. The source's formula may use the arrays in `fields`.
    """
    program, bounds = Program(), None
    of_last, of_start, of_rate, of_first, t = (program.number("stage", k) for k in range(5))
    diffusivity, produced = program.number("diffusivity"), program.sum()
    of_factor = factor.variables(program, "factor") if factor else {}
    if source:
        of_source, bounds = source.variables(program, "source") | {"t": t}, _bounds(program)

    def inflow(weights: Value, other: Callable[[str], Value]) -> Value:
        flux = weights * (other("mu") - mu)
        if degenerate:
            flux *= _limited_mobility(flux > 0, other("u"), u)
        if factor:
            times = program.formula(factor.text, of_factor | {"u": 0.5 * (u + other("u"))})
            flux = (flux * flux > 0).where(flux * times, flux)  # padding may be far from any value
        return flux

    with _each_slice(program, structured=structured) as own:
        u, mu = own["u"], own["mu"]
        rate = diffusivity * own["inverse_volumes"] * own.sum_over_edges(inflow)
        if source and bounds:
            variables = of_source | {name: own[f"source.{name}"] for name in fields}
            value = program.formula(source.text, variables | {"u": _within(u, *bounds)})
            value = (own["volumes"] > 0).where(value, 0)
            produced.add(own["volumes"] * value)
            rate += value
        change = of_last * own["change"] + of_start * (own["start"] - u)
        change += of_rate * rate + of_first * own["first"]
        own["change"], own["next"] = change, u + change
    program.store("produced", 0, produced.total)
    return program.compile()


def _bounds(program: Program) -> tuple[Value, Value]:
    return program.number("bounds", 0), program.number("bounds", 1)


def _within(u: Value, lower: Value, upper: Value) -> Value:
    return u.at_least(lower).at_most(upper)


def _limited_mobility(enters: Value, other: Value, own: Value) -> Value:
    """Return `terms.limited_mobility`, for a flux that enters the vertex or else leaves it."""
    source, sink, mean = enters.where(other, own), enters.where(own, other), 0.5 * (own + other)
    return mean.at_most(2 * source).at_least(0) * (1 - mean).at_most(2 - 2 * sink).at_least(0)
