"""The kernels of edge-upw's phase separation. x interleaves u and mu of each vertex.

With g_ij = -K_ij (mu_i - mu_j) / Pe, an edge's flux is g_ij times an upwinded mobility, which for
the degenerate model is `terms.limited_mobility`.
"""

from cahnflow.core.geometry.simplices import Floats, Indices
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.schemes.compiled import value_of
from cahnflow.numerics.schemes.terms import limited_mobility

type EdgeModel = tuple[float, bool, int, int]
"""The step times the diffusivity, whether the mobility is degenerate, and its factor's handles."""


@kernel
def _flux(x: Floats, e: int, i: int, j: int, weight: float, model: EdgeModel) -> float:
    """Return the mass that moves from i to j along the edge e in one step."""
    scale, degenerate, factor, _ = model
    flux, u_i, u_j = scale * weight * (x[2 * i + 1] - x[2 * j + 1]), x[2 * i], x[2 * j]
    if degenerate:
        # Upwind by the sign of g, not of mu_i - mu_j: an edge's weight may be negative.
        flux *= limited_mobility(u_i if flux > 0 else u_j, u_j if flux > 0 else u_i)[0]
    return flux * value_of(factor, 0.5 * (u_i + u_j), e) if factor and flux else flux


@kernel
def fluxes(x: Floats, ends: Indices, weights: Floats, model: EdgeModel, out: Floats) -> None:
    for e in range(len(ends)):
        out[e] = _flux(x, e, ends[e, 0], ends[e, 1], weights[e], model)


@kernel
def flux_derivatives(
    x: Floats, ends: Indices, weights: Floats, model: EdgeModel, out: Floats
) -> None:
    """Write the derivatives [edge, 3] of each flux by u_i, by u_j and by mu_i - mu_j."""
    scale, degenerate, factor, d_factor = model
    for e in range(len(ends)):
        i, j, weight = ends[e, 0], ends[e, 1], scale * weights[e]
        g, u_i, u_j = weight * (x[2 * i + 1] - x[2 * j + 1]), x[2 * i], x[2 * j]
        m, by_i, by_j = 1.0, 0.0, 0.0
        if degenerate:
            forward = g > 0
            m, by_source, by_sink = limited_mobility(
                u_i if forward else u_j, u_j if forward else u_i
            )
            by_i, by_j = (by_source, by_sink) if forward else (by_sink, by_source)
        if factor and (m or by_i or by_j):
            mean = 0.5 * (u_i + u_j)
            times, by_mean = value_of(factor, mean, e), 0.5 * m * value_of(d_factor, mean, e)
            m, by_i, by_j = times * m, times * by_i + by_mean, times * by_j + by_mean
        out[e, 0], out[e, 1], out[e, 2] = g * by_i, g * by_j, weight * m


@kernel
def vertex_terms(
    x: Floats, volumes: Floats, load: Floats, stabiliser: float, derivative: int, out: Floats
) -> None:
    """Write the terms of R that are local to a vertex, and zero for ghosts."""
    out[2 * len(volumes) :] = 0
    for i in range(len(volumes)):
        u = x[2 * i]
        local = stabiliser * u + (value_of(derivative, u, i) if derivative else 0.0)
        out[2 * i] = volumes[i] * u - load[2 * i]
        out[2 * i + 1] = volumes[i] * (x[2 * i + 1] - local) - load[2 * i + 1]


@kernel
def add_edge_terms(
    x: Floats, ends: Indices, weights: Floats, model: EdgeModel, kappa: float, out: Floats
) -> None:
    for e in range(len(ends)):
        i, j = ends[e, 0], ends[e, 1]
        flux = _flux(x, e, i, j, weights[e], model)
        term = kappa * weights[e] * (x[2 * i] - x[2 * j])
        out[2 * i] += flux
        out[2 * i + 1] -= term
        out[2 * j] -= flux
        out[2 * j + 1] += term


@kernel
def energy(
    x: Floats, volumes: Floats, potential: int, ends: Indices, weights: Floats, kappa: float
) -> float:
    """Return the sum of D F(u) over the owned vertices, and κ/2 uᵀK u over the owned edges."""
    bulk, gradient = 0.0, 0.0
    for i in range(len(volumes)):
        bulk += volumes[i] * value_of(potential, x[2 * i], i)
    for e in range(len(ends)):
        gradient += weights[e] * (x[2 * ends[e, 0]] - x[2 * ends[e, 1]]) ** 2
    return bulk + 0.5 * kappa * gradient


@kernel
def edge_matrices(_: Floats, ends: Indices, df: Floats, couplings: Floats, out: Floats) -> None:
    for e in range(len(ends)):
        for end, sign in enumerate((1.0, -1.0)):
            out[e, end, 0, 0, 0], out[e, end, 0, 1, 0] = (sign * df[e, 0], sign * df[e, 1])
            out[e, end, 0, 0, 1], out[e, end, 0, 1, 1] = (sign * df[e, 2], -sign * df[e, 2])
            out[e, end, 1, 0, 0], out[e, end, 1, 1, 0] = -sign * couplings[e], sign * couplings[e]
