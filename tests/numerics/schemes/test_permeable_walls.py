"""Walls through which mass diffuses: with a given flux, or with a given value of u."""

import numpy as np
import pytest

from cahnflow.results.analysis.verdicts import judge, record_to_judge
from support.cases import CUBE, VORTEX, assert_same_run, formula
from support.flows import coupled
from support.variants import BOUNDED, EDGE_UPW, EVERY_METHOD, LINE, NODAL, error_at_end, slow

AMPLITUDE = "0.1*exp(-t)"
EXACT = f"0.5 + {AMPLITUDE}*x^2*(3 - 2*x)"
FLUXES = {"left": f"-0.12*{AMPLITUDE} + 5*({EXACT} - u)", "right": f"0.12*{AMPLITUDE}"}


def errors(solve, scheme, method, boundary):
    """Return the errors on two meshes, for F = u²/2 and a solution that is cubic in x."""
    for cells in (16, 32):
        steps = cells**2 // 4 if method == "eyre" else 2 * cells
        run = solve(
            mesh={"shape": "rectangle", "size": [1, 0.25], "cells": cells},
            model={
                "kappa": 0.01,
                "potential": formula("u^2/2"),
                "mobility": "constant",
                "source": f"-{AMPLITUDE}*(x^2*(3 - 2*x) + 6 - 12*x)",
            },
            boundary=boundary,
            initial=formula("0.5 + 0.1*x^2*(3 - 2*x)"),
            scheme=scheme,
            time={"step": 0.2 / steps, "end": 0.2, "method": method, "estimate_error": False},
        )
        assert run.record["mass_drift"] < 1e-10
        yield error_at_end(run, EXACT)


def assert_balanced(run):
    history = run.history
    assert run.status == "ok"
    np.testing.assert_allclose(history.mass - history.mass[0], history.net_inflow, atol=1e-10)


@pytest.mark.parametrize(("scheme", "method"), EVERY_METHOD, ids=str)
def test_a_flux_converges_to_the_exact_solution(solve, scheme, method):
    coarse, fine = errors(solve, scheme, method, {"flux": FLUXES})
    assert fine < min(coarse / 3.2, 2e-4)


@pytest.mark.parametrize(("scheme", "method"), NODAL, ids=str)
def test_a_value_converges_to_the_exact_solution(solve, scheme, method):
    coarse, fine = errors(solve, scheme, method, {"value": dict.fromkeys(FLUXES, EXACT)})
    assert fine < min(coarse / 3.2, 2e-4)


@pytest.mark.parametrize("mesh", [LINE, *slow({"shape": "rectangle", "h": 0.2}, CUBE)], ids=str)
@pytest.mark.parametrize(("scheme", "method"), EDGE_UPW)
def test_the_mass_rises_by_the_flux_times_the_area(solve, mesh, scheme, method):
    run = solve(
        mesh=mesh,
        model={"epsilon": 0.1, "range": [-1, 3]},
        boundary={"flux": {"left": "j*t", "right": -0.1}},
        parameters={"j": 40},
        initial=formula(1),
        scheme=scheme,
        time={"step": 0.005, "end": 0.05, "method": method},
    )
    assert_balanced(run)
    t = run.history.t
    np.testing.assert_allclose(run.history.net_inflow, 20 * t**2 - 0.1 * t, atol=1e-12)
    assert run.measure("net_inflow").iloc[-1] == pytest.approx(0.045)
    (verdict,) = judge([record_to_judge(run)])
    assert verdict.mass.holds
    assert verdict.energy.holds is None


@pytest.mark.parametrize(("scheme", "method"), BOUNDED)
@pytest.mark.parametrize("flux", ["3*(1 - u)", *slow("2*sqrt(u*(1 - u))")])
def test_a_particle_charges_until_it_is_full_and_no_further(solve, scheme, method, flux):
    run = solve(
        mesh={"shape": "disk", "radius": 0.5, "h": 0.15},
        model={"epsilon": 0.08},
        boundary={"flux": {"all": flux}, "contact_angle": {"all": 80}},
        initial=formula(0.05),
        scheme=scheme,
        time={"step": 0.02, "end": 3, "method": method, "estimate_error": False},
    )
    assert_balanced(run)
    assert -1e-12 < run.record["min_u"] < run.record["max_u"] < 1 + 1e-12
    assert run.measure("mean(u, all)").iloc[-1] > 0.99


@pytest.mark.slow
def test_a_steady_current_charges_a_particle_unless_its_wall_fills_up(solve):
    def charge(flux):
        time = {"step": 1e-3, "end": 0.95 / flux, "adaptive": True, "tolerance": 1e-3}
        return solve(
            mesh=LINE,
            model={"kappa": 1e-3, "potential": {"kind": "flory-huggins", "chi": 3}},
            boundary={"flux": {"left": flux}},
            initial=formula(0.01),
            scheme="edge-upw",
            time=time | {"method": "auto"},
        )

    assert_balanced(run := charge(0.01))
    assert run.record["mass"] == pytest.approx(0.96, abs=1e-9)
    assert run.record["max_u"] < 1
    assert "boundary.flux has filled a wall" in charge(0.1).record["divergence"]["reason"]


