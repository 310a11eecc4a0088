"""A potential, a mobility and contact angles that depend on the place and the time."""

import numpy as np
import pytest

import cahnflow
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.local_phases import local_phases
from cahnflow.config.physics.margins import BOUNDS_MARGIN
from cahnflow.config.physics.potential import phases
from cahnflow.config.settings.model import Model
from cahnflow.io.store.bounds import bound_violation
from cahnflow.results.analysis.verdicts import judge, record_to_judge
from support.cases import assert_same_run, formula, random_mesh, save_mesh, small_case
from support.flows import half_drop
from support.variants import BOUNDED, EVERY_METHOD, LINE, error_at_end, slow

FLORY_HUGGINS = {"kind": "flory-huggins"}
DROP = {"kind": "circles", "radius": 0.25, "centres": [[0.5, 0]]}


@pytest.mark.parametrize(
    ("scheme", "method", "potential"),
    [
        ("edge-upw", "auto", FLORY_HUGGINS | {"chi": "2 + t"}),
        *slow(
            ("edge-upw", "sdirk2", FLORY_HUGGINS | {"chi": "2 + t"}),
            *(
                (*variant, formula("(u - 0.5)^4 - t*(u - 0.5)^2"))
                for variant in [("edge-upw", "chebyshev"), ("spectral", "auto"), ("fem", "sdirk2")]
            ),
        ),
    ],
    ids=str,
)
def test_a_small_mode_grows_by_its_integrated_rate(solve, scheme, method, potential):
    """Both potentials have F'' = -2t in the middle, where the mobility is 1/4."""
    run = solve(
        mesh=LINE | {"cells": 200},
        model={"kappa": 0.005, "potential": potential},
        initial=formula("0.5 + 1e-6*cos(2*pi*x)"),
        scheme=scheme,
        time={"step": 0.004, "end": 0.8, "method": method},
    )
    t, k2 = run.history.t, 4 * np.pi**2
    exact = 1e-6 * np.exp(k2 / 4 * (t**2 - 0.005 * k2 * t))
    np.testing.assert_allclose((run.history.max_u - run.history.min_u) / 2, exact, rtol=0.01)
    assert exact.iloc[-1] > 100 * exact.min()


def manufactured(scheme, method, cells):
    """u = 1/2 + A cos(πx) with A = exp(-t)/10, where F and M depend on x and t."""
    a, c, s = "0.1*exp(-t)", "cos(pi*x)", "sin(pi*x)"
    slope = f"(0.25 + {a}*(1 + t + 0.01*pi^2 + {c}))"  # of mu, by cos(πx)
    diffusion = f"(1 + t)*pi^2*((2 + {c})*({a}*{s}^2 - {c}*{slope}) + {s}^2*{slope})"
    steps = cells**2 // 4 if method == "eyre" else 2 * cells
    return {
        "mesh": {"shape": "rectangle", "size": [1, 0.25], "cells": cells},
        "model": {
            "kappa": 0.01,
            "potential": formula(f"(1 + t + {c}/2) * u^2/2"),
            "mobility": f"(1 + t)*(2 + {c})",
            "source": f"-{a}*{c} - {diffusion}",
        },
        "initial": formula(f"0.5 + 0.1*{c}"),
        "scheme": scheme,
        "time": {"step": 0.2 / steps, "end": 0.2, "method": method, "estimate_error": False},
    }


@pytest.mark.parametrize(
    ("scheme", "method"), [*EVERY_METHOD, *slow(("spectral", "auto"))], ids=str
)
def test_the_error_falls_at_second_order(solve, scheme, method):
    runs = (solve(**manufactured(scheme, method, cells)) for cells in (16, 32))
    coarse, fine = (error_at_end(run, "0.5 + 0.1*exp(-t)*cos(pi*x)") for run in runs)
    assert fine < min(coarse / 3.2, 1e-3)


