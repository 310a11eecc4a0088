"""Pulses and jumps in a source, an inflow or a flow."""

from itertools import product

import pytest

import cahnflow
from cahnflow.planning.dotted_keys import apply
from support.cases import assert_same_run, formula, stored_case
from support.processes import solve_on_ranks

PULSES = [  # each adds the mass 0.1
    "0.1*(50 < t < 51)",
    "100*(70 < t < 70.001)",
    "exp(-((t - 50)/0.1)^2)/sqrt(pi)",
    "0.05*(tanh(20*(t - 50)) - tanh(20*(t - 51)))",
    "t % 20 > 19.98",
    "0.2*max(0, 1 - 2*abs(t - 33))",
    "where(abs(t - 50) < 0.5, exp(-1/(1 - (2*t - 100)^2)), 0) * 0.2/0.443994",
    "2*exp(-((x - t + 50)/0.05)^2)/sqrt(pi)",
]


def pulsed(source, **sections):
    model = {"epsilon": 0.05, "source": source}
    return stored_case("source_pulse_adaptive", model=model, **sections)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "scheme", "method"),
    [*product(PULSES, ["edge-upw"], ["sdirk2", "auto"]), (PULSES[0], "dg-upw", "eyre")],
)
def test_adaptive_steps_meet_a_pulse_in_the_source(solve, source, scheme, method):
    run = solve(**apply(pulsed(source, scheme=scheme), {"time.method": method}))
    assert run.record["mass"] == pytest.approx(0.15, abs=2e-5)
    assert run.record["time_error_share"] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("speed", "inflow", "mass"), [("0.005", "50 < t < 51", 0.005), ("0.2*(50 < t < 51)", 0.5, 0.1)]
)
def test_adaptive_steps_meet_a_pulse_in_an_inflow_or_a_flow(solve, speed, inflow, mass):
    case = stored_case(
        "source_pulse_adaptive",
        model={"epsilon": 0.05, "mobility": "none"},
        initial=formula("0"),
        velocity=formula(speed),
        boundary={"inflow": {"left": inflow}, "outflow": ["right"]},
    )
    assert solve(**case).record["mass"] == pytest.approx(mass, rel=1e-3)


@pytest.mark.slow
def test_a_smooth_source_shortens_no_step(solve, monkeypatch, tmp_path):
    case = pulsed("0.01*sin(t - 3*x)*exp(-t/5)", time={"step": 0.01, "end": 9, "adaptive": True})
    run = solve(**case)
    monkeypatch.setattr(
        "cahnflow.numerics.timestepping.control.passes_over_pulse", lambda *_: False
    )
    assert cahnflow.solve_case(case, tmp_path / "unguarded").history.equals(run.history)


@pytest.mark.parametrize("source", ["0.1*(50.2 < t < 50.7)", "0.1*sin(pi*t/2)^200*(t % 10 > 6)"])
def test_fixed_steps_that_pass_over_a_pulse_have_no_time_error(solve, caplog, source):
    run = solve(**pulsed(source, time={"step": 10, "end": 100}))
    assert "time_error_share" not in run.record
    assert "unknown, since the steps pass over a pulse" in caplog.text


@pytest.mark.slow
def test_the_search_for_pulses_does_not_depend_on_the_ranks(solve, tmp_path):
    case = pulsed("0.1*(x < 0.3)*(50 < t < 51)*(1 - u)")
    (parallel,) = solve_on_ranks(2, [case], tmp_path / "parallel")
    assert_same_run(parallel, solve(**case))
