import meshio
import numpy as np
import pytest

from cahnflow import InputError
from cahnflow.config.settings.mesh import Block, MeshFile, Round
from cahnflow.config.settings.sizes import shape_size
from cahnflow.core.runtime.meshing import gmsh_session
from cahnflow.numerics.domain.meshes import build_mesh
from support.cases import random_mesh, save_mesh


def test_the_square_is_cut_as_in_the_paper():
    mesh = build_mesh(Block(shape="rectangle", cells=2))
    triangles = {frozenset(map(tuple, 2 * corners)) for corners in mesh.points[mesh.cells]}
    assert frozenset({(0, 0), (1, 0), (0, 1)}) in triangles  # i + j even: top left to bottom right
    assert frozenset({(1, 0), (2, 0), (2, 1)}) in triangles


@pytest.mark.parametrize(
    "shape",
    [
        Block(shape="rectangle", size=(2, 1), cells=6),
        Block(shape="box", size=(1, 2, 1), cells=3),
        Block(shape="rectangle", size=(2e-6, 1e-6), h=1e-7),
        Block(shape="box", h=0.25),
        Round(shape="disk", radius=3, h=0.3),
        Round(shape="ball", h=0.4),
    ],
    ids=str,
)
def test_h_is_the_largest_diameter(shape):
    made, expected = build_mesh(shape).summary(), shape_size(shape)
    assert 0.85 * expected.h <= made["h"] <= expected.h * (1 + 1e-12)
    assert made["volume"] == pytest.approx(expected.volume, rel=0.03)
    assert made["cells"] == pytest.approx(expected.cells, rel=0.5)


def gmsh_file(path, *, version=4.1, binary=0, groups=False, dimension=2, meshed=None, **options):
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ
        occ.addRectangle(0, 0, 0, 2, 1) if dimension == 2 else occ.addBox(0, 0, 0, 2, 1, 1)
        occ.addLine(occ.addPoint(5, 5, 0), occ.addPoint(6, 5, 0))
        occ.synchronize()
        if groups:
            for group in (dimension, dimension, 1):
                gmsh.model.addPhysicalGroup(group, [1])
        options |= {"MshFileVersion": version, "Binary": binary, "MeshSizeMax": 0.5}
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(meshed or dimension)
        gmsh.write(str(path))
    return MeshFile(file=str(path))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("groups", [False, True])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_gmsh_files(tmp_path, version, binary, groups, dimension):
    path = tmp_path / "maillage é.msh"
    mesh = build_mesh(
        gmsh_file(path, version=version, binary=binary, groups=groups, dimension=dimension)
    )
    assert mesh.points.shape[1] == mesh.dimension == dimension
    assert mesh.volumes.sum() == pytest.approx(2)
    assert mesh.points.max() == 2


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("suffix", [".vtu", ".xdmf"])
def test_vtu_and_xdmf_in_either_orientation(tmp_path, suffix, dimension):
    given = random_mesh(0, dimension, 3)
    mesh = build_mesh(MeshFile(**save_mesh(tmp_path / f"mesh é{suffix}", given)))
    np.testing.assert_array_equal(mesh.points, given.points)
    np.testing.assert_array_equal(np.sort(mesh.cells), np.sort(given.cells))
    assert np.linalg.det(mesh.points[mesh.cells[:, 1:]] - mesh.points[mesh.cells[:, :1]]).min() > 0


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"meshed": 1}, "empty"),
        ({"dimension": 3, "meshed": 2}, "no tetrahedra"),
    ],
)
def test_unusable_cells_are_named(tmp_path, options, expected):
    with pytest.raises(InputError, match=expected):
        build_mesh(gmsh_file(tmp_path / "mesh.msh", **options))


@pytest.mark.parametrize("dimension", [2, 3])
def test_curved_cells_are_refused(tmp_path, dimension):
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ
        occ.addDisk(0, 0, 0, 1, 1) if dimension == 2 else occ.addSphere(0, 0, 0, 1)
        occ.synchronize()
        gmsh.option.setNumber("Mesh.ElementOrder", 2)
        gmsh.model.mesh.generate(dimension)
        gmsh.write(str(tmp_path / "round.msh"))
    with pytest.raises(InputError, match="curved"):
        build_mesh(MeshFile(file=str(tmp_path / "round.msh")))


def test_parts_that_touch_without_sharing_nodes_are_refused(tmp_path):
    with gmsh_session() as gmsh:
        for x in (0, 1):
            gmsh.model.occ.addRectangle(x, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(2)
        gmsh.write(str(tmp_path / "halves.msh"))
    with pytest.raises(InputError, match=r"coincident nodes, as at \(1, "):
        build_mesh(MeshFile(file=str(tmp_path / "halves.msh")))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (
            [("triangle", [[0, 1, 2], [0, 1, 4]])],
            r"1 zero-volume cell\(s\), the first near \(1, 0\)",
        ),
        ([("triangle6", [[0, 4, 3, 1, 2, 5]])], "curved"),
    ],
)
def test_unusable_vtu_cells_are_named(tmp_path, cells, expected):
    points = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0], [0, 0.5, 0]]
    meshio.write(tmp_path / "mesh.vtu", meshio.Mesh(points, cells))
    with pytest.raises(InputError, match=expected):
        build_mesh(MeshFile(file=str(tmp_path / "mesh.vtu")))


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.msh", "", "empty"),
        ("a.vtu", "<VTKFile", "cannot read"),
        ("a.xdmf", "nonsense", "cannot read"),
        ("a.msh", "Point(1) = {0, 0, 0};", "not a Gmsh mesh"),
        ("a.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n9\n1 0", "cannot read"),
        ("a.stl", "solid", "unknown format"),
    ],
)
def test_unreadable_files_are_refused_while_planning(tmp_path, plan, name, content, expected):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"mesh.file: .*{name}: .*{expected}"):
        plan(mesh={"file": name})
