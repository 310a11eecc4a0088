"""Tests of the formats that hold a grid in pieces, over time or for other programs."""

import json
import sys

import meshio
import numpy as np
import pytest
import pyvista
from vtkmodules import vtkIOExodus, vtkIOHDF, vtkIOImage, vtkIOParallelXML

from cahnflow.config.settings.files import FieldFile
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.core.errors import InputError
from cahnflow.core.runtime.digests import file_digest
from cahnflow.core.runtime.hdf5 import load_hdf5
from cahnflow.io.importers.meshes import read_mesh_file
from cahnflow.numerics.domain.sampling import file_sampler
from support.processes import call

h5py = load_hdf5()
POINTS = np.random.default_rng(0).uniform(size=(200, 3))
SLOPES = [0.2, 0.5, 0.1]


def cube(offset=0.0):
    grid = pyvista.ImageData(dimensions=(5, 5, 5), spacing=[0.25] * 3)
    grid.point_data["c"] = offset + grid.points @ SLOPES
    return grid


def hexahedra(offset=0.0):
    return cube(offset).cast_to_structured_grid().cast_to_unstructured_grid()


def write(writer, grid, path):
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    writer.Write()


def halves(path, offset):
    write(vtkIOParallelXML.vtkXMLPUnstructuredGridWriter(), hexahedra(offset), path)
    whole = hexahedra(offset)
    for rank in (0, 1):
        half = whole.extract_cells(range(32 * rank, 32 * rank + 32), pass_point_ids=False)
        half.cell_data.clear()
        half.save(path.with_name(f"{path.stem}_{rank}.vtu"))
    pieces = f'<Piece Source="{path.stem}_1.vtu"/><Piece '
    path.write_text(path.read_text().replace("<Piece ", pieces))


def over_time(path, offset):
    cube(0.15).save(path.with_name("early.vti"))
    cube(offset).save(path.with_name("late.vti"))
    files = [{"name": "early.vti", "time": 0}, {"name": "late.vti", "time": 1}]
    path.write_text(json.dumps({"file-series-version": "1.0", "files": files}))


def virtual(path, offset):
    write(vtkIOHDF.vtkHDFWriter(), hexahedra(), path)
    with h5py.File(path.with_name("values.h5"), "w") as file:
        file["c"] = np.array(cube(offset)["c"])
    layout = h5py.VirtualLayout((125,), "f8")
    layout[:] = h5py.VirtualSource("values.h5", "c", (125,))
    with h5py.File(path, "a") as file:
        del file["VTKHDF/PointData/c"]
        file.create_virtual_dataset("VTKHDF/PointData/c", layout)


def cgns_node(parent, name, label, data=None, kind="MT"):
    node = parent.create_group(name, track_order=True)
    for key, text, size in ("name", name, 33), ("label", label, 33), ("type", kind, 3):
        node.attrs.create(key, text.encode(), dtype=f"S{size}")
    node.attrs["flags"] = np.int32([1])
    if data is not None:
        node[" data"] = data
    return node


def letters(text):
    return np.frombuffer(text.encode(), "i1")


def cgns(path, offset):
    """Write a CGNS file directly, since VTK has no writer for that format."""
    grid = cube(offset)
    with h5py.File(path, "w", track_order=True) as file:
        file.attrs.create("name", b"HDF5 MotherNode", dtype="S33")
        file.attrs.create("label", b"Root Node of HDF5 File", dtype="S33")
        file.attrs.create("type", b"MT", dtype="S3")
        file[" format"] = letters("IEEE_LITTLE_32\0")
        cgns_node(file, "CGNSLibraryVersion", "CGNSLibraryVersion_t", np.float32([3.4]), "R4")
        base = cgns_node(file, "Base", "CGNSBase_t", np.int32([3, 3]), "I4")
        zone = cgns_node(base, "Zone", "Zone_t", np.int32([[5] * 3, [4] * 3, [0] * 3]), "I4")
        cgns_node(zone, "ZoneType", "ZoneType_t", letters("Structured"), "C1")
        points = cgns_node(zone, "GridCoordinates", "GridCoordinates_t")
        for axis, x in zip("XYZ", grid.points.T, strict=True):
            cgns_node(points, f"Coordinate{axis}", "DataArray_t", x.reshape(5, 5, 5), "R8")
        solution = cgns_node(zone, "Solution", "FlowSolution_t")
        cgns_node(solution, "c", "DataArray_t", grid["c"].reshape(5, 5, 5), "R8")


