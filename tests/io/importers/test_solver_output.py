"""Tests of XDMF and PVD as DOLFINx, legacy FEniCS, meshio and ParaView write them."""

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest

from cahnflow import InputError
from cahnflow.config.settings.files import FieldFile
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.core.geometry.simplices import lagrange_nodes
from cahnflow.core.runtime.digests import file_digest
from cahnflow.core.runtime.hdf5 import load_hdf5
from cahnflow.io.importers.fields import read_field_file
from cahnflow.io.importers.meshes import read_facet_groups, read_mesh_file
from cahnflow.numerics.domain.sampling import file_sampler
from support.cases import random_mesh

POINTS = np.random.default_rng(0).uniform(size=(200, 2))
X, Y = POINTS.T


def sample(path, field=None, key="initial"):
    settings = FieldFile(kind="file", file=str(path), field=field)
    return file_sampler(key, settings, np.array([[0.0, 0], [1, 1]]), 0.01, smooth=True)(POINTS)


def function(mesh, degree, values, name="c"):
    made = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", degree)), name=name)
    made.interpolate(values)
    return made


def square(cells, shape="triangle"):
    return dolfinx.mesh.create_unit_square(
        MPI.COMM_SELF, cells, cells, dolfinx.mesh.CellType[shape]
    )


def item(values, **more):
    values = np.asarray(values)
    described = {"Dimensions": " ".join(map(str, values.shape)), "Format": "XML"} | more
    keys = " ".join(f'{key}="{value}"' for key, value in described.items())
    return f"<DataItem {keys}>{' '.join(map(str, values.ravel()))}</DataItem>"


def shape_of(mesh):
    return (
        f'<Topology TopologyType="Triangle" NumberOfElements="{len(mesh.cells)}">'
        f"{item(mesh.cells, NumberType='UInt')}</Topology>"
        f'<Geometry GeometryType="XY">{item(mesh.points)}</Geometry>'
    )


def written(path, *grids):
    path.write_text(
        f'<Xdmf Version="3.0" xmlns:xi="urn:x"><Domain>{"".join(grids)}</Domain></Xdmf>'
    )
    return path


def series(*grids):
    return (
        f'<Grid Name="all" GridType="Collection" CollectionType="Temporal">{"".join(grids)}</Grid>'
    )


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_values_between_the_vertices_count(tmp_path, shape, degree):
    with dolfinx.io.VTKFile(MPI.COMM_SELF, path := tmp_path / "c.pvd", "w") as file:
        file.write_function(function(square(4, shape), degree, lambda x: x[0] ** 2))
    exact = (shape, degree) == ("triangle", 2)
    spacing = (1, 1 / 2, 5**-0.5)[degree - 1] / 4  # the widest between nodes
    largest = 0 if exact else spacing**2 / 4  # the error of linear interpolation
    assert abs(sample(path) - X**2).max() == pytest.approx(largest, rel=0.05, abs=1e-14)
    found = read_field_file(FieldFile(kind="file", file=str(path)), 2, vector=False)
    assert bool(found.notes) == found.misread_before == (degree > 1 and not exact)


@pytest.mark.parametrize("encoding", ["HDF5", "ASCII"])
@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
def test_tags_are_neither_the_mesh_nor_the_field(tmp_path, shape, encoding):
    mesh, path = square(3, shape), tmp_path / "a: é.xdmf"
    mesh.topology.create_connectivity(1, 2)
    left = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[0] < 1e-9)
    File = dolfinx.io.XDMFFile
    with File(mesh.comm, tmp_path / "a.xdmf", "w", File.Encoding[encoding]) as file:
        file.write_mesh(mesh)
        for dimension, marked in (1, left), (2, np.arange(2, dtype=np.int32)):
            tags = dolfinx.mesh.meshtags(
                mesh, dimension, marked, np.full_like(marked, 7 * dimension)
            )
            tags.name = f"tags {dimension}"
            file.write_meshtags(tags, mesh.geometry)
        file.write_function(function(mesh, 1, lambda x: x[0] / 3))
    (tmp_path / "a.xdmf").rename(path)
    found = read_mesh_file(MeshFile(file=str(path)))
    assert (len(found.content.cells), found.misread_before) == (18, False)
    groups = read_facet_groups(MeshFile(file=str(path)), 2)
    assert {name: x[:, 0].tolist() for name, x in groups.items()} == {"7": [0, 0, 0]}
    np.testing.assert_allclose(sample(path), X / 3, atol=1e-14)


