"""SDIRK2: Alexander's L-stable, singly diagonally implicit Runge-Kutta method of second order.

For du/dt = f(t, u) and γ = 1 - 1/√2, both stages are backward Euler steps, with F' implicit:

    U     = u_old + γ dt f(t_old + γ dt, U)
    u_new = base  + γ dt f(t_old + dt, u_new),  where base = U + (1 - 2γ)/γ (U - u_old)
"""

import math

from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.implicit import ImplicitScheme
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.timestepping.implicit import ImplicitMethod
from cahnflow.numerics.timestepping.method import StepContext

_GAMMA = 1 - 1 / math.sqrt(2)
_NOISE_RAMP = 1 + math.sqrt(2)  # with which the thermal variance of a mode is of third order
_UNIFORM = 1e-10  # a spread that is only round-off


class Sdirk2(ImplicitMethod):
    """The time method `sdirk2`."""

    order = 2

    def __init__(self, scheme: ImplicitScheme, context: StepContext) -> None:
        super().__init__(scheme, context)
        self._predictors = self.predictor(), self.predictor()
        self._stage, self._base = self.scheme.layout.states(2)

    def step(self, old: State, new: State, t: float, dt: float, *, fallback: bool) -> None:
        self.whole_or_in_parts(self._whole_step, old, new, t, dt, fallback=fallback)

    def step_with_error(self, old: State, new: State, t: float, dt: float) -> float:
        """Take a step, and return its distance from the embedded first-order solution."""
        self._whole_step(old, new, t, dt)
        start, stage, end = old["u"], self._stage["u"], new["u"]
        return self.norms.rms(end - start - (stage - start) / _GAMMA)

    def _whole_step(self, old: State, new: State, t: float, dt: float) -> None:
        stage, base, (first, second) = self._stage, self._base, self._predictors
        self.draw_noise(old, t, dt, _NOISE_RAMP)
        self.backward_euler(old, stage, t - (1 - _GAMMA) * dt, _GAMMA * dt, first)
        self._check_growth(old, stage, _GAMMA * dt)
        self.scheme.extrapolate(old, stage, (1 - 2 * _GAMMA) / _GAMMA, base)
        self.backward_euler(base, new, t, _GAMMA * dt, second)

    def _check_growth(self, old: State, stage: State, dt: float) -> None:
        """Fail a stage so long that it flips the sign of a growing mode, which would damp it."""
        norms = self.norms
        before = old["u"] - (mean := norms.mean(old["u"]))
        flipped = norms.mean(before * (stage["u"] - mean)) < 0 and norms.rms(before) > _UNIFORM
        # A source, an inflow or a wall may flip a pattern too, however short the step.
        if flipped and dt * self.scheme.growth_rate(old) > 1:
            raise StepFailure("the step is longer than the phases take to separate")


METHOD = Sdirk2
