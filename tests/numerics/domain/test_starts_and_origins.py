"""Circles of several radii, noise on any start, and built-in shapes away from the origin."""

import numpy as np
import pytest

from support.cases import ROOT, formula
from support.stages import solve_and_tabulate
from support.variants import slow

BRIEF = {"step": 1e-7, "end": 1e-7, "estimate_error": False}
DROPS = {"kind": "circles", "radius": [0.2, 0.1], "centres": [[0.3, 0.3], [0.75, 0.75]]}
FINE = {"mesh": {"shape": "rectangle", "cells": 64}, "scheme": "edge-upw", "time": BRIEF}
FROM_FILE = {"kind": "file", "file": str(ROOT / "tests/data/format_1/run/fields.pvd"), "field": "u"}


def flory_huggins(chi):
    return {"epsilon": 0.01, "potential": {"kind": "flory-huggins", "chi": chi}}


def test_each_circle_has_its_own_radius(solve):
    run = solve(**FINE, model={"epsilon": 0.01}, initial=DROPS)
    areas = [run.measure(f"integral((u > 0.5)*({side}))")[0] for side in ("x < 0.55", "x > 0.55")]
    np.testing.assert_allclose(areas, np.pi * np.square(DROPS["radius"]), rtol=0.01)


@pytest.mark.parametrize(
    ("chi", "lower_phases"),
    [(3, (0.070720, 0.070720)), *slow(("where(x < 0.55, 2.5, 4) + t", (0.144794, 0.021248)))],
)
def test_under_a_logarithm_circles_lie_between_the_phases(solve, chi, lower_phases):
    run = solve(**FINE, model=flory_huggins(chi), initial=DROPS)
    for (x, y), lower in zip(DROPS["centres"], lower_phases, strict=True):
        assert run.measure(f"at(u, {x}, {y})")[0] == pytest.approx(1 - lower, abs=1e-5)
        assert run.measure(f"at(u, {x}, {1 - y})")[0] == pytest.approx(lower, abs=1e-5)
    assert run.status == "ok"


@pytest.mark.parametrize(
    ("scheme", "start"),
    [
        ("edge-upw", DROPS),
        ("dg-upw", formula("x")),
        *slow(
            ("spectral", formula("x^3")),
            ({"name": "fem", "degree": 2}, formula("x^3")),
            ("dg-sip", FROM_FILE),
            ("edge-upw", {"kind": "random", "low": 0, "high": 1}),
        ),
    ],
    ids=str,
)
def test_noise_on_a_start_keeps_its_mean_and_its_bounds(solve, scheme, start):
    def first(**noise):
        run = solve(model={"epsilon": 0.03}, scheme=scheme, initial=start | noise, time=BRIEF)
        return run.history.mass[0], run.field(0)["u"]

    (mass, plain), (noisy_mass, noisy) = first(), first(noise=0.05)
    assert noisy_mass == pytest.approx(mass, abs=1e-15)
    assert -1e-15 <= noisy.min() < noisy.max() <= 1 + 1e-15
    assert 0.03 < abs(noisy - plain).max() <= 0.05
    np.testing.assert_array_equal(first(noise=0.05, seed=0)[1], noisy)
    assert abs(first(noise=0.05, seed=1)[1] - noisy).max() > 0.03


def test_the_amplitude_of_noise_is_in_the_units_of_u(solve):
    model = flory_huggins(3) | {"range": [-10, 30]}
    u = solve(**FINE, model=model, initial=formula("where(x < 0.5, 0, 29.9)", noise=2)).field(0)[
        "u"
    ]
    assert np.std(u[u < 20]) == pytest.approx(2 / np.sqrt(3), rel=0.05)
    assert 29.94 < u.max() <= 29.95


@pytest.mark.parametrize(
    ("mesh", "scheme", "others"),
    [
        ({"shape": "rectangle", "cells": 12}, "edge-upw", {"velocity": "cavity"}),
        *slow(
            ({"shape": "rectangle", "cells": 12}, "spectral", {"boundary": {"periodic": "y"}}),
            ({"shape": "rectangle", "h": 0.15}, "fem", {"boundary": {"periodic": "x"}}),
            ({"shape": "disk", "h": 0.3}, "dg-upw", {}),
            ({"shape": "interval", "cells": 12}, "spectral", {}),
            ({"shape": "ball", "h": 0.7}, "edge-upw", {"boundary": {"flux": {"all": 1}}}),
        ),
    ],
    ids=str,
)
def test_a_shape_at_another_origin_gives_the_same_run_there(solve, mesh, scheme, others):
    dimension = {"interval": 1, "ball": 3}.get(mesh["shape"], 2)

    def run(origin):
        x, y, _ = (f"({axis} - {a})" for axis, a in zip("xyz", [*origin, 0, 0], strict=False))
        return solve(
            mesh=mesh | {"origin": origin},
            model={"epsilon": 0.1, "mobility": f"u*(1 - u)*(2 + cos(2*pi*{x}))"},
            initial=formula(f"0.5 + 0.3*cos(2*pi*{x})*cos(2*pi*{y})"),
            scheme=scheme,
            **others,
        )

    origin = [-3.25, 7.1, 0.4][:dimension]
    moved, centred = run(origin), run([0] * dimension)
    shift = (moved.field().points - centred.field().points)[:, :dimension]
    np.testing.assert_allclose(shift - origin, 0, atol=1e-12)
    np.testing.assert_allclose(moved.field()["u"], centred.field()["u"], atol=1e-9)
    point = np.array([0.97, 0.2, 0.1][:dimension])
    probes = (f"at(u, {', '.join(map(str, p))})" for p in (point + origin, point))
    here, there = (r.measure(probe) for r, probe in zip((moved, centred), probes, strict=True))
    np.testing.assert_allclose(here, there, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["edge-upw", "spectral"])
def test_a_spectral_reference_follows_the_origin(plan, scheme):
    def error(a):
        made = plan(
            mesh={"shape": "interval", "cells": 16, "origin": a},
            initial=formula(f"0.5 + 0.2*cos(pi*(x - {a}))"),
            scheme=scheme,
            reference={"scheme": "spectral", "mesh.cells": 32, "time.step": 2e-4},
        )
        solve_and_tabulate(made)
        return made.errors(*made.studies["study"].comparisons[0])["l2"]

    assert error(-2.3) == pytest.approx(error(0), rel=1e-4)
