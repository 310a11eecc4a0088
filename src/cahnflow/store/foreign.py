"""Meshes and fields that other programs wrote, read through Gmsh, VTK and meshio."""

import codecs
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from meshio import ReadError

from cahnflow.geometry.checks import RawCells, check_joined, tidy_mesh
from cahnflow.geometry.simplices import CellField, Floats, SimplexMesh
from cahnflow.reading.text import fold
from cahnflow.refusal import InputError, suggest
from cahnflow.runtime.digests import file_digest
from cahnflow.runtime.meshing import gmsh_session
from cahnflow.settings.case import FieldFile, FromFile, MeshFile
from cahnflow.store.vtu import vtk_order
from cahnflow.store.xdmf import read_xdmf

_VTK_SUFFIXES = (".vtu", ".pvtu", ".pvd", ".vtk", ".xdmf", ".xmf")
_TAG_ARRAYS = ("gmsh:physical", "CellEntityIds", "name_to_read")
_SHAPES = {
    **{"triangle": 2, "quad": 2, "pixel": 2, "polygon": 2},
    **{"tetra": 3, "hexahedron": 3, "voxel": 3, "prism": 3, "wedge": 3, "pyramid": 3, "polyh": 3},
}


def read_mesh_file(settings: MeshFile) -> SimplexMesh:
    with _naming(path := _verified_path(settings)):
        if path.suffix.lower() == ".msh":
            mesh = tidy_mesh(*_read_gmsh(path)).mesh
        else:
            # Output of parallel or discontinuous solvers repeats its points.
            grid = _read_grid(path)
            mesh = tidy_mesh(np.asarray(grid.points), _vtk_cells(grid), merge_points=True).mesh
        check_joined(mesh)
        return mesh


def read_facet_groups(settings: MeshFile, dimension: int) -> dict[str, Floats]:
    """The midpoints of each physical group's facets, under its number and under its name."""
    with _naming(path := _verified_path(settings)):
        if path.suffix.lower() == ".msh":
            return _gmsh_groups(path, dimension)
        import pyvista

        grid = _read_grid(path)
        kind = pyvista.CellType.LINE if dimension == 2 else pyvista.CellType.TRIANGLE
        facets, tags = grid.celltypes == kind, [t for t in _TAG_ARRAYS if t in grid.cell_data]
        if not tags or not facets.any():
            return {}
        midpoints = np.asarray(grid.cell_centers().points)[facets, :dimension]
        numbers = np.asarray(grid.cell_data[tags[0]])[facets].ravel()
        return {f"{n:g}": midpoints[numbers == n] for n in np.unique(numbers)}


def read_field_file(settings: FieldFile, *, vector: bool) -> CellField:
    """A field as the file has it: one value a cell, or linear or quadratic in each."""
    with _naming(path := _verified_path(settings)):
        grid = _read_grid(path)
        blocks = _vtk_cells(grid)
        tidy = tidy_mesh(np.asarray(grid.points), blocks, merge_points=True, allow_midpoints=True)
        name = _choose_array(grid, settings.field, vector=vector)
        if name in grid.point_data:
            values = np.asarray(grid.point_data[name], dtype=float)[
                _basix_order(tidy.nodes, tidy.mesh)
            ]
        else:
            values = np.asarray(grid.cell_data[name], dtype=float)[tidy.cell_numbers, None]
        if not np.isfinite(values).all():
            raise InputError(f"the array '{name}' holds NaN or infinity.")
        if vector:
            dimension = tidy.mesh.dimension
            beyond = np.abs(values[..., dimension:]).max(initial=0)
            if values.shape[-1] < dimension or beyond > 1e-8 * np.abs(values).max():
                raise InputError(
                    f"the velocity '{name}' has {values.shape[-1]} components, but its mesh is "
                    f"{dimension}D. Export one component for each axis."
                )
            return CellField(tidy.mesh, values[..., :dimension])
        return CellField(tidy.mesh, values.reshape(values.shape[:2]))


def _verified_path(settings: FromFile) -> Path:
    """The file, provided that it still has the content with which the run was planned."""
    path = Path(settings.file)
    if settings.sha256 and file_digest(path) != settings.sha256:
        raise InputError(f"{path} has changed since the workflow started. Start it again.")
    return path


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        if path.stat().st_size == 0:
            raise InputError("the file is empty. Export it again.")
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _block(kind: str, nodes: np.ndarray, numbers: np.ndarray) -> list[RawCells]:
    """The cells of one kind; nothing for points and lines."""
    found = [(shape, dimension) for shape, dimension in _SHAPES.items() if shape in kind.lower()]
    # "quadratic_edge" and "quadratic_tetra" hold "quad" too.
    if "quadratic" in kind.lower() and not kind.lower().endswith("quad"):
        found = [entry for entry in found if entry[0] != "quad"]
    return [RawCells(*found[0], nodes, numbers)] if found else []


