"""Tests of hidden, inverted, higher-order and convex cells, in meshes and in fields."""

import meshio
import numpy as np
import pytest
import pyvista
from pyvista import CellType
from vtkmodules.vtkFiltersSources import vtkCellTypeSource

from cahnflow import InputError
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.core.runtime.meshing import gmsh_session
from cahnflow.io.importers.meshes import read_facet_groups
from support.foreign import inside, linear, read_mesh, sample

GRIDS = {
    "a.vti": lambda g: g,
    "a.vtr": lambda g: g.cast_to_rectilinear_grid(),
    "a.vts": lambda g: g.cast_to_structured_grid(),
    "a.vtu": lambda g: g.cast_to_unstructured_grid(),
    "a.vtp": lambda g: g.extract_surface(algorithm="dataset_surface"),
}
# Each mask has an array's name, its location, and its values for hidden and visible entries.
MASKS = {
    "invalid points": ("vtkValidPointMask", "point", 0, 1),
    "hidden points": ("vtkGhostType", "point", 2, 1),
    "hidden cells": ("vtkGhostType", "cell", 32, 0),
    "refined cells": ("vtkGhostType", "cell", 8, 0),
    "ghost cells": ("vtkGhostType", "cell", 1, 0),
}


def half_hidden(folder, name, marks, by_cell=False):
    """Save a grid of the unit square that has data only where x is 0.5 or less."""
    grid = GRIDS[name](pyvista.ImageData(dimensions=(9, 5, 1), spacing=(1 / 8, 1 / 4, 1)))
    places = {"point": np.array(grid.points), "cell": np.array(grid.cell_centers().points)}
    array, where, hidden, shown = MASKS[marks]
    points = places[held := "cell" if by_cell else "point"]
    valid = points[:, 0] <= 0.5
    getattr(grid, f"{held}_data")["c"] = linear(points) * valid
    getattr(grid, f"{held}_data")["v"] = np.outer(valid, [1.0, 0, 0])
    values = np.where(places[where][:, 0] > 0.5, hidden, shown)
    getattr(grid, f"{where}_data")[array] = values.astype(np.uint8)
    grid.save(folder / name)
    return folder / name


@pytest.mark.parametrize("marks", MASKS)
@pytest.mark.parametrize("name", GRIDS)
def test_what_is_hidden_is_neither_mesh_nor_field(tmp_path, name, marks):
    path, left = half_hidden(tmp_path, name, marks), inside(2) * [0.5, 1]
    mesh = read_mesh(path)
    assert mesh.content.volumes.sum() == pytest.approx(0.5)
    # VTK itself empties the hidden cells of its structured grids.
    emptied = name in ("a.vti", "a.vtr", "a.vts") and marks not in ("invalid points", "ghost cells")
    assert mesh.misread != emptied
    np.testing.assert_allclose(sample(path, left), linear(left), atol=1e-7)
    np.testing.assert_allclose(sample(path, np.array([[0.55, 0.5]]), "velocity"), [[1, 0]])
    for key in ("initial", "velocity"):
        with pytest.raises(InputError, match="does not cover the mesh"):
            sample(path, inside(2), key)


@pytest.mark.parametrize("name", ["a.vti", "a.vtu"])
def test_hidden_values_by_cell_are_not_smoothed_in(tmp_path, name):
    path = half_hidden(tmp_path, name, "invalid points", by_cell=True)
    np.testing.assert_allclose(sample(path, np.array([[0.5, 0.5]]), "velocity"), [[1, 0]])


@pytest.mark.parametrize("name", ["a.vti", "a.vtu"])
@pytest.mark.parametrize(
    ("width", "corrections"), [(0.5, ()), (0.55, ("misread-flow-file", "misread-start-file"))]
)
def test_only_runs_that_took_invalid_values_are_corrected(plan, tmp_path, name, width, corrections):
    file = {"kind": "file", "file": str(half_hidden(tmp_path, name, "invalid points"))}
    mesh = {"shape": "rectangle", "size": [width, 1], "cells": 8}
    (run,) = plan(mesh=mesh, initial=file, velocity=file).runs.values()
    assert run.edition.corrections == corrections


