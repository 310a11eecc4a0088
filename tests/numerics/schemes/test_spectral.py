"""The spectral scheme against exact answers, and what it refuses."""

import math

import numpy as np
import pytest
import scipy.fft

import cahnflow
from cahnflow import InputError
from cahnflow.core.geometry.fourier import FourierGrid
from cahnflow.io.store.runs import field_at
from cahnflow.results.analysis.errors import compare_with_exact
from support.cases import VORTEX, assert_same_run, formula, save_mesh, small_case, stored_case
from support.cellular import cellular_drop, distance, error
from support.jobs import SolveJob
from support.processes import kill

SIZES = [1, 0.75, 0.5]
# The number of axes, and those that are periodic.
BOXES = [(1, ""), (1, "x"), (2, ""), (2, "x"), (2, "xy"), (3, "y"), (3, "xz"), (3, "xyz")]
SMOOTH = formula("0.5 + 0.3*cos(pi*x)*cos(pi*y) + 0.1*cos(2*pi*x)")


@pytest.fixture
def spectral(solve):
    return lambda **sections: solve(scheme="spectral", **sections)


def box(dimension, periodic, cells):
    shape = ("interval", "rectangle", "box")[dimension - 1]
    return {
        "mesh": {"shape": shape, "size": SIZES[:dimension], "cells": cells},
        "boundary": {"periodic": [*periodic]},
    }


def square(cells):
    return {"shape": "rectangle", "cells": cells}


def wave(dimension, periodic):
    """Return the longest wave that varies along every axis, and the square of its wave number."""
    axes = list(zip("xyz"[:dimension], SIZES, strict=False))
    ks = [(1 + (x in periodic)) * math.pi / size for x, size in axes]
    factors = (f"cos({k!r}*{x} + {int(x in periodic)})" for k, x in zip(ks, "xyz", strict=False))
    return "*".join(factors), sum(k * k for k in ks)


@pytest.mark.parametrize("divisions", [(1, 4, 5), (6, 3, 4)])
@pytest.mark.parametrize("periodic", [(), (1,), (1, 2)])
def test_the_divergence_is_the_adjoint_of_the_gradient(divisions, periodic):
    grid = FourierGrid(SIZES, divisions, periodic)
    u, flux = np.random.default_rng(0).normal(size=(2, *grid.shape))
    modes, volumes = grid.modes(u), grid.volumes()
    assert grid.volume * grid.rms(modes) ** 2 == pytest.approx((volumes * u * u).sum())
    for axis in grid.axes:
        grid.add_derivative(flux, axis, divergence := np.zeros_like(modes))
        by_parts = u * grid.values(divergence) + flux * grid.derivative(modes, axis)
        assert (volumes * by_parts).sum() == pytest.approx(0, abs=1e-13)


@pytest.mark.parametrize(("mobility", "at_middle"), [("constant", 1), ("degenerate", 0.25)])
@pytest.mark.parametrize(("dimension", "periodic"), BOXES)
def test_a_small_mode_grows_at_its_exact_rate(spectral, dimension, periodic, mobility, at_middle):
    shape, k2 = wave(dimension, periodic)
    rate, volume = at_middle * k2 * (0.25 - 0.02**2 * k2), math.prod(SIZES[:dimension])
    run = spectral(
        **box(dimension, periodic, 8),
        model={"epsilon": 0.02, "mobility": mobility},
        initial=formula(f"0.5 + 1e-5*{shape}"),
        time={"step": 0.02 / rate, "end": 0.5 / rate},
    )
    errors = compare_with_exact(run, f"0.5 + 1e-5*exp({rate!r}*t)*{shape}")
    assert errors["l2"] < 1e-11
    assert errors["h1"] < 1e-10
    # The P1 interpolant's energy would be several per cent off.
    released = volume / 64 - run.record["energy"]
    exact = volume * (0.25 - 0.02**2 * k2) / 2 * 1e-10 * math.e / 2**dimension
    assert released == pytest.approx(exact, rel=1e-4)
    assert run.record["mass"] == pytest.approx(volume / 2, rel=1e-14)


