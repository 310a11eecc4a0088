"""The reader of a user's mesh file, and of the names of its sides."""

from pathlib import Path

import numpy as np

from cahnflow.config.settings.mesh import MeshFile
from cahnflow.core.errors import InputError
from cahnflow.core.geometry.places import format_point
from cahnflow.core.geometry.simplices import Floats, Indices, SimplexMesh
from cahnflow.io.importers import gmsh
from cahnflow.io.importers.cells import Cells, cells_in, compact, distinct, has_no_volume, merged
from cahnflow.io.importers.conformity import check_conformity
from cahnflow.io.importers.contents import Frame, Grid, Imported, opening
from cahnflow.io.importers.formats import XDMF, read_frames
from cahnflow.io.importers.hidden import duplicate_cells, hidden_cells
from cahnflow.io.importers.splitting import UNSPLITTABLE, split
from cahnflow.io.importers.straightening import straighten_vtk_cells
from cahnflow.io.importers.tags import (
    Groups,
    changed_sides,
    midpoints_of,
    named_facets,
    tagged_facets,
)


def read_mesh_file(settings: MeshFile) -> Imported[SimplexMesh]:
    with opening(settings) as path:
        frame = None if _is_gmsh(path) else next(read_frames(path))
        if frame:
            points, groups, left_out = _cells_of(frame)
        else:
            points, groups = gmsh.read_cells(path)
            groups, left_out = _usable_cells(groups), 0
        # Gmsh 2.2 lists a cell once for each physical group that it is in.
        groups = [cells._replace(nodes=cells.nodes[distinct(cells.nodes)]) for cells in groups]
        parts = [split(points, cells) for cells in groups]
        corners = np.concatenate(_drop_repeated_quadrilaterals(groups, parts))
        mesh = compact(points, corners[distinct(corners)] if len(groups) > 1 else corners)
        if (flat := has_no_volume(mesh)).any():
            where = format_point(mesh.points[mesh.cells[flat.argmax()]].mean(axis=0))
            raise InputError(
                f"it has {flat.sum()} zero-volume cell(s), the first near {where}. Mesh it again."
            )
        _check_joined(mesh, groups)
    notes = [*(frame.notes if frame else ()), *_notes(mesh, groups, left_out)]
    in_blocks = len(mesh.cells) > max(map(len, parts))
    in_part = frame and path.suffix.lower() in XDMF and (in_blocks or frame.remeshed)
    # Release 0a2c63d took VTK's prisms for lines, and so left them out from among other cells.
    prisms = any(cells.shape.plural == "prisms" for cells in groups)
    misread = frame and (frame.misread_mesh or left_out or prisms)
    scaled = SimplexMesh(mesh.points * settings.scale, mesh.cells)
    return Imported(scaled, notes, bool(in_part), bool(misread))


def read_facet_groups(settings: MeshFile, dimension: int) -> dict[str, Floats]:
    """Return the midpoints of the facets of each side that the file names."""
    _, groups = _groups(settings, dimension)
    return {
        name: midpoints_of(facets, dimension).astype(float) * settings.scale
        for name, facets in groups.items()
    }


def misread_sides(settings: MeshFile, mesh: SimplexMesh) -> list[str]:
    """Return the side names for which release 0a2c63d used another part of the boundary."""
    unscaled = SimplexMesh(mesh.points / settings.scale, mesh.cells)
    return changed_sides(unscaled, *_groups(settings, mesh.dimension))


def declared_periods(settings: MeshFile) -> str | None:
    """Return the axes along which the file declares periodicity, or None if it declares none."""
    with opening(settings) as path:
        return gmsh.periodic_axes(path) if _is_gmsh(path) else None


def _is_gmsh(path: Path) -> bool:
    return path.suffix.lower() == ".msh"


def _groups(settings: MeshFile, dimension: int) -> tuple[Groups, Groups]:
    """Return the facet groups as release 0a2c63d read them, and as the file defines them."""
    with opening(settings) as path:
        if _is_gmsh(path):
            return gmsh.read_groups(path, dimension)
        frame = next(read_frames(path))
    tagged = tagged_facets(frame, dimension)
    return tagged, tagged | named_facets(frame, dimension)


