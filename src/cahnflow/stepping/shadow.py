"""The time error of a whole run, from a second solution that takes other steps beside it.

With steps k times as long, a method of order p errs k^p times as much. So the two differ by k^p - 1
times the run's error, wherever that arises and however it has grown since.
"""

import logging
from dataclasses import dataclass, field

from cahnflow.algebra.newton import StepFailure
from cahnflow.settings.case import Time
from cahnflow.stepping.stepper import Stepper

_QUIET = logging.Logger(__name__, logging.WARNING)
_ACCURACY = 0.1  # Newton's largest residual, relative to the mean time error of a step
_UNIFORM = 1e-8  # a spread that is only the solver's noise


@dataclass
class Tally:
    """What a checkpoint holds of the shadow, besides its state."""

    planned_stride: float
    stride: float
    """Its step over the run's. It falls for a while when such steps fail."""
    failures: int = 0
    shortened_for: int = 0
    """Meetings until it tries the planned stride again."""
    pending: list[tuple[float, float]] = field(default_factory=list)
    """The time and the length of the run's steps that it has yet to follow."""
    meetings: int = 0
    error: float = 0.0
    """Root mean square, at the last meeting."""
    largest_error: float = 0.0
    """At the meetings that follow a saved time."""
    largest_spread: float = 0.0
    """Or the largest change of the mean, which a source or an inflow may make greater."""
    first_mean: float = 0.0
    saved: int = 0
    lost: bool = False

    def outcome(self, span: float) -> dict[str, float]:
        share = self.largest_error / max(self.largest_spread, _UNIFORM)
        return {} if self.lost else {"time_error": span * self.error, "time_error_share": share}


def stride_for(time: Time, order: int) -> float:
    """As long as leaves the shadow enough steps to be accurate to its order."""
    if time.adaptive:
        return 4 if order == 1 else 2
    strides = {512: 8, 64: 4, 8: 2} if order == 1 else {8: 2}
    return next((k for steps, k in strides.items() if time.fixed_steps >= steps), 0.5)


class Shadow:
    def __init__(self, run: Stepper, own: Stepper, time: Time) -> None:
        self._run, self.stepper, self._norms = run, own, run.norms
        self._planned = stride_for(time, run.method.order)
        self.tally = Tally(self._planned, self._planned)
        self._parts = run.method.adaptive_parts if time.adaptive else 1
        self._start = own.old.array.copy()
        own.newton.log = _QUIET

    def begin(self) -> None:
        self.stepper.old.array[:] = self._run.old.array
        self.tally.largest_spread = self._norms.spread(self._norms.u(self._run.old))
        self.tally.first_mean = self._norms.mean(self._norms.u(self._run.old))

    def take_up(self, tally: Tally) -> None:
        """A run that carries on from a shorter one may afford a longer stride."""
        self.tally = tally
        if self._planned > tally.planned_stride:
            self._restride(self._planned)
            tally.planned_stride = self._planned

    def follow(self, t: float, dt: float, saved: int, *, last: bool) -> None:
        """After each of the run's steps; `saved` counts its snapshots so far."""
        tally = self.tally
        if tally.lost:
            return
        tally.pending.append((t, dt))
        if last and not tally.meetings:
            tally.stride = len(tally.pending) if len(tally.pending) > 1 else 0.5
        if last or len(tally.pending) >= tally.stride:
            try:
                self._catch_up()
            except StepFailure:
                tally.lost = True
                return
            self._compare(at_saved_time=last or saved > tally.saved)
            tally.pending, tally.saved = [], saved
            if tally.shortened_for and not last:
                tally.shortened_for -= 1
                if not tally.shortened_for:
                    self._restride(tally.planned_stride)

    def _catch_up(self) -> None:
        pending, stride = self.tally.pending, self.tally.stride
        t, dt = pending[-1][0], sum(length for _, length in pending)
        if stride < 1:
            self._take([(t, dt)], stride, insist=True)
            return
        try:
            self._take([(t, dt)], stride, insist=False)
        except StepFailure:
            # This once it takes the run's own steps, and sees nothing of their error.
            self._take(pending, 1, insist=True)
            self._restride(stride / 2 if stride >= 4 else 0.5)
            self.tally.failures += 1
            self.tally.shortened_for = 2 * 2**self.tally.failures

    def _take(self, steps: list[tuple[float, float]], stride: float, *, insist: bool) -> None:
        """All of these steps, or none."""
        stepper, parts = self.stepper, self._parts * (2 if stride < 1 else 1)
        stepper.method.stride, self._start[:] = stride, stepper.old.array
        try:
            for t, dt in steps:
                for left in reversed(range(parts)):
                    stepper.attempt(t - left * dt / parts, dt / parts, insist=insist)
                    stepper.accept()
        except StepFailure:
            stepper.old.array[:] = self._start
            raise

    def _compare(self, *, at_saved_time: bool) -> None:
        tally, norms, u = self.tally, self._norms, self._norms.u(self._run.old)
        tally.meetings += 1
        tally.error = norms.size(norms.u(self.stepper.old) - u) / abs(self._excess(tally.stride))
        shift = abs(norms.mean(u) - tally.first_mean) if self._run.scheme.forced else 0.0
        tally.largest_spread = max(tally.largest_spread, norms.spread(u), shift)
        if at_saved_time:
            tally.largest_error = max(tally.largest_error, tally.error)
        enough = _ACCURACY * tally.error / tally.meetings
        self.stepper.newton.convergence.tolerance = max(
            self._run.newton.convergence.tolerance, enough
        )

    def _restride(self, stride: float) -> None:
        """Put the shadow where it would be, had it always had this stride."""
        run, own = self._run.old.array, self.stepper.old.array
        own[:] = run + (own - run) * self._excess(stride) / self._excess(self.tally.stride)
        if any(self._run.scheme.law.barriers):  # it is only an estimate, but must stay solvable
            u = self._norms.u(self._run.old)
            self._norms.u(self.stepper.old)[:] = self._norms.u(self.stepper.old).clip(
                u / 2, (1 + u) / 2
            )
            self.stepper.old.update_ghosts()
        self.tally.stride = stride

    def _excess(self, stride: float) -> float:
        return float(stride**self._run.method.order - 1)
