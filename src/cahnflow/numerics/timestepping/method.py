"""The interface of a time method, which is all that step control and the time loop see of it."""

import logging
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from cahnflow.config.settings.case import Case
from cahnflow.numerics.domain.flow import Flow
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.scheme import Scheme
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.timestepping.norms import Norms

_MAX_HALVINGS = 40
_NOTICEABLE_NOISE = 0.05  # of its variance

type WholeStep = Callable[[State, State, float, float], object]
"""A function that sets the second state from the first, given the step's end and length."""


@dataclass
class StepContext:
    """The data that the methods which advance one solution share, besides their scheme."""

    case: Case
    flow: Flow | None
    """The flow that the scheme's own equations hold. A splitting takes it out of them."""
    log: logging.Logger
    tolerance: float
    """The largest residual that a solve may leave, in units of u."""
    step_ratio: float = 1.0
    """The length of this solution's steps over the run's. Sub-steps scale with it."""
    counts: Counter[str] = field(default_factory=Counter)
    """The work done so far, such as Newton iterations, for the run's record."""


class TimeMethod(ABC):
    """A way to advance a scheme's state by one step. A subclass needs only `order` and `step`."""

    order: float
    splits_potential = False
    """Whether the method takes the concave part of the potential at the old time."""
    has_substeps = False
    """Whether a long step costs as much as the short ones that it replaces."""
    adaptive_parts = 2
    """The number of plain steps into which `step_with_error` divides its step."""
    largest_step_ratio = math.inf
    """The most by which another solution's steps may be longer than the run's."""

    def __init__(self, scheme: Scheme, context: StepContext) -> None:
        self.scheme, self.context, self.norms = scheme, context, Norms(scheme)
        self.memory: dict[str, State] = {}
        """The states that error estimates pass from step to step, which a checkpoint holds."""

    def start(self, x: State) -> None:
        """Add to a run's first state whatever this method advances besides the scheme's fields."""

    def longest_step(self, x: State) -> float:
        """Return the longest step from x that `step_with_error` can take."""
        return math.inf

    @abstractmethod
    def step(self, old: State, new: State, t: float, dt: float, *, fallback: bool) -> None:
        """Set `new` to the state at `t`, which is `dt` after `old`, or raise StepFailure.

        With `fallback`, slower and more robust ways to take the step are tried before it fails.
        """

    def step_with_error(self, old: State, new: State, t: float, dt: float) -> float:
        """Take a step, and return the root mean square of the error that it adds to u.

        By default this is step doubling: two half steps are compared with a whole one.
        """
        whole, halfway = self._scratch[:2]
        self.context.step_ratio *= 2
        try:
            self.step(old, whole, t, dt, fallback=False)
        finally:
            self.context.step_ratio /= 2
        self.step(old, halfway, t - dt / 2, dt / 2, fallback=False)
        self.step(halfway, new, t, dt / 2, fallback=False)
        return self.norms.rms(new["u"] - whole["u"]) / float(2**self.order - 1)

    @property
    def error_exponent(self) -> float:
        """The power of the step with which the estimate of `step_with_error` grows."""
        return self.order + 1

    @property
    def linear_solver(self) -> str | None:
        """The name of the linear solver in use, if the method solves anything."""
        return None

    def accept(self, old: State, new: State, dt: float) -> None:
        """Note that the last call of `step_with_error` has been accepted."""

    def close(self) -> None:
        """Free what the method holds outside Python."""

    def draw_noise(self, old: State, t: float, dt: float, ramp: float) -> None:
        """Draw a step's thermal noise, if there is any, with this factor for its slope."""
        if noise := self.scheme.noise:
            noise.draw(old, t, dt)
            noise.ramp = ramp
            if noise.withheld > _NOTICEABLE_NOISE:
                self.context.counts["limited_noise"] += 1

    def whole_or_in_parts(
        self, take: WholeStep, old: State, new: State, t: float, dt: float, *, fallback: bool
    ) -> None:
        """Take a step whole or else, with `fallback`, in parts that are halved on failure."""
        left, part, start = 1.0, 1.0, old
        while left:
            try:
                take(start, new, t - (left - part) * dt, part * dt)
            except StepFailure:
                if not fallback or (part := part / 2) < 2**-_MAX_HALVINGS:
                    raise
                continue
            if left := left - part:
                (start := self._scratch[2]).assign(new)
                part *= 2 if left % (2 * part) == 0 else 1
        if start is not old:
            self.context.counts["divided_steps"] += 1

    @cached_property
    def _scratch(self) -> list[State]:
        return self.scheme.layout.states(3)


class EmbeddedMethod(TimeMethod):
    """A method whose `step_with_error` compares one step with a solution of first order."""

    adaptive_parts = 1

    @property
    def error_exponent(self) -> float:
        return 2