@pytest.mark.parametrize(("scheme", "method"), EDGE_UPW)
def test_a_wall_holds_its_value_at_every_saved_time(solve, scheme, method):
    run = solve(
        mesh={"shape": "rectangle", "cells": 12},
        boundary={
            "value": {"left": "1 - 10*t*y", "bottom": "1 - x"},
            "contact_angle": {"left": 70},
            "flux": {"top": "-u"},
        },
        initial=formula(0.02, noise=0.01),
        scheme=scheme,
        time={"step": 2e-3, "end": 0.05, "snapshots": [0.011], "method": method},
    )
    assert_balanced(run)
    assert -1e-12 < run.record["min_u"] < run.record["max_u"] < 1 + 1e-12
    assert run.record["net_inflow"] > 0.01
    for t in run.times:
        (x, y, _), u = run.field(t).points.T, run.field(t)["u"]
        np.testing.assert_allclose(u[x == 0], 1 - 10 * t * y[x == 0], atol=1e-12)
        np.testing.assert_allclose(u[y == 0], 1 - x[y == 0], atol=1e-12)


@pytest.mark.slow
def test_a_held_wall_meets_its_contact_angle(solve):
    """In 1D the wall's condition is κ du/dx = -cos θ √(2κF), and at rest mu is uniform."""
    run = solve(
        mesh=LINE | {"cells": 400},
        model={"epsilon": 0.05, "mobility": "constant"},
        boundary={"value": {"left": 0.7}, "contact_angle": {"left": 60}},
        initial=formula(0),
        scheme="edge-upw",
        time={"step": 1e-4, "end": 20, "adaptive": True, "tolerance": 1e-3},
    )
    u = run.field()["u"][run.field().points[:, 0].argsort()]
    slope = (4 * u[1] - 3 * u[0] - u[2]) * 200
    assert slope == pytest.approx(-0.5 * 0.21 / (np.sqrt(2) * 0.05), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["edge-upw", "fem"])
@pytest.mark.parametrize("petsc", [{"ksp_type": "preonly", "pc_type": "lu"}, {"pc_type": "ilu"}])
def test_every_linear_solver_holds_the_values(solve, scheme, petsc):
    sections = {"boundary": {"value": {"left": 0.8}, "flux": {"top": "0.5 - u"}}, "scheme": scheme}
    assert_same_run(solve(**sections, solver={"petsc": petsc}), solve(**sections))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sdirk2", "chebyshev"])
def test_a_flow_along_a_held_wall_leaves_its_value(solve, method):
    run = solve(
        velocity=formula([f"20*{v}" for v in VORTEX]),
        boundary={"value": {"bottom": "x"}, "flux": {"top": "1 - u"}},
        scheme="edge-upw",
        time={"step": 5e-3, "end": 0.05, "method": method},
    )
    assert_balanced(run)
    assert run.measure("mean(abs(u - x), bottom)").max() < 1e-12
    assert -1e-12 < run.record["min_u"] < run.record["max_u"] < 1 + 1e-12


@pytest.mark.slow
def test_a_coupled_flow_takes_permeable_and_patterned_walls_and_a_varying_mobility(solve):
    sections = coupled(boundary={"flux": {"top": "0.1*(1 - u)"}, "value": {"right": 0.01}})
    sections["boundary"]["contact_angle"] = {"bottom": "90 + 20*sin(x + t)"}
    sections["model"] = sections["model"] | {"mobility": "u*(1 - u)*(1 + x + t)"}
    run = solve(**sections)
    assert_balanced(run)
    assert run.record["net_inflow"] > 0
    assert run.measure("mean(abs(u - 0.01), right)").max() < 1e-12


@pytest.mark.parametrize(
    ("boundary", "area"),
    [
        ({"flux": {"all": 1}, "contact_angle": {"bottom": 60}}, 4),
        *slow(
            ({"flux": {"all": 1, "left": 0}, "contact_angle": {"all": 60}}, 3),
            ({"flux": {"all": 1}, "periodic": "x"}, 2),
        ),
    ],
)
def test_all_is_every_wall_without_a_condition_of_the_same_kind(solve, boundary, area):
    run = solve(boundary=boundary, initial=formula(0.3), scheme="edge-upw")
    assert run.record["net_inflow"] == pytest.approx(area * 5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sdirk2", "chebyshev"])
def test_a_flux_that_loses_its_value_is_named(solve, method):
    run = solve(
        model={"epsilon": 0.1, "mobility": "constant"},
        boundary={"flux": {"left": "50 + 0*sqrt(1.05 - u)"}},
        scheme="edge-upw",
        time={"step": 1e-3, "end": 0.1, "method": method},
    )
    assert run.status == "diverged"
    assert "boundary.flux.left is not a number" in run.record["divergence"]["reason"]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sdirk2", "chebyshev", "eyre"])
def test_adaptive_steps_pass_a_jump_in_a_held_value(solve, method):
    def run(**time):
        return solve(
            mesh=LINE | {"cells": 40},
            boundary={"value": {"left": "0.1 + 0.02*(t > 0.3)"}},
            initial=formula(0.1),
            scheme="edge-upw",
            time={"step": 1e-3, "end": 1, "method": method} | time,
        )

    assert_balanced(adaptive := run(adaptive=True))
    assert adaptive.record["net_inflow"] == pytest.approx(run().record["net_inflow"], rel=0.01)


@pytest.mark.slow
def test_a_run_in_small_units_is_not_steady_before_a_pulse_of_flux(solve):
    run = solve(
        mesh=LINE | {"size": 1e-9},
        model={"epsilon": 3e-11, "mobility": 1e-18},
        boundary={"flux": {"left": "1e-9*(0.6105 < t < 0.6205)"}},
        initial=formula(0.1),
        scheme="edge-upw",
        time={"step": 1e-3, "end": 1, "steady": 1e-3},
    )
    assert run.record["net_inflow"] == pytest.approx(1e-11, rel=0.02, abs=0)
