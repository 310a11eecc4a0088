"""The model's functions of u: in UFL, which defines them, and compiled, for the kernels."""

from typing import Any

import ufl

from cahnflow.runtime.kernels import kernel

IMPLICIT_SLOPE = 0.75
"""Eyre's splitting writes F'(u) as IMPLICIT_SLOPE u + g(u), and takes g at the old time."""


def ufl_mobility(u: Any, kind: str) -> Any:
    return ufl.max_value(u * (1 - u), 0) if kind == "degenerate" else 1.0


def ufl_explicit_term(u: Any) -> Any:
    inside = 4 * u**3 - 6 * u**2 - u
    return ufl.conditional(u < 0, -u, ufl.conditional(u > 1, -u - 2, inside)) / 4


@kernel
def mobility(u: float, degenerate: bool) -> float:
    return max(u * (1 - u), 0.0) if degenerate else 1.0


@kernel
def mobility_slope(u: float, degenerate: bool) -> float:
    return 1 - 2 * u if degenerate and 0 <= u <= 1 else 0.0


@kernel
def potential(u: float) -> float:
    inside = min(max(u, 0.0), 1.0)
    return 0.25 * ((inside * (1 - inside)) ** 2 + (u - inside) ** 2)


@kernel
def concave_part(u: float) -> float:
    """g, which is F' less IMPLICIT_SLOPE u."""
    inside = min(max(u, 0.0), 1.0)
    return inside * inside * (inside - 1.5) - 0.25 * u


@kernel
def concave_slope(u: float) -> float:
    inside = min(max(u, 0.0), 1.0)
    return 3 * inside * (inside - 1) - 0.25


@kernel
def explicit_term(u: Any, out: Any) -> None:
    """g at each entry of u."""
    for i in range(len(u)):
        out[i] = concave_part(u[i])
