"""The two vector kernels of an explicit stage of edge-upw: mu from u, and then the update of u.

Each vertex sums over its own edges, so a flux is computed at both of its ends, with opposite signs.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.terms import Term
from cahnflow.numerics.schemes.edge.noise import LEAST_MARGIN
from cahnflow.numerics.schemes.explicit import Stage
from cahnflow.numerics.schemes.simd import LANES, Program, Value, VectorKernel

type Arrays = Mapping[str, NDArray[Any]]


class StageTerm(NamedTuple):
    """A term whose variables, besides u, t and its numbers, are these `fields`."""

    term: Term
    fields: tuple[str, ...] = ()

    def without_values(self) -> "StageTerm":
        """Return this term with zeros for its numbers, so that one kernel serves for all values."""
        zeros = tuple((name, 0.0) for name, _ in self.term.numbers)
        return self._replace(term=self.term._replace(numbers=zeros))


class StageModel(NamedTuple):
    """The terms of the stages. Each reads its numbers from the array of its name.

    Its fields are in arrays such as `source.x`, by vertex, or for the `factor` by edge.
    """

    potential: StageTerm
    factor: StageTerm | None
    """The factor of the built-in mobility."""
    source: StageTerm | None
    """The source, whose t is the share of the step."""
    degenerate: bool
    noise: bool
    """Whether edges carry the thermal noise `noise.mean` and `noise.slope`."""


class StageKernels:
    """The two kernels for one model and one kind of stencil."""

    def __init__(self, equation: Equation, model: StageModel, *, structured: bool) -> None:
        terms = {"potential": model.potential, "factor": model.factor, "source": model.source}
        shapes: dict[str, Any] = {name: x and x.without_values() for name, x in terms.items()}
        self._kernels = (
            _potential_kernel(shapes["potential"], structured=structured),
            _update_kernel(model._replace(**shapes), structured=structured),
        )
        numbers = {"kappa": [equation.kappa], "diffusivity": [equation.diffusivity]}
        numbers |= {name: [x for _, x in one.term.numbers] for name, one in terms.items() if one}
        self._numbers = {name: np.array(given, dtype=float) for name, given in numbers.items()}

    def bind(self, arrays: Arrays) -> list[Callable[[], None]]:
        """Return the function that finds mu in these arrays, and the one that updates u."""
        return [kernel.bind({**self._numbers, **arrays}) for kernel in self._kernels]


type _Reader = Callable[[str], Value]
"""A function that returns the values of an array, at the place where a loop is at work."""


def _evaluator(program: Program, name: str, given: StageTerm, t: Value) -> Callable[..., Value]:
    """Return a function of u, a reader of fields and an order, which emits a term's derivative."""
    numbers = {key: program.number(name, k) for k, (key, _) in enumerate(given.term.numbers)}

    def evaluate(u: Value, read: _Reader, order: int = 0) -> Value:
        fields = {field: read(f"{name}.{field}") for field in given.fields}
        return program.formula(given.term.formula, numbers | fields | {"t": t, "u": u}, order)

    return evaluate


def _stage_time(program: Program) -> tuple[Value, Value]:
    """Return the time of a stage as a share of the step, and the time itself."""
    share = program.number("stage", Stage._fields.index("time"))
    return share, program.number("start_time") + program.number("dt") * share


class _Slice:
    """The eight vertices on which a kernel's loop is at work."""

    def __init__(self, program: Program, number: Value, *, structured: bool) -> None:
        self._program, self._number, self._structured = program, number, structured

    def __getitem__(self, array: str) -> Value:
        return self._program.load(array, LANES * self._number)

    def __setitem__(self, array: str, value: Value) -> None:
        self._program.store(array, LANES * self._number, value)

    def sum_over_edges(self, term: Callable[[Value, _Reader, _Reader], Value]) -> Value:
        """Return the sum of a term, which gets the weights, and readers of neighbours and edges."""
        program, total = self._program, self._program.sum()
        first, last = (program.integer("starts", self._number + k) for k in (0, 1))
        with program.loop(first, last) as column:

            def neighbours(array: str) -> Value:
                if self._structured:
                    return program.load(array, program.integer("neighbours", column))
                lanes = (LANES * column + lane for lane in range(LANES))
                return program.gather(array, [program.integer("neighbours", k) for k in lanes])

            weights = program.load("weights", program.integer("places", column))
            total.add(term(weights, neighbours, lambda array: program.load(array, LANES * column)))
        return total.total


@contextmanager
def _each_slice(program: Program, *, structured: bool) -> Iterator[_Slice]:
    with program.loop(0, program.integer("slices", 0)) as number:
        yield _Slice(program, number, structured=structured)


@lru_cache(maxsize=64)
def _potential_kernel(potential: StageTerm, *, structured: bool) -> VectorKernel:
    """Return the kernel of mu = F'(u) + κ D⁻¹ K u. F' is taken at the nearest u within bounds."""
    program = Program()
    kappa, lower, upper = program.number("kappa"), *_bounds(program)
    derivative = _evaluator(program, "potential", potential, _stage_time(program)[1])
    with _each_slice(program, structured=structured) as own:
        u = own["u"]
        stiffness = own.sum_over_edges(lambda weights, other, _: weights * (u - other("u")))
        local = derivative(_within(u, lower, upper), own.__getitem__, 1)
        own["mu"] = local + kappa * own["inverse_volumes"] * stiffness
    return program.compile()


@lru_cache(maxsize=64)
def _update_kernel(model: StageModel, *, structured: bool) -> VectorKernel:
    """Return the kernel of the recursion that `explicit.Stage` states."""
    program = Program()
    of_last, of_start, of_rate, of_first = (program.number("stage", k) for k in range(4))
    of_rate *= program.number("dt")
    diffusivity, produced = program.number("diffusivity"), program.sum()
    (share, t), bounds = _stage_time(program), _bounds(program)
    factor = model.factor and _evaluator(program, "factor", model.factor, t)
    source = model.source and _evaluator(program, "source", model.source, share)
    ramp = program.number("ramp") * (2 * share - 1) if model.noise else share

    def inflow(weights: Value, other: _Reader, edge: _Reader) -> Value:
        flux = weights * (other("mu") - mu)
        if model.degenerate:
            flux *= _limited_mobility(flux > 0, other("u"), u)
        if factor:
            times = factor(0.5 * (u + other("u")), edge)
            flux = flux.is_zero().where(flux, flux * times)  # the factor may have no value there
        return flux

    def random_inflow(_: Value, other: _Reader, edge: _Reader) -> Value:
        flux = edge("noise.mean") + ramp * edge("noise.slope")
        return (
            flux * _cut_off(flux > 0, other("u"), u, edge("noise.u")) if model.degenerate else flux
        )

    with _each_slice(program, structured=structured) as own:
        u, mu = own["u"], own["mu"]
        rate = diffusivity * own["inverse_volumes"] * own.sum_over_edges(inflow)
        if model.noise:
            rate += own["inverse_volumes"] * own.sum_over_edges(random_inflow)
        if source:
            value = source(_within(u, *bounds), own.__getitem__)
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


def _cut_off(enters: Value, other: Value, own: Value, mean: Value) -> Value:
    """Return the cut-off of `edge.noise`, for a flux that enters the vertex or leaves it."""
    source, sink = enters.where(other, own), enters.where(own, other)
    supply = source / (0.5 * mean).at_least(LEAST_MARGIN)
    room = (1 - sink) / (0.5 - 0.5 * mean).at_least(LEAST_MARGIN)
    return supply.at_most(1).at_least(0) * room.at_most(1).at_least(0)
