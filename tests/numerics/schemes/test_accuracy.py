"""Tests of accuracy, against the paper's authors' fields and against an exact solution."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy.linalg import eigvalsh
from ufl import TestFunction as Test
from ufl import TrialFunction as Trial

from cahnflow.config.settings.mesh import Block, Round
from cahnflow.core.geometry.simplices import SimplexMesh, quadrature, tabulate
from cahnflow.core.runtime.forms import assemble_matrix
from cahnflow.io.store.runs import field_at
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.meshes import build_mesh
from support.cases import ROOT, SCHEMES, VORTEX, formula, save_mesh
from support.processes import solve_on_ranks
from support.schemes import scheme_on


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_fields_match_the_authors(tmp_path, ranks):
    expected = {name: np.load(ROOT / f"tests/data/small_{name}.npz") for name in ("dg-upw", "fem")}
    cases = [
        {
            "mesh": save_mesh(
                tmp_path / f"{name}.vtu", SimplexMesh(data["points"], data["triangles"])
            ),
            "model": {"epsilon": 0.03},
            "initial": {"kind": "circles", "radius": 0.2, "centres": [[-0.2, 0], [0.2, 0]]},
            "velocity": formula(["10*y", "-10*x"], conserve=False),
            "scheme": name,
            "time": {"step": 1e-3, "end": 0.02},
        }
        for name, data in expected.items()
    ]
    for run, data in zip(solve_on_ranks(ranks, cases, tmp_path), expected.values(), strict=True):
        assert run.record["ranks"] == ranks
        for name in {"u", "w"} & set(data):
            np.testing.assert_allclose(run.field()[name], data[name], rtol=0, atol=1e-8)
        for name in ("min_u", "max_u"):
            np.testing.assert_allclose(run.history[name], data[name], rtol=0, atol=1e-8)


def error_in_a_small_wave(solve, scheme, cells):
    """Return the error in a small cosine round u = 1/2, which grows or decays at a known rate."""
    epsilon, amplitude, end, steps, k2 = 0.2, 1e-4, 0.02, 4, 2 * np.pi**2
    run = solve(
        mesh={"shape": "rectangle", "cells": cells},
        model={"epsilon": epsilon},
        initial=formula(f"0.5 + {amplitude}*cos(pi*x)*cos(pi*y)"),
        scheme=scheme,
        time={"step": end / steps, "end": end, "method": "eyre"},
        solver={"tolerance": 1e-14},
    )
    rate = end / steps * k2 / 4
    factor = ((1 + rate) / (1 + rate * (epsilon**2 * k2 + 0.75))) ** steps
    field, (places, weights) = field_at(run), quadrature(2, 6)
    wave = factor * np.cos(np.pi * field.mesh.positions(places)).prod(axis=2)
    computed = (field.values @ tabulate(field.degree, places)[0].T - 0.5) / amplitude
    return np.sqrt(field.mesh.volumes @ (computed - wave) ** 2 @ weights)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "degree", "order"),
    [
        ("dg-upw", 1, 1),
        *[(name, 1, 2) for name in ("fem", "dg-sip", "edge-upw")],
        *[(name, 2, 3) for name in ("fem", "dg-sip")],
    ],
)
def test_order_in_space(solve, name, degree, order):
    scheme = {"name": name, "degree": degree}
    coarse, fine = (error_in_a_small_wave(solve, scheme, n // degree) for n in (16, 32))
    assert np.log2(coarse / fine) > order - 0.15


@pytest.mark.parametrize(
    ("scheme", "method", "expected"),
    [*[(name, "eyre", 1) for name in SCHEMES], *[(name, "sdirk2", 2) for name in SCHEMES[1:]]],
)
def test_order_in_time(solve, scheme, method, expected):
    """The error in space cancels on one mesh, so successive differences fall with the step."""
    start = formula("0.5 + 0.3*cos(pi*x)*cos(pi*y)")
    coarse, middle, fine = (
        solve(
            scheme=scheme,
            initial=start,
            velocity=formula([f"cos(50*t)*{v}" for v in VORTEX]),
            time={"step": 0.02 / n, "end": 0.02, "method": method},
        ).field()["u"]
        for n in (16, 32, 64)
    )
    order = np.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine))
    assert order == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    "mesh",
    [
        Block(shape="interval", cells=4),
        Block(shape="rectangle", cells=4),
        Round(shape="disk", h=0.5),
        Block(shape="box", cells=2),
        Round(shape="ball", h=1.2),
    ],
    ids=lambda mesh: mesh.shape,
)
def test_the_default_penalty_is_coercive(mesh, degree):
    domain = Domain(build_mesh(mesh), MPI.COMM_SELF)
    scheme = scheme_on(domain, scheme={"name": "dg-sip", "degree": degree})
    space = scheme.layout.spaces["u"]
    form = scheme.form.diffusion(1.0, Trial(space), Test(space), 1.0)
    constant, second = eigvalsh(assemble_matrix(form)[:, :], subset_by_index=[0, 1])
    assert abs(constant) < 1e-10 < second
