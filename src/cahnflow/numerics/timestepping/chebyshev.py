"""The Runge-Kutta-Chebyshev method of second order (Sommeijer, Shampine and Verwer, 1997).

It is explicit, and with s stages it is stable up to Δt ρ ≈ 3s²/8, for the spectral radius ρ.
Its stability function is a + b T_s(w₀ + w₁ z), with Chebyshev's polynomial T_s.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.explicit import Stage, StageSum
from cahnflow.numerics.schemes.implicit import ImplicitScheme
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.timestepping.method import EmbeddedMethod, StepContext

# Stiff modes lose 72% in a step, and only 5% with the usual 2/13. The error is smaller too, which
# almost pays for the further stages.
_DAMPING = 8.0
FEWEST_STAGES, _MOST_STAGES = 4, 100_000
_MOST_STIFFENING = 4  # within a step, beyond which it has rather gone wrong
_COMPARED_TIME = 0.3  # of the stage that gives the error estimate, as in sdirk2
_MATCHED_DECAY = 2.0  # the rate times the step, of the mode whose thermal variance is exact
_ERROR_CONSTANT = 1.3  # over sdirk2's, so that one tolerance gives both the same error


class Chebyshev(EmbeddedMethod):
    """The time method `chebyshev`."""

    order = 2

    def __init__(self, scheme: ImplicitScheme, context: StepContext) -> None:
        super().__init__(scheme, context)
        explicit = scheme.explicit_step()
        assert explicit
        self.explicit = explicit

    def step(self, old: State, new: State, t: float, dt: float, *, fallback: bool) -> None:
        self.whole_or_in_parts(self.step_with_error, old, new, t, dt, fallback=fallback)

    def step_with_error(self, old: State, new: State, t: float, dt: float) -> float:
        """Take a step, and return its distance from the line through one of its stages."""
        return self.take_stages(old, new, t, dt, self.prepare(old, t, dt))

    def prepare(self, old: State, t: float, dt: float) -> float:
        """Draw any noise for the step that ends at `t`, and return its spectral radius."""
        self.draw_noise(old, t, dt, ramp=0.0)  # which follows from the number of stages
        return self.explicit.spectral_radius(old, t, dt)

    def take_stages(self, old: State, new: State, t: float, dt: float, radius: float) -> float:
        """Take a step, again with more stages if it ends stiffer, and return its error."""
        while True:
            if (count := stages_for(dt * radius)) > _MOST_STAGES:
                raise StepFailure(f"an explicit step would need more than {_MOST_STAGES:,} stages")
            with np.errstate(all="ignore"):
                error = self._try_stages(old, new, t, dt, count)
            radius = self.explicit.spectral_radius(new, t, dt)
            if (excess := dt * radius / stability_limit(count)) <= 1:
                return error
            if not excess < _MOST_STIFFENING:
                raise StepFailure("the equation has become much stiffer within an explicit step")

    def _try_stages(self, old: State, new: State, t: float, dt: float, count: int) -> float:
        explicit, (stages, compared) = self.explicit, recursion(count)
        self.context.counts["stages"] += count
        if noise := self.scheme.noise:
            noise.ramp = noise_ramp(count)
        explicit.begin(old, t, dt)
        explicit.take(stages[:compared])
        early = explicit.change() / stages[compared].time
        explicit.take(stages[compared:])
        distance = explicit.rms(explicit.change() - early)
        return _ERROR_CONSTANT * distance + explicit.finish(new)


def stages_for(stiffness: float) -> int:
    """Return the fewest stages that are stable for Δt ρ, or more than a step may have."""
    if not stiffness < _MOST_STAGES**2:
        return _MOST_STAGES + 1
    count = max(FEWEST_STAGES, math.floor(math.sqrt(stiffness / 0.38)))  # a few too few
    while stability_limit(count) < stiffness:
        count += 1
    return count


@lru_cache(maxsize=1024)
def stability_limit(count: int) -> float:
    """Return the largest Δt ρ for which this many stages are stable."""
    w0, _, first, second = _chebyshev(count, np.float64(count))
    return float((1 + w0) * second / first)


@lru_cache(maxsize=256)
def recursion(count: int) -> tuple[list[Stage], int]:
    """Return the stages of a step, and how many of them reach the time of the error estimate.

    With b_j = T_j'' / T_j'² at w₀, the authors' recursion for j ≥ 2 is

        Y_j = (1 - μ - ν) Y_0 + μ Y_j-1 + ν Y_j-2 + μ̃ Δt (F_j-1 - (1 - b_j-1 T_j-1) F_0)
    """
    w0, values, first, second = _chebyshev(count, np.arange(count + 1.0))
    w1 = first[-1] / second[-1]
    b = np.pad(second[2:] / first[2:] ** 2, (2, 0), mode="edge")
    times = w1 * b * first
    mu, nu, mu_tilde = 2 * w0 * b[2:] / b[1:-1], -b[2:] / b[:-2], 2 * w1 * b[2:] / b[1:-1]
    of_first = -mu_tilde * (1 - b[1:-1] * values[1:-1]) / times[1]
    later = np.column_stack([-nu, 1 - mu - nu, mu_tilde, of_first, times[1:-1]]).tolist()
    stages = [Stage(0.0, 0.0, times[1], 0.0, 0.0), *map(Stage._make, later)]
    return stages, 2 + int(abs(times[2:-1] - _COMPARED_TIME).argmin())


@lru_cache(maxsize=256)
def noise_ramp(count: int) -> float:
    """Return the factor of the noise's slope that gives one decaying mode its exact variance."""

    def response(start: float, forcing: Callable[[float], float]) -> float:
        change = StageSum()
        for stage in recursion(count)[0]:
            rate = forcing(stage.time) - _MATCHED_DECAY * (start + change.total)
            change.follow(stage, stage.of_rate * rate)
        return start + change.total

    kept, of_mean = response(1, lambda _: 0), response(0, lambda _: 1)
    missing = (1 - kept**2) / (2 * _MATCHED_DECAY) - of_mean**2
    return math.sqrt(missing) / abs(response(0, lambda share: 2 * share - 1))


def _chebyshev[T: (np.float64, np.ndarray)](count: int, degrees: T) -> tuple[float, T, T, T]:
    """Return w₀, and the polynomials of these degrees with their two derivatives there."""
    w0 = 1 + _DAMPING / count**2
    angle = math.acosh(w0)
    values, first = np.cosh(degrees * angle), degrees * np.sinh(degrees * angle) / math.sinh(angle)
    return w0, values, first, (degrees**2 * values - w0 * first) / math.sinh(angle) ** 2


METHOD = Chebyshev
