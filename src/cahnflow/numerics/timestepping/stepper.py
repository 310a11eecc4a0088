"""A run's scheme and time method, put together with the state that they advance."""

import importlib
import logging
from collections.abc import Iterable, Iterator
from functools import cached_property

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.invariants import guaranteed_bounds
from cahnflow.config.settings.case import Case
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.flow import Flow
from cahnflow.numerics.domain.sides import Sides
from cahnflow.numerics.schemes.scheme import Problem, create_scheme
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.timestepping.method import StepContext, TimeMethod
from cahnflow.numerics.timestepping.splitting import ExplicitAdvection, strang

_LOG, _NO_LOG = logging.getLogger(__name__), logging.Logger(__name__, logging.ERROR)


class Stepper:
    """One solution in time. `old` is its accepted state, and `new` the one that a step proposes."""

    def __init__(
        self, case: Case, domain: Domain, sides: Sides, flow: Flow | None, *, quiet: bool = False
    ) -> None:
        self._flow = flow
        kind = importlib.import_module(f"{__package__}.{case.time_method}").METHOD
        equation = Equation.of(case)
        promised = guaranteed_bounds(case, equation)
        problem = Problem(domain, equation, sides, kind.splits_potential, promised)
        self.scheme = scheme = create_scheme(case.scheme, problem)
        self.context = context = StepContext(
            case, flow, _NO_LOG if quiet else _LOG, case.solver.tolerance
        )
        self.method: TimeMethod
        separates = equation.diffusivity or equation.source
        if case.has_coupled_flow:
            from cahnflow.numerics.timestepping.coupling import Coupling

            inner = kind(scheme, context) if separates else None
            self.method = Coupling(scheme, context, inner, kind.order if inner else 2)
        elif flow and (advect := scheme.explicit_advection(flow)):
            context.flow = None
            inner = kind(scheme, context) if separates else None
            order = (inner or kind).order
            self.method = strang(ExplicitAdvection(scheme, context, advect), inner, order)
        else:
            self.method = kind(scheme, context)
        self.norms = self.method.norms
        self.old, self.new = scheme.layout.states(2)

    def accept(self) -> None:
        """Make the proposed state the accepted one."""
        self.old, self.new = self.new, self.old

    def side_steps(self, start: State, steps: Iterable[tuple[float, float]]) -> Iterator[State]:
        """Yield the state after each of these steps from `start`, and leave `old` and `new` alone.

        Each step is its end and its length. They are solved as accurately as a run's own steps.
        """
        (old, new), context = self._side_states, self.context
        old.assign(start)
        for t, dt in steps:
            before = context.tolerance, context.step_ratio
            context.tolerance, context.step_ratio = context.case.solver.tolerance, 1.0
            try:
                self.method.step(old, new, t, dt, fallback=True)
            finally:
                context.tolerance, context.step_ratio = before
            yield new
            old, new = new, old

    def for_long_steps(self) -> "Stepper":
        """Return a stepper for side steps of any length, which explicit stages cannot afford."""
        return self if self.context.case.method_traits.implicit else self._with_auto

    def close(self) -> None:
        self.method.close()
        if "_with_auto" in vars(self):
            self._with_auto.close()

    @cached_property
    def _with_auto(self) -> "Stepper":
        case, scheme = self.context.case, self.scheme
        time = case.time.model_copy(update={"method": "auto"})
        case = case.model_copy(update={"time": time})
        return Stepper(case, scheme.domain, scheme.sides, self._flow, quiet=True)

    @cached_property
    def _side_states(self) -> list[State]:
        return self.scheme.layout.states(2)


def divided(steps: Iterable[tuple[float, float]], parts: int) -> list[tuple[float, float]]:
    """Return the steps, each given by its end and its length, divided into equal parts."""
    return [(t - left * dt / parts, dt / parts) for t, dt in steps for left in range(parts)[::-1]]
