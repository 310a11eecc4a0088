"""edge-upw keeps its bounds and the shape of a drop."""

import numpy as np
import pytest

import cahnflow
from cahnflow.core.geometry.simplices import quadrature
from cahnflow.io.store.runs import field_at
from cahnflow.planning.planner import plan_file
from support.cases import ROOT, save_mesh
from support.cellular import cellular_drop, error, gmsh_square, jittered_square

pytestmark = pytest.mark.slow

# The errors of a NumPy prototype of the scheme at n = 24, 48 and 96. The aim is at most 30% more.
PROTOTYPE = {
    (100, gmsh_square): [1.2e-2, 1.9e-3, 3.3e-4],
    (100, jittered_square): [1.9e-2, 4.5e-3, 8.1e-4],
    (3, gmsh_square): [6.0e-3, 1.4e-3, 3.9e-4],
    (3, jittered_square): [1.0e-2, 2.4e-3, 5.9e-4],
}


@pytest.mark.parametrize("method", ["sdirk2", "auto"])
@pytest.mark.parametrize(("peclet", "square"), PROTOTYPE)
def test_second_order_on_the_cellular_drop(solve, tmp_path, peclet, square, method):
    runs = [
        solve(
            **cellular_drop(save_mesh(tmp_path / f"{n}.vtu", square(n)), peclet, n, method=method)
        )
        for n in (24, 48, 96)
    ]
    errors = np.array([*map(error, runs)])
    assert all(errors <= 1.3 * np.array(PROTOTYPE[peclet, square]))
    assert all(np.log2(errors[:-1] / errors[1:]) >= 1.8)
    for run in runs:
        assert -1e-15 < run.record["min_u"] < run.record["max_u"] < 1 + 1e-15
        assert run.record["mass_drift"] < 1e-13


def shape_error(run):
    """Return the relative L1 distance from the start, turned by ten radians."""
    field, (places, weights) = field_at(run), quadrature(2, 8)
    centre = 0.2 * np.array([np.cos(10), -np.sin(10)])
    gaps = np.linalg.norm(field.mesh.positions(places) - [[[centre]], [[-centre]]], axis=3)
    exact = (1 + np.tanh((0.2 - gaps) / (np.sqrt(2) * 0.001))).sum(axis=0) / 2
    missed, whole = field.mesh.volumes @ [abs(field.values @ places.T - exact), exact] @ weights
    return missed / whole


def test_the_papers_rotation_keeps_its_drops(tmp_path):
    plan = plan_file(ROOT / "config/paper.yaml")
    cases = (plan.runs[row.run].case for row in plan.studies["rotation"].rows)
    (case,) = (case.model_dump() for case in cases if case.scheme.name == "edge-upw")
    run = cahnflow.solve_case(case, tmp_path)
    assert shape_error(run) <= 0.17
    assert -1e-12 < run.record["min_u"] < run.record["max_u"] < 1 + 1e-12
