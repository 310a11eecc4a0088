"""edge-upw's explicit step: the vectors of its stages, and the order in which kernels fill them."""

import math
from collections.abc import Iterable

import numpy as np

from cahnflow.config.physics.step_costs import step_costs
from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.interrupts import check_for_signal
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.coefficients import LocalTerm
from cahnflow.numerics.schemes.edge.graph import Graph
from cahnflow.numerics.schemes.edge.noise import EdgeNoise
from cahnflow.numerics.schemes.edge.redistribution import Redistribution
from cahnflow.numerics.schemes.edge.spectral_radius import SpectralRadius, beyond_range
from cahnflow.numerics.schemes.edge.stage_kernels import StageKernels, StageModel, StageTerm
from cahnflow.numerics.schemes.edge.stage_source import StageSource
from cahnflow.numerics.schemes.edge.stage_walls import StageInflow, StageWetting
from cahnflow.numerics.schemes.edge.stencil import Stencil
from cahnflow.numerics.schemes.explicit import Stage
from cahnflow.numerics.schemes.scheme import Scheme
from cahnflow.numerics.schemes.simd import aligned_zeros
from cahnflow.numerics.schemes.state import State

_OUTSIDE = 1e-8  # from which on a start counts as beyond a bound
_STAGES_PER_SIGNAL_CHECK = 64


