"""Aliases from NumPy, UFL and C in formulas, and their expansion into the basic operations."""

import ast
from collections.abc import Callable, Mapping
from functools import reduce

from cahnflow.config.parsing import limits
from cahnflow.config.parsing.formula_source import FormulaSource, check_length, too_deep
from cahnflow.core.errors import suggest_name

_MODULES = ("np", "numpy", "math", "ufl", "sp", "sympy", "scipy", "fenics", "dolfin", "df")
# Other names of functions, in terms of the arguments a, b and c. A parameter may have any of these.
_ALIASES: dict[str, tuple[str, ...]] = {
    **{f"arc{name}": (f"a{name}(a)",) for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("arctan2", "atan_2"), ("atan2(a, b)",)),
    **dict.fromkeys(("fabs", "absolute"), ("abs(a)",)),
    **dict.fromkeys(("minimum", "fmin", "min_value"), ("min(a, b)",)),
    **dict.fromkeys(("maximum", "fmax", "max_value"), ("max(a, b)",)),
    "ln": ("log(a)",),
    "log2": ("log(a) / log(2)",),
    "power": ("a ** b",),
    "square": ("a ** 2",),
    "mod": ("a % b",),
    "clip": ("min(max(a, b), c)",),
    "conditional": ("where(a, b, c)",),
    "heaviside": ("(1 + sign(a)) / 2", "where(a == 0, b, a > 0)"),
    "logical_and": ("a and b",),
    "logical_or": ("a or b",),
    "logical_not": ("not a",),
    **{
        name: (f"a {sign} b",)
        for name, sign in zip(
            ("lt", "le", "gt", "ge", "eq", "ne"), ("<", "<=", ">", ">=", "==", "!="), strict=True
        )
    },
}
REDUCTIONS = ("integral", "mean", "at")
"""The functions that only measures have, besides max and min of one argument."""
_ONLY_IN_MEASURES = (
    "It reduces a field to a number, which only a measure can do, after the run. A formula of the "
    "run sees one point at a time."
)
_NONLOCAL = (
    "A formula of the run sees one point at a time. A measure can take integral(f) or mean(f), "
    "after the run."
)
OVER_TIME = {"peak": max, "trough": min}
"""The functions by which a measure takes a number's extreme over the snapshots so far."""
_HINTS = {
    **dict.fromkeys(REDUCTIONS, _ONLY_IN_MEASURES),
    **dict.fromkeys(OVER_TIME, "It looks back over the snapshots, which only a measure can do."),
    **dict.fromkeys(
        ("random", "rand", "randn", "uniform", "normal", "noise"),
        "For a noisy start, use initial.noise or initial.kind: random, and for thermal noise, "
        "model.noise.",
    ),
    **dict.fromkeys(
        ("sum", "total", "int", "integrate", "avg", "average", "std", "var"), _NONLOCAL
    ),
    **dict.fromkeys(
        ("grad", "div", "diff", "laplace", "laplacian", "nabla", "dx", "dot"),
        "A formula has the values of its variables, and no derivatives or vectors.",
    ),
    "step": "Write heaviside(a).",
    "norm": "Write sqrt(x^2 + y^2), or hypot(x, y).",
    "near": "Write abs(a - b) < 1e-9.",
    "piecewise": "Write where(condition, a, b).",
}
_COMPARISONS = ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq
_ARITHMETIC = ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Mod


