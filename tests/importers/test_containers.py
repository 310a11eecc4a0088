"""The formats that hold a grid in pieces, over time or for other programs, as VTK writes them."""

import json

import numpy as np
import pytest
import pyvista
from vtkmodules import vtkIOExodus, vtkIOHDF, vtkIOImage, vtkIOParallelXML

from cahnflow.domain.sampling import file_sampler
from cahnflow.runtime.digests import file_digest
from cahnflow.settings.case import FieldFile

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


def by(writer, grid):
    return lambda path, offset: write(writer(), grid(offset), path)


WRITERS = {
    "a.pvtu": halves,
    "a.pvti": by(vtkIOParallelXML.vtkXMLPImageDataWriter, cube),
    "a.vti.series": over_time,
    "a.vtm": lambda path, offset: pyvista.MultiBlock([cube(offset)]).save(path),
    "a.vtkhdf": by(vtkIOHDF.vtkHDFWriter, hexahedra),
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