def test_ghosts_that_repeat_other_cells_leave_the_mesh_as_it_was(tmp_path):
    grid = pyvista.ImageData(dimensions=(5, 2, 1)).cast_to_unstructured_grid()
    pieces = [grid.extract_cells([0, 1, 2]), grid.extract_cells([1, 2, 3])]
    pyvista.MultiBlock(pieces).save(tmp_path / "plain.vtm")
    for piece, ghosts in zip(pieces, ([0, 0, 1], [1, 0, 0]), strict=True):
        piece.cell_data["vtkGhostType"] = np.uint8(ghosts)
    pyvista.MultiBlock(pieces).save(tmp_path / "ghosts.vtm")
    plain, found = read_mesh(tmp_path / "plain.vtm"), read_mesh(tmp_path / "ghosts.vtm")
    assert np.array_equal(found.content.cells, plain.content.cells) and not found.misread


def filled(kind, order=3, blocks=(2, 2, 2)):
    """Return the unit square or cube in cells of one of VTK's types."""
    source = vtkCellTypeSource()
    source.SetCellType(kind)
    source.SetCellOrder(order)
    source.SetBlocksDimensions(*blocks)
    source.SetOutputPrecision(1)
    source.Update()
    grid = pyvista.wrap(source.GetOutput())
    grid.clear_data()
    grid.points = grid.points / np.maximum(grid.points.max(axis=0), 1)
    return grid


HIGHER = """
    QUADRATIC_EDGE CUBIC_LINE QUADRATIC_TRIANGLE QUADRATIC_QUAD BIQUADRATIC_QUAD QUADRATIC_TETRA
    QUADRATIC_HEXAHEDRON TRIQUADRATIC_HEXAHEDRON QUADRATIC_WEDGE QUADRATIC_PYRAMID
    TRIQUADRATIC_PYRAMID LAGRANGE_TRIANGLE LAGRANGE_QUADRILATERAL LAGRANGE_TETRAHEDRON
    LAGRANGE_HEXAHEDRON LAGRANGE_WEDGE BEZIER_TRIANGLE BEZIER_HEXAHEDRON
"""


@pytest.mark.parametrize("kind", HIGHER.split())
def test_higher_order_cells_of_vtk_are_used_if_straight(tmp_path, kind):
    (grid := filled(CellType[kind])).save(path := tmp_path / "a.vtu")
    found = read_mesh(path)
    assert found.content.volumes.sum() == pytest.approx(1)
    assert "only the corners" in found.notes[0]
    if found.content.dimension > 1:
        grid.points[:, 1] += 0.1 * grid.points[:, 0] ** 2
        grid.save(path)
        with pytest.raises(InputError, match="curved"):
            read_mesh(path)


@pytest.mark.parametrize(("order", "incomplete"), [(2, 0), (2, 1), (3, 0)])
@pytest.mark.parametrize("recombined", [False, True])
@pytest.mark.parametrize("dimension", [2, 3])
def test_higher_order_cells_of_gmsh_keep_their_sides(
    tmp_path, dimension, recombined, order, incomplete
):
    with gmsh_session() as gmsh:
        geo = gmsh.model.geo
        points = [geo.addPoint(x, y, 0, 0.6) for x, y in [(0, 0), (2, 0), (1, 1), (0, 1)]]
        lines = [geo.addLine(points[k - 1], points[k]) for k in range(4)]
        body, side = geo.addPlaneSurface([geo.addCurveLoop(lines)]), lines[1]
        if recombined:
            geo.mesh.setRecombine(2, body)
        if dimension == 3:
            (_, side), (_, body), *_ = geo.extrude([(2, body)], 0, 0, 1, [2], recombine=recombined)
        geo.synchronize()
        gmsh.model.addPhysicalGroup(dimension, [body])
        gmsh.model.addPhysicalGroup(dimension - 1, [side], name="wall")
        gmsh.model.mesh.generate(dimension)
        gmsh.write(str(linear_path := tmp_path / "linear.msh"))
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
        gmsh.model.mesh.setOrder(order)
        gmsh.write(str(path := tmp_path / "higher.msh"))
    assert read_mesh(path).content.volumes.sum() == pytest.approx(1.5)
    found, expected = (
        read_facet_groups(MeshFile(file=str(p)), dimension) for p in (path, linear_path)
    )
    np.testing.assert_allclose(found["wall"], expected["wall"])


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(
    "kind", ["TRIANGLE", "QUAD", "TETRA", "HEXAHEDRON", "WEDGE", "PYRAMID", "QUADRATIC_WEDGE"]
)
def test_cells_may_be_inverted(tmp_path, kind, mirrored):
    grid = filled(CellType[kind], blocks=(2, 2, 1))
    if mirrored:
        grid.points[:, 0] = 1 - grid.points[:, 0]
    grid["c"] = linear(grid.points[:, :2])
    grid.save(path := tmp_path / "a.vtu")
    mesh = read_mesh(path).content
    assert mesh.volumes.sum() == pytest.approx(1)
    slab = kind in ("HEXAHEDRON", "WEDGE")
    for points in map(inside, {mesh.dimension, 2 if slab else mesh.dimension}):
        np.testing.assert_allclose(sample(path, points), linear(points[:, :2]), atol=1e-12)


