"""Tests of named sides in Gmsh 2.2, Exodus and blocks, and of Exodus's other features."""

import shutil

import meshio
import numpy as np
import pytest
import pyvista

from cahnflow.config.settings.mesh import MeshFile
from cahnflow.core.runtime.meshing import gmsh_session
from cahnflow.io.importers.meshes import misread_sides, read_facet_groups
from cahnflow.planning.planner import plan_file
from support.cases import ROOT, formula, random_mesh
from support.foreign import inside, linear, read_mesh, read_start, sample, write_exodus

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
CUBE = np.array([[*corner, z] for z in (0, 1) for corner in SQUARE])


def sides_of(path):
    """Return the middle of each named side, and the names that were misread."""
    mesh, settings = read_mesh(path).content, MeshFile(file=str(path))
    groups = read_facet_groups(settings, mesh.dimension)
    middles = {name: ((x.min(0) + x.max(0)) / 2).round(1).tolist() for name, x in groups.items()}
    return middles, misread_sides(settings, mesh)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("one_entity", [False, True])
def test_gmsh_2_tags_each_element(tmp_path, dimension, binary, one_entity):
    mesh = random_mesh(0, dimension, 2)
    x = mesh.points[mesh.boundary][..., 0]
    tags = np.select([(x == 0).all(axis=1), (x == 1).all(axis=1)], [4, 7], 0)
    kinds = "vertex", "line", "triangle", "tetra"
    cells = [(kinds[dimension - 1], mesh.boundary), (kinds[dimension], mesh.cells)]
    body = np.ones(len(mesh.cells), dtype=int)
    data = {"gmsh:physical": [tags, body], "gmsh:geometrical": [1 + tags * (not one_entity), body]}
    points, names = np.pad(mesh.points, [(0, 0), (0, 3 - dimension)]), {"In": [4, dimension - 1]}
    content = meshio.Mesh(points, cells, cell_data=data, field_data=names)
    meshio.write(path := tmp_path / "a.msh", content, "gmsh22", binary=binary)
    groups = read_facet_groups(MeshFile(file=str(path)), dimension)
    assert {name: set(x[:, 0]) for name, x in groups.items()} == {"4": {0}, "in": {0}, "7": {1}}
    assert len(groups["4"]) == (tags == 4).sum()
    assert sides_of(path)[1] == ["4", "7", "in"] * one_entity


@pytest.mark.parametrize("binary", [0, 1])
def test_gmshs_own_files_of_format_2_were_read_rightly(tmp_path, binary):
    with gmsh_session() as gmsh:
        gmsh.model.occ.addRectangle(0, 0, 0, 2, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(1, [1], 5, "floor")
        gmsh.model.addPhysicalGroup(1, [1, 3], 6)
        gmsh.model.addPhysicalGroup(2, [1])
        gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path := tmp_path / "a.msh"))
    assert sides_of(path) == ({"5": [1, 0], "floor": [1, 0], "6": [1, 0.5]}, [])


@pytest.mark.parametrize(("points", "kind"), [(SQUARE, "QUAD4"), (CUBE, "HEX8")])
def test_exodus_side_sets_have_names_and_numbers(tmp_path, points, kind):
    sets = {(30, "Bottom"): ([1], [1]), (10, "inlet"): ([1], [4]), (20, ""): ([1], [2])}
    path = write_exodus(tmp_path / "a.e", points, kind, [range(len(points))], side_sets=sets)
    low_y, low_x, high_x = (
        x[: points.shape[1]] for x in ([0.5, 0, 0.5], [0, 0.5, 0.5], [1, 0.5, 0.5])
    )
    expected = {"30": low_y, "bottom": low_y, "10": low_x, "inlet": low_x, "20": high_x}
    assert sides_of(path) == (expected, ["bottom"] * (kind == "HEX8"))


def test_exodus_of_second_order_keeps_its_sides(tmp_path):
    points = np.vstack([SQUARE, (SQUARE + np.roll(SQUARE, -1, axis=0)) / 2, [[0.5, 0.5]]])
    sets = {(1, "lid"): ([1], [3])}
    path = write_exodus(tmp_path / "a.e", points, "QUAD9", [range(9)], side_sets=sets)
    assert sides_of(path) == ({"1": [0.5, 1], "lid": [0.5, 1]}, [])


