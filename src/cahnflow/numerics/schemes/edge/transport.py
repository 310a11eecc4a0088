"""Explicit advection by flux-corrected transport (FCT).

With the volume fluxes q, the lumped projection G of grad u, and r = D⁻¹ Σ_j (high-order flux):

low:  q_ij⁺ u_i - q_ij⁻ u_j
high: q_ij (u_i + u_j)/2 + 0.1 |q_ij| (u_i - u_j - (G_i + G_j)·(x_i - x_j)/2) + M_ij (r_i - r_j)

A sub-step is forward Euler with the low-order flux, plus as much of its difference from SSP-RK3
with the high-order flux as Zalesak's limiter admits.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from cahnflow.config.physics.equation import Equation
from cahnflow.core.geometry.simplices import Floats, Indices
from cahnflow.core.runtime.interrupts import check_for_signal
from cahnflow.numerics.domain.sides import Sides, nodes_on
from cahnflow.numerics.schemes.edge.graph import Graph
from cahnflow.numerics.schemes.edge.limiter import Limiter, bounds_for
from cahnflow.numerics.schemes.edge.open_boundaries import OpenBoundaries
from cahnflow.numerics.schemes.edge.transport_kernels import (
    high_order_kernels,
    sweep_masses,
    take_upwind_part,
)
from cahnflow.numerics.schemes.state import GhostedVector, State

_SWEEPS = 3  # of the iteration that inverts the consistent mass matrix


class _StageFlow(NamedTuple):
    """The flow at the time of a stage."""

    fluxes: Floats
    open_terms: Floats | None

    def loss(self, u: Floats) -> Floats | None:
        """Return the rate at which each vertex loses mass through open sides, if there are any."""
        return None if self.open_terms is None else self.open_terms[0] * u - self.open_terms[1]


class Fluxes(NamedTuple):
    """The volume fluxes in a time interval: along the edges, and then out of the open sides."""

    at: Callable[[float], Floats]
    """The fluxes at a fraction of the interval."""
    outflow_rate: float
    """A bound on the share of its volume that leaves any vertex in a unit of time."""
    steady: bool


class Transport:
    """The advection of u by volume fluxes, which sum to zero at each vertex if `conserved`."""

    def __init__(
        self, graph: Graph, equation: Equation, sides: Sides, *, conserved: bool = True
    ) -> None:
        self._graph, self._conserved, self._equation = graph, conserved, equation
        edges, dimension = graph.edges, graph.domain.dimension
        self._masses, self._gradient_weights = graph.domain.shared(
            "edge transport", lambda: (edges.masses(), edges.gradient_weights())
        )
        self._add_gradient, self._lumped_fluxes = high_order_kernels(dimension)
        self._limiter, self._gradient = Limiter(graph), graph.vector(dimension)
        self._losses = [graph.vector() for _ in range(4)]
        self._lumped, self._moved = np.zeros((2, len(graph.ends)))
        self._left = np.zeros(len(graph.volumes))
        self.openings = OpenBoundaries(graph, sides, equation) if sides.is_open else None
        self._held: Indices | None = None
        if sides.values:
            self._held = nodes_on(graph.domain, sides.held, graph.domain.space("P", 1))

    def steady(self, fluxes: Floats) -> Fluxes:
        return Fluxes(lambda _: fluxes, self.outflow_rate(fluxes), True)

    def advect(self, x: State, start: float, end: float, courant: float, fluxes: Fluxes) -> None:
        """Advect x in equal sub-steps, in none of which a vertex gives more than it holds."""
        count = max(1, math.ceil((end - start) * fluxes.outflow_rate / courant * (1 + 1e-9)))
        u = x.array[0::2].copy()
        bounds = self._bounds(u)
        for k in range(count):
            check_for_signal(self._graph.domain.comm)
            shares = ((k + part) / count for part in (0, 1, 0.5))
            flows = [self._stage_flow(fluxes.at(s), start + s * (end - start)) for s in shares]
            x.mass_balance[0] -= self._substep(
                u, (end - start) / count, flows, bounds, fluxes.steady
            )
            if self._held is not None:
                x.mass_balance[0] += self._restore(self._held, u, x.array[0::2])
        x.array[0::2] = u

    def _restore(self, held: Indices, u: Floats, before: Floats) -> float:
        """Undo the flow's work on values that a wall holds, and return this rank's gain of mass."""
        own = held[held < self._graph.owned]
        gain = self._graph.volumes[own] @ (before[own] - u[own])
        u[held] = before[held]
        return float(gain)

    def _stage_flow(self, fluxes: Floats, t: float) -> _StageFlow:
        edges = len(self._lumped)
        return _StageFlow(
            fluxes[:edges], self.openings.terms(fluxes[edges:], t) if self.openings else None
        )

    def outflow_rate(self, all_fluxes: Floats) -> float:
        ends, outflows = self._graph.ends, self._losses[0]
        fluxes, through = np.split(all_fluxes, [len(ends)])
        sources = np.where(fluxes > 0, ends[:, 0], ends[:, 1])
        outflows.array[:] = np.bincount(sources, np.abs(fluxes), len(outflows.array))
        if self.openings:
            outflows.array += self.openings.terms(through.clip(0), 0.0)[0]
        return self._graph.domain.largest(self._graph.solve_mass(outflows))

    def _bounds(self, u: Floats) -> tuple[float, float] | None:
        lower, upper = bounds_for(u, self._equation, self._graph.domain)
        if not self._conserved:
            return (lower, math.inf) if lower > -1e-9 else None
        return (lower, upper) if math.isfinite(lower) or math.isfinite(upper) else None

    def _substep(
        self,
        u: Floats,
        dt: float,
        flows: list[_StageFlow],
        bounds: tuple[float, float] | None,
        steady: bool,
    ) -> float:
        """Take one sub-step, with the flow at its start, end and middle. Return the mass lost."""
        graph, moved, (first, second, third, _) = self._graph, self._moved, self._losses
        moved[:] = self._left[:] = 0
        rate = self._stage(u, flows[0], dt / 6, first)
        rate += self._stage(u - dt * rate, flows[1], dt / 6, second)
        self._stage(u - dt / 4 * rate, flows[2], 2 * dt / 3, third)
        openings = self.openings
        if bounds is None:
            u -= graph.divergence(moved, first)
            return openings.take(u, self._left) if openings else 0.0
        mean = flows[0].fluxes if steady else _simpson(m.fluxes for m in flows)
        take_upwind_part(graph.ends, u, mean, dt, moved, first.array)
        left = 0.0
        if openings:
            upwind_part = dt * _simpson(m.loss(u) for m in flows)
            left = openings.take(u, upwind_part)
        u -= graph.solve_mass(first)
        if openings:
            left += openings.take(u, self._left - upwind_part, bounds)
        self._limiter.move(u, moved, *bounds)
        return left

    def _stage(self, u: Floats, flow: _StageFlow, dt: float, out: GhostedVector) -> Floats:
        """Return -du/dt of the high-order fluxes, and add dt times them to the moved masses."""
        graph, lumped, other, leaving = self._graph, self._lumped, self._losses[-1], flow.loss(u)

        def rate_of(net: GhostedVector) -> Floats:
            if leaving is not None:
                net.array += leaving
            return graph.solve_mass(net)

        self._add_gradient(graph.ends, self._gradient_weights, u, self._gradient.array)
        gradient = graph.solve_mass(self._gradient)
        now, then = (other, out) if _SWEEPS % 2 else (out, other)
        self._lumped_fluxes(
            graph.ends, graph.edges.spans, u, gradient, flow.fluxes, lumped, now.array
        )
        for sweep in range(_SWEEPS, 0, -1):
            counted = dt if sweep == 1 else 0.0
            sweep_masses(
                graph.ends, self._masses, lumped, rate_of(now), counted, self._moved, then.array
            )
            now, then = then, now
        if leaving is not None:
            self._left += dt * leaving
        return rate_of(out)


def _simpson(values: Iterable[Any]) -> Floats:
    start, end, halfway = values
    return np.asarray((start + end + 4 * halfway) / 6)
