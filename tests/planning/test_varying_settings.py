"""What the planner and `check` say of varying coefficients, noise and permeable walls."""

import pandas as pd
import pytest

from cahnflow import InputError
from cahnflow.config.physics.equation import Equation
from cahnflow.planning.overrides import merge
from cahnflow.planning.warnings import review
from support.cases import assert_same_run, formula
from support.flows import stokes
from support.stages import solve_and_tabulate

EDGE, TIME = {"scheme": "edge-upw"}, {"step": 1e-3, "end": 5e-3}
DROPS = {"kind": "circles", "centres": [[0.3, 0.3], [0.7, 0.7]]}


def model(**keys):
    return {"model": {"epsilon": 0.1} | keys}


def chi(value):
    return model(potential={"kind": "flory-huggins", "chi": value})


def walls(**boundary):
    return EDGE | {"boundary": boundary}


NOISY = EDGE | model(noise={"temperature": 1e-7})


@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        (chi("2 + u"), "chi: this formula cannot depend on u. Its variables are x, y, z, t."),
        (chi("2 + rate*t"), "chi: unknown name 'rate'"),
        (chi("2,5"), "chi: got '2,5'. Write a number with a decimal point"),
        (chi("600/T"), "T would be the time t"),
        (model(potential=formula("u^4 + (T - 1)*u^2")), "T would be the time t"),
        (chi([2, 3]), "several values go under 'sweep'"),
        (chi("1/t"), "model.potential: it has no value at u = 0.125 (t = 0)"),
        (chi(1.5) | {"initial": DROPS}, "a start of circles needs two phases"),
        (chi("3 + x") | stokes(), "would act on a stokes flow as an outside force"),
        (chi("1 + t") | stokes(), "no two wells in or near model.range at the start"),
        (chi("3 + t") | EDGE | {"time": TIME | {"method": "chebyshev"}}, "Use auto or sdirk2"),
        (model(potential=formula("where(x < 0.3, u*log(u), u^2)")), "only in some places"),
        (model(mobility="0.7 - x"), "it is -0.28 at u = 0.5 (x = 0.98), and may not be negative"),
        (model(epsilon="0.1 + x"), "The potential, chi, the mobility and contact angles may vary"),
        (model(source="mean(u)"), "only a measure can do"),
        (model(source="sum(u)"), "A measure can take integral(f)"),
        (model(source="laplace(u)"), "no derivatives"),
        (model(source="randn()"), "for thermal noise, model.noise"),
        (model(source="erf(x)"), "It is an unknown function. Choose from"),
        (model(source="sqtr(x)"), "Did you mean 'sqrt'?"),
        (model(source="sin*x"), "sin is a function"),
        (model(noise=1e-6), "model.noise: write it as a section"),
        (model(noise={"seed": 1}), "model.noise.temperature: this key is required"),
        (model(noise={"temperature": -1}), "Write a number of at least 0"),
        (
            NOISY | {"scheme": "fem"},
            "fem has no thermal noise. Choose a scheme from: edge-upw, spec",
        ),
        (NOISY | stokes(), "has no random stress"),
        (
            NOISY | {"time": TIME | {"adaptive": True}},
            "time.adaptive: adaptive steps need a smooth",
        ),
        (NOISY | {"time": TIME | {"estimate_error": True}}, "the estimate needs a smooth path"),
        (NOISY | {"time": TIME | {"steady": 1e-3}}, "never comes to rest"),
        (NOISY | {"time": TIME | {"method": "eyre"}}, "eyre damps thermal fluctuations"),
        (NOISY | {"reference": {"time.step": 1e-4}}, "follows another random path"),
        (EDGE | model(mobility="none", noise={"temperature": 1}), "the noise is zero"),
        ({"boundary": {"value": {"left": 1}}}, "choose a scheme from: fem, dg-sip, edge-upw."),
        (walls(flux={"left": 1}) | {"scheme": "spectral"}, "from: dg-upw, fem, dg-sip, edge-upw."),
        (walls(flux={"left": 1}) | model(mobility="none"), "nothing diffuses from a wall"),
        (walls(flux={"left": 1}, value={"left": 1}), "'left' stands under flux too"),
        (walls(flux={"left": 1}, inflow={"left": 1}), "'left' stands under flux too"),
        (walls(flux={"left": 1}, periodic="x"), "'left' is periodic"),
        (walls(flux={"lft": 1}), "Did you mean 'left'?"),
        (walls(inflow={"left": 1}), "use boundary.flux or boundary.value"),
        (walls(value={"left": "u"}), "value.left: this formula cannot depend on u"),
        (walls(value={"left": 2}), "the degenerate mobility needs it within [0, 1]"),
        (walls(contact_angle={"left": 200}), "contact_angle.left: got 200. Write a number of at"),
        ({"initial": DROPS | {"radius": [0.1]}}, "got 1 radii for 2 centre(s)"),
        ({"initial": DROPS | {"radius": [0.1, -1]}}, "radius: got -1. Write a number greater"),
        ({"initial": DROPS | {"seed": 1}}, "initial.seed: it has no effect without 'noise'"),
        ({"initial": DROPS | {"noise": -1}}, "initial.noise: got -1"),
        ({"mesh": {"shape": "disk", "h": 0.3, "origin": 1}}, "mesh.origin: the mesh is 2D"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_a_mistake_gets_its_own_hint(plan, sections, expected):
    with pytest.raises(InputError) as refused:
        plan(**sections)
    assert expected in str(refused.value)


@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        (model(mobility="1 - 2*(abs(x - 0.25) < 0.01)"), "mobility: it is -1 at (0.25, "),
        (model(mobility="1 - 2*exp(-1e12*(t - 0.00123)^2)"), "a mobility may not be negative"),
        (chi("3 + log(x)"), "model.potential: it has no value at (0, "),
        (chi("1 + 3*x") | {"initial": DROPS}, "model.potential has only one at"),
        (walls(contact_angle={"top": "90 + 2e4*t"}), "it is 190 at t = 0.005, but an angle must"),
        (walls(value={"top": "x + t"}), "it is 1.005 at (1, 1), t = 0.005, but the degenerate"),
        (walls(flux={"all": 1}, periodic=["x", "y"]), "no wall is left for 'all'"),
        (walls(flux={"top": "sqrt(u - 0.1)"}), "boundary.flux.top: it has no value at u = "),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_check_and_the_run_refuse_a_value_anywhere_and_at_any_time(plan, solve, sections, expected):
    made = plan(**sections)
    (error,) = review(made, made.studies["study"]).errors
    assert expected in error
    with pytest.raises(InputError) as refused:
        solve(**sections)
    assert expected in str(refused.value)


@pytest.mark.parametrize(
    ("mobility", "keeps_bounds"),
    [
        ("(1 + x)*u*(1 - u)/(2 + t)", True),
        ("(1 + x)*u - (1 + x)*u^2", True),
        ("where(x < 0.5, sin(pi*u), -t*u*log(u))", True),
        ("u*(1 - u) + (abs(x - 0.3) < 1e-3)", False),
        ("(u*(1 - u))^(1 + x)", True),
        ("min(u*(1 - u), 0.1 + x)", True),
        ("1/((1 + x)/u + 1/(1 - u))", True),
        ("min(u*(1 - u), 0.1 + x) + max(0, x - 0.999)", False),
        ("u*(1 + x)", False),
    ],
)
def test_a_mobility_keeps_the_bounds_only_if_it_vanishes_everywhere(plan, mobility, keeps_bounds):
    (run,) = plan(**model(mobility=mobility)).runs.values()
    assert Equation.of(run.case).degenerate == keeps_bounds


@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        (NOISY | {"time": {"step": 2, "end": 4}}, "use time.step: 0.96 or less"),
        (chi("1 + x/9") | walls(contact_angle={"top": 60}), "the contact angle has no effect"),
        (model(mobility="u*(1 - u) + (x > 0.999)"), "so the bounds are not kept"),
        ({"initial": formula(0, noise=0.1)}, "initial.noise has no room"),
        (chi("2.1 + 2e3*t") | {"mesh": {"shape": "rectangle", "cells": 20}}, "may pin it in place"),
    ],
    ids=["long steps", "one phase", "unproved bounds", "no room", "a quench"],
)
def test_warnings(plan, sections, expected):
    made = plan(**sections)
    assert expected in " ".join(review(made, made.studies["study"]).warnings)


