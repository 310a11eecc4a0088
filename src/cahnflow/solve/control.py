"""Choosing the time steps: fixed, or from an error estimate."""

import logging
import math
from bisect import bisect_right

from cahnflow.settings.case import Time
from cahnflow.solve.newton import StepFailure
from cahnflow.solve.stepper import Stepper
from cahnflow.store.checkpoints import Progress

log = logging.getLogger(__name__)

_SHORTEST_STEP = 1e-12  # of the first step, or of the time reached
_SAFETY = 0.8


class FixedSteps:
    def __init__(self, time: Time) -> None:
        self._step, self._end, self._count = time.step, time.end, time.fixed_steps

    def advance(self, stepper: Stepper, progress: Progress) -> tuple[float, float]:
        """Leave the next state in `stepper.new`, and return its time and the step to it."""
        t, dt = float(f"{(progress.step + 1) * self._step:.15g}"), self._step
        if progress.step + 1 == self._count:
            if abs(t - self._end) > 1e-13 * self._end:
                dt = self._end - progress.t
                log.info("The last step is shortened to %g, to land on the end.", dt)
            t = self._end
        stepper.attempt(t, dt)
        return t, dt


class AdaptiveSteps:
    """Steps are the first one times a power of the square root of two.

    So matrices last for many steps, and round-off does not move the times of a restarted run.
    """

    def __init__(self, time: Time) -> None:
        self._time, self._stops = time, time.saved_times

    def advance(self, stepper: Stepper, progress: Progress) -> tuple[float, float]:
        stop = self._stops[bisect_right(self._stops, progress.t)]
        while True:
            planned, left = self._size(progress.step_level), stop - progress.t
            lands = left <= planned * (1 + 1e-9)
            dt = left if lands else min(planned, left / 2)
            t = stop if lands else progress.t + dt
            try:
                stepper.attempt(t, dt, insist=False)
                excess = stepper.estimate_error() / self._time.tolerance
                reason = f"its error is {excess:.3g} times the tolerance"
            except StepFailure as failure:
                excess, reason = math.nan, str(failure)
            # The error of a step goes with its square.
            best = dt / 4 if math.isnan(excess) else _SAFETY * dt / math.sqrt(max(excess, 1e-9))
            if excess <= 1:
                break
            progress.rejected_steps += 1
            progress.step_level = self._level(max(best, dt / 16))
            if dt < _SHORTEST_STEP * max(progress.t, self._time.step):
                raise StepFailure(f"the step has shrunk to {dt:.1e}, and still {reason}")
        longest = min(best, 2.01 * planned)
        progress.step_level = max(progress.step_level, self._level(longest))
        stepper.remember_rate()
        return t, dt

    def _size(self, level: int) -> float:
        return min(self._time.step * 2 ** (level / 2), self._time.max_step or math.inf)

    def _level(self, dt: float) -> int:
        return math.floor(2 * math.log2(dt / self._time.step))
