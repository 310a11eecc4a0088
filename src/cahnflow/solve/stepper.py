"""Taking one time step of a given size, by any means that leaves the step as it is."""

import logging
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from cahnflow.geometry.simplices import Floats
from cahnflow.schemes.layout import GhostedVector
from cahnflow.schemes.scheme import Scheme
from cahnflow.settings.case import Solver
from cahnflow.solve.newton import Newton, StepFailure
from cahnflow.solve.predictor import Predictor

log = logging.getLogger(__name__)

type Flow = Floats | Callable[[float], Floats] | None
"""No velocity, a steady one, or a function of time that gives one."""

_RELAXATION_SOLVES = 200
_SMALLEST_FRACTION = 1e-12


class Stepper:
    """`old` is the accepted state, and `new` the one that `attempt` proposes."""

    def __init__(self, scheme: Scheme, solver: Solver, flow: Flow, dt: float) -> None:
        self.scheme, self._flow = scheme, flow
        self.old, self.new = scheme.layout.vector(), scheme.layout.vector()
        self.rate = scheme.layout.vector()
        """(new - old) / dt of the step before, kept only where errors are estimated."""
        self._velocity = flow(0.0) if callable(flow) else flow
        scheme.set_step(dt, self._velocity)
        self.newton = Newton(scheme, solver)
        self._predictor: Predictor | None = None
        self._u_rows = scheme.layout.owned[0]

    def attempt(self, t: float, dt: float, *, insist: bool = True) -> None:
        """Solve for the state at `t`, which is `dt` after the old one, or raise StepFailure."""
        if callable(self._flow):
            self._velocity = self._flow(t)
        if dt != self.scheme.dt or callable(self._flow):
            self._set_step(dt)
        self.scheme.assemble_load(self.old, self.scheme.load)
        self._predictor = self._predictor or Predictor(self.old.owned, self.scheme.domain.comm)
        self._predictor.predict(dt, self.new.owned)
        try:
            self.newton.solve(self.new)
        except StepFailure:
            if not insist:
                raise
            self._insist(t, dt)

    def accept(self) -> None:
        assert self._predictor is not None
        self._predictor.record(self.new.owned)
        self.old, self.new = self.new, self.old

    def estimate_error(self) -> float:
        """The root mean square of the error in u that the proposed step adds.

        The exact solution misses the step's equations by backward Euler's curvature term and by
        the lag of Eyre's explicit term. The Jacobian turns that defect into an error.
        """
        scheme, rows = self.scheme, self._u_rows
        defect, work, bend = self._scratch
        scheme.assemble_load(self.new, defect)
        defect.owned -= scheme.load.owned
        bend.array[:] = (self.old.array + scheme.dt * self.rate.array - self.new.array) / 2
        scheme.assemble_load(bend, work)
        defect.owned[rows] = work.owned[rows]
        self.newton.solve_linearised(defect, bend)
        scheme.assemble_load(bend, work)
        square = scheme.domain.total(bend.owned[rows] * work.owned[rows]) / scheme.domain.volume
        return math.sqrt(abs(square))

    @cached_property
    def _scratch(self) -> list[GhostedVector]:
        """Made once: under MPI, petsc4py puts off freeing a dropped vector."""
        return [self.scheme.layout.vector() for _ in range(3)]

    def remember_rate(self) -> None:
        np.divide(self.new.array - self.old.array, self.scheme.dt, out=self.rate.array)

    def _set_step(self, dt: float) -> None:
        if dt != self.scheme.dt:
            self.newton.forget()
        self.scheme.set_step(dt, self._velocity)

    def _insist(self, t: float, dt: float) -> None:
        log.info("The step to t = %g needs a sturdier search.", t)
        self.new.array[:] = self.old.array
        try:
            self.newton.solve(self.new, careful=True)
        except StepFailure:
            self._relax(dt)

    def _relax(self, dt: float) -> None:
        """Pseudo-transient continuation: approach the step's solution through easier problems.

        Each is the step's own equation, with its mass term drawn towards the last guess. That
        makes it a shorter step, and its solution is only the next guess.
        """
        scheme, rows = self.scheme, self._u_rows
        guess, drawn = scheme.layout.vector(), scheme.layout.vector()
        guess.array[:], old_mass, fraction = self.old.array, scheme.load.array[rows].copy(), 0.1
        for _ in range(_RELAXATION_SOLVES):
            self._set_step(fraction * dt)
            scheme.assemble_load(guess, drawn)
            scheme.load.array[rows] = fraction * old_mass + (1 - fraction) * drawn.array[rows]
            self.new.array[:] = guess.array
            try:
                self.newton.solve(self.new)
            except StepFailure:
                if (fraction := fraction / 8) < _SMALLEST_FRACTION:
                    raise
                continue
            if fraction == 1:
                return
            guess.array[:], fraction = self.new.array, min(3 * fraction, 1.0)
        raise StepFailure("neither Newton's method nor pseudo-transient continuation converged")
