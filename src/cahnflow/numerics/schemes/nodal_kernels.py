"""The nonlinear cell terms of fem and dg-sip. Their tables are compiled in as constants."""

from collections.abc import Callable
from functools import cache

import numpy as np

from cahnflow.core.geometry.simplices import Floats, Indices, quadrature, tabulate
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.schemes.compiled import value_of
from cahnflow.numerics.schemes.terms import mobility, mobility_derivative

type Kernels = tuple[Callable[..., None], Callable[..., None]]
"""Two kernels: one adds a term to the residual, and the other writes its element matrices.

The second gets a part of the cells at a time, with their `numbers`.
"""


@cache
def mobility_kernels(dimension: int, degree: int, degenerate: bool) -> Kernels:
    """Return the kernels of (M(u) grad mu, grad phi)."""
    places, weights = quadrature(dimension, 4 * degree - 2)
    basis, grads = tabulate(degree, places)
    points, nodes = basis.shape
    # Linear elements have one gradient a cell, which all points share.
    groups, group_size = (1, points) if degree == 1 else (points, 1)

    @kernel
    def add_flux(
        x: Floats,
        dofs: Indices,
        metrics: Floats,
        scale: float,
        formula: int,
        derivative: int,
        out: Floats,
    ) -> None:
        for c in range(len(metrics)):
            for g in range(groups):
                m = 0.0
                for q in range(g, g + group_size):
                    u = 0.0
                    for j in range(nodes):
                        u += basis[q, j] * x[2 * dofs[c, j]]
                    m += weights[q] * mobility(u, degenerate, formula, c * points + q)
                # Scalars stay in registers; those beyond the dimension are unused.
                f0 = f1 = f2 = 0.0
                for b in range(dimension):
                    mu_grad = 0.0
                    for j in range(nodes):
                        mu_grad += grads[g, j, b] * x[2 * dofs[c, j] + 1]
                    mu_grad *= scale * m
                    f0 += metrics[c, 0, b] * mu_grad
                    f1 += metrics[c, min(1, dimension - 1), b] * mu_grad
                    f2 += metrics[c, dimension - 1, b] * mu_grad
                for i in range(nodes):
                    second = grads[g, i, min(1, dimension - 1)] * f1 if dimension > 1 else 0.0
                    third = grads[g, i, dimension - 1] * f2 if dimension == 3 else 0.0
                    out[2 * dofs[c, i]] += grads[g, i, 0] * f0 + second + third

    @kernel
    def jacobian(
        x: Floats,
        dofs: Indices,
        numbers: Indices,
        metrics: Floats,
        scale: float,
        formula: int,
        derivative: int,
        out: Floats,
    ) -> None:
        dm_du = np.empty(nodes)
        for c in range(len(metrics)):
            out[c] = 0
            for g in range(groups):
                m = 0.0
                dm_du[:] = 0
                for q in range(g, g + group_size):
                    u = 0.0
                    for j in range(nodes):
                        u += basis[q, j] * x[2 * dofs[c, j]]
                    point = numbers[c] * points + q
                    m += weights[q] * mobility(u, degenerate, formula, point)
                    dm = weights[q] * mobility_derivative(u, degenerate, derivative, point)
                    for j in range(nodes):
                        dm_du[j] += dm * basis[q, j]
                for i in range(nodes):
                    flux = 0.0
                    for j in range(nodes):
                        stiffness = 0.0
                        for a in range(dimension):
                            for b in range(dimension):
                                stiffness += grads[g, i, a] * metrics[c, a, b] * grads[g, j, b]
                        out[c, i, 0, j, 1] += scale * m * stiffness
                        flux += scale * stiffness * x[2 * dofs[c, j] + 1]
                    for j in range(nodes):
                        out[c, i, 0, j, 0] += flux * dm_du[j]

    return add_flux, jacobian


@cache
def potential_kernels(dimension: int, degree: int, integrated: bool) -> Kernels:
    """Return the kernels of -(F'(u), psi), with F' integrated or else interpolated at the nodes."""
    places, weights = quadrature(dimension, 4 * degree)
    basis = tabulate(degree, places)[0]
    tests = weights[:, None] * basis
    if not integrated:
        basis, tests = np.eye(basis.shape[1]), basis.T @ tests
    points, nodes = basis.shape

    @kernel
    def add_term(x: Floats, dofs: Indices, volumes: Floats, term: int, out: Floats) -> None:
        for c in range(len(volumes)):
            for q in range(points):
                u = 0.0
                for j in range(nodes):
                    u += basis[q, j] * x[2 * dofs[c, j]]
                g = volumes[c] * value_of(
                    term, u, c * points + q if integrated else np.int64(dofs[c, q])
                )
                for i in range(nodes):
                    out[2 * dofs[c, i] + 1] -= tests[q, i] * g

    @kernel
    def jacobian(
        x: Floats, dofs: Indices, numbers: Indices, volumes: Floats, term: int, out: Floats
    ) -> None:
        for c in range(len(volumes)):
            out[c] = 0
            for q in range(points):
                u = 0.0
                for j in range(nodes):
                    u += basis[q, j] * x[2 * dofs[c, j]]
                place = numbers[c] * points + q if integrated else np.int64(dofs[c, q])
                second = volumes[c] * value_of(term, u, place)
                for i in range(nodes):
                    for j in range(nodes):
                        out[c, i, 1, j, 0] -= tests[q, i] * second * basis[q, j]

    return add_term, jacobian
