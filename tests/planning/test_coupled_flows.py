"""What `check` refuses, prints and warns of for a flow that feels the phases."""

import re

import numpy as np
import pytest

from cahnflow import InputError
from cahnflow.cli import check
from cahnflow.config.physics.forcing import Forcing
from cahnflow.config.settings.mesh import Block
from cahnflow.numerics.domain.meshes import build_mesh
from cahnflow.planning import costs, flow_costs
from cahnflow.planning.input_checks.client import flow_scales
from support.cases import formula, save_mesh, small_case
from support.processes import write_study

STOKES = {"kind": "stokes", "viscosity": 1, "surface_tension": 1}
CHANNEL = {"inflow": {"left": 0}, "outflow": ["right"]}
DROP = {"kind": "circles", "radius": 0.25, "centres": [[0.5, 0.5]]}
BUBBLE = {
    "scheme": "edge-upw",
    "mesh": {"shape": "rectangle", "size": [0.5, 2], "cells": 32},
    "model": {"epsilon": 0.01, "peclet": 2},
    "initial": formula("0.5 + 0.5*tanh((0.25 - hypot(x, y - 0.5))/(sqrt(8)*0.01))"),
    "velocity": {
        "kind": "navier-stokes",
        "density": [1000, 100],
        "viscosity": [10, 1],
        "surface_tension": 24.5,
        "gravity": [0, -0.98],
        "sides": {"left": "slip", "right": "slip"},
    },
    "time": {"step": 0.03, "end": 3},
}


def stokes(**keys):
    return {"scheme": "edge-upw", "model": {"epsilon": 0.09}, "velocity": STOKES | keys}


@pytest.fixture
def planned(plan):
    def of(**study):
        (run,) = plan(**study).runs.values()
        return run

    return of


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"velocity": STOKES}, "dg-upw, the default, takes only.*Set scheme: edge-upw"),
        (stokes() | {"scheme": "fem"}, "fem takes only a flow that is given"),
        (stokes() | {"mesh": {"shape": "interval", "cells": 9}}, "in 1D"),
        (stokes() | {"model": {"epsilon": 1, "potential": formula("u^2")}}, "needs two phases"),
        (stokes(density=1, gravity=[0, 0, 1]), "gravity: wrong dimension.*2 numbers"),
        (stokes(sides={"top": [1]}), "sides.top: wrong dimension"),
        (stokes(sides={"lid": "slip"}), "velocity.sides: no side is named 'lid'"),
        (stokes(sides={"left": "slip"}) | {"boundary": {"periodic": "x"}}, "'left' is periodic"),
        (stokes(start=[1, 0]), "start: unknown key here. It is for kind: navier-stokes"),
        (stokes(kind="stoke"), "Did you mean 'stokes'"),
        (stokes(force=["f", 0]), "velocity.force: .*'f'"),
    ],
)
def test_settings_are_refused_with_their_cause(plan, sections, message):
    with pytest.raises(InputError, match=message):
        plan(**sections)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (stokes(sides={"top": [0, "t > 0.002 and t < 0.0022"]}), "t = 0.002.* crosses the side"),
        (stokes(sides={"left": [1, 0], "right": [2, 0]}) | {"boundary": CHANNEL}, "not balance"),
        (stokes() | {"boundary": CHANNEL}, "give each of its sides a velocity"),
        (stokes(sides={"all": "slip"}) | {"mesh": {"shape": "disk", "h": 0.2}}, "turning"),
        (stokes(force=["sqrt(0.004 - t)", 0]), "velocity.force: .* NaN"),
        (stokes(kind="navier-stokes", density=1, start=["1/x", 0]), "velocity.start: .* NaN"),
    ],
)
@pytest.mark.slow
def test_conditions_are_refused_before_a_run(reviewed, sections, message):
    (error,) = reviewed(**sections).errors
    assert re.search(message, error)


@pytest.mark.slow
def test_a_jet_that_a_coarse_mesh_misses_is_not_refused(reviewed):
    sides = {"left": ["where(y < 1/256, 256, 0)", 0], "right": [1, 0]}
    study = stokes(sides=sides) | {"boundary": CHANNEL}
    assert reviewed(**study, mesh={"shape": "rectangle", "cells": 256})[:2] == ([], [])


def test_check_prints_the_numbers_of_the_rising_bubble(tmp_path, capsys):
    check.main(write_study(tmp_path, {"s": small_case(**BUBBLE)}, results=str(tmp_path)), [])
    printed = capsys.readouterr().out
    row = re.search(r"0.25 \(drop radius\) +0.28 \(buoyant\)(.*)~300\n", printed)
    expected = [1000 * 0.28 * 0.25 / 10, 10 * 0.28 / 24.5, 900 * 0.98 / 16 / 24.5, 0.04, 0.01]
    assert [*map(float, row[1].split())] == pytest.approx(expected, rel=0.02)
    assert "navier-stokes: rho dv/dt" in printed
    assert "Warning" not in printed