def _cells_of(frame: Frame) -> tuple[Floats, list[Cells], int]:
    """Return the points, the cells to use, and how many were left out as hidden or ghosts."""
    points, every, own = _gather_blocks(frame.mesh)
    if every and not own:
        raise InputError("all its cells are marked as hidden or invalid. Export it again.")
    own = _usable_cells(own)
    every = [cells for cells in every if cells.shape.dimension == own[0].shape.dimension]
    # Blocks, and parallel or discontinuous solvers, repeat points.
    same = merged(points, [cells.nodes for cells in every])
    every, own = ([c._replace(nodes=same[c.nodes]) for c in groups] for groups in (every, own))
    if sum(len(c.nodes) for c in every) == sum(len(c.nodes) for c in own):
        return points, own, 0
    # Ghosts that only repeat other cells stay, since stored runs have the cells in that order.
    left_out = _count_distinct(every) - _count_distinct(own)
    return points, own if left_out else every, left_out


def _gather_blocks(blocks: list[Grid]) -> tuple[Floats, list[Cells], list[Cells]]:
    """Return the blocks' points, all their cells, and those that are neither hidden nor ghosts."""
    points, every, own, count = [np.empty((0, 3))], [], [], 0
    for block in blocks:
        wanted = ~(hidden_cells(block) | duplicate_cells(block))
        for cells in cells_in(grid := block.cast_to_unstructured_grid()):
            cells = straighten_vtk_cells(grid, cells)
            every.append(cells := cells._replace(nodes=cells.nodes + count))
            if (kept := wanted[cells.numbers]).any():
                own.append(cells._replace(nodes=cells.nodes[kept], numbers=cells.numbers[kept]))
        points.append(np.asarray(block.points, dtype=float))
        count += block.n_points
    return np.concatenate(points), every, own


def _check_joined(mesh: SimplexMesh, groups: list[Cells]) -> None:
    try:
        check_conformity(mesh)
    except InputError:
        if any(cells.shape.plural == "convex point sets" for cells in groups):
            raise InputError(UNSPLITTABLE) from None
        raise


def _drop_repeated_quadrilaterals(groups: list[Cells], triangles: list[Indices]) -> list[Indices]:
    """Drop the triangles of repeated quadrilaterals, which two blocks may split differently."""
    kept = [*triangles]
    places = [k for k, cells in enumerate(groups) if cells.shape.plural == "quadrilaterals"]
    if len(places) > 1:
        first = np.zeros(sum(len(groups[k].nodes) for k in places), dtype=bool)
        first[distinct(np.concatenate([groups[k].nodes for k in places]))] = True
        for k in places:
            own, first = np.split(first, [len(groups[k].nodes)])
            kept[k] = triangles[k][own.repeat(2)]
    return kept


def _count_distinct(groups: list[Cells]) -> int:
    return sum(
        len(distinct(np.concatenate([c.nodes for c in groups if c.nodes.shape[1] == size])))
        for size in {cells.nodes.shape[1] for cells in groups}
    )


def _usable_cells(groups: list[Cells]) -> list[Cells]:
    """Return the cells of the highest dimension, and refuse curved cells and polyhedra."""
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


def _notes(mesh: SimplexMesh, groups: list[Cells], left_out: int) -> list[str]:
    notes = []
    if left_out:
        notes.append(
            f"marks {left_out:,} cell(s) as hidden, invalid or ghosts, which are left out."
        )
    if any(cells.straightened for cells in groups):
        notes.append("has straight cells of a higher order, of which only the corners are used.")
    if others := sorted({cells.shape.plural for cells in groups if not cells.shape.is_simplex}):
        pieces = f"{len(mesh.cells):,} {'triangles' if mesh.dimension == 2 else 'tetrahedra'}"
        notes.append(f"has {' and '.join(others)}, which are split: the mesh has {pieces}.")
    return notes