@pytest.mark.parametrize(("scheme", "method"), EVERY_METHOD, ids=str)
def test_a_formula_that_varies_in_name_only_changes_nothing(solve, scheme, method):
    def run(one, of_angle):
        return solve(
            model={
                "epsilon": 0.07,
                "potential": formula(f"{one}*u^2*(1 - u)^2/4"),
                "mobility": f"{one}*u*(1 - u)",
            },
            boundary={"contact_angle": {"bottom": f"60*{of_angle}"}},
            initial=DROP,
            scheme=scheme,
            time={"step": 2e-3, "end": 1e-2, "method": method},
        )

    # Explicit steps may differ in their number of stages.
    tolerance = 1e-4 if method in ("chebyshev", "auto") else 1e-8
    # Eyre's splitting of an angle that changes must suit any angle.
    varying = run("(1 + 0*x*y*t)", "(1 + 0*x)" if method == "eyre" else "(1 + 0*x*t)")
    assert_same_run(varying, run(1, 1), tolerance)


@pytest.mark.parametrize(("scheme", "method"), BOUNDED, ids=str)
def test_a_slow_region_lags_and_keeps_the_bounds(solve, scheme, method):
    run = solve(
        mesh={"shape": "rectangle", "cells": 24},
        model={"epsilon": 0.025, "mobility": "u*(1 - u)*where(x < 0.5, 1, 1e-4)*(1 + t)"},
        initial=formula("(sin(4*pi*x)*sin(4*pi*y) > 0)"),
        scheme=scheme,
        time={"step": 2e-3, "end": 0.04, "method": method},
    )
    assert run.status == "ok"
    assert bound_violation(run.record) < BOUNDS_MARGIN
    assert run.record["mass_drift"] < 1e-10
    blurred = (run.measure(f"integral(u*(1 - u)*({side}))") for side in ("x < 0.4", "x > 0.6"))
    quick, slow_region = (abs(values.iloc[-1] - values.iloc[0]) for values in blurred)
    assert quick > 10 * slow_region


@pytest.mark.parametrize(
    ("scheme", "method", "angle", "direction"),
    [
        ("edge-upw", "auto", "120 - 60*x", 1),
        *slow(
            ("edge-upw", "sdirk2", "60 + 60*x", -1),
            ("fem", "sdirk2", "120 - 60*x", 1),
            ("dg-upw", "eyre", "60 + 60*x", -1),
        ),
    ],
)
def test_a_drop_moves_towards_the_more_wetting_side(solve, scheme, method, angle, direction):
    run = solve(
        mesh={"shape": "rectangle", "size": [1, 0.5], "cells": 40},
        model={"epsilon": 0.015, "mobility": "constant"},
        boundary={"contact_angle": {"bottom": angle}},
        initial=DROP,
        scheme=scheme,
        time={"step": 0.02, "end": 1, "frames": 4, "method": method, "estimate_error": False},
    )
    moves = direction * np.diff(run.measure("integral(x*(u > 0.5)) / integral(u > 0.5)"))
    assert moves.min() > 1e-3
    # dg-upw's energy rises a little at any wetting wall.
    assert judge([record_to_judge(run)])[0].energy.holds == (scheme != "dg-upw")


@pytest.mark.parametrize("method", ["sdirk2", *slow("chebyshev")])
def test_the_energy_and_mu_are_those_of_the_current_time(solve, method):
    def sections(t):
        potential = formula(f"(1 + 20*{t} + x)*u^2*(1 - u)^2/4")
        return {
            "model": {"epsilon": 0.07, "potential": potential},
            "boundary": {"contact_angle": {"bottom": f"60 + 900*{t}*x"}},
            "scheme": "edge-upw",
        }

    time = {"step": 4e-3, "end": 0.04, "snapshots": [0.01], "method": method}
    run = solve(**sections("t"), initial=DROP, time=time)
    for t, snapshot in zip(run.times[1:], run.record["snapshots"][1:], strict=True):
        start = {"kind": "file", "file": str(run.folder / snapshot["file"]), "field": "u"}
        frozen = solve(**sections(t), initial=start)
        np.testing.assert_allclose(run.field(t)["mu"], frozen.field(0)["mu"], atol=1e-9)
    assert run.record["energy"] == pytest.approx(frozen.history.energy[0], rel=1e-9)
    assert run.record["energy_rise"] > 0
    finding = judge([record_to_judge(run)])[0].energy
    assert finding == (None, "may rise: a potential that changes in time does work")


