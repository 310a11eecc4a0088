"""The choice, for each step, of the quicker of `chebyshev` and `sdirk2`.

An explicit step costs its stages, which grow as the root of the step, while the cost of an
implicit one hardly depends on it. The choice follows from the stages and the mesh alone, so that
neither a clock, nor the ranks, nor a restart can change it.
"""

from functools import cached_property

from cahnflow.config.physics.stiffness import has_bounded_stiffness
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.implicit import ImplicitScheme
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.timestepping.chebyshev import FEWEST_STAGES, Chebyshev, stages_for
from cahnflow.numerics.timestepping.method import EmbeddedMethod, StepContext
from cahnflow.numerics.timestepping.sdirk2 import Sdirk2


class Auto(EmbeddedMethod):
    """The time method `auto`."""

    scheme: ImplicitScheme
    order = 2

    def __init__(self, scheme: ImplicitScheme, context: StepContext) -> None:
        super().__init__(scheme, context)
        applies = has_bounded_stiffness(scheme.equation)
        self._chebyshev = Chebyshev(scheme, context) if applies else None

    @property
    def linear_solver(self) -> str | None:
        return self._sdirk2.linear_solver if "_sdirk2" in vars(self) else None

    def step(self, old: State, new: State, t: float, dt: float, *, fallback: bool) -> None:
        if self._try_explicit(old, new, t, dt, fallback=fallback) is None:
            self._sdirk2.step(old, new, t, dt, fallback=fallback)

    def step_with_error(self, old: State, new: State, t: float, dt: float) -> float:
        error = self._try_explicit(old, new, t, dt, fallback=False)
        return self._sdirk2.step_with_error(old, new, t, dt) if error is None else error

    def close(self) -> None:
        if "_sdirk2" in vars(self):
            self._sdirk2.close()

    def _try_explicit(
        self, old: State, new: State, t: float, dt: float, *, fallback: bool
    ) -> float | None:
        """Take an explicit step and return its error, or return None to leave it to sdirk2."""
        if not (chebyshev := self._chebyshev):
            return None
        radius = chebyshev.prepare(old, t, dt)
        # The error estimate's longer steps must be taken by the same method as the run's.
        stages = stages_for(radius * dt / self.context.step_ratio)
        if stages > chebyshev.explicit.break_even:
            return None
        try:
            return chebyshev.take_stages(old, new, t, dt, radius)
        except StepFailure:
            if fallback or stages == FEWEST_STAGES:
                return None
            raise  # a shorter step may do, and would need no solver

    @cached_property
    def _sdirk2(self) -> Sdirk2:
        """The implicit method, whose solver is built only once a step needs it."""
        return Sdirk2(self.scheme, self.context)


METHOD = Auto
