"""Inexact Newton's method for R(x) = 0, by PETSc's SNES with the quickest adequate KSP."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from cahnflow.config.settings.case import Solver
from cahnflow.core.errors import InputError
from cahnflow.core.runtime.petsc import configure
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.implicit import ImplicitScheme
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.solvers.coarsening import levels_of
from cahnflow.numerics.solvers.convergence import Convergence, Reason
from cahnflow.numerics.solvers.jacobians import Jacobian, LaggedMatrix, SolveRequest
from cahnflow.numerics.solvers.linear import (
    MATRIX_FREE,
    MULTIGRID,
    SolverSequence,
    linear_solvers,
    matrix_free,
)
from cahnflow.numerics.solvers.matrix_free import MatrixFree
from cahnflow.numerics.solvers.multigrid import Multigrid
from cahnflow.numerics.solvers.reuse import digits
from cahnflow.numerics.solvers.vertex_system import VertexSystem

_MAX_ITERATIONS = 50
_TIGHTEST_LINEAR, _LOOSEST_LINEAR = 1e-4, 0.1
_ROUND_OFF_RESIDUAL = 1e-8  # which the fluxes of a very long step may leave


class Newton:
    """The nonlinear solver of one scheme."""

    def __init__(
        self, scheme: ImplicitScheme, settings: Solver, counts: Counter[str], log: logging.Logger
    ) -> None:
        self._scheme, self._chosen = scheme, settings.petsc
        self.convergence = Convergence(scheme, settings.tolerance)
        self.counts, self.log = counts, log
        self._x, self._residual = scheme.layout.state(), scheme.layout.state()
        solvers = linear_solvers(scheme, self._chosen)
        self._jacobian: Jacobian
        if not self._chosen and (condensed := scheme.condensed()):
            solvers.insert(0, matrix_free(self._x.vec.getSize(), scheme.domain.dimension))
            self._jacobian = MatrixFree(scheme, condensed)
        else:
            self._jacobian = LaggedMatrix(scheme, self._x.array, self.counts)
        self._sequence = SolverSequence(solvers)
        self._snes = self._create()
        self._safeguarded = False
        self._iteration = self._last_reason = 0
        self._whole_update = 0.0
        self._first_residual = math.inf
        """The residual of the last step's guess."""
        self._iterations_per_digit = 0.0
        """The most iterations per digit that any linear solve of the last step took."""

    @property
    def solver_name(self) -> str:
        return self._sequence.solver.name

    def invalidate(self) -> None:
        """Discard the lagged matrices, since the equations have changed too much."""
        self._jacobian.invalidate()

    def solve(self, x: State, *, safeguarded: bool = False) -> None:
        """Solve from the guess in `x`. With `safeguarded`, lag no matrix and use a line search."""
        if safeguarded and self.solver_name == MATRIX_FREE:
            self._escalate()
        elif not safeguarded and self._sequence.step_back(
            self._first_residual, self._iterations_per_digit
        ):
            self._change_solver()
        reason = self._iterate(x, safeguarded)
        self._first_residual = self.convergence.first_error
        while reason <= 0:
            self._jacobian.invalidate()
            # A better linear solver would not help an iteration that is diverging.
            stalled = reason == Reason.DIVERGED_LINEAR_SOLVE and not self.convergence.diverging
            if not stalled or self._sequence.at_last:
                raise StepFailure(
                    self._scheme.undefined_source() or self.convergence.explain(reason)
                )
            if self._jacobian.fresh_preconditioner:
                self._escalate()
            reason = self._iterate(x, safeguarded)
        self._jacobian.record_step()
        for rate in self._scheme.rates:
            rate.undefined = None
        if reason == Reason.CONVERGED_FNORM_ABS:
            self._scheme.correct_mass(x, self._residual)
        elif reason == Reason.CONVERGED_SNORM_RELATIVE:
            self._scheme.correct_total_mass(x, self._residual)
        x.update_ghosts()

    def solve_linearised(self, load: State, out: State) -> None:
        """Solve roughly with the last Jacobian, for an error estimate."""
        self._ksp.setTolerances(rtol=1e-3)
        self._ksp.solve(load.changed(), out.vec)

    def unused_options(self) -> list[str]:
        """Return the user's PETSc options that their solver has never read."""
        if self.counts and self._sequence.solver.options.items() >= self._chosen.items():
            return [key for key in self._chosen if not PETSc.Options().used(self._prefix + key)]
        return []

    def close(self) -> None:
        """Free the solver, whose callbacks would otherwise keep everything alive."""
        self._snes.destroy()

    def _iterate(self, x: State, safeguarded: bool) -> int:
        if safeguarded != self._safeguarded:
            self._safeguarded = safeguarded
            self._snes.getLineSearch().setType("bt" if safeguarded else self._line_search)
        self._iterations_per_digit, self._last_reason = 0.0, 0
        with self._refusing_bad_options():
            self._snes.solve(None, x.changed())
        reason = int(self._snes.getConvergedReason())
        if reason > 0 and self._last_reason <= 0:
            # A line search that fails claims success if its last try was short.
            self._evaluate(self._snes, x.vec, self._snes.getFunction()[0])
            self.convergence.error = self.convergence.measure(self._residual.owned)
            if self.convergence.error > max(self.convergence.tolerance, _ROUND_OFF_RESIDUAL):
                return int(Reason.DIVERGED_LINE_SEARCH)
        return reason

    def _escalate(self) -> None:
        self.log.info("%s is slow or has stalled.", self.solver_name)
        self._sequence.escalate(self._first_residual)
        self._change_solver()

    def _change_solver(self) -> None:
        self.log.info("Switching to %s.", self.solver_name)
        self.close()
        if isinstance(self._jacobian, MatrixFree):
            self._jacobian = LaggedMatrix(self._scheme, self._x.array, self.counts)
        self._snes = self._create()
        self._safeguarded = False

    def _create(self) -> PETSc.SNES:
        snes = PETSc.SNES().create(self._scheme.domain.comm)
        snes.setFunction(self._evaluate, self._residual.vec.duplicate())
        snes.setJacobian(self._linearise, *self._jacobian.operators)
        options = {"snes_linesearch_type": "none", "snes_max_it": _MAX_ITERATIONS}
        options |= self._sequence.solver.options
        with self._refusing_bad_options():
            self._prefix = configure(snes, options).prefix
        snes.setConvergenceTest(self._test_convergence)
        if self._scheme.projection:
            snes.setLineSearchPreCheck(self._project_update)
        self._ksp, self._line_search = snes.getKSP(), options["snes_linesearch_type"]
        if self.solver_name == MULTIGRID:
            self._ksp.pc.setPythonContext(_multigrid_for(self._scheme))
        self._jacobian.attach(self._ksp, self._sequence.solver)
        return snes

    @contextmanager
    def _refusing_bad_options(self) -> Iterator[None]:
        try:
            yield
        except PETSc.Error as error:
            if not self._chosen:
                raise
            raise InputError(f"solver.petsc: PETSc fails with these options.\n{error}") from None

    def _project_update(self, x: PETSc.Vec, update: PETSc.Vec) -> bool:
        assert self._scheme.projection
        if self._scheme.rates:  # which may press an iterate against a bound, far from a solution
            self._whole_update = update.norm()
        self._scheme.projection(x.array_r, update.array_w)
        return True

    def _evaluate(self, _: PETSc.SNES, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        x.copy(self._x.vec)
        self._x.update_ghosts()
        self._scheme.residual(self._x, self._residual)
        self._residual.changed().copy(residual)

    def _linearise(self, *_: object) -> None:
        """Update the Jacobian and the linear tolerance, at the x of the last convergence test."""
        needed = min(self.convergence.reduction_needed, _LOOSEST_LINEAR)
        request = SolveRequest(needed, self._iteration, self._safeguarded, self.convergence.far)
        useful = self._jacobian.update(self._x.array, request)
        if "ksp_rtol" not in self._sequence.solver.options:
            self._ksp.setTolerances(rtol=max(needed, useful, _TIGHTEST_LINEAR))

    def _test_convergence(
        self, _: PETSc.SNES, iteration: int, norms: tuple[float, float, float]
    ) -> int:
        self._iteration, jacobian, convergence = iteration, self._jacobian, self.convergence
        slow = False
        if iteration:
            krylov, before = self._ksp.getIterationNumber(), max(convergence.norm, 1e-300)
            self.counts["newton"] += 1
            self.counts["krylov"] += krylov
            linear = self._ksp.getResidualNorm() / before
            iterations_per_digit = krylov / digits(linear)
            self._iterations_per_digit = max(self._iterations_per_digit, iterations_per_digit)
            slow = iterations_per_digit > self._sequence.solver.iteration_limit
            jacobian.record_iteration(iteration - 1, norms[2] / before, linear, krylov)
        norms = norms[0], max(norms[1], self._whole_update), norms[2]
        reason = convergence.test(iteration, self._residual.owned, norms, jacobian.fresh)
        self._last_reason = reason
        if slow and jacobian.fresh_preconditioner and not convergence.diverging:
            return reason or int(Reason.DIVERGED_LINEAR_SOLVE)
        return reason


def _multigrid_for(scheme: ImplicitScheme) -> Multigrid | VertexSystem:
    cycle = Multigrid(levels_of(scheme), fill=int(scheme.domain.dimension == 2))
    return VertexSystem(scheme, terms, cycle) if (terms := scheme.vertex_terms()) else cycle
