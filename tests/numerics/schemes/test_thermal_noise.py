"""Thermal noise balances the dissipation, and keeps the mass and the bounds."""

from mpi4py import MPI

import numpy as np
import pytest

import cahnflow
from benchmarks.known import thermal_variances
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.schemes.noise import LARGEST_RAMP, normal_pairs
from cahnflow.numerics.timestepping.chebyshev import noise_ramp
from cahnflow.results.analysis.verdicts import judge, record_to_judge
from support.cases import VORTEX, assert_same_run, formula, random_mesh, small_case
from support.schemes import scheme_on
from support.variants import EDGE_UPW, slow

NOISY = [*EDGE_UPW, ("spectral", "auto")]


def noisy(temperature, seed=1, **model):
    return {"epsilon": 0.05, "noise": {"temperature": temperature, "seed": seed}} | model


def test_the_random_numbers_are_normal_and_independent():
    names = np.arange(100_000, dtype=np.uint64)
    steps = [(1, 0.1, 0.1), (2, 0.1, 0.1), (1, 0.2, 0.1), (1, 0.1, 0.05)]
    draws = np.vstack([normal_pairs(*step, names) for step in steps])
    draws = np.vstack([draws, np.roll(draws[0], 1), normal_pairs(*steps[0], (names + 1) << 32)])
    np.testing.assert_allclose(np.cov(draws), np.eye(len(draws)), atol=0.015)
    np.testing.assert_allclose([np.mean(draws**k) for k in (1, 3, 4)], [0, 0, 3], atol=0.03)
    np.testing.assert_array_equal(normal_pairs(*steps[0], names[7::9]), draws[:2, 7::9])


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_covariance_of_the_noise_is_the_stiffness_matrix(dimension):
    """These meshes have edges of negative weight, except in 1D."""
    mesh = random_mesh(2, dimension, 5 - dimension)
    mesh.points[:, 0] += 2 * mesh.points[:, -1]
    model = noisy(0.25, mobility=3, peclet=2, range=[-1, 1])
    scheme = scheme_on(Domain(mesh, MPI.COMM_SELF), scheme="edge-upw", model=model)
    graph, x, net, outflows = scheme.graph, scheme.layout.state(), scheme.graph.vector(), []
    assert scheme.noise.by_cells == (dimension > 1)
    for step in range(6_000):
        scheme.noise.draw(x, 0.5 * (step + 1), 0.5)
        for rates in scheme.noise.rates:
            graph.net_outflow(2 * 0.5 * rates, net)  # of the user's u
            outflows.append(net.array.copy())
    identity = np.eye(graph.owned)
    stiffness = [graph.volumes * graph.laplacian(graph.edges.weights, e, net) for e in identity]
    expected = 2 * 0.25 * 3 / 2 * 0.5 * np.array(stiffness)
    scales = np.sqrt(np.outer(*[expected.diagonal()] * 2))
    np.testing.assert_allclose(
        np.cov(np.transpose(outflows)) / scales, expected / scales, atol=0.05
    )


def test_the_bound_on_the_slope_holds_for_any_number_of_stages():
    assert all(1 < noise_ramp(count) < LARGEST_RAMP for count in (4, 5, 8, 30, 1000))


RING = {"shape": "interval", "cells": 64}
SQUARES, GMSH = {"shape": "rectangle", "cells": 32}, {"shape": "rectangle", "h": 0.045}
LOGARITHM = {"potential": {"kind": "flory-huggins", "chi": 1.5}, "mobility": "degenerate"}


@pytest.mark.parametrize(
    ("mesh", "scheme", "method", "model"),
    [
        (SQUARES, "edge-upw", "auto", {}),
        *slow(
            (GMSH, "edge-upw", "chebyshev", {"mobility": "degenerate"}),
            (GMSH, "edge-upw", "sdirk2", LOGARITHM),
            (SQUARES, "spectral", "auto", {}),
            (SQUARES, "spectral", "auto", {"mobility": "degenerate"}),
            ({"shape": "box", "h": 0.13}, "edge-upw", "auto", {"range": [-1, 2], "mobility": 0.25}),
        ),
    ],
    ids=str,
)
def test_the_modes_have_the_variance_of_equipartition(solve, mesh, scheme, method, model):
    """F'' is 1 and the mobility 1/4. The fastest of these modes decay by about e² in a step."""
    given = {"epsilon": 0.1, "potential": formula("u^2/2"), "mobility": 0.25} | model
    run = solve(
        mesh=mesh,
        model=noisy(1e-7, **given),
        initial=formula(0.5),
        scheme=scheme,
        time={"step": 0.02, "end": 40, "frames": 250, "method": method},
    )
    squares, variances = thermal_variances(run, most_half_waves=2 if mesh["shape"] == "box" else 4)
    assert np.mean(variances * (1 + 0.01 * squares) / 1e-7) == pytest.approx(1, abs=0.05)
    assert run.record["mass_drift"] < 1e-12


