"""The model's terms in UFL, for the schemes' weak forms."""

import operator
from collections.abc import Callable
from typing import Any

import ufl

from cahnflow.config.physics.equation import Equation
from cahnflow.core.errors import InputError

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "positive": lambda a: a,
    "abs": abs,
    "log": ufl.ln,
    "log10": lambda a: ufl.ln(a) / ufl.ln(10),
    "hypot": lambda a, b: ufl.sqrt(a * a + b * b),
    "minimum": ufl.min_value,
    "maximum": ufl.max_value,
    "where": lambda condition, a, b: ufl.conditional(ufl.ne(condition, 0), a, b),
}
_COMPARISONS = {"less": ufl.lt, "less_equal": ufl.le, "greater": ufl.gt, "greater_equal": ufl.ge}
_COMPARISONS |= {"equal": ufl.eq, "not_equal": ufl.ne}


def in_ufl(name: str, *operands: Any) -> Any:
    """Apply an operation of a formula to UFL operands."""
    if name in ("mod", "floor", "ceil"):
        raise InputError(
            "model.mobility: UFL has no %, floor or ceil, so a scheme of your own cannot take "
            "them. Write stripes with sin and where."
        )
    if name in _COMPARISONS:
        return ufl.conditional(_COMPARISONS[name](*operands), 1, 0)
    return (_OPERATIONS.get(name) or getattr(ufl, name.replace("arc", "a")))(*operands)


def named_mobility(equation: Equation, u: Any) -> Any:
    """Return the built-in mobility: u(1 - u), cut off at zero, or else 1."""
    return ufl.max_value(u * (1 - u), 0) if equation.degenerate else 1.0


def mobility(equation: Equation, u: Any, point: Any, t: Any) -> Any:
    if not equation.mobility:
        return named_mobility(equation, u)
    place = {"y": 0.0, "z": 0.0} | {"xyz"[axis]: point[axis] for axis in range(len(point))}
    value = equation.mobility.derivative(0, in_ufl, u=u, t=t, **place)
    return ufl.conditional(ufl.And(u > 0, u < 1), value, 0) if equation.degenerate else value