@pytest.mark.parametrize("suffix", [".pvd", ".xdmf"])
def test_writes_at_one_time_are_all_seen(tmp_path, suffix):
    mesh, path = square(3), tmp_path / f"a{suffix}"
    writes = [("a", 0, 0.1), ("early", 0, 0.2), ("a", 1, 0.3), ("b", 1, 0.4), ("b", 1, 0.5)]
    writer = dolfinx.io.VTKFile if suffix == ".pvd" else dolfinx.io.XDMFFile
    with writer(mesh.comm, path, "w") as file:
        file.write_mesh(mesh)
        for name, t, value in writes:
            # XDMF's heavy data go by name and time, so a repeat needs a time of other digits.
            file.write_function(
                function(mesh, 1, lambda x, c=value: c + 0 * x[0], name),
                t + (value == 0.5 and suffix == ".xdmf"),
            )
    if suffix == ".xdmf":
        path.write_text(path.read_text().replace('Value="2"', 'Value="1"'))
    assert sample(path, "a") == pytest.approx(0.3)
    assert sample(path, "early") == pytest.approx(0.2)
    with pytest.raises(InputError, match="several scalar arrays"):
        sample(path)
    with pytest.raises(InputError, match="two different values at one time"):
        sample(path, "b")


def test_meshios_time_series(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mesh = random_mesh(0)
    load_hdf5()
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(mesh.points, [("triangle", mesh.cells)])
        for t in (1, 3, 2):
            writer.write_data(t, {"v": t * mesh.points})
    np.testing.assert_allclose(sample(tmp_path / "a.xdmf", key="velocity"), 3 * POINTS, atol=1e-14)


def test_legacy_fenics_includes_the_first_mesh(tmp_path):
    mesh = random_mesh(0)
    pointer = "xpointer(//Grid[@Name='all']/Grid[1]/*[self::Topology or self::Geometry])"
    steps = (
        f'<Grid>{shape}<Time Value="{t}"/><Attribute Name="c" Center="Node">'
        f"{item(t * mesh.points[:, :1])}</Attribute></Grid>"
        for t, shape in enumerate([shape_of(mesh), f'<xi:include xpointer="{pointer}"/>'])
    )
    np.testing.assert_allclose(sample(written(tmp_path / "a.xdmf", series(*steps))), X, atol=1e-14)


@pytest.mark.parametrize("family", ["CG", "RT"])
def test_legacy_fenics_checkpoint_of_a_quadratic_flow(tmp_path, family):
    mesh = random_mesh(0)
    nodes, vector = mesh.node_numbers(2), np.empty((mesh.node_numbers(2).max() + 1, 2))
    vector[nodes] = mesh.positions(lagrange_nodes(2, 2)) ** 2
    dofs = np.hstack([2 * nodes, 2 * nodes + 1]).reshape(-1, 1)
    parts = dofs, vector.reshape(-1, 1), 12 * np.arange(len(nodes) + 1), np.arange(len(nodes))
    array = (
        f'<Attribute ItemType="FiniteElementFunction" ElementFamily="{family}" ElementDegree="2" '
        f'ElementCell="triangle" Name="v" Center="Other">{"".join(map(item, parts))}</Attribute>'
    )
    path = written(tmp_path / "a.xdmf", series(f"<Grid>{shape_of(mesh)}{array}</Grid>"))
    if family == "CG":
        np.testing.assert_allclose(sample(path, key="velocity"), POINTS**2, atol=1e-14)
    else:
        with pytest.raises(InputError, match="RT2 function"):
            sample(path, key="velocity")


def test_paraviews_image_with_binary_data(tmp_path):
    x, y = np.meshgrid(np.linspace(0, 1, 5), np.linspace(0, 1, 3))
    (x + 2 * y).astype(">f8").tofile(raw := tmp_path / "c.raw")
    path = written(
        tmp_path / "a.xmf",
        '<Grid><Topology TopologyType="3DCoRectMesh" Dimensions="1 3 5"/>'
        f'<Geometry Type="ORIGIN_DXDYDZ">{item([0, 0, 0])}{item([1, 0.5, 0.25])}</Geometry>'
        '<Attribute Name="c" Center="Node"><DataItem Dimensions="1 3 5" Format="Binary" '
        'Precision="8" Endian="Big">c.raw</DataItem></Attribute></Grid>',
    )
    np.testing.assert_allclose(sample(path), X + 2 * Y, atol=1e-14)
    before = file_digest(path)
    x.tofile(raw)
    assert file_digest(path) != before


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('Name="c">', 'Name="c" Center="Cell">', "36 values for 50 cells"),
        ('Name="c">', 'Name="c" Center="Edge">', "given by edge"),
        ('Dimensions="36 2"', 'Dimensions="37 2"', "72 of its 74 numbers"),
        ('Dimensions="36 2"', 'Reference="/Xdmf/Nothing"', "refers to /Xdmf/Nothing"),
        ('Dimensions="36 2"', 'Reference="//Geometry/DataItem"', "in a circle"),
        ('Type="Triangle"', 'Type="Tetrahedron"', "cannot read"),
        ('Type="Triangle"', 'Type="Blob"', "cannot read"),
    ],
)
def test_faults_are_named(tmp_path, old, new, expected):
    mesh = random_mesh(0)
    grid = f'<Grid>{shape_of(mesh)}<Attribute Name="c">{item(mesh.points[:, 0])}</Attribute></Grid>'
    with pytest.raises(InputError, match=expected):
        sample(written(tmp_path / "a.xdmf", grid.replace(old, new)))
