"""The explicit method `chebyshev`, and `auto`, which chooses between it and sdirk2."""

import numpy as np
import pytest

from cahnflow import InputError
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.solvers.newton import Newton
from cahnflow.numerics.timestepping.chebyshev import (
    Chebyshev,
    recursion,
    stability_limit,
    stages_for,
)
from support.cases import CUBE, VORTEX, assert_same_run, formula, small_case, stored_case
from support.processes import solve_on_ranks

WAVE = formula("0.5 + 0.3*cos(pi*x)*cos(pi*y)")
DROP = {"kind": "circles", "radius": 0.3, "centres": [[0.4, 0.5]]}
LINE = {"shape": "interval", "cells": 40}
LOGARITHM = {"epsilon": 0.05, "potential": {"kind": "flory-huggins", "chi": 3}}


@pytest.fixture
def explicit(solve):
    def with_method(time, method="chebyshev", **sections):
        return solve(**{"scheme": "edge-upw", "time": time | {"method": method}} | sections)

    return with_method


def one_step(count, rate, start):
    """Return a step of length 1 for du/dt = rate(t, u), as `Stage` states it."""
    u, change, first = start, 0, None
    for stage in recursion(count)[0]:
        change = stage.of_last * change + stage.of_start * (start - u)
        change += stage.of_rate * rate(stage.time, u) + stage.of_first * (
            0 if first is None else first
        )
        u, first = u + change, change if first is None else first
    return u


@pytest.mark.parametrize("count", [4, 9, 100, 3000])
def test_the_stages_are_stable_damped_and_of_second_order(count):
    z = -np.geomspace(2, stability_limit(count), 500)
    assert abs(one_step(count, lambda t, u: z * u, 1.0)).max() < 0.4
    assert abs(one_step(count, lambda t, u: (z[-1] - 20) * u, 1.0)) > 1
    assert one_step(count, lambda t, u: 1 + 2 * t, 0.0) == pytest.approx(2, abs=1e-7)
    assert 0.03e-3 < one_step(count, lambda t, u: -0.1 * u, 1.0) - np.exp(-0.1) < 0.07e-3
    assert stages_for(stability_limit(count)) == count == stages_for(-1.0001 * z[-1]) - 1


def test_second_order_against_an_exact_solution(explicit):
    # The mode is an eigenvector of the scheme, which gives its exact rate of decay.
    eigenvalue = (80 * np.sin(np.pi / 80)) ** 2
    model = {
        "kappa": 0.01,
        "potential": formula("u^2 / 2"),
        "mobility": 0.1,
        "source": "2*t*(u - 0.5)",
    }
    amplitude = 0.3 * np.exp(1 - 0.1 * eigenvalue * (1 + 0.01 * eigenvalue))
    sections = {"mesh": LINE, "model": model, "initial": formula("0.5 + 0.3*cos(pi*x)")}
    errors = []
    for step in (0.02, 0.01):
        field = (run := explicit({"step": step, "end": 1}, **sections)).field()
        errors.append(np.std(field["u"] - amplitude * np.cos(np.pi * field.points[:, 0])))
        assert run.record["time_error"] == pytest.approx(errors[-1], rel=0.15)
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


FEATURES = {
    "at rest": {"initial": DROP},
    "3D": {"mesh": CUBE, "model": {"epsilon": 0.1, "mobility": "constant"}},
    "unstructured": {"mesh": {"shape": "rectangle", "h": 0.15}, "velocity": formula(VORTEX)},
    "wetting": {"initial": DROP, "boundary": {"contact_angle": {"left": 40}}},
    "open and periodic": {
        "velocity": formula([1, 1]),
        "boundary": {"periodic": ["y"], "inflow": {"left": "0.5"}, "outflow": ["right"]},
    },
    "own model": {
        "model": {
            "range": [-1, 2],
            "kappa": 1e-2,
            "potential": formula("(1 - u^2)^2 / 4"),
            "mobility": "0.1*(2 + u)",
            "source": "x*sin(9*t) - u",
        }
    },
    "fed": {"model": {"epsilon": 0.05, "source": "3*y*cos(20*t)"}},
    "reaction alone": {"model": {"epsilon": 0.05, "mobility": "none", "source": "-9*u*log(u)"}},
}


