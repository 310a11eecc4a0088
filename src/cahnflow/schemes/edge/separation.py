"""The kernels of phase separation. x holds u and mu of each vertex side by side.

Along an edge, the drive g = -K_ij (mu_i - mu_j) / Pe moves mass with an upwinded mobility.
"""

from cahnflow.geometry.simplices import Floats, Indices
from cahnflow.runtime.kernels import kernel
from cahnflow.schemes.model import IMPLICIT_SLOPE, concave_part, concave_slope


@kernel
def _mobility(source: float, sink: float) -> tuple[float, float, float]:
    """M of the mean, but nothing out of an empty vertex or into a full one; and its two slopes."""
    mean = 0.5 * (source + sink)
    scarce, crowded = 2 * source < mean, 2 * (1 - sink) < 1 - mean
    supply = 2 * source if scarce else mean
    room = 2 * (1 - sink) if crowded else 1 - mean
    if supply < 0 or room < 0:
        return 0.0, 0.0, 0.0
    by_source = (2.0 if scarce else 0.5) * room - (0.0 if crowded else 0.5) * supply
    by_sink = (0.0 if scarce else 0.5) * room - (2.0 if crowded else 0.5) * supply
    return supply * room, by_source, by_sink


@kernel
def _flux(
    x: Floats, i: int, j: int, weight: float, degenerate: bool
) -> tuple[float, float, float, float]:
    """From i to j; and its slopes by u_i, by u_j, and by mu_i - mu_j."""
    drive = weight * (x[2 * i + 1] - x[2 * j + 1])
    if not degenerate:
        return drive, 0.0, 0.0, weight
    # By the sign of the drive, not of the difference in mu: an edge's weight may be negative.
    forward, u_i, u_j = drive > 0, x[2 * i], x[2 * j]
    m, by_source, by_sink = _mobility(u_i if forward else u_j, u_j if forward else u_i)
    by_i, by_j = (by_source, by_sink) if forward else (by_sink, by_source)
    return drive * m, drive * by_i, drive * by_j, weight * m


@kernel
def fluxes(
    x: Floats, ends: Indices, weights: Floats, scale: float, degenerate: bool, out: Floats
) -> None:
    for e in range(len(ends)):
        out[e] = _flux(x, ends[e, 0], ends[e, 1], scale * weights[e], degenerate)[0]


@kernel
def flux_slopes(
    x: Floats, ends: Indices, weights: Floats, scale: float, degenerate: bool, out: Floats
) -> None:
    for e in range(len(ends)):
        _, out[e, 0], out[e, 1], out[e, 2] = _flux(
            x, ends[e, 0], ends[e, 1], scale * weights[e], degenerate
        )


@kernel
def vertex_terms(x: Floats, volumes: Floats, load: Floats, implicit: bool, out: Floats) -> None:
    """The terms of R that a vertex has alone. Those of ghosts are left at zero."""
    out[2 * len(volumes) :] = 0
    for i in range(len(volumes)):
        u = x[2 * i]
        slope = IMPLICIT_SLOPE * u + (concave_part(u) if implicit else 0.0)
        out[2 * i] = volumes[i] * u - load[2 * i]
        out[2 * i + 1] = volumes[i] * (x[2 * i + 1] - slope) - load[2 * i + 1]


@kernel
def add_edge_terms(
    x: Floats,
    ends: Indices,
    weights: Floats,
    scale: float,
    degenerate: bool,
    kappa: float,
    out: Floats,
) -> None:
    for e in range(len(ends)):
        i, j = ends[e, 0], ends[e, 1]
        flux = _flux(x, i, j, scale * weights[e], degenerate)[0]
        tension = kappa * weights[e] * (x[2 * i] - x[2 * j])
        out[2 * i] += flux
        out[2 * i + 1] -= tension
        out[2 * j] -= flux
        out[2 * j + 1] += tension


@kernel
def curvature(u: float, implicit: bool) -> float:
    """The slope of the implicit part of F'."""
    return IMPLICIT_SLOPE + (concave_slope(u) if implicit else 0.0)


@kernel
def derive_vertex_terms(
    x: Floats, vertices: Indices, volumes: Floats, implicit: bool, out: Floats
) -> None:
    for v in range(len(vertices)):
        out[v, 0, 0, 0, 0] = out[v, 0, 1, 0, 1] = volumes[v]
        out[v, 0, 1, 0, 0] = -volumes[v] * curvature(x[2 * vertices[v, 0]], implicit)


@kernel
def derive_edge_terms(
    x: Floats,
    ends: Indices,
    weights: Floats,
    scale: float,
    degenerate: bool,
    kappa: float,
    out: Floats,
) -> None:
    for e in range(len(ends)):
        _, by_i, by_j, by_mu = _flux(x, ends[e, 0], ends[e, 1], scale * weights[e], degenerate)
        for end, sign in enumerate((1.0, -1.0)):
            out[e, end, 0, 0, 0], out[e, end, 0, 1, 0] = sign * by_i, sign * by_j
            out[e, end, 0, 0, 1], out[e, end, 0, 1, 1] = sign * by_mu, -sign * by_mu
            out[e, end, 1, 0, 0] = -sign * kappa * weights[e]
            out[e, end, 1, 1, 0] = sign * kappa * weights[e]


@kernel
def hold(x: Floats, update: Floats, load: Floats, volumes: Floats) -> None:
    """No flux drains a vertex below 0 or fills it above 1, so no solution lies there."""
    for i in range(len(volumes)):
        base = load[2 * i] / volumes[i]
        update[2 * i] = max(
            min(update[2 * i], x[2 * i] - min(base, 0.0)), x[2 * i] - max(base, 1.0)
        )
