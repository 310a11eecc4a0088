"""The observer that stops a run at a steady state, but not while a small disturbance can grow.

Fast modes decay first, so u can look at rest while an unstable mode is still small. Side steps of
doubling length look ahead. Whatever the rate of that mode, some of them resolve it. Nor does a
run stop while a coefficient or the condition on a wall has yet to change.
"""

from cahnflow.config.physics.forcing import Forcing
from cahnflow.io.store.checkpoints import Progress
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.simulation.loop import Observer, Step
from cahnflow.numerics.timestepping.stepper import Stepper, divided

_STEPS_OF_A_LENGTH = 6
_GROWTH = 1.05  # of the change in a step, over steps of one length
_NOISE = 100  # solver tolerances


class SteadyStop(Observer):
    """The observer that sets `progress.at_rest`, after looking ahead with the stepper `side`."""

    def __init__(
        self, run: Stepper, side: Stepper, progress: Progress, rate: float, forcing: Forcing
    ) -> None:
        self._run, self._side, self._progress, self._rate = run, side, progress, rate
        self._case, self._forcing = run.context.case, forcing

    def resume(self) -> None:
        if self._progress.at_rest:  # as far as a shorter run, or an earlier release, looked ahead
            self._look_ahead(self._run.old, self._progress.t, self._case.time.step)

    def inspect(self, step: Step) -> None:
        if step.t >= self._progress.growing_until and self._change(step) / step.dt < self._rate:
            self._look_ahead(step.new, step.t, step.dt)

    def _change(self, step: Step) -> float:
        """Return the largest change of u or, if more, that of a coupled flow in its own unit.

        That unit is its top speed, but at least the domain's size times the steady rate.
        """
        domain, new, old = self._run.scheme.domain, step.new.flow, step.old.flow
        change = domain.largest(abs(step.new["u"] - step.old["u"]))
        if not (new and old):
            return change
        size = domain.volume ** (1 / domain.dimension)
        unit = max(domain.largest(abs(new.velocity.nodal)), self._rate * size)
        return max(change, domain.largest(abs(new.velocity.nodal - old.velocity.nodal)) / unit)

    def _look_ahead(self, state: State, t: float, dt: float) -> None:
        changes = self._run.scheme.domain.total(self._forcing.changes_after(t))
        growing = t if changes else self._time_of_growth(state, t, dt)
        self._progress.at_rest, self._progress.growing_until = growing is None, growing or 0.0

    def _time_of_growth(self, state: State, t: float, dt: float) -> float | None:
        """Return a time within the run by which a disturbance of this state grows, or None."""
        end, noise = self._case.time.end, _NOISE * self._case.solver.tolerance
        if self._side.method.has_substeps:
            end = min(end, max(4 * t, t + 200 * dt))
        while end - t > dt:
            length = min(_STEPS_OF_A_LENGTH * dt, end - t)
            steps, before, changes = divided([(t + length, length)], _STEPS_OF_A_LENGTH), state, []
            t, dt, u = t + length, 2 * dt, state["u"].copy()
            try:
                for state in self._side.for_long_steps().side_steps(before, steps):
                    changes.append(self._side.norms.rms(state["u"] - u))
                    u[:] = state["u"]
            except StepFailure:
                return t
            if changes[-1] > max(_GROWTH * min(changes), noise):
                return t
        return None
