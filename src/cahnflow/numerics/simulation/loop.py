"""The time loop. It takes and measures steps, and leaves all else to a list of observers."""

import logging
from typing import NamedTuple

from cahnflow.core.errors import InputError
from cahnflow.core.runtime.interrupts import StepInterrupted, check_for_signal, deferring_signals
from cahnflow.io.store.checkpoints import Progress
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.simulation.diagnostics import Diagnostics
from cahnflow.numerics.timestepping.control import AdaptiveSteps, FixedSteps
from cahnflow.numerics.timestepping.stepper import Stepper

log = logging.getLogger(__name__)


class Step(NamedTuple):
    """A step from `old` to `new`, which is the state at `t`. `row` holds its diagnostics."""

    t: float
    dt: float
    old: State
    new: State
    row: dict[str, float]


class Observer:
    """The base of all that follows a run. The loop calls observers in the order of its list."""

    def begin(self, start: Step) -> None:
        """See the first state of a new run, as a step of no length."""

    def resume(self) -> None:
        """Take up a run whose progress and states have been restored from a checkpoint."""

    def inspect(self, step: Step) -> None:
        """See a step before it is accepted. Raising StepFailure ends the run as diverged."""

    def record(self, step: Step) -> None:
        """See a step that has been accepted."""

    def interrupt(self) -> None:
        """Act on a signal that stops the run."""

    def finish(self) -> None:
        """Act on the end of the run, whether it has reached its last step or diverged."""

    def states(self) -> dict[str, State]:
        """Return the states of this observer that a checkpoint must hold."""
        return {}

    def update_progress(self) -> None:
        """Write into the run's progress whatever else a checkpoint must hold."""


class Interrupted(KeyboardInterrupt):
    """The exception of a run that has stopped on a signal, after writing a checkpoint."""


class TimeLoop:
    """The loop over the steps of one run."""

    def __init__(
        self,
        stepper: Stepper,
        control: FixedSteps | AdaptiveSteps,
        diagnostics: Diagnostics,
        progress: Progress,
        observers: list[Observer],
    ) -> None:
        self._stepper, self._control, self._diagnostics = stepper, control, diagnostics
        self._progress, self._observers = progress, observers

    def begin(self) -> None:
        """Start a new run from the stepper's state, of which only u need be set."""
        state = self._stepper.old
        self._stepper.scheme.complete(state)
        try:
            self._stepper.method.start(state)
        except StepFailure as failure:
            raise InputError(f"initial: the run cannot start, since {failure}.") from None
        start = Step(0.0, 0.0, state, state, self._diagnostics.measure(state, state, 0.0))
        self._progress.start_from(start.row, self._diagnostics.mass_scale(state))
        for observer in self._observers:
            observer.begin(start)

    def run(self, end: float, *, resumed: bool) -> str | None:
        """Advance to the end, and return the reason if the run diverges first."""
        divergence = None
        with deferring_signals():
            try:
                for observer in self._observers if resumed else ():
                    observer.resume()
                while not self._progress.has_ended(end):
                    self._advance()
            except StepFailure as failure:
                divergence = str(failure)
                log.warning("Diverged at step %d: %s.", self._progress.step + 1, divergence)
            except StepInterrupted:
                for observer in self._observers:
                    observer.interrupt()
                message = f"Stopped by a signal at step {self._progress.step}, after a checkpoint."
                raise Interrupted(message) from None
        for observer in self._observers:
            observer.finish()
        return divergence

    def _advance(self) -> None:
        stepper, progress = self._stepper, self._progress
        t, dt = self._control.advance(stepper, progress)
        row = self._diagnostics.measure(stepper.new, stepper.old, t)
        step = Step(t, dt, stepper.old, stepper.new, row)
        for observer in self._observers:
            observer.inspect(step)
        self._control.accept(stepper, progress, dt)
        progress.step, progress.t = progress.step + 1, t
        for observer in self._observers:
            observer.record(step)
        check_for_signal(stepper.scheme.domain.comm)
