"""Varying coefficients, permeable walls and noise do not depend on the ranks or on restarts."""

import pytest

import cahnflow
from support.cases import VORTEX, assert_same_run, formula, small_case
from support.jobs import SolveJob
from support.processes import kill, solve_on_ranks

pytestmark = pytest.mark.slow

MESHES = [
    {"shape": "interval", "cells": 30},
    {"shape": "rectangle", "cells": 9, "origin": [-0.2, 0.1]},
    {"shape": "rectangle", "h": 0.15},
    {"shape": "box", "h": 0.4},
]
VARYING = {
    "epsilon": 0.1,
    "potential": formula("(1 + x*y + 10*t*x)*u^2*(1 - u)^2/4"),
    "mobility": "u*(1 - u)*(1 + where(x < 0.5, sin(y + t), 3))",
}
NOISE = {"noise": {"temperature": 1e-6, "seed": 4}}
WALLS = {
    "contact_angle": {"all": "70 + 20*sin(5*x + 100*t)"},
    "value": {"left": "0.5 + 0.2*y*sin(100*t)"},
    "flux": {"right": "(1 + t)*(0.8 - u)"},
}
START = formula("0.5 + 0.3*cos(3*x)", noise=0.1, seed=2)


def sections(method, mesh=MESHES[2], **others):
    time = {"step": 1e-3, "end": 5e-3, "snapshots": [2.5e-3], "method": method}
    given = {"mesh": mesh, "model": VARYING, "boundary": WALLS, "initial": START, "time": time}
    return given | {"scheme": "edge-upw"} | others


@pytest.mark.parametrize("ranks", [2, 3])
def test_more_ranks_agree_with_one(tmp_path, ranks):
    quench = {"kind": "flory-huggins", "chi": "2.5 + x + 10*t"}
    circles = {"kind": "circles", "radius": [0.2, 0.1], "centres": [[0.3, 0.3], [0.8, 0.8]]}
    ring = {"boundary": {"periodic": "x"}, "model": VARYING | NOISE}
    variants = [
        *(sections(m, mesh, model=VARYING | NOISE) for m in ("sdirk2", "auto") for mesh in MESHES),
        *(sections(m, MESHES[1], **ring) for m in ("sdirk2", "chebyshev")),
        sections("auto", velocity=formula(VORTEX)),
        sections("auto", model={"epsilon": 0.1, "potential": quench}, initial=circles),
        sections("sdirk2", scheme={"name": "fem", "degree": 2}),
        sections("eyre", scheme="dg-sip"),
        sections("eyre", scheme="dg-upw", boundary=WALLS | {"value": {}}),
    ]
    if ranks == 3:  # in 1D, the middle rank has no wall
        variants = [variant for variant in variants if variant["mesh"] is MESHES[0]]
    cases = [small_case(**variant) for variant in variants]
    serial, parallel = (solve_on_ranks(n, cases, tmp_path / str(n)) for n in (1, ranks))
    for run, other in zip(parallel, serial, strict=True):
        assert (run.status, run.record["ranks"]) == ("ok", ranks)
        assert_same_run(run, other)


@pytest.mark.parametrize("method", ["sdirk2", "chebyshev"])
def test_a_killed_noisy_run_resumes_on_other_ranks(plan, tmp_path, method):
    time = {"step": 1e-4, "end": 0.015, "frames": 7, "method": method}
    job = SolveJob(plan(**sections(method, model=VARYING | NOISE, time=time)))
    kill(job.start(2))
    assert "Resuming from the checkpoint" in job.finish(1)
    whole = cahnflow.solve_case(job.run.case.model_dump(), tmp_path / "whole")
    assert_same_run(job.result(), whole)