def test_settings_that_say_nothing_new_name_the_same_run(plan):
    def keys(**sections):
        return [*plan(**sections).runs]

    plain = keys(initial=DROPS, **chi(3))
    assert plain == keys(initial=DROPS | {"radius": [0.2, 0.2], "noise": 0, "seed": 4}, **chi(3))
    mesh = {"shape": "rectangle", "cells": 8, "origin": [0, 0]}
    assert plain == keys(initial=DROPS, mesh=mesh, parameters={"a": 1}, **chi("2 + a"))


def test_a_seed_is_left_out_for_a_start_without_noise(plan):
    starts = [{"kind": "random"}, DROPS, DROPS | {"noise": 0.1}]
    assert len(plan(sweep={"initial": starts, "initial.seed": [1, 2]}).runs) == 5
    merged = merge({"initial": {"kind": "random", "seed": 1}}, {"initial": DROPS})
    assert merged == {"initial": DROPS}


def test_parameters_reach_every_formula_of_the_boundary(solve):
    def run(a, **more):
        angle, flux, value = {"left": f"90 - 20*{a}*y"}, {"top": f"{a}*x"}, {"right": f"{a}/4"}
        return solve(**walls(contact_angle=angle, flux=flux, value=value), **more)

    assert_same_run(run("a", parameters={"a": 2}), run(2))


def test_a_sweep_over_the_seeds_of_the_noise_has_means_and_spreads(plan):
    sweep = {"model.noise.temperature": [0, 1e-6], "model.noise.seed": {"from": 1, "to": 3}}
    made = plan(**EDGE, initial=formula(0.5), sweep=sweep, measures={"spread": "max(u) - min(u)"})
    solve_and_tabulate(made)
    runs, seeds = (
        pd.read_csv(made.results.runs_table("study").with_stem(n)) for n in ("runs", "seeds")
    )
    assert [*seeds["seeds"]] == [1, 3]
    assert seeds["spread_mean"][1] == pytest.approx(runs["spread"][3:].mean())
    assert seeds["spread_std"][1] == pytest.approx(runs["spread"][3:].std())
    assert seeds["spread_std"][1] > 1e-4


def test_a_flow_is_stored_anew_when_a_named_wall_shrinks_its_open_side(plan):
    def key(**others):
        boundary = {"inflow": {"left": 0.4}, "outflow": "all"} | others
        (run,) = plan(velocity=formula([1, 0]), boundary=boundary).runs.values()
        return run.velocity_key

    assert len({key(), key(flux={"top": 0}), key(contact_angle={"bottom": 60})}) == 3