def test_the_error_in_space_falls_exponentially(spectral):
    """A flat interface is at rest, in a user's own units."""
    profile, model = "tanh((x - 0.5)/0.04)", {"range": [-1, 1], "kappa": 8e-4, "mobility": "2 + u"}
    runs = [
        spectral(
            mesh={"shape": "interval", "cells": cells},
            model=model | {"potential": formula("(1 - u^2)^2/4")},
            initial=formula(profile),
        )
        for cells in (24, 48, 96)
    ]
    errors = [compare_with_exact(run, profile)["l2"] for run in runs]
    assert errors[2] < 1e-7 < 1e3 * errors[2] < errors[1] < errors[0] / 50
    for run, found in zip(runs, errors, strict=True):
        assert found / 2 < run.record["highest_modes"] < 100 * found
    assert runs[2].record["energy"] == pytest.approx(8e-4 * 4 / 3 / 0.04, rel=1e-9)
    assert abs(runs[2].field()["mu"]).max() < 1e-5


def test_fourth_order_in_time_with_a_flow_or_a_source(spectral):
    def errors(exact, steps, **sections):
        runs = (spectral(**sections, time={"step": 1 / n, "end": 1}) for n in (steps, 2 * steps))
        return [compare_with_exact(run, exact)["l2"] for run in runs]

    still = {"epsilon": 0.05, "mobility": "none"}
    coarse, fine = errors(
        "0.5 + 0.2*cos(pi*x)*exp(sin(3*t))",
        8,
        model=still | {"source": "3*cos(3*t)*(u - 0.5)"},
        initial=formula("0.5 + 0.2*cos(pi*x)"),
    )
    assert 12 < coarse / fine < 24
    coarse, fine = errors(
        "cos(2*pi*(x - sin(t)))",
        10,
        **box(1, "x", 8),
        model=still,
        velocity=formula("cos(t)"),
        initial=formula("cos(2*pi*x)"),
    )
    assert 12 < coarse / fine < 24


def test_the_mass_balance_counts_a_stiff_source(spectral):
    run = spectral(model={"epsilon": 0.05, "source": "1e5*(0.25 - u)"}, initial=SMOOTH)
    assert run.status == "ok"
    assert run.record["produced"] == pytest.approx(-0.25, abs=0.1)
    assert run.record["mass_drift"] < 1e-14


@pytest.mark.parametrize(
    ("source", "step", "final"),
    [("0.3 - u/(0.001 + u)", 0.1, 0.0003 / 0.7), ("0.15*sqrt(t)", 0.1 / 3, 0.5 + 0.1 * 3**1.5)],
    ids=["stiff elsewhere", "no value before 0"],
)
def test_an_awkward_source_ends_at_its_exact_value(spectral, source, step, final):
    model, time = {"epsilon": 0.05, "source": source}, {"step": step, "end": 3}
    run = spectral(model=model, initial=formula(0.5), time=time)
    np.testing.assert_allclose(run.field()["u"], final, rtol=1e-3)


@pytest.mark.parametrize("key", ["scheme", "scheme.name"])
def test_a_reference_does_not_inherit_the_time_method(plan, key):
    time = {"step": 1e-3, "end": 5e-3, "method": "chebyshev"}
    runs = plan(scheme="edge-upw", initial=SMOOTH, time=time, reference={key: "spectral"}).runs
    assert {run.case.time_method for run in runs.values()} == {"chebyshev", "etdrk4"}


def test_an_undefined_source_is_named(spectral):
    run = spectral(model={"epsilon": 0.05, "source": "sqrt(2e-3 - t)"})
    assert "model.source is not a number" in run.record["divergence"]["reason"]


