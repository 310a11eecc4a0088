"""The interface of a scheme as an explicit stabilised method sees it: du/dt = f(t, u)."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.schemes.state import State


class Stage(NamedTuple):
    """One stage of a three-term recursion, which the scheme applies while it evaluates f.

        δ ← of_last δ + of_start (u° - u) + of_rate Δt f(t° + time Δt, u) + of_first δ₁
        u ← u + δ

    u° is the start of the step, and δ₁ the change in its first stage. In this form the round-off
    of one stage is not amplified by the next ones, so that the mass is kept.
    """

    of_last: float
    of_start: float
    of_rate: float
    of_first: float
    time: float


class StageSum:
    """A number that follows the recursion of the stages, such as the mass that they have added."""

    def __init__(self) -> None:
        self.total = self._change = 0.0
        self._first_change: float | None = None

    def follow(self, stage: Stage, added: float) -> None:
        """Take a stage, in whose δ the term in f, or any correction, is `added`."""
        change = stage.of_last * self._change - stage.of_start * self.total
        change += added + stage.of_first * (self._first_change or 0.0)
        self.total, self._change = self.total + change, change
        if self._first_change is None:
            self._first_change = change


class ExplicitStep(Protocol):
    """A step in explicit stages. Arrays are in the scheme's own order. All calls are collective."""

    break_even: float
    """The stages that cost as much as a typical step of sdirk2. All ranks agree on it."""

    def spectral_radius(self, x: State, t: float, dt: float) -> float:
        """Return a bound on the eigenvalues of f's Jacobian, near x in the step that ends at t."""

    def begin(self, old: State, t: float, dt: float) -> None:
        """Start the step that ends at `t`."""

    def take(self, stages: Iterable[Stage]) -> None: ...

    def change(self) -> Floats:
        """Return u - u° for the stages so far."""

    def rms(self, values: Floats) -> float: ...

    def finish(self, new: State) -> float:
        """Restore the bounds, set `new` and return the repair's size, or raise StepFailure."""