@pytest.mark.parametrize(("scheme", "method"), EDGE_UPW)
@pytest.mark.parametrize("temperature", [1e-6, *slow(3e-5)])
def test_noise_on_pure_phases_keeps_the_bounds_and_the_mass(solve, scheme, method, temperature):
    run = solve(
        mesh={"shape": "rectangle", "cells": 24},
        model=noisy(temperature, epsilon=0.025),
        initial=formula("(hypot(x - 0.5, y - 0.5) < 0.3)"),
        scheme=scheme,
        time={"step": 1e-3, "end": 0.05, "method": method},
    )
    assert run.status == "ok"
    assert -1e-12 < run.record["min_u"] < run.record["max_u"] < 1 + 1e-12
    assert run.record["mass_drift"] < 1e-12
    assert not run.record["iterations"].get("divided_steps")
    assert "time_error" not in run.record
    assert judge([record_to_judge(run)])[0].energy == (None, "may rise: thermal noise does work")


@pytest.mark.slow
def test_strong_noise_stays_inside_a_logarithm(solve):
    run = solve(
        mesh={"shape": "rectangle", "cells": 24},
        model=noisy(1e-4, potential={"kind": "flory-huggins", "chi": 4}, mobility="constant"),
        initial={"kind": "circles", "radius": 0.3, "centres": [[0.5, 0.5]]},
        scheme="edge-upw",
        time={"step": 1e-4, "end": 5e-3},
    )
    assert run.status == "ok"
    assert 0 < run.record["min_u"] < run.record["max_u"] < 1


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "method"), NOISY)
def test_a_seed_decides_the_path_whatever_is_saved(tmp_path, scheme, method):
    def final(seed, folder, **time):
        time = {"step": 1e-3, "end": 0.01, "method": method} | time
        sections = {"model": noisy(1e-6, seed), "velocity": formula(VORTEX), "scheme": scheme}
        return cahnflow.solve_case(small_case(**sections, time=time), tmp_path / folder)

    first, u = final(1, "a", end=0.004), final(1, "b").field()["u"]
    longer = final(1, "a")
    assert longer.record["continued_from"] == first.folder.name
    np.testing.assert_allclose(longer.field()["u"], u, atol=1e-9)
    np.testing.assert_allclose(final(1, "c", frames=3).field()["u"], u, atol=1e-9)
    assert abs(final(2, "d").field()["u"] - u).max() > 1e-3


@pytest.mark.slow
def test_at_zero_temperature_there_is_no_noise(solve):
    cold, plain = solve(model=noisy(0), scheme="edge-upw"), solve(scheme="edge-upw")
    assert_same_run(cold, plain)
    assert cold.record["time_error"] == plain.record["time_error"]


@pytest.mark.slow
@pytest.mark.parametrize("mobility", ["degenerate", "constant"])
def test_strong_fluctuations_follow_the_gibbs_distribution(solve, mobility):
    """On a ring of three vertices the mass leaves two unknowns, over which exp(-E/kT) is summed."""
    run = solve(
        mesh={"shape": "interval", "size": 3, "cells": 3},
        model=noisy(0.03, potential={"kind": "flory-huggins", "chi": 1}, mobility=mobility),
        boundary={"periodic": "x"},
        initial=formula(0.3),
        scheme="edge-upw",
        time={"step": 0.05, "end": 400} if mobility == "degenerate" else {"step": 0.01, "end": 80},
    )
    a, b = np.meshgrid(*[np.linspace(0.001, 0.9, 400)] * 2)
    u = np.array([a, b, 0.9 - a - b])[:, a + b < 0.899]
    bulk = u * np.log(u) + (1 - u) * np.log(1 - u) + u * (1 - u)
    energy = (bulk + 0.05**2 / 2 * (u - np.roll(u, 1, axis=0)) ** 2).sum(axis=0)
    weights = np.exp((energy.min() - energy) / 0.03)
    for column, extreme in {"min_u": u.min(axis=0), "max_u": u.max(axis=0)}.items():
        exact = np.average(extreme - 0.3, weights=weights)
        assert run.history[column].mean() - 0.3 == pytest.approx(exact, rel=0.05)


@pytest.mark.slow
def test_noise_that_the_bounds_hold_back_gets_a_warning(solve, caplog):
    solve(model=noisy(0.01), scheme="edge-upw")
    assert "over 5% of the thermal noise was left out" in caplog.text
    caplog.clear()
    solve(model=noisy(1e-7), scheme="edge-upw")
    assert "left out" not in caplog.text
