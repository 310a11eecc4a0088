"""The two vector kernels of an explicit stage of edge-upw: mu from u, and then the update of u.

Each vertex sums over its own edges, so a flux is computed at both of its ends, with opposite signs.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.terms import Term
from cahnflow.numerics.schemes.simd import LANES, Program, Value, VectorKernel
from cahnflow.numerics.schemes.terms import upwinding_factor

type Arrays = Mapping[str, NDArray[Any]]


class StageKernels:
    """The two kernels for one equation and one kind of stencil. `source` is a term of `fields`."""

    def __init__(
        self, equation: Equation, source: Term | None, fields: tuple[str, ...], *, structured: bool
    ) -> None:
        potential, factor = equation.potential, upwinding_factor(equation)
        self._kernels = (
            _potential_kernel(_without_numbers(potential), structured=structured),
            _update_kernel(
                factor and _without_numbers(factor),
                source and _without_numbers(source),
                fields,
                degenerate=equation.degenerate,
                structured=structured,
            ),
        )
        numbers = {"kappa": [equation.kappa], "diffusivity": [equation.diffusivity]}
        for name, term in {"potential": potential, "factor": factor}.items():
            numbers[name] = [value for _, value in term.numbers] if term else []
        self._numbers = {name: np.array(given, dtype=float) for name, given in numbers.items()}

    def bind(self, arrays: Arrays) -> list[Callable[[], None]]:
        """Return the function that finds mu in these arrays, and the one that updates u."""
        return [kernel.bind({**self._numbers, **arrays}) for kernel in self._kernels]


def _without_numbers(term: Term) -> Term:
    """Return a term with zeros for its numbers, so that one kernel serves for all their values."""
    return term._replace(numbers=tuple((name, 0.0) for name, _ in term.numbers))


def _numbers(program: Program, term: Term, array: str) -> dict[str, Value]:
    return {name: program.number(array, k) for k, (name, _) in enumerate(term.numbers)}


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
def _potential_kernel(potential: Term, *, structured: bool) -> VectorKernel:
    """Return the kernel of mu = F'(u) + κ D⁻¹ K u. F' is taken at the nearest u within bounds."""
    program = Program()
    kappa, lower, upper = program.number("kappa"), *_bounds(program)
    numbers = _numbers(program, potential, "potential")
    with _each_slice(program, structured=structured) as own:
        u = own["u"]
        stiffness = own.sum_over_edges(lambda weights, other: weights * (u - other("u")))
        local = program.formula(potential.formula, numbers | {"u": _within(u, lower, upper)}, 1)
        own["mu"] = local + kappa * own["inverse_volumes"] * stiffness
    return program.compile()


@lru_cache(maxsize=64)
def _update_kernel(
    factor: Term | None,
    source: Term | None,
    fields: tuple[str, ...],
    *,
    degenerate: bool,
    structured: bool,
) -> VectorKernel:
    """Return the kernel of the recursion that `explicit.Stage` states.

    `factor` multiplies the built-in mobility. The source's formula may use the arrays in `fields`.
    """
    program = Program()
    of_last, of_start, of_rate, of_first, fraction = (program.number("stage", k) for k in range(5))
    of_rate *= program.number("dt")
    diffusivity, produced = program.number("diffusivity"), program.sum()
    of_factor = _numbers(program, factor, "factor") if factor else {}
    of_source = _numbers(program, source, "source") | {"t": fraction} if source else {}
    bounds = _bounds(program)

    def inflow(weights: Value, other: Callable[[str], Value]) -> Value:
        flux = weights * (other("mu") - mu)
        if degenerate:
            flux *= _limited_mobility(flux > 0, other("u"), u)
        if factor:
            times = program.formula(factor.formula, of_factor | {"u": 0.5 * (u + other("u"))})
            flux = flux.is_zero().where(flux, flux * times)  # the factor may have no value there
        return flux

    with _each_slice(program, structured=structured) as own:
        u, mu = own["u"], own["mu"]
        rate = diffusivity * own["inverse_volumes"] * own.sum_over_edges(inflow)
        if source:
            variables = of_source | {name: own[f"source.{name}"] for name in fields}
            value = program.formula(source.formula, variables | {"u": _within(u, *bounds)})
            value = (own["volumes"] > 0).where(value, 0)
            produced.add(own["volumes"] * value)
            rate += value
        change = of_last * own["change"] + of_start * (own["start"] - u)
        change += of_rate * rate + of_first * own["first"]
        own["change"], own["next"] = change, u + change
    if source:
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