@pytest.mark.slow
def test_walls_that_change_keep_the_order_of_explicit_steps(solve):
    def final(steps, method):
        return solve(
            model={"epsilon": 0.07, "potential": formula("(1 + 5*t*x)*u^2*(1 - u)^2/4")},
            boundary={"contact_angle": {"bottom": "90 - 40*sin(10*t)"}},
            initial=formula("0.5 + 0.2*cos(pi*x)"),
            scheme="edge-upw",
            time={"step": 0.2 / steps, "end": 0.2, "method": method, "estimate_error": False},
        ).field()["u"]

    exact = final(320, "sdirk2")
    coarse, fine = (abs(final(steps, "chebyshev") - exact).max() for steps in (20, 40))
    assert fine < coarse / 3.3


def test_the_phases_of_each_place_are_those_of_its_potential():
    def equation(chi):
        return Equation(Model(epsilon=1, potential=FLORY_HUGGINS | {"chi": chi}), {})

    values = np.array([1, 2, 2.01, 2.5, 4, 12])
    found = local_phases(equation("x").potential, (True, True), {"x": values})
    expected = [phases(equation(chi).potential) or (np.nan, np.nan) for chi in values]
    np.testing.assert_allclose(found.T, expected, rtol=1e-9)
    assert found[0, 3] == pytest.approx(0.144794, abs=1e-6)


@pytest.mark.slow
def test_a_wall_is_neutral_until_a_quench_makes_two_phases(solve):
    run = solve(
        model={"kappa": 0.01, "potential": FLORY_HUGGINS | {"chi": "1.5 + 10*t"}},
        boundary={"contact_angle": {"bottom": 40}},
        initial=formula(0.5),
        scheme="edge-upw",
        time={"step": 5e-3, "end": 0.15},
    )
    spread = (run.history.max_u - run.history.min_u).to_numpy()
    assert spread[run.history.t < 0.05].max() < 1e-12
    assert run.measure("mean(u, bottom)").iloc[-1] > 0.6


@pytest.mark.slow
def test_adaptive_steps_find_a_brief_quench_and_fixed_ones_own_up(solve):
    sections = {
        "mesh": LINE,
        "model": {
            "kappa": 1e-3,
            "potential": FLORY_HUGGINS | {"chi": "2 + (abs(t - 0.31) < 0.01)"},
        },
        "initial": formula("0.5 + 0.01*cos(2*pi*x)"),
        "scheme": "edge-upw",
    }
    run = solve(**sections, time={"step": 0.2, "end": 0.4, "adaptive": True})
    k2 = 4 * np.pi**2
    exact = 0.01 * np.exp(k2 / 4 * (2 * 0.02 - 1e-3 * k2 * 0.4))
    assert run.history.max_u.iloc[-1] - 0.5 == pytest.approx(exact, rel=0.01)
    fixed = solve(**sections, time={"step": 0.05, "end": 0.4})
    assert fixed.record.get("time_error_share", 1) > 0.05


@pytest.mark.slow
def test_a_run_is_not_steady_before_its_quench(solve):
    run = solve(
        mesh=LINE,
        model={"kappa": 1e-2, "potential": FLORY_HUGGINS | {"chi": "1 + x*(t > 3)/2"}},
        initial=formula(0.3),
        scheme="edge-upw",
        time={"step": 0.1, "end": 100, "steady": 1e-6},
    )
    assert run.record["steady"]
    assert 3 < run.record["t"] < 20
    assert np.ptp(run.field()["u"]) > 0.01
    assert np.ptp(run.field()["mu"]) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(("method", "continues"), [("sdirk2", True), ("eyre", False)])
