"""edge-upw's explicit step: the vectors of its stages, and the order in which kernels fill them."""

import math
from collections.abc import Iterable

import numpy as np

from cahnflow.config.physics.step_costs import step_costs
from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.interrupts import check_for_signal
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.edge.graph import Graph
from cahnflow.numerics.schemes.edge.redistribution import Redistribution
from cahnflow.numerics.schemes.edge.spectral_radius import SpectralRadius, beyond_range
from cahnflow.numerics.schemes.edge.stage_kernels import StageKernels
from cahnflow.numerics.schemes.edge.stage_source import StageSource
from cahnflow.numerics.schemes.edge.stencil import Stencil
from cahnflow.numerics.schemes.explicit import Stage
from cahnflow.numerics.schemes.scheme import Scheme
from cahnflow.numerics.schemes.simd import aligned_zeros
from cahnflow.numerics.schemes.state import State

_OUTSIDE = 1e-8  # from which on a start counts as beyond a bound
_STAGES_PER_SIGNAL_CHECK = 64


class EdgeStages:
    """The explicit step of edge-upw, which implements `explicit.ExplicitStep`."""

    def __init__(self, scheme: Scheme, graph: Graph) -> None:
        self._scheme, self._domain, equation = scheme, scheme.domain, scheme.equation
        self._stencil = stencil = scheme.domain.shared(Stencil, lambda: Stencil(graph))
        self._owned, self._radius = len(stencil.order), SpectralRadius(scheme, graph)
        self._source = source = scheme.source and StageSource(scheme.source, equation, stencil)
        self._redistribution = Redistribution(stencil, scheme.domain)
        if walls := scheme.walls:
            self._wall_places = np.argsort(stencil.order)[walls.nodes]
            self._wall_inverses = graph.inverse_volumes[walls.nodes]
        self.break_even = step_costs(equation, stencil.graph_size, wetting=bool(walls)).break_even

        # Where the mobility reads the neighbours' u, the stages write to two vectors in turn.
        u, self._mu = stencil.vector(), stencil.vector()
        self._u = u, stencil.vector() if equation.degenerate or equation.mobility else u
        self._start, self._first, self._change = (aligned_zeros(stencil.size) for _ in range(3))
        self._start[:] = 0.5  # the padding needs a value at which each term is defined
        self._stage, self._dt, self._bounds = (np.zeros(n) for n in (len(Stage._fields), 1, 2))
        arrays = {
            "mu": self._mu.array,
            "start": self._start,
            "first": self._first,
            "change": self._change,
            "stage": self._stage,
            "dt": self._dt,
            "bounds": self._bounds,
            **stencil.arrays,
            **(source.arrays if source else {}),
        }
        term, fields = (source.term, source.fields) if source else (None, ())
        kernels = StageKernels(equation, term, fields, structured=stencil.structured)
        self._kernels = [
            kernels.bind(arrays | {"u": now.array, "next": then.array})
            for now, then in (self._u, self._u[::-1])
        ]

    def spectral_radius(self, x: State, t: float, dt: float) -> float:
        return self._radius.near(x["u"], t, dt)

    def begin(self, old: State, t: float, dt: float) -> None:
        self._old, self._dt[0], self._count = old, dt, 0
        u = self._start[: self._owned] = old["u"][self._stencil.order]
        self._set_bounds(u)
        self._u[0].owned[:] = self._start
        self._u[0].update_halo()
        self._first[:] = self._change[:] = 0
        if self._source:
            self._source.begin(old["u"], t, dt)

    def take(self, stages: Iterable[Stage]) -> None:
        mu, walls = self._mu, self._scheme.walls
        for stage in stages:
            if self._count % _STAGES_PER_SIGNAL_CHECK == 0:
                check_for_signal(self._domain.comm)
            turn = self._count % 2
            find_mu, update = self._kernels[turn]
            find_mu()
            if walls:
                at_walls = self._u[turn].array[self._wall_places]
                mu.array[self._wall_places] += self._wall_inverses * walls.new_part(at_walls)
            mu.update_halo()
            self._stage[:] = stage
            update()
            self._u[1 - turn].update_halo()
            if self._source:
                self._source.follow(stage, first=self._count == 0)
            if self._count == 0:
                self._first[:] = self._change
            self._count += 1

    def change(self) -> Floats:
        return self._u[self._count % 2].owned - self._start

    def rms(self, values: Floats) -> float:
        volumes = self._stencil.arrays["volumes"][: len(values)]
        return math.sqrt(self._domain.total(np.dot(volumes * values, values)) / self._domain.volume)

    def finish(self, new: State) -> float:
        u, repair = self._u[self._count % 2], 0.0
        if not math.isfinite(self._domain.total(u.owned)):
            if self._source:
                self._source.evaluate_at_end()
            raise StepFailure(
                self._scheme.undefined_source() or "the explicit stages have blown up"
            )
        if np.isfinite(self._bounds).any():
            before, (lower, upper) = u.owned.copy(), self._widened
            if self._source:
                self._source.withhold(u.owned[: self._owned], lower, upper)
                u.update_halo()
            self._redistribution.restore(u, lower, upper)
            repair = self.rms(u.owned - before)
        new["u"][self._stencil.order] = u.owned[: self._owned]
        new.update_ghosts()
        new.mass_balance = self._old.mass_balance + np.array(
            [0, self._source.mass if self._source else 0]
        )
        return repair

    def _set_bounds(self, u: Floats) -> None:
        """Set the ends that the run keeps, and widen them by what u starts outside."""
        # Without phase separation u may start anywhere, and then nothing is promised.
        slack = math.inf if self._scheme.equation.diffusivity else _OUTSIDE
        below, above = (
            excess if kept and excess <= slack else math.inf
            for kept, excess in zip(
                self._scheme.kept_ends, beyond_range(u, self._domain), strict=True
            )
        )
        self._widened = 0 - below, 1 + above
        self._bounds[:] = np.where(np.isfinite(self._widened), (0, 1), self._widened)
