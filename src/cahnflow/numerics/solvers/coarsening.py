"""The levels of multigrid: linear elements, and then ever larger aggregates of vertices.

They depend on the mesh alone, and every field is coarsened alike. So they are made once, and it
does not matter how the two equations are scaled or ordered.
"""

from petsc4py import PETSc

import numpy as np
import ufl
from scipy import sparse

from cahnflow.core.geometry.simplices import lagrange_nodes
from cahnflow.core.runtime.forms import assemble_matrix
from cahnflow.core.runtime.petsc import configure
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.schemes.implicit import ImplicitScheme

_AGGREGATION = {
    "pc_type": "gamg",
    "pc_gamg_threshold": -1,
    "pc_gamg_aggressive_coarsening": 1,
    "pc_gamg_coarse_eq_limit": 300,
    "pc_gamg_process_eq_limit": 200,
    "mg_coarse_pc_type": "none",
}


def _vertex_levels(domain: Domain) -> list[PETSc.Mat]:
    """Return the prolongations for two interleaved P1 fields, the finest first."""
    return domain.shared("levels", lambda: [_for_both_fields(m) for m in _aggregates(domain)])


def levels_of(scheme: ImplicitScheme) -> list[PETSc.Mat]:
    """Return the prolongations of a scheme's multigrid hierarchy, the finest first."""
    domain = scheme.domain
    if scheme.layout.spaces["mu"] is domain.space("P", 1):
        return _vertex_levels(domain)
    first = domain.shared(
        ("from vertices", id(scheme.layout.spaces["u"])), lambda: _from_vertices(scheme)
    )
    return [first, *_vertex_levels(domain)]


def _aggregates(domain: Domain) -> list[PETSc.Mat]:
    """Return the prolongations that PETSc's smoothed aggregation finds for the Laplacian."""
    space = domain.space("P", 1)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    solver = PETSc.KSP().create(domain.comm)
    solver.setOperators(assemble_matrix(ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx))
    # Aggregates this large need a second smoothing, or the iterations grow with the mesh. In 3D
    # that fills the coarse matrices by more than it saves.
    configure(solver, _AGGREGATION | {"pc_gamg_agg_nsmooths": 2 if domain.dimension < 3 else 1})
    solver.setUp()
    found = [solver.pc.getMGInterpolation(k) for k in range(solver.pc.getMGLevels() - 1, 0, -1)]
    solver.destroy()
    return found


def _for_both_fields(scalar: PETSc.Mat) -> PETSc.Mat:
    starts, columns, values = scalar.getValuesCSR()
    (rows, _), (own_columns, all_columns) = scalar.getSizes()
    part = sparse.csr_array((values, columns, starts), (rows, all_columns))
    return _distributed(sparse.kron(part, sparse.eye_array(2)), 2 * own_columns, scalar.comm)


def _from_vertices(scheme: ImplicitScheme) -> PETSc.Mat:
    """Return the interpolation from P1 fields to the scheme's nodes."""
    domain, fields, rows = scheme.domain, len(scheme.layout.spaces), len(scheme.load.owned)
    dofmap, corners = domain.space("P", 1).dofmap, domain.dimension + 1
    numbering = dofmap.index_map
    vertices = numbering.local_to_global(dofmap.list.ravel()).reshape(-1, 1, corners)
    columns, weights = np.zeros((2, len(scheme.load.array), corners))
    for field, (space, places) in enumerate(
        zip(scheme.layout.spaces.values(), scheme.layout.cells.values(), strict=True)
    ):
        columns[places] = fields * vertices + field
        weights[places] = lagrange_nodes(domain.dimension, space.ufl_element().degree)
    part = sparse.csr_array(
        (weights[:rows].ravel(), columns[:rows].ravel().astype(int), corners * np.arange(rows + 1)),
        (rows, fields * numbering.size_global),
    )
    return _distributed(part, fields * numbering.size_local, domain.comm)


def _distributed(own_rows: sparse.sparray, own_columns: int, comm: PETSc.Comm) -> PETSc.Mat:
    part = own_rows.tocsr()
    part.data[abs(part.data) < 1e-12] = 0
    part.eliminate_zeros()
    part.sort_indices()
    csr = part.indptr.astype(PETSc.IntType), part.indices.astype(PETSc.IntType), part.data
    return PETSc.Mat().createAIJ(((part.shape[0], None), (own_columns, None)), csr=csr, comm=comm)