@pytest.mark.parametrize("feature", FEATURES)
def test_explicit_steps_agree_with_implicit_ones(explicit, feature):
    time, sections = {"step": 1e-3, "end": 0.1}, {"initial": WAVE} | FEATURES[feature]
    run, other = (explicit(time, method, **sections) for method in ("chebyshev", "sdirk2"))
    errors = run.record["time_error"] + other.record["time_error"]
    assert np.std(run.field()["u"] - other.field()["u"]) < 2 * errors < 2e-3
    assert run.record["mass"] == pytest.approx(other.record["mass"], abs=1e-4)
    assert run.record["mass_drift"] < 1e-13
    assert set(run.record["iterations"]) == {"stages"}


@pytest.mark.parametrize("mesh", [{"cells": 24}, {"h": 0.06}], ids=["structured", "Gmsh"])
def test_long_steps_keep_the_bounds_and_the_mass(explicit, mesh):
    time = {"step": 1e-5, "end": 30, "adaptive": True, "tolerance": 1e-2}
    record = explicit(time, mesh={"shape": "rectangle"} | mesh, model={"epsilon": 0.02}).record
    assert 0 <= record["min_u"] < 1e-12 < 1 - 1e-5 < record["max_u"] <= 1
    assert record["mass_drift"] < 1e-13


def test_one_tolerance_gives_both_methods_a_similar_error(explicit):
    time = {"step": 1e-4, "end": 0.5, "adaptive": True}
    exact = explicit(time | {"tolerance": 1e-6}, initial=WAVE).field()["u"]
    errors = [
        np.std(explicit(time | {"tolerance": 3e-4}, method, initial=WAVE).field()["u"] - exact)
        for method in ("chebyshev", "sdirk2")
    ]
    assert 0.3 < errors[0] / errors[1] < 1.5


def test_a_reaction_that_ends_in_finite_time_stops_at_the_bound(explicit):
    model = {"epsilon": 0.05, "source": "-sqrt(u)"}
    run = explicit({"step": 0.03, "end": 1.5}, mesh=LINE, model=model, initial=formula(0.25))
    exact = np.maximum(0.5 - run.history.t / 2, 0) ** 2
    np.testing.assert_allclose(run.history.mass, exact, atol=2e-4)
    assert (run.record["min_u"], run.record["mass_drift"]) == (0, pytest.approx(0, abs=1e-13))
    assert "divided_steps" not in run.record["iterations"]


@pytest.mark.parametrize(
    ("model", "start", "time", "final"),
    [
        ({"source": "0.3 - u/(0.001 + u)"}, 0.5, {"step": 0.1, "end": 3}, 0.0003 / 0.7),
        ({"source": "tanh((0.6 - u)/0.002) * (t > x/9)"}, 0.2, {"step": 0.07, "end": 2.1}, 0.6),
        ({"mobility": "0.2 + u^1.5", "source": 1}, "0.8 + cos(9*pi*x)/9", {"step": 0.02}, 1.8),
        ({"mobility": "none", "source": "1 - u"}, 1.5, {"step": 0.5, "end": 30}, 1),
        ({"source": "0.15*sqrt(t)"}, 0.2, {"step": 0.1 / 3}, 0.3),
    ],
    ids=["stiff elsewhere", "stiff later", "beyond the range", "from outside", "no value before 0"],
)
def test_awkward_formulas_end_at_their_exact_value(explicit, model, start, time, final):
    sections = {"mesh": LINE | {"cells": 20}, "model": {"epsilon": 0.05} | model}
    run = explicit({"end": 1} | time, initial=formula(start), **sections)
    assert run.status == "ok"
    np.testing.assert_allclose(run.field()["u"], final, rtol=1e-3)


def test_auto_leaves_to_sdirk2_what_no_explicit_step_can_take(explicit, monkeypatch):
    def fail(*_):
        raise StepFailure("it cannot")

    monkeypatch.setattr(Chebyshev, "take_stages", fail)
    run = explicit({"step": 1, "end": 1e-2, "adaptive": True}, "auto", initial=formula(0.5))
    assert run.status == "ok"


def test_a_source_without_a_value_is_named(explicit):
    run = explicit({"step": 0.1, "end": 1}, model={"epsilon": 0.05, "source": "sqrt(0.45 - t)/9"})
    assert "model.source is not a number" in run.record["divergence"]["reason"]


