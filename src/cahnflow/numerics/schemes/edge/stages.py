"""edge-upw's explicit steps: its vectors, its sources and walls, and the bound on its stiffness."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from cahnflow.config.parsing.intervals import Interval
from cahnflow.config.physics import stiffness
from cahnflow.config.physics.step_costs import step_costs
from cahnflow.config.physics.terms import Term
from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.interrupts import check_for_signal
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.edge.eigenvalues import largest_eigenvalue
from cahnflow.numerics.schemes.edge.redistribution import Redistribution
from cahnflow.numerics.schemes.edge.stage_kernels import Formula, potential_kernel, update_kernel
from cahnflow.numerics.schemes.edge.stage_source import StageSource
from cahnflow.numerics.schemes.edge.stencil import Stencil
from cahnflow.numerics.schemes.explicit import Stage
from cahnflow.numerics.schemes.simd import LANES, aligned_zeros
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.schemes.terms import upwinding_factor

if TYPE_CHECKING:
    from cahnflow.numerics.schemes.edge_upw import EdgeUpw

_OUTSIDE = 1e-6  # beyond a bound, where only the start of pure transport can lie
_STAGES_PER_SIGNAL_CHECK = 64


class EdgeStages:
    """The explicit step of edge-upw, which implements `explicit.ExplicitStep`."""

    def __init__(self, scheme: "EdgeUpw") -> None:
        self._scheme, equation, graph = scheme, scheme.equation, scheme.graph
        self._domain = domain = scheme.domain
        self._stencil = stencil = domain.shared(Stencil, lambda: Stencil(graph))
        self._owned, factor = len(stencil.order), upwinding_factor(equation)
        varies = bool(equation.degenerate or factor)
        self._eigenvalues = largest_eigenvalue(graph), largest_eigenvalue(graph, positive=varies)
        self._source = scheme.source and StageSource(scheme.source, equation, stencil)
        self._redistribution = Redistribution(stencil, domain)
        self._wall_stiffness = 0.0
        if walls := scheme.walls:
            self._wall_places = np.argsort(stencil.order)[walls.nodes]
            self._wall_inverses = graph.inverse_volumes[walls.nodes]
            self._wall_stiffness = max(domain.largest(walls.stiffness * self._wall_inverses), 0)

        # Where the mobility reads the neighbours' u, a stage cannot overwrite it.
        u = stencil.vector()
        self._u, self._mu = [u, stencil.vector() if varies else u], stencil.vector()
        self._start, self._first, self._change = (aligned_zeros(stencil.size) for _ in range(3))
        self._start[:] = 0.5  # the padding needs a value at which each term is defined
        self._stage, self._bounds, self._produced = np.zeros(5), np.zeros(2), np.zeros(LANES)
        arrays = stencil.arrays | (self._source.arrays if self._source else {})
        arrays |= {"mu": self._mu.array, "start": self._start, "first": self._first}
        arrays |= {"change": self._change, "stage": self._stage, "produced": self._produced}
        arrays |= {"bounds": self._bounds, "kappa": np.array([equation.kappa])}
        arrays |= {"diffusivity": np.array([equation.diffusivity])}
        arrays |= {"potential": _numbers(equation.potential), "factor": _numbers(factor)}
        kernels = (
            potential_kernel(Formula.of(equation.potential), structured=stencil.structured),
            update_kernel(
                factor and Formula.of(factor),
                *((self._source.formula, self._source.fields) if self._source else (None, ())),
                degenerate=equation.degenerate,
                structured=stencil.structured,
            ),
        )
        self._kernels = [
            [kernel.bind(arrays | {"u": now.array, "next": then.array}) for kernel in kernels]
            for now, then in (self._u, self._u[::-1])
        ]
        self.break_even = step_costs(equation, stencil.graph_size, wetting=bool(walls)).break_even

    def spectral_radius(self, x: State, t: float, dt: float) -> float:
        equation, values = self._scheme.equation, stiffness.RANGE
        if not all(self._scheme.kept_ends):
            # The stages overshoot a little. Coarse ends let the bounds on the terms be reused.
            beyond = self._domain.combine([], [-x["u"].min(initial=0), x["u"].max(initial=1) - 1])
            below, above = (math.ceil(16 * (1.1 * excess + 0.03)) / 16 for excess in beyond)
            values = Interval(-below, 1 + above)
        radius = stiffness.spectral_radius(
            equation, self._eigenvalues, values, self._wall_stiffness
        )
        decay = self._domain.largest(self._source.decay(x["u"], t, dt)) if self._source else 0.0
        return radius + max(decay, 0)

    def begin(self, old: State, t: float, dt: float) -> None:
        self._old, self._t, self._dt, self._count = old, t, dt, 0
        u = self._start[: self._owned] = old["u"][self._stencil.order]
        self._set_bounds(u)
        self._u[0].owned[:] = self._start
        self._u[0].update_halo()
        self._first[:] = self._change[:] = 0
        self._mass = self._mass_change = self._first_mass = 0.0
        if self._source:
            self._source.begin(old["u"], t, dt)

    def take(self, stages: Iterable[Stage]) -> None:
        mu, walls, source, dt = self._mu, self._scheme.walls, self._source, self._dt
        for of_last, of_start, of_rate, of_first, time in stages:
            if self._count % _STAGES_PER_SIGNAL_CHECK == 0:
                check_for_signal(self._domain.comm)
            turn = self._count % 2
            find_mu, update = self._kernels[turn]
            find_mu()
            if walls:
                at_walls = self._u[turn].array[self._wall_places]
                mu.array[self._wall_places] += self._wall_inverses * walls.new_part(at_walls)
            mu.update_halo()
            self._stage[:] = of_last, of_start, of_rate * dt, of_first, time
            update()
            self._u[1 - turn].update_halo()
            if source:  # the mass that it has added follows the same recursion
                self._mass_change *= of_last
                self._mass_change += of_first * self._first_mass - of_start * self._mass
                self._mass_change += of_rate * dt * self._produced.sum()
                self._mass += self._mass_change
            if self._count == 0:
                self._first[:], self._first_mass = self._change, self._mass_change
            self._count += 1

    def change(self) -> Floats:
        return self._u[self._count % 2].owned - self._start

    def rms(self, values: Floats) -> float:
        volumes = self._stencil.arrays["volumes"][: len(values)]
        return math.sqrt(self._domain.total(np.dot(volumes * values, values)) / self._domain.volume)

    def finish(self, new: State) -> float:
        u, repair = self._u[self._count % 2], 0.0
        if not math.isfinite(self._domain.total(u.owned)):
            undefined = self._source and self._source.undefined(self._old["u"], self._t)
            places = self._domain.comm.allgather(undefined)
            raise StepFailure(next(filter(None, places), "the explicit stages have blown up"))
        if np.isfinite(self._bounds).any():
            before, (lower, upper) = u.owned.copy(), self._bounds
            if self._source:
                self._mass += self._source.withhold(u.owned[: self._owned], lower, upper)
                u.update_halo()
            self._redistribution.restore(u, lower, upper)
            repair = self.rms(u.owned - before)
        new["u"][self._stencil.order] = u.owned[: self._owned]
        new.update_ghosts()
        new.mass_balance = self._old.mass_balance + np.array([0, self._mass])
        return repair

    def _set_bounds(self, u: Floats) -> None:
        lower, upper = self._scheme.kept_ends
        if not self._scheme.equation.diffusivity:
            below, above = self._domain.combine([], [-u.min(initial=0), u.max(initial=1) - 1])
            lower, upper = lower and below < _OUTSIDE, upper and above < _OUTSIDE
        self._bounds[:] = 0 if lower else -np.inf, 1 if upper else np.inf


def _numbers(term: Term | None) -> Floats:
    return np.array([*dict(term.numbers).values()] if term else [], dtype=float)
