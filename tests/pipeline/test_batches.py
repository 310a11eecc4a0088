"""Runs that share a process give the same results as runs alone."""

import subprocess
import sys

import psutil
import pytest

import cahnflow
from support.cases import SCHEMES, VORTEX, assert_same_run, formula
from support.jobs import SolveJob
from support.processes import call, start, wait_for


@pytest.mark.slow
def test_runs_in_a_batch_equal_runs_alone(plan, tmp_path):
    sweep = {
        "scheme.name": SCHEMES,
        "together": {"model.epsilon": [0.05, 0.1], "time.step": [1e-3, 5e-4]},
        "velocity": ["none", formula(VORTEX), formula([f"99*t*{v}" for v in VORTEX])],
    }
    SolveJob(made := plan(sweep=sweep)).finish()
    for key, planned in made.runs.items():
        alone = cahnflow.solve_case(planned.case.model_dump(), tmp_path / key)
        assert_same_run(cahnflow.load(made.stored(key).folder), alone, tolerance=1e-13)


@pytest.mark.slow
def test_memory_does_not_creep(plan):
    sweep = {"initial.seed": {"from": 1, "to": 25}, "scheme.name": SCHEMES}
    one_step = {"step": 1e-6, "end": 1e-6}
    job = SolveJob(plan(mesh={"shape": "rectangle", "cells": 32}, time=one_step, sweep=sweep))
    job.finish()
    for scheme in SCHEMES:
        own = [task.key for task in job.spec.tasks if task.key.startswith(scheme)]
        peaks = [job.plan.stored(key).record["memory_mb"] for key in own]
        assert peaks[-1] - peaks[5] < 5  # a run's own arrays and matrices take 2 to 20 MB


def test_a_peak_of_memory_is_the_processes_own():
    spike = (
        "import cahnflow.core.runtime.memory as m; b'1' * (100 << 20); print(m.peak_memory_mb())"
    )
    ballast = b"1" * (300 << 20)
    assert 100 < float(subprocess.check_output([sys.executable, "-c", spike])) < 200
    del ballast


@pytest.mark.slow
def test_a_killed_or_refused_run_costs_no_other(plan):
    cases = [{"time.end": 1}, {"time.end": 4e-3}, {"initial": formula("2 + x")}, {"time.end": 2e-4}]
    job = SolveJob(plan(time={"step": 1e-4, "end": 1e-3}, cases=cases))
    assert job.run.case.time.end == 1  # the longest comes first
    process = start(job.command(interval=0.05), job.log)
    wait_for(job.checkpoints, process)
    (worker,) = psutil.Process(process.pid).children()
    worker.kill()
    assert process.wait(120) == 1
    assert sum(bool(job.plan.catalogue.run(run)) for run in job.plan.runs.values()) == 2
    assert "time.end=1 " in job.failures()
    assert "ended by SIGKILL" in job.failures()

    printed = call([*job.command(), "--attempt", 2])
    assert job.result().record["restarts"] == 1
    assert (printed.count("Finished already"), printed.count("the start ranges")) == (2, 0)
    assert job.failures().count("\n") == 0
    assert "the start ranges from 2.04" in job.failures()
    assert job.spec.receipt.exists()


def test_a_job_has_no_numerical_library_when_it_forks_its_worker():
    """The worker would inherit that library's threads, and no limit on them."""
    loaded = call([sys.executable, "-c", "import sys, cahnflow.pipeline.job; print(*sys.modules)"])
    assert "cahnflow.pipeline.job" in loaded.split()
    assert not {"numpy", "mpi4py", "cahnflow.pipeline.worker"} & {*loaded.split()}
