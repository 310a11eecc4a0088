"""Backward Euler with Eyre's convex splitting: first order, and solvable for any step.

F'(u) becomes S u + (F'(u_old) - S u_old), where S is large enough that F - S u²/2 is concave.
For the quartic, S = ¾. With a logarithmic potential F' stays implicit, and S (u - u_old) is added.
"""

import math

import numpy as np

from cahnflow.numerics.schemes.implicit import ImplicitScheme
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.timestepping.implicit import ImplicitMethod
from cahnflow.numerics.timestepping.method import StepContext


class Eyre(ImplicitMethod):
    """The time method `eyre`."""

    order, splits_potential = 1, True

    def __init__(self, scheme: ImplicitScheme, context: StepContext) -> None:
        super().__init__(scheme, context)
        self._predictor = self.predictor()
        self._rate = self.memory["rate"] = self.scheme.layout.state()

    def step(self, old: State, new: State, t: float, dt: float, *, fallback: bool) -> None:
        self.backward_euler(old, new, t, dt, self._predictor, fallback=fallback)

    def step_with_error(self, old: State, new: State, t: float, dt: float) -> float:
        """Take a step, and estimate its error as the inverse Jacobian times the defect.

        The defect is backward Euler's truncation error, plus the lag of the explicit term.
        """
        self.step(old, new, t, dt, fallback=False)
        scheme, rows = self.scheme, self.scheme.layout.owned["u"]
        defect, work, error = self._scratch
        scheme.assemble_load(new, defect)
        defect.owned -= scheme.load.owned
        error.array[:] = (old.array + dt * self._rate.array - new.array) / 2
        if held := scheme.dirichlet:  # whose values have no error
            error["u"][held.nodes] = 0
        scheme.assemble_load(error, work)
        defect.owned[rows] = work.owned[rows]
        if held:
            defect["u"][held.nodes] = 0
        self.newton.solve_linearised(defect, error)
        scheme.assemble_load(error, work)
        square = scheme.domain.total(error.owned[rows] * work.owned[rows]) / scheme.domain.volume
        return math.sqrt(abs(square))

    def accept(self, old: State, new: State, dt: float) -> None:
        np.divide(new.array - old.array, dt, out=self._rate.array)


METHOD = Eyre
