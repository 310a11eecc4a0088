"""The spectral scheme's advection, in sub-steps of the classical Runge-Kutta method.

div(u v) is taken in its skew-symmetric form, ½ (div(u v) + v·grad u + u div v). That keeps the
mass, and in a divergence-free flow the mean square of u too, so aliasing cannot make it unstable.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cahnflow.core.geometry.fourier import FourierGrid, Modes
from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.interrupts import check_for_signal
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.flow import Flow
from cahnflow.numerics.domain.sampling import formula_over_time
from cahnflow.numerics.schemes.fourier.vertices import Vertices
from cahnflow.numerics.schemes.state import State

_STABLE_TURN = 2.8  # the method is stable on the imaginary axis up to 2√2
_SLIGHT_CORRECTION = 1e-3  # of the flow


class _GridFlow(NamedTuple):
    """A velocity at the grid points, at one time."""

    components: list[Floats]
    divergence: Floats | float
    frequency: float
    """A bound on the angular frequency at which the flow turns the phase of any mode."""


class Advection:
    """The solver of du/dt + div(u v) = 0. It is an `Advection` in the sense of `scheme`."""

    def __init__(self, vertices: Vertices, domain: Domain, flow: Flow) -> None:
        self._vertices, self._grid, self._flow = vertices, vertices.grid, flow
        self._comm, self._given = domain.comm, _sampler(vertices, domain, flow)
        self._checked_correction = _SLIGHT_CORRECTION
        cached = lru_cache(3)(self._sample)
        self._at = (lambda _: cached(0.0)) if flow.steady else cached

    def __call__(self, x: State, start: float, end: float, courant: float) -> None:
        modes = self._advance(self._vertices.modes(x["u"]), start, end, courant)
        x["u"][:] = self._vertices.values(modes)

    def _advance(self, u: Modes, start: float, end: float, courant: float) -> Modes:
        """Take one step, or as many as the flow needs. Each of those looks at the flow again."""
        check_for_signal(self._comm)
        dt, (first, middle, last) = end - start, map(self._at, (start, (start + end) / 2, end))
        turn = dt * max(first.frequency, middle.frequency, last.frequency)
        if (count := math.ceil(turn / (courant * _STABLE_TURN) - 1e-9)) > 1:
            for k in range(count):
                u = self._advance(u, start + k * dt / count, start + (k + 1) * dt / count, courant)
            return u
        a = self._outflow(u, first)
        b = self._outflow(u - dt / 2 * a, middle)
        c = self._outflow(u - dt / 2 * b, middle)
        return u - dt / 6 * (a + 2 * (b + c) + self._outflow(u - dt * c, last))

    def _outflow(self, modes: Modes, flow: _GridFlow) -> Modes:
        """Return the modes of div(u v)."""
        grid, u = self._grid, self._grid.values(modes)
        along = (v * grid.derivative(modes, axis) for axis, v in enumerate(flow.components))
        total = grid.modes(sum(along, u * flow.divergence))
        total.flat[0] = 0  # which is only round-off, but would add up
        for axis, v in enumerate(flow.components):
            grid.add_derivative(u * v, axis, total)
        return total / 2

    def _sample(self, t: float) -> _GridFlow:
        grid, components = self._grid, self._given(t)
        sources = np.zeros(grid.squares.shape, complex if grid.periodic else float)
        for axis, v in enumerate(components):
            grid.add_derivative(v, axis, sources)
        if self._flow.conserved:
            given, components = components, _without_sources(grid, components, sources)
            self._check_correction(given, components, t)
        speeds = (abs(v) * k.max() for v, k in zip(components, grid.visible, strict=True))
        divergence = 0.0 if self._flow.conserved else grid.values(sources)
        return _GridFlow(components, divergence, float(np.max(sum(speeds) + np.abs(divergence))))

    def _check_correction(self, given: list[Floats], used: list[Floats], t: float) -> None:
        """Have the flow checked wherever it needs a larger correction than at any earlier time."""
        change, size = np.linalg.norm(np.subtract(used, given)), np.linalg.norm(given)
        if change > 1.01 * self._checked_correction * size:
            self._flow.at(t)  # which records its own correction, or refuses the flow
            self._checked_correction = float(change / size)


def _sampler(vertices: Vertices, domain: Domain, flow: Flow) -> Callable[[float], list[Floats]]:
    """Return the components of a flow at the grid points, as a function of time."""
    if flow.formulas:
        points, shape = vertices.grid.points(), vertices.grid.shape
        components = [formula_over_time("velocity.value", f, points) for f in flow.formulas]
        return lambda t: [component(t).reshape(shape) for component in components]

    def means_over_cells(t: float) -> list[Floats]:
        nodes = domain.space("P", 1).dofmap.list
        at_corners = flow.at(t)[:, : nodes.shape[1]].reshape(nodes.size, -1)
        counts = np.bincount(nodes.ravel())
        return [vertices.to_grid(np.bincount(nodes.ravel(), v) / counts) for v in at_corners.T]

    return means_over_cells


def _without_sources(grid: FourierGrid, components: list[Floats], sources: Modes) -> list[Floats]:
    """Return the divergence-free part of a velocity, given the modes of its divergence."""
    squares = sum(k * k for k in grid.visible)
    potential = np.divide(sources, squares, out=np.zeros_like(sources), where=squares > 0)
    return [v + grid.derivative(potential, axis) for axis, v in enumerate(components)]
