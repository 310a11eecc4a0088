"""The model of edge-upw's costs by which `auto` chooses a method, and the planner foresees it.

The seconds were fitted once, on one machine. They depend on the mesh and the formulas alone.
"""

from typing import Any, NamedTuple

from cahnflow.config.parsing import formulas
from cahnflow.config.parsing.scalars import on_numbers
from cahnflow.config.parsing.subexpressions import factor_out
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.terms import Term

_STAGE, _STAGE_WITH_WALLS = 2.5e-6, 2e-5
_PER_CONSECUTIVE_NEIGHBOUR, _PER_SCATTERED_NEIGHBOUR, _PER_LIBRARY_CALL = 4.5e-10, 9e-10, 8e-9
_WITH_CONSTANT_MOBILITY = 0.8
_IMPLICIT_STEP, _IMPLICIT_PER_VERTEX = 7e-4, {1: 2e-7, 2: 6e-6, 3: 8e-6}
_VECTORISED = ("sqrt", "abs", "sign", "min", "max", "where")
_LIBRARY = {name for key, (name, _) in formulas.FUNCTIONS.items() if key not in _VECTORISED}


class StepCosts(NamedTuple):
    """The seconds of an explicit stage and of a typical long step of sdirk2, on one rank."""

    stage: float
    implicit_step: float

    @property
    def break_even(self) -> float:
        """The stages of an explicit step that costs as much as an implicit one."""
        return self.implicit_step / self.stage


class GraphSize(NamedTuple):
    """The properties of a mesh's vertices and edges on which the costs depend."""

    dimension: int
    vertices: float
    neighbours: float
    """The mean number of edges at a vertex that carry a flux."""
    structured: bool


def step_costs(equation: Equation, size: GraphSize, *, walls: bool) -> StepCosts:
    """Return the costs of a step. With `walls`, each stage treats a wetting or permeable wall."""
    calls = _library_calls(_as_in_stages(equation.potential), 1)
    if equation.source and formulas.uses(equation.source.formula, "u"):
        calls += _library_calls(equation.source, 0)
    per_neighbour = _PER_CONSECUTIVE_NEIGHBOUR if size.structured else _PER_SCATTERED_NEIGHBOUR
    per_neighbour *= _WITH_CONSTANT_MOBILITY if equation.has_constant_mobility else 1
    per_neighbour += _PER_LIBRARY_CALL * _library_calls(
        equation.mobility and _as_in_stages(equation.mobility), 0
    )
    per_vertex = size.neighbours * per_neighbour + _PER_LIBRARY_CALL * calls
    return StepCosts(
        (_STAGE_WITH_WALLS if walls else _STAGE) + size.vertices * per_vertex,
        _IMPLICIT_STEP + size.vertices * _IMPLICIT_PER_VERTEX[size.dimension],
    )


def _as_in_stages(term: Term) -> Term:
    """Return a term without what is computed beforehand: its parts in x, y and z, or in t alone."""
    formula, _ = factor_out(term.formula, "xyz", "ut")
    return term._replace(formula=formula).fixed({"t": 1.0})


def _library_calls(term: Term | None, order: int) -> int:
    """Return how often a term, or its derivative, calls a function that takes single numbers."""
    calls = set()

    def record(name: str, *operands: Any) -> Any:
        if all(isinstance(operand, float) for operand in operands):
            return on_numbers(name, *operands)
        if name in _LIBRARY and not (name == "power" and operands[1] in range(17)):
            calls.add((name, *operands))
        return name, *operands

    if term:
        variables = {"u", *formulas.names_in(term.formula)} - dict(term.numbers).keys()
        term.derivative(order, record, **{name: name for name in variables})
    return len(calls)
