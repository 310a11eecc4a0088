"""One step's nonlinear system, solved by PETSc's SNES with a kept Jacobian and preconditioner."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI
from petsc4py import PETSc

from cahnflow.geometry.simplices import Floats
from cahnflow.refusal import InputError
from cahnflow.runtime.kernels import kernel
from cahnflow.runtime.petsc import configure
from cahnflow.schemes.layout import GhostedVector
from cahnflow.schemes.scheme import Scheme
from cahnflow.settings.case import Solver
from cahnflow.solve.linear import linear_solvers
from cahnflow.solve.reuse import Reuse

log = logging.getLogger(__name__)
Reason = PETSc.SNES.ConvergedReason

_MAX_ITERATIONS = 50
_MAX_IDLE_ITERATIONS = 6  # in a row that do not improve on the best
_TIGHTEST_LINEAR, _LOOSEST_LINEAR = 1e-4, 0.1


class StepFailure(Exception):
    """No solution was found for a step; the text says how the search ended."""


class Newton:
    def __init__(self, scheme: Scheme, settings: Solver) -> None:
        self._scheme, self._settings, self._comm = scheme, settings, scheme.domain.comm
        self._x, self._residual = scheme.layout.vector(), scheme.layout.vector()
        self._weights = 1 / scheme.row_volumes()
        self._jacobian = scheme.create_jacobian()
        # PETSc rebuilds a preconditioner when its matrix changes, so that one is a copy.
        self._preconditioned: PETSc.Mat | None = None
        self._unknowns = self._x.vec.getSize()
        dimension = scheme.domain.dimension
        self._solvers = linear_solvers(self._unknowns, dimension, self._comm.size, settings.petsc)
        self._snes: PETSc.SNES | None = None
        self._careful = self._sluggish = self._fresh_jacobian = self._fresh_preconditioner = False
        self._error = self._first_error = self._norm = math.inf
        self._iteration, self._best = 0, (math.inf, 0)
        self.counts: Counter[str] = Counter()

    @property
    def solver_name(self) -> str:
        return self._solvers[0].name

    def forget(self) -> None:
        """The equations have changed too much for the kept matrices."""
        if self._snes is not None:
            self._reuse.forget()

    def solve(self, x: GhostedVector, *, careful: bool = False) -> None:
        """Improve the guess in `x`. With `careful`, keep no matrix and search along each update."""
        if self._sluggish:
            self._escalate()
        while True:
            snes = self._snes or self._create(x)
            if careful != self._careful:
                self._careful = careful
                snes.getLineSearch().setType("bt" if careful else self._line_search)
            with self._blaming_options():
                snes.solve(None, x.changed())
            if (reason := snes.getConvergedReason()) > 0:
                break
            self._reuse.forget()
            # A linear solver is not to blame for the systems of a search that has lost its way.
            self._sluggish, lost = False, self._error > self._first_error
            if reason != Reason.DIVERGED_LINEAR_SOLVE or lost or len(self._solvers) == 1:
                raise StepFailure(self._explain(reason))
            if self._fresh_preconditioner:
                self._escalate()
        self._reuse.record_step()
        x.update_ghosts()

    def solve_linearised(self, load: GhostedVector, out: GhostedVector) -> None:
        """A rough solve with the last Jacobian, for error estimates."""
        self._ksp.setTolerances(rtol=1e-3)
        self._ksp.solve(load.changed(), out.vec)

    def unused_options(self) -> list[str]:
        if self._snes and self._solvers[0].options.items() >= self._settings.petsc.items():
            return [
                key
                for key in self._settings.petsc
                if not PETSc.Options().used(self._options.prefix + key)
            ]
        return []

    def close(self) -> None:
        """Free the solver, whose callbacks would otherwise keep everything alive."""
        if self._snes is not None:
            self._snes.destroy()
            self._snes = None

    @contextmanager
    def _blaming_options(self) -> Iterator[None]:
        try:
            yield
        except PETSc.Error as error:
            if not self._settings.petsc:
                raise
            raise InputError(f"solver.petsc: PETSc fails with these options.\n{error}") from None

    def _escalate(self) -> None:
        log.info(
            "%s is slow or has stalled; going on with %s.", *(s.name for s in self._solvers[:2])
        )
        self._solvers.pop(0)
        self._sluggish = False
        self.close()

    def _create(self, x: GhostedVector) -> PETSc.SNES:
        if self._preconditioned is None:
            self._scheme.jacobian(x.array, self._jacobian)
            self._preconditioned = self._jacobian.duplicate()
        snes = self._snes = PETSc.SNES().create(self._comm)
        snes.setFunction(self._evaluate, self._residual.vec.duplicate())
        snes.setJacobian(self._linearise, self._jacobian, self._preconditioned)
        options = {"snes_linesearch_type": "none", "snes_max_it": _MAX_ITERATIONS}
        options |= self._solvers[0].options
        with self._blaming_options():
            self._options = configure(snes, options)
        snes.setConvergenceTest(self._judge)
        self._ksp, self._careful = snes.getKSP(), False
        self._line_search, self._own_rtol = (
            options["snes_linesearch_type"],
            "ksp_rtol" not in options,
        )
        self._reuse = Reuse(self._scheme.jacobian_cost, self._solvers[0].setup_cost)
        return snes

    def _evaluate(self, _: PETSc.SNES, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        x.copy(self._x.vec)
        self._x.update_ghosts()
        self._scheme.residual(self._x, self._residual)
        self._residual.changed().copy(residual)

    def _linearise(self, _: PETSc.SNES, x: PETSc.Vec, jacobian: PETSc.Mat, copy: PETSc.Mat) -> None:
        """Called after `_evaluate` and `_judge` at the same x."""
        needed = min(0.3 * self._settings.tolerance / max(self._error, 1e-300), _LOOSEST_LINEAR)
        rebuild = self._careful or self._reuse.rebuild_preconditioner()
        self._fresh_jacobian = rebuild or self._reuse.rebuild_jacobian(self._iteration, needed)
        self._fresh_preconditioner = rebuild
        if self._fresh_jacobian:
            self._scheme.jacobian(self._x.array, jacobian)
            self.counts["jacobians"] += 1
        if rebuild:
            jacobian.copy(copy, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            self.counts["preconditioners"] += 1
        if self._own_rtol:
            # Solving more exactly than the Jacobian fits would be wasted.
            useful = _TIGHTEST_LINEAR if self._careful else min(5 * self._reuse.mismatch, 1e-2)
            self._ksp.setTolerances(rtol=max(needed, useful, _TIGHTEST_LINEAR))

    def _judge(self, _: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        size, update, norm = norms
        error = _largest_product(self._residual.owned, self._weights)
        if self._comm.size > 1:
            error = self._comm.allreduce(error, MPI.MAX)
        reduction = norm / max(self._norm, 1e-300)
        if iteration == 0:
            self._first_error, self._best = error, (math.inf, 0)
        else:
            krylov = self._ksp.getIterationNumber()
            self.counts["newton"] += 1
            self.counts["krylov"] += krylov
            self._sluggish |= self._fresh_preconditioner and krylov > self._solvers[0].patience
            linear = self._ksp.getResidualNorm() / max(self._norm, 1e-300)
            self._reuse.record_iteration(
                iteration - 1, reduction, linear, krylov, self._fresh_jacobian
            )
        self._iteration, self._error, self._norm = iteration, error, norm
        # A guess is never taken as it is: its errors would be extrapolated in turn, and grow.
        if iteration == 0:
            return int(Reason.ITERATING)
        if error <= self._settings.tolerance:
            return int(Reason.CONVERGED_FNORM_ABS)
        # With very long steps, round-off in the fluxes is above the tolerance.
        at_rest = update <= self._settings.tolerance * max(size, math.sqrt(self._unknowns))
        if at_rest and self._fresh_jacobian and reduction > 0.5:
            return int(Reason.CONVERGED_SNORM_RELATIVE)
        if norm < 0.9 * self._best[0]:
            self._best = norm, iteration
        if iteration - self._best[1] >= _MAX_IDLE_ITERATIONS:
            return int(Reason.DIVERGED_LOCAL_MIN)
        return int(
            Reason.DIVERGED_DTOL if error > 1e4 * max(self._first_error, 1) else Reason.ITERATING
        )

    def _explain(self, reason: int) -> str:
        name = next(key for key, value in vars(Reason).items() if value == reason)
        return f"Newton's method ended with {name} at a residual of {self._error:.1e}"


@kernel
def _largest_product(values: Floats, weights: Floats) -> float:
    largest = 0.0
    for i in range(len(values)):
        largest = max(largest, abs(values[i]) * weights[i])
    return largest