class EdgeStages:
    """The explicit step of edge-upw, which implements `explicit.ExplicitStep`."""

    def __init__(
        self, scheme: Scheme, graph: Graph, factor: LocalTerm | None, noise: EdgeNoise | None
    ) -> None:
        """Bind the kernels. `factor` multiplies the built-in mobility on the graph's edges."""
        self._scheme, self._domain, equation = scheme, scheme.domain, scheme.equation
        self._noise, all_edges = noise, bool(noise and noise.by_cells)
        self._stencil = stencil = scheme.domain.shared(
            (Stencil, all_edges), lambda: Stencil(graph, all_edges=all_edges)
        )
        self._owned, self._radius = len(stencil.order), SpectralRadius(scheme, graph, noise)
        self._source = source = scheme.source and StageSource(scheme.source, stencil)
        self._redistribution = Redistribution(stencil, scheme.domain)
        self._stage, self._bounds = np.zeros(len(Stage._fields)), np.zeros(2)
        self._step = {name: np.zeros(1) for name in ("start_time", "dt", "ramp")}
        self._wetting = scheme.walls and StageWetting(scheme.walls, stencil)
        permeable = scheme.wall_fluxes or scheme.dirichlet
        self._inflow = StageInflow(scheme, stencil, self._bounds) if permeable else None
        has_walls = bool(self._wetting or self._inflow)
        self.break_even = step_costs(equation, stencil.graph_size, walls=has_walls).break_even

        # Where the mobility reads the neighbours' u, the stages write to two vectors in turn.
        u, self._mu = stencil.vector(), stencil.vector()
        self._u = u, u if equation.has_constant_mobility else stencil.vector()
        self._start, self._first, self._change = (aligned_zeros(stencil.size) for _ in range(3))
        self._start[:] = 0.5  # the padding needs a value at which each term is defined
        self._random = {
            f"noise.{name}": stencil.edge_vector() for name in ("mean", "slope", "u") if noise
        }
        potential = scheme.potential.local
        arrays = {
            "mu": self._mu.array,
            "start": self._start,
            "first": self._first,
            "change": self._change,
            "stage": self._stage,
            "bounds": self._bounds,
            **self._step,
            **self._random,
            **stencil.arrays,
            **(source.arrays if source else {}),
            **{f"potential.{name}": stencil.at_vertices(x) for name, x in potential.fields.items()},
        }
        for name, values in factor.fields.items() if factor else ():
            arrays[f"factor.{name}"] = stencil.at_edges(values, stencil.edge_vector())
        model = StageModel(
            StageTerm(potential.term, tuple(potential.fields)),
            StageTerm(factor.term, tuple(factor.fields)) if factor else None,
            source.term if source else None,
            equation.degenerate,
            bool(noise),
        )
        kernels = StageKernels(equation, model, structured=stencil.structured)
        self._kernels = [
            kernels.bind(arrays | {"u": now.array, "next": then.array})
            for now, then in (self._u, self._u[::-1])
        ]

    def spectral_radius(self, x: State, t: float, dt: float) -> float:
        return self._radius.near(x["u"], t, dt)

    def begin(self, old: State, t: float, dt: float) -> None:
        self._old, self._count = old, 0
        self._step["start_time"][0], self._step["dt"][0] = max(t - dt, 0), dt
        u = self._start[: self._owned] = old["u"][self._stencil.order]
        self._set_bounds(u)
        self._u[0].owned[:] = self._start
        self._u[0].update_halo()
        self._first[:] = self._change[:] = 0
        if self._source:
            self._source.begin(old["u"], t, dt)
        if self._wetting:
            self._wetting.begin(t, dt)
        if self._inflow:
            self._inflow.begin(self._start, t, dt)
        if self._noise:
            self._take_noise(self._noise)

    def take(self, stages: Iterable[Stage]) -> None:
        mu, wetting, inflow = self._mu, self._wetting, self._inflow
        for stage in stages:
            if self._count % _STAGES_PER_SIGNAL_CHECK == 0:
                check_for_signal(self._domain.comm)
            turn = self._count % 2
            (find_mu, update), u, following = self._kernels[turn], self._u[turn], self._u[1 - turn]
            self._stage[:] = stage
            find_mu()
            if wetting:
                wetting.add(stage, u.array, mu.array)
            mu.update_halo()
            if inflow:
                inflow.evaluate(stage, u.array)
            update()
            if inflow:
                inflow.apply(stage, following.array, self._change)
            following.update_halo()
            if self._source:
                self._source.follow(stage)
            if self._count == 0:
                self._first[:] = self._change
            self._count += 1

    def change(self) -> Floats:
        return self._u[self._count % 2].owned - self._start

    def rms(self, values: Floats) -> float:
        weighted = self._stencil.arrays["volumes"][: len(values)] * values
        if self._inflow:  # a held value has no error
            weighted[self._inflow.held] = 0
        return math.sqrt(self._domain.total(np.dot(weighted, values)) / self._domain.volume)

    def finish(self, new: State) -> float:
        u, repair = self._u[self._count % 2], 0.0
        if not math.isfinite(self._domain.total(u.owned)):
            for part in self._adding_mass:
                part.evaluate_at_end()
            raise StepFailure(
                self._scheme.undefined_source() or "the explicit stages have blown up"
            )
        if np.isfinite(self._bounds).any():
            before, (lower, upper) = u.owned.copy(), self._widened
            for part in self._adding_mass:
                part.withhold(u.owned[: self._owned], lower, upper)
                u.update_halo()
            self._redistribution.restore(u, lower, upper)
            repair = self.rms(u.owned - before)
        if self._inflow:
            self._inflow.finish(u.array)
        new["u"][self._stencil.order] = u.owned[: self._owned]
        new.update_ghosts()
        added = [part.mass.total if part else 0.0 for part in (self._inflow, self._source)]
        new.mass_balance = self._old.mass_balance + added
        return repair

    @property
    def _adding_mass(self) -> list[StageInflow | StageSource]:
        return [part for part in (self._inflow, self._source) if part]

    def _take_noise(self, noise: EdgeNoise) -> None:
        self._step["ramp"][0] = noise.ramp
        for name, rates in zip(("mean", "slope"), noise.rates, strict=True):
            self._stencil.at_edges(rates, self._random[f"noise.{name}"], directed=True)
        if any(noise.ends):
            self._stencil.at_edges(noise.means, self._random["noise.u"])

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
