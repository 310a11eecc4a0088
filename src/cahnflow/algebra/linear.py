"""Which of PETSc's linear solvers to try, from the quickest to the sturdiest."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from petsc4py import PETSc

# Unknowns up to which a complete factorisation is quick, and up to which it is worth its memory.
_QUICK_LU = {2: 100_000, 3: 20_000}
_AFFORDABLE_LU = {2: 1_000_000, 3: 150_000}


class LinearSolver(NamedTuple):
    name: str
    options: dict[str, Any]
    setup_cost: float
    """Of the preconditioner, in Krylov iterations."""
    patience: float = math.inf
    """If a fresh preconditioner needs more iterations than this, the next solver is quicker."""


MATRIX_FREE = LinearSolver(
    "BiCGStab on u", {"ksp_type": "python", "pc_type": "none", "ksp_max_it": 200}, 0, patience=50
)


def linear_solvers(
    unknowns: int, dimension: int, ranks: int, chosen: Mapping[str, Any]
) -> list[LinearSolver]:
    """Those that take a matrix."""

    def incomplete(fill: int, patience: float) -> LinearSolver:
        options = _factorisation("ilu", {"levels": fill})
        if ranks > 1:
            # Without the overlap, the cut between ranks triples the iterations.
            options = {"pc_type": "asm", "pc_asm_overlap": 3 if dimension == 2 else 1} | {
                f"sub_{key}": value for key, value in options.items()
            }
        return LinearSolver(f"ILU({fill})", _krylov(300) | options, 15 + 5 * fill, patience)

    quick, affordable = unknowns <= _QUICK_LU[dimension], unknowns <= _AFFORDABLE_LU[dimension]
    patience = 25 if quick else 60 if affordable else math.inf
    if dimension == 2:
        solvers = [incomplete(1, 8), incomplete(3, patience)]
    else:
        solvers = [incomplete(0, 25), incomplete(1, patience)]
    if ranks == 1 and dimension == 2 and affordable:
        ordering = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
        ordered = _factorisation("lu", {"mat_ordering_type": ordering})
        solvers.append(LinearSolver("LU", _krylov(30) | ordered, 20 + unknowns**0.5 / 10))
    pivoting = _factorisation("lu", {"mat_solver_type": "mumps"}) | {"mat_mumps_icntl_14": 100}
    solvers.append(LinearSolver("LU with pivoting", _krylov(30) | pivoting, 20))
    if chosen:
        base = _krylov(1000) if "pc_type" in chosen else solvers[0].options
        solvers.insert(0, LinearSolver("the study's solver", base | dict(chosen), 20))
    return solvers


def _krylov(most_iterations: int) -> dict[str, Any]:
    # Flexible GMRES spares the last application of the preconditioner, often one in two here.
    return {"ksp_type": "fgmres", "ksp_max_it": most_iterations}


def _factorisation(kind: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    # Pivots scale with the cell volume, so no absolute size marks one as zero.
    settings = {"zeropivot": 1e-200, **settings}
    return {"pc_type": kind} | {f"pc_factor_{key}": value for key, value in settings.items()}