class AliasExpander:
    """A visitor that rebuilds a syntax tree from allowed operations, and refuses all others."""

    reductions: tuple[str, ...] = ()
    """The further functions that a subclass reads."""

    def __init__(self, source: FormulaSource, arities: Mapping[str, int]) -> None:
        self._source, self._arities, self._depth = source, arities, 0

    def __call__(self, node: ast.expr) -> ast.expr:
        if self._depth > limits.FORMULA_DEPTH:
            raise too_deep()
        self._depth += 1
        expanded = self._expand(node)
        self._depth -= 1
        return expanded

    def _expand(self, node: ast.expr) -> ast.expr:
        match node:
            case ast.Constant(int() | float() as number) if not isinstance(number, bool):
                if abs(number) > 1e300:
                    raise self._source.error_at(node, "It is too large to compute with.")
                whole = abs(number) < 1e15 and number % 1 == 0
                return ast.Constant(int(number) if whole else float(number))
            case ast.Name():
                return node
            case ast.Attribute(ast.Name(module), "pi" | "e" as name) if module in _MODULES:
                return ast.Name(name)
            case ast.Subscript(ast.Name("x"), ast.Constant(int(axis))) if axis < 3:
                return ast.Name("xyz"[axis])
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                return ast.UnaryOp(sign, self(operand))
            case ast.BinOp(left, operator, right) if isinstance(operator, _ARITHMETIC):
                return ast.BinOp(self(left), operator, self(right))
            case ast.BinOp(left, ast.FloorDiv(), right):
                return _call("floor", ast.BinOp(self(left), ast.Div(), self(right)))
            case ast.Compare(first, signs, rest) if all(isinstance(s, _COMPARISONS) for s in signs):
                sides = [self(first), *map(self, rest)]
                links = zip(sides, signs, sides[1:], strict=False)
                return _fold(_both, [ast.Compare(a, [sign], [b]) for a, sign, b in links])
            case ast.BoolOp(operator, operands):
                join = _both if isinstance(operator, ast.And) else _either
                return _fold(join, [*map(self._condition, operands)])
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return ast.BinOp(ast.Constant(1), ast.Sub(), self._condition(operand))
            case ast.IfExp(test, body, otherwise):
                return _call("where", self(test), self(body), self(otherwise))
            case ast.Call(function, arguments, []):
                return self._function(function, arguments)
        raise self._source.error_at(node, _hint(node))

    def _condition(self, node: ast.expr) -> ast.expr:
        if not _is_condition(expanded := self(node)):
            raise self._source.error_at(
                node,
                "'and', 'or', 'not', &, | and ~ take comparisons. Put each in brackets, as in "
                "0.8 * ((x > 0.2) & (y > 0.5)), or write where(condition, a, b).",
            )
        return expanded

    def _function(self, function: ast.expr, arguments: list[ast.expr]) -> ast.expr:
        name, count = self._name_of(function), len(arguments)
        if name in ("min", "max") and count > 2:
            return _fold(lambda a, b: _call(name, a, b), [*map(self, arguments)])
        if self._arities.get(name) == count:
            return _call(name, *map(self, arguments))
        expansions = _expansions(name)
        if count not in expansions:
            wanted = " or ".join(map(str, expansions or [self._arities[name]]))
            hint = f"{name} takes {wanted} argument(s), not {count}."
            if name in ("min", "max") and count == 1:
                hint += " Only a measure can take the extreme of a field, after the run."
            raise self._source.error_at(function, hint)
        check_length(
            ast.unparse(expanded := self(_ArgumentSubstituter(arguments).visit(expansions[count])))
        )
        return expanded

    def _name_of(self, function: ast.expr) -> str:
        known = {*self._arities, *_ALIASES}
        match function:
            case ast.Name(name) if name in known:
                return name
            case ast.Attribute(ast.Name(module), name) if module in _MODULES and name in known:
                return name
            case ast.Name(name) | ast.Attribute(_, name) if name in _HINTS:
                hint = _HINTS[name]
            case ast.Name(name) | ast.Attribute(_, name) if name not in (*"xyztue", "pi"):
                functions = [*self._arities, "heaviside", *self.reductions]
                hint = f"It is an unknown function. {suggest_name(name, functions)}"
            case _:
                hint = "Write every product with *, as in x*(1 - x)."
        raise self._source.error_at(function, hint)


class _ArgumentSubstituter(ast.NodeTransformer):
    def __init__(self, arguments: list[ast.expr]) -> None:
        self._arguments = dict(zip("abc", arguments, strict=False))

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._arguments.get(node.id, node)


def _expansions(name: str) -> dict[int, ast.expr]:
    """Return the expansions of an alias, by their number of arguments."""
    trees = [ast.parse(text, mode="eval").body for text in _ALIASES.get(name, ())]
    return {len({getattr(n, "id", "") for n in ast.walk(t)} & {*"abc"}): t for t in trees}


def _is_condition(node: ast.expr) -> bool:
    match node:
        case ast.BinOp(a, ast.Mult(), b) | ast.Call(ast.Name("max" | "min"), [a, b]):
            return _is_condition(a) and _is_condition(b)
        case ast.BinOp(ast.Constant(1), ast.Sub(), operand):
            return _is_condition(operand)
    return isinstance(node, ast.Compare)


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name), list(arguments), [])


def _both(a: ast.expr, b: ast.expr) -> ast.expr:
    return ast.BinOp(a, ast.Mult(), b)


def _either(a: ast.expr, b: ast.expr) -> ast.expr:
    return _call("max", a, b)


def _fold(join: Callable[[ast.expr, ast.expr], ast.expr], parts: list[ast.expr]) -> ast.expr:
    if len(parts) > limits.FORMULA_DEPTH:
        raise too_deep()
    # Checked as it grows, since nested chains repeat their middles again and again.
    check_length(ast.unparse(whole := reduce(join, parts)))
    return whole


def _hint(node: ast.expr) -> str:
    match node:
        case ast.Subscript():
            return "The coordinates are x, y and z, or x[0], x[1] and x[2]."
        case ast.Attribute():
            return "Write a name without a dot, such as x, pi or one of your 'parameters'."
        case ast.Tuple() | ast.List():
            return "Write one value, with a decimal point as in 0.5, and round brackets."
        case ast.Lambda():
            return "Write only what follows the colon."
        case ast.Call():
            return "Give the arguments in their order, without names."
    return "Use numbers, variables, + - * / ^ %, comparisons, and functions like sin."
