"""The mesh in a user's file, and the names of its sides."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cahnflow.geometry.places import spell
from cahnflow.geometry.simplices import Floats, SimplexMesh
from cahnflow.importers import gmsh
from cahnflow.importers.cells import (
    Cells,
    cells_in,
    distinct,
    flattened,
    has_no_volume,
    merged,
)
from cahnflow.importers.contents import Grid, Imported, opening
from cahnflow.importers.formats import XDMF, read_frames
from cahnflow.importers.seams import check_seams
from cahnflow.importers.splitting import split
from cahnflow.refusal import InputError
from cahnflow.settings.case import MeshFile

TAG_ARRAYS = ("gmsh:physical", "CellEntityIds", "name_to_read")


def read_mesh_file(settings: MeshFile) -> Imported[SimplexMesh]:
    with opening(settings) as path:
        frame = None if _is_gmsh(path) else next(read_frames(path))
        points, groups = _gathered(frame.mesh) if frame else gmsh.read_cells(path)
        groups = _usable(groups)
        if frame:  # blocks, and parallel or discontinuous solvers, repeat points
            same = merged(points, [cells.nodes for cells in groups])
            groups = [cells._replace(nodes=same[cells.nodes]) for cells in groups]
        # Gmsh 2.2 lists a cell once for each physical group that it is in.
        groups = [cells._replace(nodes=cells.nodes[distinct(cells.nodes)]) for cells in groups]
        corners = np.concatenate(parts := [split(points, cells) for cells in groups])
        mesh = flattened(points, corners[distinct(corners)] if len(groups) > 1 else corners)
        if (flat := has_no_volume(mesh)).any():
            where = spell(mesh.points[mesh.cells[flat.argmax()]].mean(axis=0))
            raise InputError(
                f"it has {flat.sum()} zero-volume cell(s), the first near {where}. Mesh it again."
            )
        check_seams(mesh)
    others = sorted({cells.shape.plural for cells in groups if not cells.shape.is_simplex})
    pieces = f"{len(mesh.cells):,} {'triangles' if mesh.dimension == 2 else 'tetrahedra'}"
    notes = [f"has {' and '.join(others)}, which are split: the mesh has {pieces}."] * bool(others)
    in_blocks = len(mesh.cells) > max(map(len, parts))
    misread = frame and path.suffix.lower() in XDMF and (in_blocks or frame.remeshed)
    return Imported(mesh, notes, bool(misread))


def read_facet_groups(settings: MeshFile, dimension: int) -> dict[str, Floats]:
    """The midpoints of each group's facets. A quadrilateral has those of both ways to cut it."""
    with opening(settings) as path:
        groups = gmsh.read_groups(path, dimension) if _is_gmsh(path) else _tagged(path, dimension)
    return {
        name: np.concatenate(
            [
                corners[:, chosen, :dimension].mean(axis=1)
                for corners in facets
                for chosen in itertools.combinations(range(corners.shape[1]), dimension)
            ]
        )
        for name, facets in groups.items()
    }


def declared_periods(settings: MeshFile) -> str | None:
    """The axes along which the file says that it is periodic; None if it does not say so."""
    with opening(settings) as path:
        return gmsh.periodic_axes(path) if _is_gmsh(path) else None


def _is_gmsh(path: Path) -> bool:
    return path.suffix.lower() == ".msh"


def _gathered(blocks: list[Grid]) -> tuple[Floats, list[Cells]]:
    points, groups, count = [np.empty((0, 3))], [], 0
    for block in blocks:
        groups += [cells._replace(nodes=cells.nodes + count) for cells in cells_in(block)]
        points.append(np.asarray(block.points, dtype=float))
        count += block.n_points
    return np.concatenate(points), groups


def _usable(groups: list[Cells]) -> list[Cells]:
    """Those of the highest dimension."""
    if not groups:
        raise InputError(
            "the mesh is empty: it has no cells. If you use physical groups, put the surface or "
            "volume in one."
        )
    dimension = max(cells.shape.dimension for cells in groups)
    groups = [cells for cells in groups if cells.shape.dimension == dimension]
    for cells in groups:
        if cells.is_higher_order:
            raise InputError(
                f"it has curved (higher-order) cells, of {cells.nodes.shape[1]} nodes. "
                "Save it with element order 1."
            )
        if cells.shape.plural == "polyhedra":
            raise InputError(
                "it has general polyhedra. Mesh it with tetrahedra, hexahedra, prisms or pyramids."
            )
    return groups


def _tagged(path: Path, dimension: int) -> dict[str, list[Floats]]:
    groups: dict[str, list[Floats]] = {}
    for block in next(read_frames(path)).blocks:
        for corners, tags in _tagged_facets(block, dimension):
            for tag in np.unique(tags):
                groups.setdefault(f"{tag:.0f}", []).append(corners[tags == tag])
    return groups


def _tagged_facets(block: Grid, dimension: int) -> Iterator[tuple[Floats, np.ndarray]]:
    groups = [*cells_in(block)]
    names = [name for name in TAG_ARRAYS if name in block.cell_data]
    if not names and all(cells.shape.dimension < dimension for cells in groups):
        names = [name for name in block.cell_data if not name.startswith(("vtk", "gmsh:"))]
    tags = np.asarray(block.cell_data[names[0]]).ravel() if names else np.empty(0)
    if len(tags) == block.n_cells and (tags % 1 == 0).all():
        for cells in groups:
            if cells.shape.dimension == dimension - 1:
                yield np.asarray(block.points)[cells.nodes], tags[cells.numbers]