def test_a_longer_quench_is_the_same_as_one_from_the_start(tmp_path, method, continues):
    def case(end):
        model = {"epsilon": 0.1, "potential": FLORY_HUGGINS | {"chi": "2 + 50*t"}}
        time = {"step": 1e-3, "end": end, "method": method}
        return small_case(model=model, scheme="edge-upw", time=time)

    cahnflow.solve_case(case(0.01), tmp_path / "a")
    run, whole = (cahnflow.solve_case(case(0.02), tmp_path / name) for name in "ab")
    assert bool(run.record["continued_from"]) == continues
    assert_same_run(run, whole)


@pytest.mark.slow
def test_a_formula_needs_a_value_only_within_a_mesh_file(solve, tmp_path):
    mesh = random_mesh(0)
    mesh.points[:] += 1
    run = solve(
        mesh=save_mesh(tmp_path / "far.vtu", mesh),
        model={"epsilon": 0.1, "potential": formula("u^2*(1 - u)^2/x"), "mobility": "log(x*y)"},
        scheme="edge-upw",
    )
    assert run.status == "ok"


@pytest.mark.slow
def test_a_scheme_of_ones_own_sees_the_same_mobility(solve, tmp_path):
    (file := tmp_path / "halves.py").write_text(
        "from cahnflow.schemes import Fem\n"
        "class Halves(Fem):\n"
        "    def mobility(self, u):\n"
        "        return 2 * super().mobility(u)\n"
    )
    mobility = "u*(1 - u)*(1 + x*y + 100*t)"
    own = solve(scheme={"file": str(file)}, model={"epsilon": 0.1, "mobility": mobility})
    assert_same_run(own, solve(scheme="fem", model={"epsilon": 0.1, "mobility": f"2*{mobility}"}))


@pytest.mark.slow
def test_the_tension_of_a_coupled_flow_follows_a_quench(solve):
    """Four times the potential is twice the tension, and so twice Laplace's jump."""
    potential = formula("(1 + 3*min(10*t, 1))*u^2*(1 - u)^2/4")
    run = solve(
        **half_drop()
        | {
            "mesh": {"shape": "rectangle", "size": [0.5, 1], "cells": 48},
            "model": {"epsilon": 0.02, "potential": potential, "mobility": "constant"},
            "time": {"step": 0.01, "end": 0.5, "method": "auto", "estimate_error": False},
        }
    )
    jumps = run.measure("(at(p, 0, 0.5) - at(p, 0.5, 0)) * sqrt(2*integral(u > 0.5)/pi)")
    np.testing.assert_allclose(jumps, [1, 2], rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        {"kappa": 1e-3, "potential": formula("u^2/2"), "mobility": "0.55 < t < 0.56"},
        {"kappa": 1e-9, "potential": formula("1e-6*u^2/2*(0.55 < t < 0.56)"), "mobility": 1e6},
    ],
    ids=["mobility", "potential"],
)
def test_adaptive_steps_find_a_coefficient_that_is_zero_but_for_a_pulse(solve, model):
    run = solve(
        mesh=LINE,
        model=model,
        initial=formula("0.5 + 0.1*cos(pi*x)"),
        scheme="edge-upw",
        time={"step": 1e-3, "end": 1, "adaptive": True},
    )
    diffusing = 1 if model["mobility"] == 1e6 else 0.01
    exact = 0.1 * np.exp(-0.01 * np.pi**2 - 1e-3 * np.pi**4 * diffusing)
    assert run.history.max_u.iloc[-1] - 0.5 == pytest.approx(exact, rel=2e-3)
