"""Matrix-free BiCGStab on the Schur complement for u: quickest for a small mobility or step."""

import math

from petsc4py import PETSc

import numpy as np

from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.schemes.implicit import Condensed, ImplicitScheme
from cahnflow.numerics.solvers.jacobians import Jacobian, SolveRequest
from cahnflow.numerics.solvers.linear import CACHED, LinearSolver


class MatrixFree(Jacobian):
    """A Jacobian without a matrix, which is also the Python context of Newton's KSP."""

    def __init__(self, scheme: ImplicitScheme, condensed: Condensed) -> None:
        self._condensed, comm = condensed, scheme.domain.comm
        self.operators = (
            PETSc.Mat().createConstantDiagonal([scheme.load.vec.getSizes()] * 2, 1.0, comm),
        ) * 2
        rows = len(scheme.load["u"])
        self._load, self._solution, self._scaling = np.zeros((3, rows))
        self._vectors = [
            PETSc.Vec().createWithArray(a, (rows, None), comm=comm)
            for a in (self._load, self._solution)
        ]
        self._mismatch = [0.02, 0.0]
        self._large = scheme.load.vec.getSize() > CACHED

    def attach(self, ksp: PETSc.KSP, solver: LinearSolver) -> None:
        ksp.setPythonContext(self)
        sizes = self._vectors[0].getSizes()
        matrix = PETSc.Mat().createPython(
            (sizes, sizes), _Product(self._condensed, self._scaling), ksp.comm
        )
        self._inner = PETSc.KSP().create(ksp.comm)
        self._inner.setOperators(matrix)
        self._inner.setType("bcgs")
        self._inner.pc.setType("none")

    def update(self, x: Floats, request: SolveRequest) -> float:
        np.divide(1, self._condensed.linearise(x), out=self._scaling)
        # Far from the solution, tight solves cost a small run more than its rare lost step does.
        tight = request.safeguarded or (request.far and self._large)
        return 0.0 if tight else self._mismatch[request.iteration > 0]

    def record_iteration(
        self, iteration: int, reduction: float, linear: float, krylov: int
    ) -> None:
        """Estimate the part of the residual due to nonlinearity, which falls with the residual."""
        mismatch = math.sqrt(abs(reduction**2 - linear**2))
        if iteration == 0:
            self._mismatch[0] = min(mismatch, 0.05)
        self._mismatch[1] = min(mismatch * reduction, 0.05)

    def solve(self, ksp: PETSc.KSP, residual: PETSc.Vec, update: PETSc.Vec) -> None:
        """Solve for Newton's update. PETSc calls this method."""
        given, (rtol, _, _, max_it) = residual.array_r, ksp.getTolerances()
        self._condensed.reduce(given, self._load)
        self._vectors[0].stateIncrease()
        self._inner.setTolerances(rtol=rtol, max_it=max_it)
        self._inner.solve(*self._vectors)
        self._condensed.expand(self._scaling * self._solution, given, update.array_w)
        ksp.setIterationNumber(self._inner.getIterationNumber())
        ksp.setResidualNorm(self._inner.getResidualNorm())
        ksp.setConvergedReason(self._inner.getConvergedReason())


class _Product:
    """The Schur complement with right Jacobi preconditioning, which keeps the true residual."""

    def __init__(self, condensed: Condensed, scaling: Floats) -> None:
        self._condensed, self._scaling = condensed, scaling

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, out: PETSc.Vec) -> None:
        self._condensed.multiply(self._scaling * x.array_r, out.array_w)
