"""The tests for convergence, stagnation and divergence of Newton's method."""

import math

from mpi4py import MPI
from petsc4py import PETSc

from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.schemes.implicit import ImplicitScheme

Reason = PETSc.SNES.ConvergedReason

_FAR = 0.03
_MAX_IDLE_ITERATIONS = 6  # in a row that do not improve on the best


class Convergence:
    """The stopping test, in the maximum norm of the residual over each row's volume."""

    def __init__(self, scheme: ImplicitScheme, tolerance: float) -> None:
        self.tolerance, self._comm = tolerance, scheme.domain.comm
        self._weights = 1 / scheme.row_volumes()
        self._unit_size = math.sqrt(scheme.load.vec.getSize())
        self.error = self.first_error = math.inf
        """The largest residual, in units of u."""
        self.norm = math.inf
        self._best = math.inf, 0

    @property
    def diverging(self) -> bool:
        """Whether the residual is larger than that of the first guess."""
        return self.error > self.first_error

    @property
    def far(self) -> bool:
        """Whether an inexact update could throw u across the kinks of the mobility."""
        return self.error > _FAR

    @property
    def reduction_needed(self) -> float:
        return 0.3 * self.tolerance / max(self.error, 1e-300)

    def measure(self, residual: Floats) -> float:
        """Return the largest residual in units of u, or infinity if any is NaN."""
        error = _largest_product(residual, self._weights)
        return float(self._comm.allreduce(error, MPI.MAX)) if self._comm.size > 1 else error

    def test(
        self, iteration: int, residual: Floats, norms: tuple[float, float, float], exact: bool
    ) -> int:
        """Return SNES's reason to stop or go on. `exact` says that the Jacobian was up to date."""
        (size, update, norm), before = norms, self.norm
        self.error, self.norm = self.measure(residual), norm
        # A guess is never taken as it is: its errors would be extrapolated in turn, and grow.
        if iteration == 0:
            self.first_error, self._best = self.error, (math.inf, 0)
            return int(Reason.ITERATING)
        if self.error <= self.tolerance:
            return int(Reason.CONVERGED_FNORM_ABS)
        # With very long steps, round-off in the fluxes is above the tolerance.
        at_rest = update <= self.tolerance * max(size, self._unit_size)
        if at_rest and exact and norm > 0.5 * before:
            return int(Reason.CONVERGED_SNORM_RELATIVE)
        if norm < 0.9 * self._best[0]:
            self._best = norm, iteration
        if iteration - self._best[1] >= _MAX_IDLE_ITERATIONS:
            return int(Reason.DIVERGED_LOCAL_MIN)
        blown_up = self.error > 1e4 * max(self.first_error, 1)
        return int(Reason.DIVERGED_DTOL if blown_up else Reason.ITERATING)

    def explain(self, reason: int) -> str:
        name = next(key for key, value in vars(Reason).items() if value == reason)
        return f"Newton's method ended with {name} at a residual of {self.error:.1e}"


@kernel
def _largest_product(values: Floats, weights: Floats) -> float:
    largest = total = 0.0
    for i in range(len(values)):
        largest = max(largest, abs(values[i]) * weights[i])
        total += values[i]
    return math.inf if math.isnan(total) else largest
