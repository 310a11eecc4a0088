"""The time method of a flow that feels the phases, in sub-steps that are short enough to be stable.

A sub-step first moves u by Strang's splitting, with the velocity extrapolated to its middle. Phase
separation takes the two half steps, so that the force comes from a relaxed interface. One linear
system then gives the flow at the end, by BDF2. The tension is thus explicit, which limits the step.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from cahnflow.config.physics.fluid import Fluid
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.flow.conditions import first_velocity
from cahnflow.numerics.flow.fluxes import VolumeFluxes
from cahnflow.numerics.flow.system import FlowSystem, Solution, TimeDerivative
from cahnflow.numerics.schemes.edge.graph import graph_of
from cahnflow.numerics.schemes.edge.transport import Transport
from cahnflow.numerics.schemes.flow_state import FlowNumbers, FlowState, SplitVelocity
from cahnflow.numerics.schemes.scheme import Scheme
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.timestepping.method import EmbeddedMethod, StepContext, TimeMethod
from cahnflow.numerics.timestepping.splitting import courant_number

_PROBE = 0.01  # of the first step, for the steps that find the first flow
_MOST_SUBSTEPS = 10**7
_UNSTABLE_AFTER = 8  # oscillations in a row
_TURN = 0.8  # the change of the velocity's change in an oscillation, over the change itself
_NOTICEABLE, _ABOVE_NOISE = 1e-3, 100  # of the velocity, and of the solver's accuracy

type _Step = Callable[[State, State, float, float], float | None]
"""A step of the phases alone, which may return its error."""


class Coupling(EmbeddedMethod):
    """The method that advances a flow and its phases, which the method `phases` separates."""

    has_substeps, largest_step_ratio = True, 2

    def __init__(
        self, scheme: Scheme, context: StepContext, phases: TimeMethod | None, order: float
    ) -> None:
        super().__init__(scheme, context)
        self._phases, self.order, self._between = phases, min(order, 2), scheme.layout.states(2)
        self.splits_potential = bool(phases and phases.splits_potential)
        self.adaptive_parts = 2 if self.splits_potential else 1
        settings, domain = context.case.velocity, scheme.domain
        assert isinstance(settings, CoupledFlow)
        self._fluid = fluid = Fluid(settings, scheme.equation)
        self._graph = graph = graph_of(domain)
        self._system = FlowSystem(fluid, scheme, graph, context.counts)
        self._fluxes = VolumeFluxes(graph, self._system.pattern, scheme.sides)
        self._transport = Transport(graph, scheme.equation, scheme.sides)
        self._buoyancy_rate = fluid.buoyancy_rate(np.ptp(domain.bounds, axis=0).min())
        self._velocity_error = 0.0
        """The root mean square by which the last velocity differed from its extrapolation."""

    def start(self, x: State) -> None:
        """Set the first flow, from two short steps in which the phases stand still.

        With inertia, the first makes the given velocity solenoidal, and the second finds its
        pressure. The line through the two leads back to the start.
        """
        settings, system, time = self._fluid.settings, self._system, self.context.case.time
        rest = system.at_rest()
        given = rest._replace(nodal=first_velocity(settings, self.scheme.domain))
        x.flow = FlowState(given, rest, np.empty(0), FlowNumbers())
        dt, velocities = _PROBE * min(time.step, time.end, self.longest_step(x)), [given]
        for t in (dt, 2 * dt) if settings.has_inertia else (0.0, 0.0):
            euler = TimeDerivative(dt, 1 / dt, velocities[-1].times(1 / dt))
            found = system.solve(x, t, velocities[-1], euler, self.context.tolerance)
            velocities.append(found.velocity)
        velocity = found.velocity
        if settings.has_inertia:
            velocity = system.moved_to_vertices(
                given.nodal, velocities[1].times(2).plus(-1, velocity)
            )
        numbers = FlowNumbers(system.kinetic_energy(velocity))
        x.flow = FlowState(velocity, rest, found.pressure, numbers)

    def longest_step(self, x: State) -> float:
        """Return the longest sub-step from x. Twice as long a one should still be stable."""
        assert x.flow
        system = self._system
        rate = system.kernels.step_rate(
            system.pattern.cells, system.material, x.array, x.flow.velocity.nodal
        )
        rate = max(self.scheme.domain.largest(np.array(rate)), self._buoyancy_rate)
        return min(1 / rate if rate else math.inf, x.flow.numbers.longest_step or math.inf)

    def step(self, old: State, new: State, t: float, dt: float, *, fallback: bool) -> None:
        left, separate = (
            dt,
            partial(self._phases.step, fallback=fallback) if self._phases else _copy,
        )
        while left:
            count = left / (self.context.step_ratio * self.longest_step(old))
            if not count < _MOST_SUBSTEPS:
                raise StepFailure(f"the flow would need more than {_MOST_SUBSTEPS:,} sub-steps")
            length = left / max(1, math.ceil(count * (1 - 1e-9)))
            left -= length
            self._substep(old, new, t - left, length, separate)
            if left:
                (old := self._between[1]).assign(new)

    def step_with_error(self, old: State, new: State, t: float, dt: float) -> float:
        """Take a step, and return the error of the phases' steps or, if greater, of the flow's.

        The flow's is the distance, in cells, by which the extrapolated velocity went astray.
        """
        if self.splits_potential:
            error = TimeMethod.step_with_error(self, old, new, t, dt)
        else:
            error = self._substep(
                old, new, t, dt, self._phases.step_with_error if self._phases else _copy
            )
        return max(error, dt * self._velocity_error / self._system.spacing)

    @property
    def linear_solver(self) -> str | None:
        names = self._phases.linear_solver if self._phases else None, self._system.solver_name
        return " and ".join(filter(None, names)) or None

    def close(self) -> None:
        self._system.close()
        if self._phases:
            self._phases.close()

    def _substep(self, old: State, new: State, t: float, dt: float, separate: _Step) -> float:
        """Take a sub-step, and return the larger error of its two calls of `separate`, if any."""
        flow, between = old.flow, self._between[0]
        assert flow
        errors = [separate(old, between, t - dt / 2, dt / 2)]
        fluxes = self._fluxes(flow.velocity.plus(dt / 2, flow.acceleration))
        courant = courant_number(self.context)
        self._transport.advect(between, max(t - dt, 0), t, courant, self._transport.steady(fluxes))
        errors.append(separate(between, new, t, dt / 2))
        self.scheme.set_time(t)
        self.scheme.complete(new)
        ahead = flow.velocity.plus(dt, flow.acceleration)
        found = self._system.solve(new, t, ahead, _bdf2(flow, dt), self.context.tolerance)
        acceleration = found.velocity.plus(-1, flow.velocity).times(1 / dt)
        numbers = self._watch(flow, found, ahead, dt)
        new.flow = FlowState(found.velocity, acceleration, found.pressure, numbers)
        self.context.counts["flow_steps"] += 1
        return max(error or 0.0 for error in errors)

    def _watch(
        self, flow: FlowState, found: Solution, ahead: SplitVelocity, dt: float
    ) -> FlowNumbers:
        """Return the flow's new numbers, with a halved step if it oscillates without decay.

        An unstable run keeps its bounds and looks like a result, so no rule of thumb is trusted.
        """
        new, before = found.velocity.nodal, flow.numbers
        size, change, self._velocity_error = self._norms(
            new, new - flow.velocity.nodal, new - ahead.nodal
        )
        numbers = FlowNumbers(found.kinetic_energy, dt, before.longest_step)
        least = max(_TURN * change, _NOTICEABLE * size, _ABOVE_NOISE * found.accuracy)
        if self._velocity_error <= least:
            return numbers
        first = before.first_oscillation or self._velocity_error
        if before.oscillations < _UNSTABLE_AFTER:
            return numbers._replace(oscillations=before.oscillations + 1, first_oscillation=first)
        if self._velocity_error < first / 2:
            return numbers
        if self.context.step_ratio > 1:
            raise StepFailure("the flow's steps are unstable")
        self.context.log.info("The flow oscillates, so its steps are shortened to %g.", dt / 2)
        self.context.counts["unstable_steps"] += 1
        return numbers._replace(longest_step=dt / 2 / self.context.step_ratio)

    def _norms(self, *velocities: Floats) -> list[float]:
        domain, volumes = self.scheme.domain, self._graph.volumes[: self._graph.owned]
        owned = (v[: len(volumes)] for v in velocities)
        squares = domain.combine([float((volumes @ (v * v)).sum()) for v in owned], [])
        return [math.sqrt(square / domain.volume) for square in squares]


def _copy(old: State, new: State, t: float, dt: float) -> None:
    new.assign(old)


def _bdf2(flow: FlowState, dt: float) -> TimeDerivative:
    """Return BDF2's formula for unequal steps, or backward Euler's for the first step."""
    weight = dt / (dt + flow.numbers.last_step) if flow.numbers.last_step else 0.0
    rate = (1 + weight) / dt
    return TimeDerivative(dt, rate, flow.velocity.times(rate).plus(weight, flow.acceleration))