@pytest.mark.parametrize("mobility", ["constant", "degenerate", "1 + 9*u^2"])
@pytest.mark.parametrize("step", [1e-3, 1e3])
def test_noise_loses_energy_at_any_step(spectral, mobility, step):
    model = {"epsilon": 0.03, "mobility": mobility}
    run = spectral(mesh=square(24), model=model, time={"step": step, "end": 60 * step})
    assert run.status == "ok"
    assert run.record["energy_rise"] < 1e-12
    assert run.record["highest_modes"] < 0.01


def test_aliasing_does_not_make_transport_unstable(spectral):
    model, time = {"epsilon": 0.05, "mobility": "none"}, {"step": 5, "end": 10}
    run = spectral(model=model, velocity=formula(VORTEX), time=time)
    assert 0.5 < run.field()["u"].std() / run.field(0)["u"].std() < 1.1
    assert run.record["mass_drift"] < 1e-14


@pytest.mark.parametrize(
    "velocity",
    [
        formula(["x^2*(1 - x)^2*2*y*(1 - y)*(1 - 2*y)", "-2*x*(1 - x)*(1 - 2*x)*y^2*(1 - y)^2"]),
        pytest.param("cavity", marks=pytest.mark.slow),
    ],
)
def test_a_uniform_phase_stays_so_in_a_flow_that_is_no_series(spectral, velocity):
    run = spectral(initial=formula("0.9"), velocity=velocity, time={"step": 0.1, "end": 0.5})
    assert abs(run.field()["u"] - 0.9).max() < 1e-13


def test_a_flow_as_given_compresses(spectral):
    run = spectral(
        mesh={"shape": "interval", "cells": 32},
        model={"epsilon": 0.05, "mobility": "none"},
        initial=formula("1"),
        velocity=formula("sin(pi*x)/pi", conserve=False),
        time={"step": 0.02, "end": 0.5},
    )
    assert compare_with_exact(run, "1/(cosh(t) + sinh(t)*cos(pi*x))")["l2"] < 1e-8


@pytest.mark.slow
def test_the_cavity_agrees_with_quadratic_elements(solve):
    case = {"mesh": square(24), "model": {"epsilon": 0.1, "peclet": 30}, "initial": SMOOTH}
    case |= {"velocity": "cavity", "time": {"step": 0.02, "end": 0.3, "method": "auto"}}
    run = solve(**case, scheme="spectral")
    case["time"]["method"] = "sdirk2"
    other = field_at(solve(**case, scheme={"name": "fem", "degree": 2})).values[:, :3]
    assert distance(run, other) < 0.02 * distance(run, field_at(run, 0).values)


@pytest.mark.slow
def test_a_start_and_a_flow_from_files_give_what_their_formulas_do(spectral, tmp_path):
    case = {"mesh": square(24), "time": {"step": 0.02, "end": 0.1}}
    given = spectral(**case, initial=SMOOTH, velocity=formula(VORTEX))
    start = field_at(given, 0)
    (x, y), u = np.pi * start.mesh.points.T, given.field(0)["u"]
    v = np.column_stack([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y), 0 * x])
    file = save_mesh(tmp_path / "fields.vtu", start.mesh, point_data={"u": u, "v": v})
    initial, velocity = ({"kind": "file", "field": name} | file for name in "uv")
    read = spectral(**case, initial=initial, velocity=velocity)
    assert distance(read, field_at(given).values) < 1e-4 < distance(read, start.values) / 100


@pytest.mark.slow
@pytest.mark.parametrize("peclet", [100, 3])
def test_the_cellular_drop_and_the_estimate_of_its_time_error(solve, peclet):
    def drop(steps, **time):
        return solve(**cellular_drop(square(64), peclet, steps, "spectral", **time))

    converged = drop(300, estimate_error=False)
    assert error(converged) < 2.5e-4
    for run in (drop(20), drop(100, adaptive=True, tolerance=3e-4)):
        assert 1 / 3 < run.record["time_error"] / distance(run, field_at(converged).values) < 3