@contextmanager
def _opened_in_gmsh(path: Path) -> Iterator[Any]:
    content = path.read_bytes().removeprefix(codecs.BOM_UTF8).lstrip()
    if not content.startswith((b"$MeshFormat", b"$Comments")):
        raise InputError("this is not a Gmsh mesh: it does not begin with $MeshFormat.")
    # From a copy, because Gmsh would run an options script that lies beside the original.
    with tempfile.TemporaryDirectory() as folder, gmsh_session() as gmsh:
        (copy := Path(folder, "mesh.msh")).write_bytes(content)
        try:
            gmsh.merge(str(copy))
        except Exception as error:  # Gmsh raises nothing more specific
            reason = str(error).replace(str(copy), path.name)
            raise InputError(f"Gmsh cannot read it ({reason}). Is it cut short?") from None
        yield gmsh


def _gmsh_groups(path: Path, dimension: int) -> dict[str, Floats]:
    groups = {}
    with _opened_in_gmsh(path) as gmsh:
        model = gmsh.model
        kind = model.mesh.getElementType("Line" if dimension == 2 else "Triangle", 1)
        for group in model.getPhysicalGroups(dimension - 1):
            parts = model.getEntitiesForPhysicalGroup(*group)
            centres = [model.mesh.getBarycenters(kind, part, False, True) for part in parts]
            for name in {str(group[1]), fold(model.getPhysicalName(*group))} - {""}:
                groups[name] = np.concatenate(centres).reshape(-1, 3)[:, :dimension]
    return groups


def _read_gmsh(path: Path) -> tuple[np.ndarray, list[RawCells]]:
    with _opened_in_gmsh(path) as gmsh:
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        order = np.argsort(tags)
        blocks = []
        for kind, numbers, nodes in zip(*gmsh.model.mesh.getElements(), strict=True):
            rows = np.searchsorted(tags[order], nodes).reshape(len(numbers), -1)
            name = gmsh.model.mesh.getElementProperties(kind)[0]
            blocks += _block(name, rows[np.argsort(numbers)], np.sort(numbers))
    return coordinates.reshape(-1, 3)[order], blocks


def _read_grid(path: Path) -> Any:
    """The file's grid; of a time series, the last."""
    import pyvista

    if path.suffix.lower() not in _VTK_SUFFIXES:
        raise InputError(f"unknown format. Use {', '.join(_VTK_SUFFIXES)} or, for a mesh, .msh.")
    try:
        if path.suffix.lower() in (".xdmf", ".xmf"):
            return pyvista.from_meshio(read_xdmf(path))
        with pyvista.vtk_verbosity("off"), pyvista.VtkErrorCatcher(raise_errors=True):
            reader = pyvista.get_reader(path, force_ext=path.suffix.lower())
            if getattr(reader, "number_time_points", 0):
                reader.set_active_time_point(reader.number_time_points - 1)
            data = reader.read()
    except (RuntimeError, ValueError, OSError, SyntaxError, LookupError, StopIteration, ReadError):
        raise InputError("cannot read it. Is it cut short, or of another format?") from None
    if isinstance(data, pyvista.MultiBlock):
        data = data.combine()
    return data.cast_to_unstructured_grid()


def _vtk_cells(grid: Any) -> list[RawCells]:
    import pyvista

    blocks = []
    offsets, types = np.asarray(grid.cell_offsets), np.asarray(grid.celltypes)
    for kind, size in np.unique(np.column_stack([types, np.diff(offsets)]), axis=0):
        numbers = np.flatnonzero((types == kind) & (np.diff(offsets) == size))
        nodes = np.asarray(grid.cell_connectivity)[offsets[numbers, None] + np.arange(size)]
        blocks += _block(pyvista.CellType(kind).name, nodes, numbers)
    return blocks


def _basix_order(nodes: np.ndarray, mesh: SimplexMesh) -> np.ndarray:
    """Each cell's nodes of degree 1 or 2; of a higher degree, its vertices alone."""
    quadratic = vtk_order(mesh.dimension, 2)
    if nodes.shape[1] != len(quadratic):
        return nodes[:, : mesh.dimension + 1]
    return nodes[:, np.argsort(quadratic)]


def _choose_array(grid: Any, wanted: str | None, *, vector: bool) -> str:
    arrays = {**grid.cell_data, **grid.point_data}
    fitting = [
        name
        for name, values in arrays.items()
        if not name.startswith("vtk")
        and math.prod(values.shape[1:]) in ((2, 3) if vector else (1,))
    ]
    kind = "vector" if vector else "scalar"
    if not fitting:
        raise InputError(f"the file holds no {kind} array. Export the field with the mesh.")
    if wanted is None and {*fitting} == {"u", "mu"}:  # one of our own snapshots
        return "u"
    if wanted is None and len(fitting) > 1:
        raise InputError(
            f"it has several {kind} arrays. Set 'field' to one of: {', '.join(fitting)}."
        )
    if wanted is not None and wanted not in fitting:
        raise InputError(f"it has no {kind} array '{wanted}'. {suggest(wanted, fitting)}")
    return wanted or fitting[0]
