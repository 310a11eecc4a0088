"""Every run estimates its time error, and says when that spoils it."""

import numpy as np
import pytest

import cahnflow
from cahnflow import InputError
from cahnflow.io.store.runs import field_at
from cahnflow.planning.warnings import review
from cahnflow.results.report.page import write_report
from support.cases import formula, small_case, stored_case
from support.cellular import cellular_drop, distance
from support.processes import cli, write_study
from support.stages import run_everything, solve_and_tabulate

# A mode that grows 112 times, by linear theory.
GROWING = {
    "mesh": {"shape": "rectangle", "size": [1, 0.02], "cells": 100},
    "model": {"epsilon": 0.02, "mobility": "constant"},
    "initial": formula("0.5 + 1e-5*cos(4*pi*x)"),
}
LONG_STEPS = {"step": 0.04, "end": 0.16}


@pytest.mark.slow
@pytest.mark.parametrize("peclet", [100, 3])
@pytest.mark.parametrize(
    ("scheme", "method", "counts"),
    [
        ("edge-upw", "sdirk2", [6, 24, 48]),
        ("edge-upw", "auto", [6, 24]),
        ("fem", "sdirk2", [24]),
        ("fem", "eyre", [60, 250]),
    ],
)
def test_the_estimate_on_the_cellular_drop(solve, peclet, scheme, method, counts):
    def drop(steps, **time):
        mesh = {"shape": "rectangle", "h": 0.055}
        return solve(**cellular_drop(mesh, peclet, steps, scheme, **time))

    converged = field_at(drop(500, method="sdirk2")).values
    adaptive = drop(100, method=method, adaptive=True, tolerance=3e-4)
    for run in [*(drop(steps, method=method) for steps in counts), adaptive]:
        assert 1 / 3 < run.record["time_error"] / distance(run, converged) < 3


def test_the_estimate_sees_pure_transport(solve):
    case = cellular_drop({"shape": "rectangle", "cells": 24}, 1, 10)
    case["model"]["mobility"] = "none"
    run, converged = solve(**case), solve(**case | {"time": {"step": 1e-3, "end": 1}})
    assert 1 / 3 < run.record["time_error"] / distance(run, field_at(converged).values) < 3


@pytest.mark.parametrize(
    ("scheme", "method", "within"),
    [
        ("fem", "eyre", 0.05),
        ("fem", "sdirk2", 0.01),
        ("edge-upw", "sdirk2", 0.01),
        ("edge-upw", "chebyshev", 0.01),
    ],
)
def test_adaptive_steps_follow_a_growing_mode(solve, scheme, method, within):
    run = solve(**GROWING, scheme=scheme, time=LONG_STEPS | {"adaptive": True, "method": method})
    k2 = (4 * np.pi) ** 2
    growth = np.exp(0.16 * k2 * (0.25 - 0.02**2 * k2))
    assert run.history.max_u.iloc[-1] - 0.5 == pytest.approx(1e-5 * growth, rel=within)


@pytest.mark.slow
def test_a_spoilt_run_is_named_in_the_table_the_summary_and_the_report(plan, tmp_path):
    study = small_case(**GROWING, scheme="fem", time=LONG_STEPS, sweep={"time.step": [0.04, 2e-5]})
    run_everything(made := plan(**study))
    spoilt, sound = cahnflow.load_study(tmp_path / "results/study")["time_error_share"]
    assert sound < 0.05 < 1 < spoilt
    (line,) = review(made, made.studies["study"]).warnings
    assert line.startswith("time.step=0.04: the time error spoils the field")
    write_report(made)
    assert line in made.results.report.read_text()
    write_study(tmp_path, {"study": study})
    assert f"Warning, study: {line}" in cli(tmp_path, "run", "--until", "runs_table")


def test_a_step_without_a_unique_solution_is_divided_and_reported(solve, caplog):
    run = solve(**GROWING, scheme="edge-upw", time={"step": 2, "end": 2})
    assert run.record["iterations"]["divided_steps"] == 1
    assert run.history.max_u.iloc[-1] > 0.9
    assert "too long to solve" in caplog.text


def test_dg_upw_refuses_a_method_that_would_lose_its_bounds(solve):
    with pytest.raises(InputError, match=r"time.method.*fem, dg-sip, edge-upw"):
        solve(time={"step": 1, "end": 1, "method": "sdirk2"})


def test_the_default_method_spelled_out_is_the_same_run(solve):
    assert solve(time={"step": 1e-3, "end": 5e-3, "method": "Eyre"}).folder == solve().folder


def test_divided_steps_leave_no_small_estimate(plan, tmp_path):
    solve_and_tabulate(made := plan(**stored_case("divided_steps")))
    (row,) = cahnflow.load_study(tmp_path / "results/study").to_dict("records")
    assert not row["time_error_share"] < 0.05
    assert row["divided_steps"] > 0
    assert "time error" in " ".join(review(made, made.studies["study"]).warnings)


def test_an_inflow_that_turns_a_pattern_over_divides_no_step(solve):
    run = solve(
        initial=formula("0.1 + 1e-3*x"),
        velocity=formula([1, 0]),
        boundary={"inflow": {"left": 0.9}, "outflow": ["right"]},
        scheme="fem",
        time={"step": 0.01, "end": 0.1, "method": "sdirk2"},
    )
    assert "divided_steps" not in run.record["iterations"]


TWO_DROPS = "1 + (tanh((0.08 - abs(x - 0.3))/0.056) + tanh((0.14 - abs(x - 0.7))/0.056))/2"
FRONT = "0.5 + 1e-6*cos(14*pi*x) + 0.5*exp(-(x/0.05)^2)"


@pytest.mark.parametrize(
    ("epsilon", "start", "time"),
    [
        (0.02, TWO_DROPS, {"step": 5 / 9, "end": 5, "method": "eyre"}),
        (0.02, TWO_DROPS, {"step": 0.15, "end": 0.3, "method": "eyre"}),
        (0.01, FRONT, {"step": 0.0015, "end": 0.3}),
        (0.01, FRONT, {"step": 0.03, "end": 0.3, "adaptive": True, "tolerance": 1e-3}),
        (0.02, "0.5 + 0.01*cos(40*pi*x)", {"step": 3e-3, "end": 0.03, "snapshots": [3e-4]}),
    ],
    ids=["held back", "few steps", "another pattern", "likewise, adaptive", "early snapshot"],
)
def test_a_spoilt_run_never_has_a_small_estimate(solve, epsilon, start, time):
    case = {
        "mesh": {"shape": "interval", "cells": 60},
        "model": {"epsilon": epsilon, "mobility": "constant"},
        "initial": formula(start),
        "scheme": "edge-upw",
    }
    run = solve(**case, time=time)
    fine = {"step": 1e-7, "adaptive": True, "tolerance": 2e-5, "method": "sdirk2"}
    truth = solve(**case, time=time | fine)
    error = max(np.std(run.field(t)["u"] - truth.field(t)["u"]) for t in run.times)
    assert error > 0.05 * run.record["error_estimate"]["largest_spread"]
    assert run.record.get("time_error_share", 1) > 0.05