def test_adaptive_steps_do_not_stall_a_slow_motion(spectral):
    """Two interfaces attract each other, by less in a step than the tolerance."""
    case = {
        "mesh": {"shape": "interval", "cells": 40},
        "model": {"epsilon": 0.02, "mobility": "constant"},
        "initial": formula("0.5 + 0.5*tanh((0.15 - abs(x - 0.3))/(2*sqrt(2)*0.02))"),
    }
    time = {"step": 1e-4, "end": 8, "snapshots": [1], "adaptive": True, "tolerance": 1e-2}
    run = spectral(**case, time=time)
    truth = field_at(spectral(**case, time=time | {"tolerance": 1e-3, "estimate_error": False}))
    assert distance(run, truth.values[:, :2]) < 0.1 * distance(run, field_at(run, 1).values)


def test_threads_do_not_change_the_result(tmp_path):
    case = small_case(scheme="spectral", **box(2, "y", 128), time={"step": 1e-6, "end": 2e-6})
    with scipy.fft.set_workers(3):
        threaded = cahnflow.solve_case(case, tmp_path / "three")
    assert_same_run(threaded, cahnflow.solve_case(case, tmp_path / "one"), tolerance=1e-300)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"mesh": {"shape": "disk", "h": 0.5}}, "mesh: spectral needs the grid.*edge-upw"),
        ({"mesh": {"shape": "rectangle", "h": 0.5}}, "mesh: spectral needs the grid.*edge-upw"),
        ({"boundary": {"contact_angle": {"top": 60}}}, "contact_angle: .*90°.*edge-upw"),
        (
            {"boundary": {"inflow": {"left": 0}, "outflow": "right"}, "velocity": formula([1, 0])},
            "inflow: spectral has only walls and periodic sides.*edge-upw",
        ),
        ({"scheme": {"name": "spectral", "degree": 2}}, "degree: .*from: fem, dg-sip\\."),
        (
            {"model": {"epsilon": 0.1, "potential": {"kind": "flory-huggins", "chi": 3}}},
            "logarithm needs one of: dg-upw, edge-upw\\.",
        ),
        ({"time": {"step": 1, "end": 1, "method": "sdirk2"}}, "not take sdirk2.*edge-upw"),
    ],
)
def test_a_refusal_names_the_schemes_that_can(plan, sections, message):
    with pytest.raises(InputError, match=message):
        plan(**{"scheme": "spectral"} | sections)


@pytest.mark.slow
@pytest.mark.parametrize("time", [{"step": 1e-3}, {"step": 1e-4, "adaptive": True}], ids=str)
def test_a_longer_run_carries_on(solve, tmp_path, time):
    case = small_case(scheme="spectral", model={"epsilon": 0.05, "source": "x - u"}, initial=SMOOTH)
    case["velocity"] = formula([f"cos(90*t)*{v}" for v in VORTEX])
    first = solve(**case | {"time": time | {"end": 0.01}})
    case["time"] = time | {"end": 0.02, "snapshots": [0.01]}
    run = solve(**case)
    assert run.record["continued_from"] == first.folder.name
    assert_same_run(run, cahnflow.solve_case(case, tmp_path / "whole"), tolerance=1e-12)


@pytest.mark.slow
def test_a_killed_run_resumes(plan, tmp_path):
    time = {"step": 1e-5, "end": 2, "frames": 5, "adaptive": True, "tolerance": 1e-5}
    job = SolveJob(plan(scheme="spectral", mesh=square(24), initial=SMOOTH, time=time))
    kill(job.start())
    assert "Resuming from the checkpoint" in job.finish()
    assert_same_run(job.result(), cahnflow.solve_case(job.run.case.model_dump(), tmp_path / "all"))


def test_a_run_stops_at_rest_but_not_before_the_phases_separate(solve):
    case = stored_case("steady_before_separation", scheme="spectral")
    assert solve(**case).record["max_u"] > 0.9
    stable = solve(**case | {"initial": {"kind": "random", "low": 0.799, "high": 0.801}})
    assert stable.record["steady"]
    assert stable.times[-1] < 20
