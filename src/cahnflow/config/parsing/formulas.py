"""Users' formulas, which are checked against an allow-list and interpreted, never executed."""

import ast
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any

from cahnflow.config.parsing.formula_aliases import AliasExpander
from cahnflow.config.parsing.formula_source import FormulaSource, too_deep
from cahnflow.core.errors import InputError, excerpt, suggest_name

type Arithmetic = Callable[..., Any]
"""A function that applies an operation, given by its NumPy name, to operands of some type."""

VARIABLES = ("x", "y", "z", "t", "u")
CONSTANTS = {"pi": math.pi, "e": math.e}
# Each name maps to NumPy's name for it and its number of arguments.
FUNCTIONS = {
    **{name: (name, 1) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log")},
    **{name: (name, 1) for name in ("log10", "sqrt", "abs", "sign", "floor", "ceil")},
    **{name: ("arc" + name[1:], 1) for name in ("asin", "acos", "atan")},
    "atan2": ("arctan2", 2),
    "hypot": ("hypot", 2),
    "pow": ("power", 2),
    "min": ("minimum", 2),
    "max": ("maximum", 2),
    "where": ("where", 3),
}
OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.Mod: "mod",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
}
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\()")
ARITIES = {name: count for name, (_, count) in FUNCTIONS.items()}


@lru_cache(maxsize=1024)
def normalise(text: str) -> str:
    """Check a formula and return its canonical form, so that retyping it renames no run."""
    source = FormulaSource(text)
    try:
        canonical = ast.unparse(AliasExpander(source, ARITIES)(source.tree()))
    except RecursionError:
        raise too_deep() from None
    # Jobs check the canonical form again, so it too must be within the limits.
    return canonical if canonical == text else normalise(canonical)


@lru_cache(maxsize=1024)
def names_in(formula: str) -> frozenset[str]:
    """Return the names of the variables and parameters in a normalised formula."""
    return frozenset(_NAME.findall(formula)).difference(CONSTANTS)


def uses(formula: str, variable: str) -> bool:
    return variable in names_in(formula)


def uses_any(formula: str, variables: Iterable[str]) -> bool:
    """Return whether a formula has any of these variables, which may be given as in "xyz"."""
    return not names_in(formula).isdisjoint(variables)


def check_names(formula: str, known: Collection[str]) -> None:
    for name in sorted(names_in(formula).difference(known)):
        if name in VARIABLES:
            allowed = ", ".join(variable for variable in VARIABLES if variable in known)
            raise InputError(f"this formula cannot depend on {name}. Its variables are {allowed}.")
        if name in FUNCTIONS:
            raise InputError(
                f"{name} is a function. Give its argument in brackets, as in {name}(1)."
            )
        raise InputError(
            f"unknown name '{name}' in the formula. {suggest_name(name, [*known, *CONSTANTS])} "
            "A number of your own goes under 'parameters'."
        )


def substitute(formula: str, values: Mapping[str, float | str]) -> str:
    """Return a formula with the given numbers or formulas in place of their names."""
    return _NAME.sub(lambda name: f"({values[name[0]]})" if name[0] in values else name[0], formula)


def tidy(formula: str) -> str:
    """Return a formula for display, with no more brackets than it needs."""
    return re.sub(r"(?<=\d)\.0\b", "", ast.unparse(parse(formula))).replace(" ** ", "^")


def coordinates(points: Any) -> dict[str, Any]:
    """Return x, y and z for an array [point, axis]. Beyond its dimension, they are zero."""
    return {"y": 0.0, "z": 0.0} | dict(zip("xyz", points.T, strict=False))


def evaluate(formula: str, variables: Mapping[str, Any]) -> Any:
    """Return the values of a normalised formula, for variables that are numbers or arrays."""
    return walk(formula, variables, on_arrays)


def over_time(formula: str, variables: Mapping[str, Any]) -> Callable[[float], Any]:
    """Return a formula as a function of t, with the parts that lack t computed once."""

    def call(name: str, *operands: Any) -> Any:
        if not any(map(callable, operands)):
            return on_arrays(name, *operands)
        return lambda t: on_arrays(name, *(x(t) if callable(x) else x for x in operands))

    result = walk(formula, {**variables, "t": float}, call)
    return result if callable(result) else lambda _: result


def on_arrays(name: str, *operands: Any) -> Any:
    import numpy as np

    with np.errstate(all="ignore"):
        return np.asarray(getattr(np, name)(*operands), dtype=float)


def walk(formula: str, variables: Mapping[str, Any], call: Arithmetic) -> Any:
    """Evaluate a normalised formula in the arithmetic `call`."""

    def apply(name: str, *operands: ast.expr) -> Any:
        return call(name, *map(value, operands))

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() as number):
                return float(number)
            case ast.Name(name):
                return CONSTANTS[name] if name in CONSTANTS else variables[name]
            case ast.UnaryOp(operator, operand):
                return apply(OPERATORS[type(operator)], operand)
            case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
                return apply(OPERATORS[type(operator)], left, right)
            case ast.Call(ast.Name(name), arguments):
                return apply(FUNCTIONS[name][0], *arguments)
        raise InputError(f"{excerpt(formula)} is not a checked formula.")

    return value(_parse_checked(formula))


def parse(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


_parse_checked = lru_cache(maxsize=1024)(parse)
