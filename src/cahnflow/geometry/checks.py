"""From the cells that a file holds to a mesh that the schemes can use, or the reason why not."""

from typing import NamedTuple

import numpy as np

from cahnflow.geometry.simplices import Floats, Indices, SimplexMesh
from cahnflow.refusal import InputError

_PLURALS = {"quad": "quadrilaterals", "hexahedron": "hexahedra", "polyh": "polyhedra"}


class RawCells(NamedTuple):
    shape: str
    dimension: int
    nodes: Indices
    numbers: Indices


class TidyMesh(NamedTuple):
    mesh: SimplexMesh
    nodes: Indices  # of each cell kept, in the file's numbering
    cell_numbers: Indices


def tidy_mesh(
    points: Floats,
    blocks: list[RawCells],
    *,
    merge_points: bool = False,
    allow_midpoints: bool = False,
) -> TidyMesh:
    """Drop boundary cells, stray points, repeated cells and a flat mesh's third coordinate."""
    block = _simplices(blocks, allow_midpoints)
    dimension, corners = block.dimension, block.nodes[:, : block.dimension + 1]
    points = np.asarray(points, dtype=float)
    if corners.min() < 0 or block.nodes.max() >= len(points):
        raise InputError("its cells name points that it does not hold. Export it again.")
    if merge_points:
        _, first, same = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
        corners = first[same][corners]
    # Gmsh 2.2 lists a cell once for each physical group that it is in.
    kept = np.sort(np.unique(np.sort(corners, axis=1), axis=0, return_index=True)[1])
    used, cells = np.unique(corners[kept], return_inverse=True)
    points = points[used]
    if not np.isfinite(points).all():
        raise InputError("some of its coordinates are NaN or infinite.")
    if np.ptp(points[:, dimension:], axis=0).max(initial=0) > 1e-9 * np.ptp(points, axis=0).max():
        raise InputError(
            "its triangles do not lie in a plane of constant z, and it has no tetrahedra. "
            "For a solid, mesh the volume, and put it in a physical group if you use any."
        )
    mesh = SimplexMesh(points[:, :dimension].copy(), cells.reshape(-1, dimension + 1))
    flat = mesh.volumes <= 1e-13 * mesh.diameters**dimension
    if flat.any():
        where = spell(mesh.points[mesh.cells[flat.argmax()]].mean(axis=0))
        raise InputError(
            f"it has {flat.sum()} zero-volume cell(s), the first near {where}. Mesh it again."
        )
    return TidyMesh(mesh, block.nodes[kept], block.numbers[kept])


def check_joined(mesh: SimplexMesh) -> None:
    """Between parts that touch without sharing their nodes, there would be an unseen wall."""
    from scipy.spatial import KDTree

    pairs = KDTree(mesh.points).query_pairs(1e-6 * mesh.diameters.min(), output_type="ndarray")
    if len(pairs):
        where = spell(mesh.points[pairs[0, 0]])
        raise InputError(
            f"it has {len(pairs)} pair(s) of coincident nodes, as at {where}, "
            "so its parts are not joined. In Gmsh, add 'Coherence;' and mesh it again."
        )


def spell(point: Floats) -> str:
    return f"({', '.join(f'{x:g}' for x in point)})"


def _simplices(blocks: list[RawCells], allow_midpoints: bool) -> RawCells:
    if not blocks:
        raise InputError(
            "the mesh is empty: it has no triangles or tetrahedra. If you use physical groups, "
            "put the surface or volume in one."
        )
    dimension = max(block.dimension for block in blocks)
    blocks = [block for block in blocks if block.dimension == dimension]
    for block in blocks:
        if block.shape not in ("triangle", "tetra"):
            raise InputError(
                f"it has {_PLURALS.get(block.shape, block.shape + 's')}. The schemes need "
                "triangles or tetrahedra: mesh it again without recombination."
            )
        if block.nodes.shape[1] > dimension + 1 and (len(blocks) > 1 or not allow_midpoints):
            raise InputError(
                f"it has curved (higher-order) cells, of {block.nodes.shape[1]} nodes. "
                "Save it with element order 1."
            )
    return blocks[0]._replace(
        nodes=np.concatenate([block.nodes for block in blocks]),
        numbers=np.concatenate([block.numbers for block in blocks]),
    )