@pytest.mark.slow
def test_the_speed_is_the_shear_across_a_drop_or_else_that_of_the_sides(planned):
    shear = {"sides": {"top": [3, 0], "bottom": [-1, 0]}, "start": ["4*y - 1", 0]}
    study = stokes(kind="navier-stokes", density=1, **shear) | {"boundary": {"periodic": "x"}}
    drop, layers = (planned(**study, initial=start) for start in (DROP, formula("y > 0.5")))
    scales = flow_scales([drop, layers])
    assert scales[drop.key].numbers()["Ca"] == pytest.approx(4 * 0.25)
    assert scales[layers.key].drop is None
    assert scales[layers.key].numbers()["Ca"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("model", "problem"),
    [
        ({"peclet": 100}, "so weak"),
        ({"peclet": 0.1}, "so strong"),
        ({"peclet": 2, "mobility": "constant"}, "so strong"),
        ({"peclet": 2, "mobility": "u*(1 - u)/50"}, "so weak"),
    ],
)
@pytest.mark.slow
def test_the_peclet_number_that_a_warning_names_draws_none(reviewed, model, problem):
    (warning,) = reviewed(**BUBBLE | {"model": BUBBLE["model"] | model}).warnings
    assert problem in warning
    better = {"peclet": float(re.search(r"Use model.peclet: (.*)\.$", warning)[1])}
    assert not reviewed(**BUBBLE | {"model": BUBBLE["model"] | model | better}).warnings


@pytest.mark.slow
def test_the_advice_on_peclet_does_not_depend_on_the_units_of_u(reviewed):
    # With c = 2u - 1 and F as it was, κ is a quarter, and M must be four times as large.
    own = {"range": [-1, 1], "potential": formula("(1 - u^2)^2/64"), "mobility": "1 - u^2"}
    models = {"epsilon": 0.01, "peclet": 100}, {"epsilon": 0.005, "peclet": 100, **own}
    first, second = (reviewed(**BUBBLE | {"initial": DROP, "model": m}).warnings for m in models)
    assert first == second != []


@pytest.mark.slow
def test_a_thin_interface_is_told_the_epsilon_that_suits_a_flow(reviewed):
    (warning,) = reviewed(**stokes() | {"model": {"epsilon": 0.35 / 8}}).warnings
    assert f"Use mesh.cells: 15 or more, or raise model.epsilon to {0.654 / 8:.2g}." in warning


@pytest.mark.parametrize(("mobility", "count"), [("degenerate", 0), ("constant", 1)])
@pytest.mark.slow
def test_a_large_ratio_needs_bounds(reviewed, mobility, count):
    study = stokes(viscosity=[100, 1]) | {"model": {"epsilon": 0.09, "mobility": mobility}}
    assert ["viscosity ratio is 100" in line for line in reviewed(**study).warnings] == [
        True
    ] * count


@pytest.mark.parametrize(("pattern", "count"), [(None, 1), ("parallel", 0)])
@pytest.mark.slow
def test_alternating_diagonals_in_a_file_draw_a_warning(reviewed, tmp_path, pattern, count):
    mesh = build_mesh(Block(shape="rectangle", cells=8, pattern=pattern))
    warnings = reviewed(**stokes(), mesh=save_mesh(tmp_path / "mesh.vtu", mesh)).warnings
    assert ["diagonals alternate" in line for line in warnings] == [True] * count


@pytest.mark.parametrize("mesh", [{"shape": "interval", "cells": 9}, {"shape": "box", "h": 0.5}])
def test_a_pattern_with_nothing_to_cut_makes_no_other_run(planned, mesh):
    assert planned(mesh=mesh).key == planned(mesh=mesh | {"pattern": "parallel"}).key


@pytest.mark.slow
def test_dg_upw_is_warned_of_parallel_diagonals(reviewed):
    mesh = {"shape": "rectangle", "cells": 8, "pattern": "parallel"}
    (warning,) = reviewed(mesh=mesh, model={"epsilon": 0.09}).warnings
    assert "amplifies ripples" in warning


def test_the_cost_follows_the_substeps_and_not_the_step(planned):
    long, short = (planned(**BUBBLE | {"time": {"step": s, "end": 3}}) for s in (0.03, 0.01))
    assert flow_costs.substeps(long, 100) == flow_costs.substeps(short, 300) == 300
    assert costs.solve_cost(long, 1) == pytest.approx(costs.solve_cost(short, 1))


def test_swept_values_show_as_they_were_given(plan):
    sweep = {"velocity.viscosity": [2, [1, 3]], "velocity.sides.top": ["slip", [1, 0]]}
    made = plan(**stokes(), sweep=sweep | {"velocity.kind": ["stokes", "none"]})
    assert len(made.runs) == 5
    rows = [[*row.values.values()] for row in made.studies["study"].rows]
    assert rows[0] == [2, "slip", "stokes"]
    assert rows[-2:] == [["[1.0, 3.0]", "[1, 0]", "stokes"], [None, None, "none"]]


def test_a_heading_density_stays_a_label(plan, tmp_path):
    (table := tmp_path / "cases.csv").write_text('density,velocity.viscosity\nlow,"[1, 3]"\n')
    made = plan(**stokes(), cases=str(table))
    (row,) = made.studies["study"].rows
    assert row.labels == {"density": "low"}
    assert made.runs[row.run].case.velocity.viscosity == (1, 3)


PULSE = ["exp(-((t - 0.3)/0.001)^2)", 0]


@pytest.mark.parametrize(
    ("keys", "speed"), [({"sides": {"top": PULSE}}, 1), ({"force": PULSE}, 2**2 / 8)]
)
def test_a_missed_pulse_counts_by_the_cells_that_it_would_move_the_fluid(planned, keys, speed):
    def missed(**sections):
        forcing = Forcing(planned(**sections).case, np.zeros((1, 2)), 0.1, 2.0)
        return forcing.missed(0, 1, np.zeros(1), 1e-6)[0]

    assert missed(**stokes(**keys)) == pytest.approx(speed * missed(velocity=formula(PULSE)))
    assert missed(**stokes(**keys)) > 0
