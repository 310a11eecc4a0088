"""Tests of meshes in several parts, and of cells other than simplices."""

import meshio
import numpy as np
import pytest
import pyvista

from cahnflow import InputError
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.core.geometry.quality import ripples_grow
from cahnflow.core.geometry.simplices import SimplexMesh
from cahnflow.core.runtime.meshing import gmsh_session
from cahnflow.io.importers.conformity import check_conformity
from cahnflow.io.importers.meshes import declared_periods, read_facet_groups, read_mesh_file
from support.cases import random_mesh


def read(path):
    return read_mesh_file(MeshFile(file=str(path))).content


def together(one, other, shift, scale=1):
    points = np.vstack([one.points, other.points * scale + shift])
    return SimplexMesh(points, np.vstack([one.cells, other.cells + len(one.points)]))


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(
    ("shift", "scale", "expected"),
    [
        ((0.93, 0.21, 0.17), 1, "overlap"),
        ((0.41, 0.43, 0.47), 0.01, "overlap"),
        ((0, 0, 0), 1, "overlap"),
        ((1, 0.13, 0.17), 0.7, "without sharing|not joined"),
        ((1, 0.52, 0.53), 0.01, "without sharing|not joined"),
        ((1.002, 0.13, 0.17), 0.7, None),
    ],
)
def test_parts_must_be_joined_or_apart(dimension, shift, scale, expected):
    parts = random_mesh(0, dimension, 3), random_mesh(1, dimension, 4)
    mesh = together(*parts, shift[:dimension], scale)
    if expected is None:
        assert check_conformity(mesh) is None
    else:
        with pytest.raises(InputError, match=expected):
            check_conformity(mesh)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([[0, 1, 2], [0, 4, 3], [4, 2, 3]], r"without sharing their nodes, as near \(0\.\d+, 0\."),
        ([[0, 1, 2], [0, 2, 3], [0, 1, 3]], "overlap"),
    ],
    ids=["hanging node", "fold"],
)
def test_faults_within_one_part_are_found(cells, expected):
    points = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5]])
    with pytest.raises(InputError, match=expected):
        check_conformity(SimplexMesh(points, np.array(cells)))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("joined", [False, True])
def test_a_round_inclusion_must_share_its_rim(tmp_path, dimension, joined):
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ

        def ball():
            if dimension == 2:
                return [(2, occ.addDisk(0.5, 0.5, 0, 0.3, 0.3))]
            return [(3, occ.addSphere(0.5, 0.5, 0.5, 0.3))]

        block = occ.addRectangle(0, 0, 0, 1, 1) if dimension == 2 else occ.addBox(0, 0, 0, 1, 1, 1)
        holed, inclusion = occ.cut([(dimension, block)], ball())[0], ball()
        occ.rotate(inclusion, 0.5, 0.5, 0.5, 0, 0.3 * (dimension == 3), 1, 0.1)
        if joined:
            occ.remove(inclusion, recursive=True)
        occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.15)
        gmsh.model.mesh.generate(dimension)
        gmsh.write(str(path := tmp_path / "mesh.msh"))
    assert len(holed) == 1
    if joined:  # a hole is no fault
        assert 0.7 < read(path).volumes.sum() < 0.92
    else:
        with pytest.raises(InputError, match="Join the parts"):
            read(path)


def extruded(path, *, recombined):
    """Write an extruded mesh of hexahedra, or of hexahedra and prisms."""
    with gmsh_session() as gmsh:
        geo = gmsh.model.geo
        points = [geo.addPoint(x, y, 0, 0.4) for x, y in [(0, 0), (2, 0), (2, 1), (0, 1)]]
        lines = [geo.addLine(points[k - 1], points[k]) for k in range(4)]
        base = geo.addPlaneSurface([geo.addCurveLoop(lines)])
        geo.mesh.setRecombine(2, base)
        top, solid, *_ = geo.extrude([(2, base)], 0, 0, 1, [3], recombine=True)
        geo.synchronize()
        gmsh.model.addPhysicalGroup(2, [top[1]], name="Lid")
        gmsh.model.addPhysicalGroup(3, [solid[1]])
        gmsh.option.setNumber("Mesh.RecombinationAlgorithm", recombined)
        gmsh.model.mesh.generate(3)
        gmsh.write(str(path))
    return path


