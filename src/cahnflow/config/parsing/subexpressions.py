"""The parts of a formula that lack some variables, and so can be computed beforehand."""

import ast
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from cahnflow.config.parsing.formulas import names_in, parse, walk
from cahnflow.config.parsing.scalars import on_extended_reals

_POLE = object()  # an infinity whose sign is unknown


@lru_cache(maxsize=1024)
def factor_out(
    formula: str, using: Sequence[str], lacking: str, prefix: str = "_part"
) -> tuple[str, dict[str, str]]:
    """Return a formula with names in place of some of its parts, and those parts by name.

    They are the largest parts that have one of the variables `using`, and none of those `lacking`.
    """
    names: dict[str, str] = {}

    class Replacer(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            variables = names_in(text := ast.unparse(node)) if isinstance(node, ast.expr) else ()
            if {*using}.isdisjoint(variables):
                return node
            if {*lacking}.isdisjoint(variables):
                return ast.Name(names.setdefault(text, f"{prefix}{len(names)}"))
            return self.generic_visit(node)

    return ast.unparse(Replacer().visit(parse(formula))), {n: text for text, n in names.items()}


def is_zero(formula: str, numbers: dict[str, float], round_off: float) -> bool:
    """Return whether these numbers make a formula zero, whatever its other variables are.

    Only rules such as 0 a = 0 and a - a = 0 are applied, so False proves nothing. A sum or a
    sine counts as zero up to `round_off`, as sin(pi) should.
    """

    def simplify(name: str, *operands: Any) -> Any:
        a, b = operands[0], operands[-1]
        match name:
            case "multiply" if 0 in operands:
                return 0.0
            case "where" if isinstance(a, float) or operands[1] == b:
                return operands[1] if a else b
            case _ if all(isinstance(operand, float) for operand in operands):
                value = on_extended_reals(name, *operands)
                is_sum = name in ("add", "subtract")
                size = max(map(abs, operands)) if is_sum else name in ("sin", "cos")
                return 0.0 if abs(value) <= round_off * size < math.inf else value
            case "divide" if a == 0 or b in (math.inf, -math.inf, _POLE):
                return 0.0
            case "divide" if b == 0:
                return _POLE
            case "add" | "subtract" if _POLE in operands or math.inf in operands:
                return _POLE
            case "subtract" if a == b:
                return 0.0
            case "multiply" if 1 in operands:
                return b if a == 1 else a
            case "add" if 0 in operands:
                return b if a == 0 else a
        return name, *operands

    return bool(walk(formula, {name: name for name in names_in(formula)} | numbers, simplify) == 0)
