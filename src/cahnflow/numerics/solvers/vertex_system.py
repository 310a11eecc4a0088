"""A multigrid preconditioner for a piecewise constant u, by an approximate Schur complement.

Without the upwind terms, u follows from mu cell by cell. What remains is a system for mu and w, the
means of u at the vertices, and it is like that of linear elements. One cycle on it gives mu. Then u
comes from its own equation, upwind terms included.
"""

from petsc4py import PETSc

from cahnflow.core.runtime.petsc import configure
from cahnflow.numerics.schemes.implicit import ImplicitScheme, VertexTerms
from cahnflow.numerics.solvers.linear import incomplete_lu
from cahnflow.numerics.solvers.multigrid import Multigrid

_U, _MU = 0, 1


class VertexSystem:
    """The preconditioner, as the Python context of a PETSc PC."""

    def __init__(self, scheme: ImplicitScheme, terms: VertexTerms, cycle: Multigrid) -> None:
        self._scheme, self._terms, self._cycle = scheme, terms, cycle
        self._rows, comm = [*scheme.layout.owned.values()], scheme.domain.comm
        first = scheme.load.vec.getOwnershipRange()[0]
        self._fields = [
            PETSc.IS().createStride(rows.stop - rows.start, first + rows.start, 1, comm)
            for rows in self._rows
        ]
        self._u, self._mu = terms.moments.createVecs()
        self._u_load = self._u.duplicate()
        self._u.array[:] = 1 / scheme.hat_integrals("u")
        self._to_vertices = terms.moments.copy()
        self._to_vertices.diagonalScale(R=self._u)
        self._blocks: dict[tuple[int, int], PETSc.Mat] = {}
        self._matrix: PETSc.Mat | None = None
        self._in_cells = PETSc.PC().create(comm)

    def setUp(self, pc: PETSc.PC) -> None:
        jacobian, blocks = pc.getOperators()[1], self._blocks
        for i, j in (_U, _U), (_U, _MU), (_MU, _U):
            blocks[i, j] = jacobian.createSubMatrix(
                self._fields[i], self._fields[j], blocks.get((i, j))
            )
        if self._matrix is None:
            self._matrix = self._assemble()
            self._solution, self._load = self._matrix.createVecs()
            self._in_cells.setOperators(blocks[_U, _U])
            configure(self._in_cells, incomplete_lu(0, overlap=int(pc.comm.size > 1)))
        else:
            (fresh := self._assemble()).copy(self._matrix)
            fresh.destroy()
        self._cycle.rebuild(self._matrix)

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, out: PETSc.Vec) -> None:
        self._u_load.array[:] = residual.array_r[self._rows[_U]]
        self._to_vertices.mult(self._u_load, self._mu)
        load = self._load.array_w
        load[0::2], load[1::2] = self._mu.array_r, residual.array_r[self._rows[_MU]]
        self._cycle.apply(pc, self._load, self._solution)
        self._mu.array[:] = self._solution.array_r[1::2]
        self._blocks[_U, _MU].mult(self._mu, self._u)
        self._u_load.axpy(-1, self._u)
        self._in_cells.apply(self._u_load, self._u)
        result = out.array_w
        result[self._rows[_U]], result[self._rows[_MU]] = self._u.array_r, self._mu.array_r

    def _assemble(self) -> PETSc.Mat:
        """Return the matrix of the system for w and mu, which are interleaved."""
        terms, comm = self._terms, self._scheme.domain.comm
        lumped = terms.mass.duplicate()
        self._mu.array[:] = self._scheme.hat_integrals("mu")
        lumped.setDiagonal(self._mu)
        # A row's sum holds the terms of the potential and the walls, and none of the Laplacian's.
        energy = -self._scheme.equation.kappa * terms.laplacian
        energy.setDiagonal(self._blocks[_MU, _U].getRowSum(self._mu), PETSc.InsertMode.ADD)
        fluxes = self._to_vertices @ self._blocks[_U, _MU]
        start, stop = terms.mass.getOwnershipRange()
        places = [PETSc.IS().createStride(stop - start, 2 * start + k, 2, comm) for k in (0, 1)]
        nest = PETSc.Mat().createNest(
            [[lumped, fluxes], [energy, terms.mass]], places, places, comm
        )
        plain = nest.convert("aij", PETSc.Mat())
        plain.setBlockSize(2)
        matrix = plain.convert("baij", PETSc.Mat())
        for temporary in (plain, nest, lumped, energy, fluxes, *places):
            temporary.destroy()
        return matrix
