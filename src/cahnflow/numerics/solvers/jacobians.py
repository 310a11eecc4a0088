"""The interface of the Jacobian in Newton's method, and the usual choice: a lagged matrix."""

from abc import ABC, abstractmethod
from collections import Counter
from typing import NamedTuple

from petsc4py import PETSc

from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.schemes.implicit import ImplicitScheme
from cahnflow.numerics.solvers.linear import LinearSolver
from cahnflow.numerics.solvers.reuse import ReusePolicy

_APPROXIMATE_ITERATIONS = 4


class SolveRequest(NamedTuple):
    """The requirements of Newton's method for its next linear solve."""

    reduction: float
    iteration: int
    safeguarded: bool
    """Whether every matrix must be rebuilt, and the system solved accurately."""
    far: bool
    """Whether the iterate is far from the solution, so only the preconditioner may be kept."""


class Jacobian(ABC):
    """The operator of Newton's linear systems, with the rules for updating it."""

    operators: tuple[PETSc.Mat, PETSc.Mat]
    """The matrix to solve with, and the one from which PETSc builds the preconditioner."""

    fresh = fresh_preconditioner = True
    """Whether the last update rebuilt the Jacobian, and the preconditioner."""

    @abstractmethod
    def update(self, x: Floats, request: SolveRequest) -> float:
        """Prepare a linear solve, and return the least relative residual worth reaching."""

    def attach(self, ksp: PETSc.KSP, solver: LinearSolver) -> None:
        """Connect to a new linear solver."""

    def record_iteration(
        self, iteration: int, reduction: float, linear: float, krylov: int
    ) -> None:
        """Note the factors by which the nonlinear and the linear residual have fallen."""

    def record_step(self) -> None:
        """Note that Newton's method has converged."""

    def invalidate(self) -> None:
        """Discard whatever was kept, since the equations have changed too much."""


class LaggedMatrix(Jacobian):
    """An assembled Jacobian, which is rebuilt only when the reuse policy says so."""

    def __init__(self, scheme: ImplicitScheme, x: Floats, counts: Counter[str]) -> None:
        self._scheme, self._counts = scheme, counts
        scheme.jacobian(x, matrix := scheme.create_jacobian())
        # PETSc rebuilds a preconditioner when its matrix changes, so that one is a copy.
        self.operators = matrix, matrix.duplicate()

    def attach(self, ksp: PETSc.KSP, solver: LinearSolver) -> None:
        self._reuse = ReusePolicy(self._scheme.jacobian_cost, solver)

    def update(self, x: Floats, request: SolveRequest) -> float:
        matrix, copy = self.operators
        self.fresh_preconditioner = request.safeguarded or self._reuse.rebuild_preconditioner()
        self.fresh = self.fresh_preconditioner or request.far
        self.fresh = self.fresh or self._reuse.rebuild_jacobian(
            request.iteration, request.reduction
        )
        if self.fresh:
            approximate = (
                request.far
                and not request.safeguarded
                and request.iteration < _APPROXIMATE_ITERATIONS
            )
            (self._scheme.approximate_jacobian if approximate else self._scheme.jacobian)(x, matrix)
            self._counts["jacobians"] += 1
        if self.fresh_preconditioner:
            matrix.copy(copy, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            self._counts["preconditioners"] += 1
        # Solving more exactly than the Jacobian fits would be wasted.
        return 0.0 if request.safeguarded or request.far else min(5 * self._reuse.mismatch, 1e-2)

    def record_iteration(
        self, iteration: int, reduction: float, linear: float, krylov: int
    ) -> None:
        self._reuse.record_iteration(iteration, reduction, linear, krylov, self.fresh)

    def record_step(self) -> None:
        self._reuse.record_step()

    def invalidate(self) -> None:
        self._reuse.invalidate()