def test_exodus_tetrahedra_of_second_order_keep_their_sides(tmp_path):
    corners = np.vstack([np.zeros(3), 3 * np.eye(3)])
    edges = corners[[[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]].mean(axis=1)
    points, sets = np.vstack([corners, edges]), {(1, "base"): ([1], [4])}
    path = write_exodus(tmp_path / "a.e", points, "TETRA10", [range(10)], side_sets=sets)
    assert sides_of(path) == ({"1": [1, 1, 0], "base": [1, 1, 0]}, [])


def test_a_block_of_facets_is_a_side(tmp_path):
    cube = pyvista.ImageData(dimensions=(3, 3, 3), spacing=[0.5] * 3)
    patch = pyvista.ImageData(dimensions=(3, 1, 3), spacing=[0.5] * 3)
    patches = pyvista.MultiBlock({"bottom": patch})
    pyvista.MultiBlock({"internal": cube, "boundary": patches}).save(tmp_path / "a.vtm")
    assert sides_of(tmp_path / "a.vtm") == ({"bottom": [0.5, 0, 0.5]}, ["bottom"])


@pytest.mark.parametrize(
    ("boundary", "corrections"),
    [
        ({"contact_angle": {"left": 60, "2": 70, "all": 80}}, ()),
        ({"contact_angle": {"front": 60}}, ("misread-wetting-side",)),
        ({"inflow": {"left": 0}, "outflow": ["right"]}, ()),
        ({"inflow": {"left": 0}, "outflow": ["top"]}, ("misread-open-side",)),
    ],
)
def test_only_runs_that_name_a_misread_side_are_corrected(plan, boundary, corrections):
    mesh = {"file": str(ROOT / "tests/data/reported/exodus_bottom_is_y/box.e")}
    (run,) = plan(mesh=mesh, boundary=boundary, velocity=formula([1, 0, 0])).runs.values()
    assert run.edition.corrections == corrections


@pytest.mark.parametrize("size", [0, 0.3])
@pytest.mark.parametrize("stem", ["disp_", "DISPL"])
@pytest.mark.parametrize(("points", "kind"), [(SQUARE, "QUAD4"), (CUBE, "HEX8")])
def test_exodus_is_not_displaced(tmp_path, points, kind, stem, size):
    dimension = points.shape[1]
    arrays = {f"{stem}{axis}": size * x for axis, x in zip("xyz", points.T, strict=False)}
    arrays["c"] = linear(points)
    path = write_exodus(tmp_path / "a.e", points, kind, [range(len(points))], arrays)
    assert read_mesh(path).content.volumes.sum() == pytest.approx(1)
    np.testing.assert_allclose(sample(path, inside(dimension)), linear(inside(dimension)))
    assert read_mesh(path).misread == read_start(path, dimension).misread == bool(size)


def test_an_adaptive_series_is_read_in_the_order_of_its_numbers(tmp_path):
    for name, value in {
        "a.e": 1,
        "a.e-s002": 2,
        "a.e-s999": 3,
        "a.e-s1000": 4,
        "ba.e-s2000": 5,
    }.items():
        write_exodus(tmp_path / name, SQUARE * value, "QUAD4", [range(4)], {"c": [value] * 4})
    for name, value in {"a.e": 4, "a.e-s002": 2, "a.e-s1000": 4}.items():
        assert read_mesh(tmp_path / name).content.volumes.sum() == value**2
        assert (read_start(tmp_path / name).content.values == value).all()


def test_each_file_of_a_series_counts_in_the_name_of_a_run(tmp_path):
    study = shutil.copytree(ROOT / "tests/data/reported/exodus_adapted_series", tmp_path / "copy")
    names = {*plan_file(study / "study.yaml").runs}
    shutil.copy(study / "out.e-s002", study / "out.e-s003")
    names |= {*plan_file(study / "study.yaml").runs}
    shutil.copy(study / "out.e-s002", study / "out.e-s004")
    assert len(names | {*plan_file(study / "study.yaml").runs}) == 3
