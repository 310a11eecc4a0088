"""A spectral run counts as its series, whether it is the run or the reference."""

import numpy as np
import pytest

import cahnflow
from cahnflow import InputError
from cahnflow.config.settings.mesh import Block
from cahnflow.core.geometry.series import SeriesField
from cahnflow.core.geometry.simplices import CellField
from cahnflow.numerics.domain.meshes import build_mesh
from cahnflow.planning.planner import plan_file
from cahnflow.planning.warnings import review
from cahnflow.results.analysis.errors import compare_runs, compare_with_exact, true_norms
from support.cases import ROOT, formula
from support.stages import solve_and_tabulate

STILL = {"model": {"epsilon": 0.05, "mobility": "none"}, "time": {"step": 1, "end": 1}}
SPECTRAL = {"scheme": "spectral"}


def sampled(function, cells, size=(2, 1.5, 1)):
    shape = ("interval", "rectangle", "box")[len(size) - 1]
    mesh = build_mesh(Block(shape=shape, size=size, cells=cells))
    return CellField(mesh, function(*mesh.points.T)[mesh.cells])


def test_a_series_is_exact_between_its_points_up_to_its_last_mode():
    def u(x, y, z):
        return np.cos(np.pi * x / 2) * np.sin(4 * np.pi * y / 3 + 1) + 0.1 * np.cos(4 * np.pi * z)

    series = SeriesField(sampled(u, 8), [1])
    points = np.random.default_rng(0).random((200, 3)) * (2, 1.5, 1)
    slopes = [u(*(points + 1e-20j * axis).T).imag * 1e20 for axis in np.eye(3)]
    np.testing.assert_allclose(series.values_at(points), u(*points.T), atol=1e-8)
    np.testing.assert_allclose(series.gradients_at(points).T, slopes, atol=1e-6)


@pytest.mark.parametrize("other", ["series", "coarse cells", "fine cells"])
def test_norms_see_the_whole_series(other):
    size, k = (2, 1), 7 * np.pi
    series = SeriesField(sampled(lambda x, y: 1 + np.cos(k * x), 16, size), [])
    one = sampled(lambda x, y: 1 + 0 * x, 40 if other == "fine cells" else 3, size)
    one = SeriesField(one, []) if other == "series" else one
    expected = pytest.approx({"l2": 1, "h1": np.hypot(1, k)}, rel=1e-3)
    assert true_norms(series, one) == expected
    assert true_norms(one, series) == expected


def test_a_coarse_series_measures_what_its_formula_does(solve):
    exact = "0.5 + 0.3*cos(pi*x)*cos(2*pi*y)"
    case = STILL | {"initial": formula(exact)}
    reference = solve(**case, **SPECTRAL, mesh={"shape": "rectangle", "cells": 4})
    run = solve(**case, scheme="edge-upw", mesh={"shape": "rectangle", "cells": 15})
    expected = pytest.approx(compare_with_exact(run, exact), rel=1e-4, abs=1e-10)
    assert compare_runs(run, reference) == expected
    assert max(compare_runs(solve(**case, **SPECTRAL), reference).values()) < 1e-7


def test_a_series_may_be_coarser_in_space_but_not_in_time_or_elsewhere(plan):
    plan(reference=SPECTRAL | {"mesh.cells": 4})
    with pytest.raises(InputError, match="no finer"):
        plan(reference=SPECTRAL | {"time.step": 5e-3})
    with pytest.raises(InputError, match="no finer"):
        plan(**SPECTRAL, reference={"mesh.cells": 4})
    with pytest.raises(InputError, match="another domain"):
        plan(reference=SPECTRAL | {"mesh.size": [1.1, 1]})


@pytest.mark.parametrize(
    ("start", "cells", "step", "warning"),
    [
        ("0.5 + 0.4*tanh(8*(x - 0.4))*sin(pi*x)^4", 48, 1e-4, ""),
        ("0.5 + 0.4*tanh(8*(x - 0.4))*sin(pi*x)^4", 14, 1e-4, "its highest modes have"),
        ("0.5 + 0.4*tanh(8*(x - 0.4))*sin(pi*x)^4", 48, 4e-2, "its time error has"),
        ("0.2 + 0.6*(x > 0.41)", 48, 1e-4, "at t = 0, its highest modes hold"),
    ],
)
@pytest.mark.slow
def test_a_reference_that_is_not_resolved_gets_a_warning(plan, start, cells, step, warning):
    made = plan(
        mesh={"shape": "interval", "cells": 100},
        model={"epsilon": 0.04, "mobility": "constant"},
        initial=formula(start),
        scheme="edge-upw",
        time={"step": 1e-4, "end": 0.08, "adaptive": True, "tolerance": 1e-5},
        reference=SPECTRAL | {"mesh.cells": cells, "time.adaptive": False, "time.step": step},
    )
    solve_and_tabulate(made)
    found = " ".join(review(made, made.studies["study"]).warnings)
    assert (warning in found) if warning else not found, found


def test_a_run_that_is_not_resolved_gets_a_warning(plan):
    made = plan(**STILL, **SPECTRAL, initial=formula("x > 0.4"))
    solve_and_tabulate(made)
    (warning,) = review(made, made.studies["study"]).warnings
    assert "its series is not resolved" in warning


@pytest.mark.slow
def test_the_example_shows_second_order_without_a_warning(tmp_path):
    plan = plan_file(ROOT / "config/examples/spectral_reference.yaml", {"results": str(tmp_path)})
    solve_and_tabulate(plan)
    assert not review(plan, plan.studies["spectral_reference"]).warnings
    errors = cahnflow.load_study(tmp_path / "spectral_reference")["l2"].to_numpy()
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(2, abs=0.2)
