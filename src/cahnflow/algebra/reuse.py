"""When to rebuild the Jacobian and its preconditioner. Counts decide, never clocks."""

import math

_NEWTON_OVERHEAD = 2.0  # a residual and a restart, in Krylov iterations


class Reuse:
    def __init__(self, jacobian_cost: float, setup_cost: float) -> None:
        self._jacobian_cost = jacobian_cost
        self._rebuild_cost = jacobian_cost + setup_cost
        self.mismatch = 1e-3
        """The least that a Newton iteration leaves of the residual, however well it is solved."""
        self._first_mismatch = 0.0
        self.forget()

    def forget(self) -> None:
        """Have both rebuilt at the next chance."""
        self._waste = math.inf
        self._cheapest = math.inf
        self._work = 0.0

    def rebuild_preconditioner(self) -> bool:
        """Once the work that its age has caused would have paid for a new one."""
        if self._waste < self._rebuild_cost:
            return False
        self._waste, self._cheapest = 0.0, math.inf
        return True

    def rebuild_jacobian(self, iteration: int, reduction_needed: float) -> bool:
        """If the Newton iterations that an old one would add cost more than a new one."""
        mismatch = self.mismatch if iteration else self._first_mismatch
        if mismatch >= 0.5:
            return True
        remaining = math.log(reduction_needed) / math.log(max(mismatch, 1e-8))
        return _NEWTON_OVERHEAD * (remaining - 2) > self._jacobian_cost

    def record_iteration(
        self, iteration: int, reduction: float, linear_reduction: float, krylov: int, fresh: bool
    ) -> None:
        self._work += krylov + _NEWTON_OVERHEAD
        # What the linear solver did not leave is put down to the Jacobian.
        self.mismatch = math.sqrt(abs(reduction**2 - linear_reduction**2))
        if iteration == 0:
            self._first_mismatch = 0.9 * self._first_mismatch if fresh else self.mismatch

    def record_step(self) -> None:
        self._cheapest = min(self._cheapest, self._work)
        self._waste += self._work - self._cheapest
        self._work = 0.0