def test_prisms_among_other_cells_count(plan, tmp_path):
    left, right = (filled(kind, blocks=(1, 1, 1)) for kind in (CellType.HEXAHEDRON, CellType.WEDGE))
    grid = left.merge(right.translate([1, 0, 0]))
    grid["c"] = linear(grid.points)
    grid.save(path := tmp_path / "a.vtu")
    mesh = read_mesh(path)
    assert mesh.content.volumes.sum() == pytest.approx(2) and mesh.misread
    for length, corrections in (1, ()), (1.2, ("misread-start-file",)):
        box = {"shape": "box", "size": [length, 1, 1], "cells": 4}
        (run,) = plan(mesh=box, initial={"kind": "file", "file": str(path)}).runs.values()
        assert run.edition.corrections == corrections


@pytest.mark.parametrize("kind", ["WEDGE", "PYRAMID", "HEXAHEDRON"])
def test_convex_point_sets_may_list_their_points_in_any_order(tmp_path, kind):
    grid = filled(CellType[kind])
    nodes = np.random.default_rng(0).permuted(grid.cells_dict[CellType[kind]], axis=1)
    cells = np.insert(nodes, 0, nodes.shape[1], axis=1).ravel()
    kinds = [CellType.CONVEX_POINT_SET] * len(nodes)
    pyvista.UnstructuredGrid(cells, kinds, grid.points * [2, 1, 0.5]).save(tmp_path / "a.vtu")
    assert read_mesh(tmp_path / "a.vtu").content.volumes.sum() == pytest.approx(1)


def test_convex_point_sets_that_overlap_are_refused(tmp_path):
    corners = np.indices((2, 2, 2), dtype=float).reshape(3, -1).T
    cells, points = [8, *range(8), 8, *range(8, 16)], np.vstack([corners, corners + 0.4])
    pyvista.UnstructuredGrid(cells, [CellType.CONVEX_POINT_SET] * 2, points).save(
        tmp_path / "a.vtu"
    )
    with pytest.raises(InputError, match="convex point sets cannot be split"):
        read_mesh(tmp_path / "a.vtu")


@pytest.mark.parametrize("layers", [0, 1])
@pytest.mark.parametrize("finer", [2, 3, 4])
def test_hanging_nodes_are_named(tmp_path, layers, finer):
    coarse = pyvista.ImageData(dimensions=(2, 2, layers + 1))
    counts = finer + 1, finer + 1, layers * finer + 1
    fine = pyvista.ImageData(dimensions=counts, spacing=[1 / finer] * 3, origin=(1, 0, 0))
    pyvista.MultiBlock([coarse, fine]).save(tmp_path / "a.vtm")
    with pytest.raises(InputError, match="has hanging nodes"):
        read_mesh(tmp_path / "a.vtm")


def test_a_node_may_slide_along_a_straight_edge(tmp_path):
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0.25, 0, 0], [0.5, 0.5, 0], [0, 0.25, 0]]
    meshio.write(path := tmp_path / "a.xdmf", meshio.Mesh(points, [("triangle6", [range(6)])]))
    assert read_mesh(path).content.volumes.sum() == 0.5
