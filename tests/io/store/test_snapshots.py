"""Tests of the snapshots' files as other programs read them, and of what a run takes on disk."""

import meshio
import numpy as np
import pytest
import pyvista

from cahnflow.core.geometry import simplices
from cahnflow.core.geometry.simplices import lagrange_nodes
from cahnflow.io.store import vtu
from cahnflow.io.store.inputs import mesh_record, read_mesh, write_mesh
from cahnflow.io.store.snapshots import SnapshotGrid, read_field
from cahnflow.io.store.versions import mesh_digest
from support.cases import ROOT, formula, random_mesh


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("dimension", [2, 3])
def test_every_reader_finds_the_same_arrays(tmp_path, monkeypatch, dimension, degree, continuous):
    monkeypatch.setattr(vtu, "_BLOCK_BYTES", 96)
    monkeypatch.setattr(simplices, "_BLOCK_CELLS", 7)
    mesh, path = random_mesh(0, dimension, 3), tmp_path / "snapshot.vtu"
    settings = {"scheme": {"degree": degree}, "boundary": {"periodic": []}}
    grid = SnapshotGrid(mesh, settings, continuous)
    x = mesh.positions(lagrange_nodes(dimension, degree))[..., 0]
    grid.write(path, {"x": grid.arranged(x), "size": mesh.volumes[:, None]})

    by_vtk, by_meshio = pyvista.read(path), meshio.read(path)
    for found in (by_vtk, by_meshio):
        np.testing.assert_array_equal(found.point_data["x"], found.points[:, 0])
        np.testing.assert_array_equal(np.ravel(found.cell_data["size"]), mesh.volumes)
    sizes = by_vtk.compute_cell_sizes()["Area" if dimension == 2 else "Volume"]
    np.testing.assert_allclose(abs(sizes), mesh.volumes)
    np.testing.assert_array_equal(by_meshio.cells[0].data.ravel(), by_vtk.cell_connectivity)
    np.testing.assert_array_equal(read_field(path, mesh, "x").values, x)
    np.testing.assert_array_equal(grid.arranged(grid.read(path)["x"]), by_vtk["x"])


@pytest.mark.parametrize(
    ("scheme", "nodes"),
    [("edge-upw", 64), pytest.param({"name": "fem", "degree": 2}, 256, marks=pytest.mark.slow)],
    ids=str,
)
def test_a_periodic_run_keeps_each_node_once_and_shows_it_on_both_sides(solve, scheme, nodes):
    run = solve(
        scheme=scheme,
        mesh={"shape": "rectangle", "cells": 8},
        boundary={"periodic": ["x", "y"]},
        initial=formula("0.5 + 0.2*sin(2*pi*x) + 0.1*cos(2*pi*(x + y))"),
    )
    x, y, _ = 2 * np.pi * (start := run.field(0)).points.T
    np.testing.assert_allclose(start["u"], 0.5 + 0.2 * np.sin(x) + 0.1 * np.cos(x + y), atol=1e-14)
    with np.load(run.folder / "memory/rank0.npz") as last:
        assert last["state.u"].shape == (nodes,)
        assert "cells" not in last


def test_a_mesh_that_is_made_again_keeps_the_digest_that_old_checkpoints_know(tmp_path):
    old = min(ROOT.glob("tests/data/results_0a2c63d/results/_store/meshes/*"))
    write_mesh(tmp_path, mesh := read_mesh(old))
    assert mesh_digest(mesh_record(tmp_path)) == mesh_digest(mesh_record(old))
    assert (tmp_path / "mesh.npz").stat().st_size < (old / "mesh.npz").stat().st_size
    np.testing.assert_array_equal(read_mesh(tmp_path).cells, mesh.cells)
