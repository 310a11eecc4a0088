"""Tests of initial conditions and velocities on any grid. A linear field must be read exactly."""

import numpy as np
import PIL.Image
import pytest
import pyvista
from scipy.spatial import ConvexHull

from cahnflow import InputError
from cahnflow.config.settings.files import FieldFile
from cahnflow.io.importers.fields import read_field_file
from support.cases import formula
from support.foreign import inside, linear, sample


def image(*counts):
    spacing = [1 / max(n - 1, 1) for n in counts]
    return pyvista.ImageData(dimensions=counts, spacing=spacing)


def as_polyhedra(grid):
    cells = []
    for cell in grid.cast_to_structured_grid().cast_to_unstructured_grid().cell:
        faces = [n for face in cell.faces for n in (face.n_points, *face.point_ids)]
        cells += [len(faces) + 1, cell.n_faces, *faces]
    return pyvista.UnstructuredGrid(
        cells, [pyvista.CellType.POLYHEDRON] * grid.n_cells, grid.points
    )


GRIDS = {
    "image.vti": lambda g: g,
    "legacy.vtk": lambda g: g,
    "turned.vti": lambda g: g.rotate_z(90, point=(0.5, 0.5, 0)),
    "rectilinear.vtr": lambda g: g.cast_to_rectilinear_grid(),
    "structured.vts": lambda g: g.cast_to_structured_grid(),
    "voxels.vtu": lambda g: g.cast_to_unstructured_grid(),
    "hexahedra.vtu": lambda g: g.cast_to_structured_grid().cast_to_unstructured_grid(),
    "polyhedra.vtu": lambda g: as_polyhedra(g) if g.dimensions[2] > 1 else g.triangulate(),
}


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize(("layers", "dimension"), [(1, 2), (2, 2), (5, 3)])
def test_values_at_points(tmp_path, name, layers, dimension):
    grid = GRIDS[name](image(6, 5, layers))
    grid.point_data["c"] = linear(grid.points[:, :dimension])
    grid.save(tmp_path / name)
    points = inside(dimension)
    np.testing.assert_allclose(sample(tmp_path / name, points), linear(points), atol=1e-7)


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize(("layers", "dimension"), [(1, 2), (2, 2), (5, 3)])
def test_values_by_cell(tmp_path, name, layers, dimension):
    grid = GRIDS[name](image(6, 5, layers))
    centres = np.array(grid.cell_centers().points)[:, :dimension]
    grid.cell_data["c"] = linear(centres)
    grid.save(tmp_path / name)
    found = sample(tmp_path / name, centres + 0.01, smooth=False)
    np.testing.assert_allclose(found, linear(centres), atol=1e-7)
    points = inside(dimension)
    np.testing.assert_allclose(sample(tmp_path / name, points), linear(points), atol=0.16)


