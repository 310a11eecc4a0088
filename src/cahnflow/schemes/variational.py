"""Schemes that a UFL form defines: R(x) = L x + N(x) - b.

L is a sparse matrix that DOLFINx assembles. N holds the nonlinear terms, which kernels compute.
"""

from abc import abstractmethod
from typing import Any

from petsc4py import PETSc

from cahnflow.geometry.simplices import Floats
from cahnflow.schemes.layout import GhostedVector
from cahnflow.schemes.scheme import Scheme


class VariationalScheme(Scheme):
    linear: PETSc.Mat

    @abstractmethod
    def definition(self, new: list[Any], old: Any, tests: list[Any], v: Any, dt: Any) -> Any:
        """The step's equations in UFL: what the matrices and kernels compute, to be read."""

    @abstractmethod
    def add_flux(self, x: Floats, out: Floats) -> None:
        """Add this rank's share of N(x), ghost entries included."""

    def residual(self, x: GhostedVector, out: GhostedVector) -> None:
        self.linear.mult(x.vec, out.vec)
        out.owned -= self.load.owned
        out.array[len(out.owned) :] = 0
        self.add_flux(x.array, out.array)
        out.add_ghosts_to_owners()
