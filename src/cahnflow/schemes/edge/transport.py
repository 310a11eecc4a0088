"""Explicit transport by flux correction: an upwind step, and then as much accuracy as fits."""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from cahnflow.domain.flow import Flow
from cahnflow.geometry.simplices import Floats, Indices
from cahnflow.runtime.kernels import kernel
from cahnflow.schemes.edge.graph import Graph
from cahnflow.schemes.edge.limiter import Limiter
from cahnflow.schemes.layout import GhostedVector
from cahnflow.settings.case import Model

_DAMPING = 0.1  # of the part of u that is not linear along an edge
_SWEEPS = 3  # that turn the lumped mass matrix into the consistent one


class Transport:
    def __init__(self, graph: Graph, flow: Flow, model: Model) -> None:
        self._graph, self._flow, self._mobility = graph, flow, model.mobility
        edges, dimension = graph.edges, graph.domain.dimension
        self._masses, self._gradient_weights = graph.domain.shared(
            "edge transport", lambda: (edges.masses(), edges.gradient_weights())
        )
        self._add_gradient, self._plain_fluxes = _kernels(dimension)
        self._limiter, self._gradient = Limiter(graph), graph.vector(dimension)
        self._losses = [graph.vector() for _ in range(4)]
        self._plain, self._moved = np.zeros((2, len(graph.ends)))
        self._volume_fluxes = lru_cache(3)(lambda t: edges.volume_fluxes(flow.at(t)))
        self._steady_rate = self._outflow_rate(self._volume_fluxes(0.0)) if flow.steady else 0.0

    def __call__(self, x: GhostedVector, start: float, end: float, courant: float) -> None:
        """In equal sub-steps, in none of which a vertex gives more than it holds."""
        fluxes_at, rate = self._fluxes_between(start, end)
        count = max(1, math.ceil((end - start) * rate / courant * (1 + 1e-9)))
        u = x.array[0::2].copy()
        bounds = self._bounds(u)
        for k in range(count):
            fluxes = [fluxes_at((k + part) / count) for part in (0, 1, 0.5)]
            self._substep(u, (end - start) / count, fluxes, bounds)
        x.array[0::2] = u

    def _fluxes_between(self, start: float, end: float) -> tuple[Callable[[float], Floats], float]:
        """The volume fluxes at a share of the interval, and a bound on their outflow rate."""
        if self._flow.steady:
            return lambda _: self._volume_fluxes(0.0), self._steady_rate
        # A parabola in time, as a Bézier curve, which stays between its control points.
        a, middle, c = map(self._volume_fluxes, (start, (start + end) / 2, end))
        b = 2 * middle - (a + c) / 2
        rate = max(map(self._outflow_rate, (a, b, c)))
        return lambda s: (1 - s) ** 2 * a + 2 * s * (1 - s) * b + s**2 * c, rate

    def _outflow_rate(self, fluxes: Floats) -> float:
        ends, outflows = self._graph.ends, self._losses[0]
        sources = np.where(fluxes > 0, ends[:, 0], ends[:, 1])
        outflows.array[:] = np.bincount(sources, np.abs(fluxes), len(outflows.array))
        return self._graph.domain.largest(self._graph.density(outflows))

    def _bounds(self, u: Floats) -> tuple[float, float] | None:
        """Those that the equation itself keeps. Local ones would flatten smooth peaks."""
        if self._mobility == "constant":
            return None
        lower, upper, largest = 0.0, 1.0, self._graph.domain.largest
        if self._mobility == "none":  # which admits any start
            lower, upper = min(lower, -largest(-u)), max(upper, largest(u))
        if self._flow.conserved:
            return lower, upper
        return (lower, math.inf) if lower > -1e-9 else None

    def _substep(
        self, u: Floats, dt: float, fluxes: list[Floats], bounds: tuple[float, float] | None
    ) -> None:
        """The three stages of SSP-RK3, whose flows are those at the start, the end and halfway."""
        graph, moved, (first, second, third, _) = self._graph, self._moved, self._losses
        moved[:] = 0
        rate = self._stage(u, fluxes[0], dt / 6, first)
        rate += self._stage(u - dt * rate, fluxes[1], dt / 6, second)
        self._stage(u - dt / 4 * rate, fluxes[2], 2 * dt / 3, third)
        if bounds is None:
            u -= graph.divergence(moved, first)
            return
        mean = fluxes[0] if self._flow.steady else (fluxes[0] + fluxes[1] + 4 * fluxes[2]) / 6
        _take_upwind_part(graph.ends, u, mean, dt, moved, first.array)
        u -= graph.density(first)
        self._limiter.move(u, moved, *bounds)

    def _stage(self, u: Floats, fluxes: Floats, dt: float, out: GhostedVector) -> Floats:
        """The rate at which the high-order fluxes drain u. They count as moved for the time dt."""
        graph, plain, other = self._graph, self._plain, self._losses[-1]
        self._add_gradient(graph.ends, self._gradient_weights, u, self._gradient.array)
        gradient = graph.density(self._gradient)
        now, then = (other, out) if _SWEEPS % 2 else (out, other)
        self._plain_fluxes(graph.ends, graph.edges.spans, u, gradient, fluxes, plain, now.array)
        for sweep in range(_SWEEPS, 0, -1):
            counted = dt if sweep == 1 else 0.0
            rate = graph.density(now)
            _sweep(graph.ends, self._masses, plain, rate, counted, self._moved, then.array)
            now, then = then, now
        return graph.density(out)


@cache
def _kernels(dimension: int) -> tuple[Callable[..., None], Callable[..., None]]:
    @kernel
    def gradient(ends: Indices, weights: Floats, u: Floats, out: Floats) -> None:
        out[:] = 0
        for e in range(len(ends)):
            i, j = ends[e, 0], ends[e, 1]
            rise = u[j] - u[i]
            for x in range(dimension):
                out[dimension * i + x] += weights[e, 0, x] * rise
                out[dimension * j + x] -= weights[e, 1, x] * rise

    @kernel
    def plain_fluxes(
        ends: Indices, spans: Floats, u: Floats, slopes: Floats, q: Floats, out: Floats, net: Floats
    ) -> None:
        net[:] = 0
        for e in range(len(ends)):
            i, j = ends[e, 0], ends[e, 1]
            bend = u[i] - u[j]
            for x in range(dimension):
                bend -= 0.5 * (slopes[dimension * i + x] + slopes[dimension * j + x]) * spans[e, x]
            flux = out[e] = 0.5 * q[e] * (u[i] + u[j]) + _DAMPING * abs(q[e]) * bend
            net[i] += flux
            net[j] -= flux

    return gradient, plain_fluxes


@kernel
def _sweep(
    ends: Indices,
    masses: Floats,
    plain: Floats,
    rate: Floats,
    dt: float,
    moved: Floats,
    net: Floats,
) -> None:
    net[:] = 0
    for e in range(len(ends)):
        i, j = ends[e, 0], ends[e, 1]
        flux = plain[e] + masses[e] * (rate[i] - rate[j])
        net[i] += flux
        net[j] -= flux
        if dt:
            moved[e] += dt * flux


@kernel
def _take_upwind_part(
    ends: Indices, u: Floats, q: Floats, dt: float, moved: Floats, loss: Floats
) -> None:
    loss[:] = 0
    for e in range(len(ends)):
        i, j = ends[e, 0], ends[e, 1]
        mass = dt * (max(q[e], 0.0) * u[i] + min(q[e], 0.0) * u[j])
        moved[e] -= mass
        loss[i] += mass
        loss[j] -= mass