@pytest.mark.parametrize("recombined", [0, 1])
def test_hexahedra_and_prisms_are_split_alike_on_their_shared_faces(tmp_path, solve, recombined):
    mesh = read(path := extruded(tmp_path / "mesh.msh", recombined=recombined))
    assert mesh.volumes.sum() == pytest.approx(2)
    a, b, c = np.moveaxis(mesh.points[mesh.boundary], 1, 0)
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == pytest.approx(10)
    by_name, by_place = (
        solve(mesh={"file": str(path)}, scheme="fem", boundary={"contact_angle": {side: 60}})
        for side in ("lid", "top")
    )
    assert by_name.history.energy[0] == pytest.approx(by_place.history.energy[0], rel=1e-12)


@pytest.mark.parametrize("shape", [(5, 4, 1), (4, 3, 3)])
@pytest.mark.parametrize("suffix", [".vti", ".vtu", ".vtm"])
def test_a_grid_is_a_mesh_however_it_is_numbered_or_cut(tmp_path, shape, suffix):
    grid = pyvista.ImageData(dimensions=shape)
    if suffix == ".vtu":
        grid = grid.cast_to_unstructured_grid()
        order = np.random.default_rng(0).permutation(grid.n_points)
        nodes = np.argsort(order)[grid.cell_connectivity].reshape(grid.n_cells, -1)
        grid = pyvista.UnstructuredGrid({grid.celltypes[0]: nodes}, grid.points[order])
    elif suffix == ".vtm":
        halves = [grid.extract_cells(np.arange(k, grid.n_cells, 2)) for k in (0, 1)]
        halves[1].points = halves[1].points.astype(float) * (1 + 1e-8)
        grid = pyvista.MultiBlock(halves)
    grid.save(tmp_path / f"mesh{suffix}")
    mesh = read(tmp_path / f"mesh{suffix}")
    assert len(mesh.points) == np.prod(shape)
    assert mesh.volumes.sum() == pytest.approx(12)


def test_squares_are_cut_alternately_as_dg_upw_needs(tmp_path):
    pyvista.ImageData(dimensions=(21, 17, 1)).save(path := tmp_path / "mesh.vti")
    assert not ripples_grow(read(path))


@pytest.mark.parametrize("turn", range(4))
def test_a_dart_is_cut_on_its_inside(tmp_path, turn):
    points, dart = [[0, 0, 0], [1, 9, 0], [2, 0, 0], [1, 4, 0]], np.roll(range(4), turn)
    meshio.write(path := tmp_path / "mesh.vtu", meshio.Mesh(points, [("quad", [dart])]))
    assert read(path).volumes.sum() == 5


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_periodic_sides_are_seen_in_any_gmsh_format(tmp_path, version, binary):
    with gmsh_session() as gmsh:
        gmsh.model.occ.addRectangle(0, 0, 0, 2, 1)
        gmsh.model.occ.synchronize()
        if version > 4:  # with groups, format 2 leaves the declaration out
            gmsh.model.addPhysicalGroup(2, [1])
        shift = np.eye(4)
        shift[1, 3] = 1
        gmsh.model.mesh.setPeriodic(1, [3], [1], shift.ravel())
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path := tmp_path / "mesh.msh"))
    assert declared_periods(MeshFile(file=str(path))) == "y"


def test_intervals_come_from_gmsh_with_the_names_of_their_ends(tmp_path):
    with gmsh_session() as gmsh:
        geo = gmsh.model.geo
        line = geo.addLine(geo.addPoint(-1, 2, 0, 0.1), end := geo.addPoint(3, 2, 0, 0.5))
        geo.synchronize()
        gmsh.model.addPhysicalGroup(1, [line])
        gmsh.model.addPhysicalGroup(0, [end], name="outlet")
        gmsh.model.mesh.generate(1)
        gmsh.write(str(path := tmp_path / "line.msh"))
    assert read(path).summary()["volume"] == pytest.approx(4)
    assert read_facet_groups(MeshFile(file=str(path)), 1)["outlet"].tolist() == [[3]]


def test_lines_round_a_surface_are_no_mesh(tmp_path):
    points, lines = [[0, 0, 0], [1, 0, 0], [0, 1, 0]], [("line", [[0, 1], [1, 2], [2, 0]])]
    meshio.write(path := tmp_path / "rim.vtu", meshio.Mesh(points, lines))
    with pytest.raises(InputError, match="only lines"):
        read(path)