def test_a_step_that_is_too_long_is_divided_or_left_to_sdirk2(explicit):
    time, model = {"step": 1, "end": 2}, {"epsilon": 0.01}
    sections = {"mesh": LINE, "model": model, "initial": formula("0.5 + 0.01*cos(8*pi*x)")}
    divided, mixed = (explicit(time, method, **sections) for method in ("chebyshev", "auto"))
    assert divided.record["iterations"]["divided_steps"]
    assert divided.record.get("time_error_share", 1) > 0.1
    assert (mixed.status, mixed.record["iterations"]["newton"] > 0) == ("ok", True)


@pytest.mark.parametrize("method", ["chebyshev", "auto"])
def test_a_steady_stop_waits_for_separation_but_not_for_a_distant_end(explicit, method):
    case = stored_case("steady_before_separation")
    time = case.pop("time")
    assert explicit(time, method, **case).record["max_u"] > 0.9
    stable = case | {"initial": formula("0.9 + 0.01*cos(pi*x/8)")}
    record = explicit(time | {"end": 1e12, "adaptive": True}, method, **stable).record
    assert (record["steady"], record["t"] < 100) == (True, True)


def test_auto_builds_no_solver_until_a_step_needs_it(explicit, monkeypatch):
    time = {"step": 1e-5, "end": 20, "adaptive": True, "tolerance": 1e-3}
    fine = {"mesh": LINE | {"cells": 200}, "initial": formula("0.5 + 0.3*cos(pi*x)")}
    mixed, implicit = (explicit(time, method, **fine) for method in ("auto", "sdirk2"))
    assert {"stages", "newton"} <= mixed.record["iterations"].keys()
    np.testing.assert_allclose(mixed.field()["u"], implicit.field()["u"], atol=2e-3)
    monkeypatch.delattr(Newton, "solve")
    monkeypatch.delattr(Newton, "_create")
    run = explicit(time, "auto", initial=WAVE)
    assert run.record["linear_solver"] is None
    assert_same_run(run, explicit(time, initial=WAVE), tolerance=0)


@pytest.mark.parametrize("model", [LOGARITHM, {"kappa": 1e-3, "potential": formula("u^1.2")}])
def test_a_potential_of_unbounded_curvature_needs_implicit_steps(explicit, model):
    time = {"step": 1e-3, "end": 3e-3}
    with pytest.raises(InputError, match=r"time\.method: chebyshev is explicit.*Use auto"):
        explicit(time, model=model)
    assert_same_run(*(explicit(time, method, model=model) for method in ("auto", "sdirk2")), 0)


@pytest.mark.parametrize("scheme", ["dg-upw", "fem", "dg-sip"])
def test_auto_is_the_default_method_of_other_schemes(plan, scheme):
    time = {"step": 1e-3, "end": 3e-3}
    assert len(plan(scheme=scheme, time=time, cases=[{"time.method": "auto"}, {}]).runs) == 1
    with pytest.raises(InputError, match=f"{scheme} does not take chebyshev.*edge-upw"):
        plan(scheme=scheme, time=time | {"method": "chebyshev"})


def test_a_run_without_the_estimate_has_the_same_fields_and_no_warning(explicit, caplog):
    time = {"step": 1e-3, "end": 0.02, "snapshots": [0.0105]}
    run = explicit(time | {"estimate_error": False}, initial=WAVE)
    assert_same_run(run, explicit(time, initial=WAVE), tolerance=0)
    assert "time_error" not in run.record
    assert "time error" not in caplog.text


@pytest.mark.slow
def test_more_ranks_agree_with_one(tmp_path):
    time = {"step": 1e-4, "end": 0.05, "adaptive": True, "tolerance": 1e-2, "method": "auto"}
    variants = [*FEATURES.values(), {"mesh": LINE | {"cells": 200}, "initial": formula("x")}]
    cases = [small_case(scheme="edge-upw", time=time, **variant) for variant in variants]
    serial = solve_on_ranks(1, cases, tmp_path / "1")
    assert {"stages", "newton"} <= serial[-1].record["iterations"].keys()
    for run, other in zip(solve_on_ranks(2, cases, tmp_path / "more"), serial, strict=True):
        assert run.record["iterations"]["stages"] == other.record["iterations"]["stages"]
        assert_same_run(run, other)
