"""The kernels of dg-upw's upwind flux f, which `dg_upw` states."""

from collections.abc import Callable
from functools import cache

import numpy as np

from cahnflow.core.geometry.simplices import Floats, Indices
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.schemes.compiled import value_of
from cahnflow.numerics.schemes.terms import limited_mobility, mobility, mobility_derivative


@kernel
def _upwinded(
    source: float, sink: float, degenerate: bool, limited: bool
) -> tuple[float, float, float]:
    """Return the built-in mobility from one cell into another, and its two partial derivatives."""
    if limited:
        return limited_mobility(source, sink)
    source, sink = min(source, 0.5), max(sink, 0.5)
    m = (
        mobility(source, degenerate, 0, 0)
        + mobility(sink, degenerate, 0, 0)
        - (0.25 if degenerate else 1.0)
    )
    return (
        m,
        mobility_derivative(source, degenerate, 0, 0),
        mobility_derivative(sink, degenerate, 0, 0),
    )


@kernel
def flow_coefficients(
    velocity: Floats,
    cells: Indices,
    views: Indices,
    normals: Floats,
    areas: Floats,
    basis: Floats,
    weights: Floats,
    out: Floats,
) -> None:
    """Write the integrals of (v·n)⁺ and (v·n)⁻ on each facet. `basis` is [view, point, node]."""
    at_nodes = np.empty(velocity.shape[1])
    for f in range(len(cells)):
        for node in range(len(at_nodes)):
            speed = 0.0
            for axis in range(normals.shape[1]):
                speed += velocity[cells[f], node, axis] * normals[f, axis]
            at_nodes[node] = speed
        forward = backward = 0.0
        for q in range(len(weights)):
            speed = 0.0
            for node in range(len(at_nodes)):
                speed += basis[views[f], q, node] * at_nodes[node]
            forward += weights[q] * max(speed, 0.0)
            backward += weights[q] * max(-speed, 0.0)
        out[f, 0], out[f, 1] = areas[f] * forward, areas[f] * backward


@cache
def flux_kernels(
    dimension: int, degenerate: bool, limited: bool
) -> tuple[Callable[..., None], Callable[..., None]]:
    """Return the kernels of the facet fluxes and their Jacobian, with loop lengths compiled in."""
    width = dimension + 4

    @kernel
    def add_flux(
        x: Floats,
        places: Indices,
        coefficients: Floats,
        dt: float,
        factor: int,
        d_factor: int,
        out: Floats,
    ) -> None:
        for f in range(len(places)):
            u_k, u_l = x[places[f, 0]], x[places[f, 1]]
            q = 0.0
            for i in range(2, width):
                q += coefficients[f, i] * x[places[f, i]]
            source, sink = (u_k, u_l) if q > 0 else (u_l, u_k)
            m = _upwinded(source, sink, degenerate, limited)[0]
            if factor:
                m *= value_of(factor, 0.5 * (u_k + u_l), f)
            flux = dt * (q * m + coefficients[f, 0] * u_k - coefficients[f, 1] * u_l)
            out[places[f, 0]] += flux
            out[places[f, 1]] -= flux

    @kernel
    def jacobian(
        x: Floats,
        places: Indices,
        coefficients: Floats,
        dt: float,
        factor: int,
        d_factor: int,
        out: Floats,
    ) -> None:
        for f in range(len(places)):
            q = 0.0
            for i in range(2, width):
                q += coefficients[f, i] * x[places[f, i]]
            upstream = 0 if q > 0 else 1
            source, sink = x[places[f, upstream]], x[places[f, 1 - upstream]]
            m, by_source, by_sink = _upwinded(source, sink, degenerate, limited)
            if factor:
                mean = 0.5 * (source + sink)
                times, by_mean = value_of(factor, mean, f), 0.5 * m * value_of(d_factor, mean, f)
                m, by_source = times * m, times * by_source + by_mean
                by_sink = times * by_sink + by_mean
            out[f, 0, 0], out[f, 0, 1] = dt * coefficients[f, 0], -dt * coefficients[f, 1]
            out[f, 0, upstream] += dt * q * by_source
            out[f, 0, 1 - upstream] += dt * q * by_sink
            for i in range(2, width):
                out[f, 0, i] = dt * m * coefficients[f, i]
            for i in range(width):
                out[f, 1, i] = -out[f, 0, i]

    return add_flux, jacobian
