"""The planner judges dg-upw's meshes, and counts edge-upw's sub-steps, before a solve."""

import numpy as np
import pytest

from cahnflow.config.parsing import formulas
from cahnflow.config.parsing.scalars import value_at
from cahnflow.config.settings.mesh import Block, Round
from cahnflow.config.settings.sizes import shape_size
from cahnflow.core.geometry.quality import survey
from cahnflow.core.geometry.simplices import SimplexMesh
from cahnflow.numerics.domain.meshes import build_mesh
from cahnflow.planning import costs
from cahnflow.planning.warnings import review
from support.cases import VORTEX, formula, save_mesh, small_case
from support.cellular import gmsh_square, jittered_square
from support.processes import cli, write_study


def jittered_alternating_diagonals():
    mesh = build_mesh(Block(shape="rectangle", cells=16))
    shifts = np.random.default_rng(0).uniform(-0.2, 0.2, mesh.points.shape) / 16
    return SimplexMesh(mesh.points + shifts, mesh.cells)


@pytest.mark.parametrize(
    ("mesh", "fault"),
    [
        (lambda: gmsh_square(16), None),
        (lambda: jittered_square(24), "amplifies ripples"),
        (jittered_alternating_diagonals, "off the centres"),
    ],
)
def test_dg_upw_alone_is_warned_of_a_bad_mesh(plan, tmp_path, mesh, fault):
    sweep = {"scheme.name": ["dg-upw", "edge-upw"]}
    made = plan(mesh=save_mesh(tmp_path / "mesh.vtu", mesh()), sweep=sweep)
    lines = review(made, made.studies["study"]).warnings
    assert [(fault in line, line.split(":")[0]) for line in lines] == [
        (True, "scheme.name=dg-upw")
    ] * bool(fault)


def test_the_ripples_that_are_warned_of_do_grow(solve, tmp_path):
    def spread(mesh):
        run = solve(
            mesh=save_mesh(tmp_path / "mesh.vtu", mesh),
            initial={"kind": "random", "low": 0.8 - 1e-6, "high": 0.8 + 1e-6},  # a stable mixture
            time={"step": 1e-4, "end": 0.03},
        )
        return np.ptp(run.field()["w"])

    assert spread(gmsh_square(24)) < 1e-6 < 1e-4 < spread(jittered_square(24, by=0))


@pytest.mark.parametrize(
    "shape",
    [
        Block(shape="rectangle", cells=20),
        Block(shape="box", cells=12),
        Round(shape="disk", h=0.1),
        Block(shape="box", h=0.25),
    ],
    ids=str,
)
def test_what_is_assumed_of_built_in_meshes(shape):
    assumed, measured = shape_size(shape), survey(build_mesh(shape))
    assert assumed.rippling == measured["rippling"]
    assert assumed.irregularity == pytest.approx(measured["irregularity"], abs=0.01)
    assert assumed.thinnest == pytest.approx(measured["thinnest"], rel=0.2)


@pytest.mark.slow
def test_check_counts_the_sub_steps(plan, tmp_path):
    def stirred(speed):
        flow = formula([f"{speed}*{v}" for v in VORTEX])
        return small_case(scheme="edge-upw", velocity=flow, time={"step": 0.5, "end": 1})

    (slow,), (fast,) = (plan(**stirred(speed)).runs.values() for speed in (10, 1000))
    assert costs.substeps(fast) == pytest.approx(100 * costs.substeps(slow), rel=0.01)
    assert costs.solve_cost(fast, 1).seconds > 2 * costs.solve_cost(slow, 1).seconds
    write_study(tmp_path, {"s": stirred(10)})
    assert f"about {costs.substeps(slow)} for s edge-upw" in cli(tmp_path, "check")


def test_the_planners_formulas_agree_with_the_solvers():
    calls = [f"{f}({', '.join(['x', 'y', 't'][:n])})" for f, (_, n) in formulas.FUNCTIONS.items()]
    signs = [f"-x {sign} +y" for sign in ("+", "-", "*", "/", "%", "<", "<=", ">", ">=")]
    point = {"x": 0.3, "y": 0.7, "t": 2.0}
    for text in (*calls, *signs, "x**y"):
        assert value_at(text, point) == pytest.approx(formulas.evaluate(text, point)), text