def test_a_general_polyhedron_and_a_polygon(tmp_path):
    corners = 0.5 + 2 * pyvista.Dodecahedron().points.astype(float)
    faces = [n for face in ConvexHull(corners).simplices for n in (3, *face)]
    cell = [len(faces) + 1, len(faces) // 4, *faces]
    solid = pyvista.UnstructuredGrid(cell, [pyvista.CellType.POLYHEDRON], corners)
    for dimension, name, grid in (3, "a.vtu", solid), (2, "a.vtp", pyvista.Polygon(radius=3)):
        grid.point_data["c"] = linear(grid.points[:, :dimension].astype(float))
        grid.save(tmp_path / name)
        points = inside(dimension)
        np.testing.assert_allclose(sample(tmp_path / name, points), linear(points), atol=1e-6)


@pytest.mark.parametrize("across", [1e-4, 0.3])
def test_a_flat_flow_may_have_noise_in_z_but_no_real_part(tmp_path, across):
    grid, noise = GRIDS["hexahedra.vtu"](image(6, 4, 2)), np.random.default_rng(0).uniform
    grid.points = grid.points * [1, 1, 0.01] + noise(size=grid.points.shape) * [0, 0, 1e-7]
    grid["U"] = grid.points[:, [1, 0, 0]] * [1, -1, across]
    grid.save(path := tmp_path / "slab.vtu")
    if across > 0.01:
        with pytest.raises(InputError, match="Export a 2D flow"):
            sample(path, inside(2), "velocity")
    else:
        expected = inside(2)[:, ::-1] * [1, -1]
        np.testing.assert_allclose(sample(path, inside(2), "velocity"), expected, atol=1e-7)


@pytest.mark.parametrize("name", ["image.vti", "hexahedra.vtu"])
def test_a_solid_is_not_taken_for_a_slab(tmp_path, name):
    grid = GRIDS[name](image(4, 4, 3))
    grid["c"] = linear(grid.points)
    grid.save(tmp_path / name)
    with pytest.raises(InputError, match="is 3D, but the mesh is 2D"):
        sample(tmp_path / name, inside(2))


def test_blocks_need_not_match_but_may_not_disagree(tmp_path):
    def blocks(start, offset):
        left = pyvista.ImageData(dimensions=(3, 4, 1), spacing=(0.25, 1 / 3, 1))
        right = pyvista.ImageData(
            dimensions=(6, 8, 1), spacing=(0.2, 1 / 7, 1), origin=(start, 0, 0)
        )
        left["c"], right["c"] = linear(left.points), linear(right.points) + offset
        rim = left.extract_feature_edges()
        pyvista.MultiBlock([left, pyvista.MultiBlock([right, rim])]).save(tmp_path / "a.vtm")
        return sample(tmp_path / "a.vtm", inside(2))

    for start in (0.5, 0.1):
        np.testing.assert_allclose(blocks(start, 0), linear(inside(2)), atol=1e-7)
    with pytest.raises(InputError, match=r"two different values at one time, as near \(0\."):
        blocks(0.1, 0.2)


def test_an_array_is_indexed_by_x_first(tmp_path, solve):
    np.save(path := tmp_path / "u.npy", [[0.1, 0.2], [0.3, 0.4], [0.5, 0.6], [0.7, 0.8]])
    mesh = {"shape": "rectangle", "size": [4, 2], "cells": 8}
    start = solve(mesh=mesh, initial={"kind": "file", "file": str(path)}).field(0)
    x, y, _ = np.floor(start.cell_centers().points.T)
    np.testing.assert_allclose(start["u"], 0.1 + 0.2 * x + 0.1 * y)


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [
        ("L", "png"),
        ("RGB", "png"),
        ("RGBA", "png"),
        ("P", "gif"),
        ("1", "bmp"),
        ("I;16", "png"),
        ("RGB", "jpg"),
    ],
)
def test_a_picture_stands_upright_with_white_as_the_upper_end(tmp_path, solve, mode, suffix):
    white = np.zeros((32, 48), dtype=bool)
    white[:16, :24] = True  # the top left
    picture = PIL.Image.fromarray(white * np.uint16(65535) if mode == "I;16" else white)
    turned = PIL.Image.Exif()
    if suffix == "jpg":  # as a camera that is held sideways saves it
        picture, turned[0x0112] = picture.transpose(PIL.Image.Transpose.ROTATE_90), 6
    picture.convert(mode).save(path := tmp_path / f"u.{suffix}", exif=turned, quality=100)
    model = {"epsilon": 0.05, "range": [-1, 3]}
    start = solve(model=model, initial={"kind": "file", "file": str(path)}).field(0)
    x, y, _ = start.cell_centers().points.T
    np.testing.assert_allclose(start["u"], np.where((x < 0.5) & (y > 0.5), 3, -1), atol=0.02)


@pytest.mark.parametrize(
    ("name", "save", "expected"),
    [
        ("a.png", lambda path: PIL.Image.new("RGB", (4, 4), "red").save(path), "colours"),
        ("a.png", lambda path: PIL.Image.new("LA", (4, 4)).save(path), "transparent"),
        ("a.png", lambda path: path.write_text("no picture"), "cannot read"),
        ("a.npy", lambda path: np.save(path, np.ones((2, 2, 2))), r"shape \(2, 2, 2\)"),
        ("a.npy", lambda path: np.save(path, np.full((2, 2), np.nan)), "NaN"),
        ("a.npy", lambda path: np.save(path, np.full((2, 2), None)), "cannot read"),
    ],
)
def test_unusable_arrays_are_refused(tmp_path, name, save, expected):
    save(tmp_path / name)
    with pytest.raises(InputError, match=expected):
        read_field_file(FieldFile(kind="file", file=str(tmp_path / name)), 2, vector=False)


def test_only_round_off_is_moved_onto_the_bound(solve):
    start = solve(initial=formula("where(x < 0.5, 1 + 9e-7, -1e-7)")).history.iloc[0]
    assert (start.min_u, start.max_u) == (0, 1)
    with pytest.raises(InputError, match="ranges from"):
        solve(initial=formula("where(x < 0.5, 1 + 2e-6, 0)"))