def linked_cgns(path, offset):
    cgns(path.with_name("values.cgns"), offset)
    cgns(path, 0.15)
    with h5py.File(path, "a") as file:
        del file[place := "/Base/Zone/Solution"]
        link = cgns_node(file["Base/Zone"], "Solution", "", kind="LK")
        link[" file"], link[" path"] = letters("values.cgns\0"), letters(f"{place}\0")
        link[" link"] = h5py.ExternalLink("values.cgns", place)


def by_meshio(form):
    def writer(path, offset):
        grid = hexahedra(offset)
        cells = [("hexahedron", grid.cells_dict[pyvista.CellType.HEXAHEDRON])]
        meshio.write(path, meshio.Mesh(grid.points, cells, {"c": np.array(grid["c"])}), form)

    return writer


def detached(path, offset):
    writer = vtkIOImage.vtkMetaImageWriter()
    writer.SetCompression(False)  # so that the header is the same for all values
    write(writer, cube(offset), path)


def by(writer, grid):
    return lambda path, offset: write(writer(), grid(offset), path)


WRITERS = {
    "a.pvtu": halves,
    "a.pvti": by(vtkIOParallelXML.vtkXMLPImageDataWriter, cube),
    "a.vti.series": over_time,
    "a.vtm": lambda path, offset: pyvista.MultiBlock([cube(offset)]).save(path),
    "a.vtkhdf": by(vtkIOHDF.vtkHDFWriter, hexahedra),
    "virtual.vtkhdf": virtual,
    "a.cgns": cgns,
    "linked.cgns": linked_cgns,
    "a.dat": by_meshio("tecplot"),
    "a.inp": by_meshio("avsucd"),
    "a.mhd": detached,
    "a.exo": by(vtkIOExodus.vtkExodusIIWriter, hexahedra),
    "a.mha": by(vtkIOImage.vtkMetaImageWriter, cube),
    "a.nii": by(vtkIOImage.vtkNIFTIImageWriter, cube),
}


@pytest.mark.parametrize("name", WRITERS)
def test_all_of_the_last_field_is_read_and_counts_in_the_digest(tmp_path, name):
    digests = set()
    for offset in (0.0, 0.1):
        (folder := tmp_path / str(offset)).mkdir()
        WRITERS[name](path := folder / name, offset)
        field = "c" if name == "a.exo" else None  # which also numbers its blocks in an array
        settings = FieldFile(kind="file", file=str(path), field=field)
        bounds = np.array([[0.0] * 3, [1.0] * 3])
        found = file_sampler("initial", settings, bounds, 0.01, smooth=True)(POINTS)
        np.testing.assert_allclose(found, offset + POINTS @ SLOPES, atol=1e-7)
        digests.add(file_digest(path))
    assert len(digests) == 2


def test_links_are_found_where_dolfinx_has_loaded_its_own_hdf5(tmp_path):
    linked_cgns(path := tmp_path / "a.cgns", 0.0)
    script = (
        "import mpi4py.MPI, dolfinx, pathlib, sys; "
        "from cahnflow.core.runtime.digests import file_digest; "
        "print(file_digest(pathlib.Path(sys.argv[1])))"
    )
    assert file_digest(path) in call([sys.executable, "-c", script, path])


def test_abaqus_is_not_taken_for_an_empty_avs_file(tmp_path):
    by_meshio("abaqus")(path := tmp_path / "a.inp", 0.0)
    with pytest.raises(InputError, match=r"Abaqus.*Export it as"):
        read_mesh_file(MeshFile(file=str(path)))


@pytest.mark.parametrize("name", ["a.cgns", "a.vtkhdf"])
def test_an_hdf5_file_that_is_cut_short_is_refused(tmp_path, name):
    WRITERS[name](path := tmp_path / name, 0.0)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="cut short"):
        read_mesh_file(MeshFile(file=str(path), sha256=file_digest(path)))
