"""Derivatives of formulas, as machine code and as numbers."""

from mpi4py import MPI

import numpy as np
import pytest

from cahnflow.config.parsing import formulas
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.potential import phases
from cahnflow.config.physics.terms import Term
from cahnflow.config.settings.model import Model
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.schemes import compiled
from support.cases import formula, random_mesh
from support.schemes import scheme_on

OPERANDS = ["0.9*u", "k*u^2 + 0.2", "u^3"]
FORMULAS = [
    *(f"u*{f}({', '.join(OPERANDS[:n])})" for f, (_, n) in formulas.FUNCTIONS.items()),
    *(
        f"u * (-u {sign} +(k*u^2 + 0.11))"
        for sign in ("+", "-", "*", "/", "%", "<", "<=", ">", ">=")
    ),
    *("u^1 + u^0 + u^2.5 + u^-2 + 2^u", "k", "where(u > 0.5, u^3, exp(u))"),
]


@pytest.mark.parametrize("text", FORMULAS)
def test_a_term_and_its_derivatives(text):
    term, u = Term(formulas.normalise(text), (("k", 0.7),)), np.array([0.13, 0.41, 0.77])
    below, at, above = (
        formulas.evaluate(term.formula, {"u": u + h, "k": 0.7}) for h in (-1e-4, 0, 1e-4)
    )
    for order, expected in enumerate([at, (above - below) / 2e-4, (above - 2 * at + below) / 1e-8]):
        np.testing.assert_allclose(
            compiled.Compiled(term, order)(u), expected, rtol=1e-5, atol=1e-6
        )
        np.testing.assert_allclose([term.at(x, order) for x in u], expected, rtol=1e-5, atol=1e-6)


def test_the_quartic_and_its_splitting_are_the_papers():
    potential, u = Equation(Model(epsilon=1), {}).potential, np.array([-0.5, 0, 0.3, 1, 1.5])
    g = np.where(u < 0, -u, np.where(u > 1, -u - 2, 4 * u**3 - 6 * u**2 - u)) / 4
    assert scheme_on(Domain(random_mesh(0), MPI.COMM_SELF)).potential.stabiliser == 0.75
    np.testing.assert_allclose(compiled.Compiled(potential, 1)(u), 0.75 * u + g, atol=1e-15)


@pytest.mark.parametrize(
    ("potential", "lower"),
    [
        ("quartic", 0),
        (formula("5*(u-0.3)^2*(0.7-u)^2 + 2*u"), 0.3),
        *(
            ({"kind": "flory-huggins", "chi": chi}, c)
            for chi, c in [(2.5, 0.144794), (4, 0.021248)]
        ),
    ],
    ids=str,
)
def test_the_phases_of_a_potential(potential, lower):
    equation = Equation(Model(epsilon=1, potential=potential), {})
    assert phases(equation.potential) == pytest.approx((lower, 1 - lower), abs=1e-6)


@pytest.mark.parametrize("line", ["0", "0.3*u + 0.1"])
def test_a_straight_potential_sets_no_unit_of_energy(line):
    assert Equation(Model(epsilon=1, potential=formula(line)), {}).energy_unit == 1


def test_a_sweep_over_parameters_compiles_once(solve):
    model = {"epsilon": 0.05, "potential": formula("W*(u*(1-u))^2"), "mobility": "m*u^2*(1-u)"}
    first = solve(model=model, parameters={"W": 1, "m": 2})
    before = compiled._compile.cache_info().misses
    second = solve(model=model, parameters={"W": 0.5, "m": 3})
    assert compiled._compile.cache_info().misses == before
    assert second.record["energy"] < 0.9 * first.record["energy"]


def test_a_kink_beside_a_well_leaves_two_phases():
    model = {"epsilon": 0.05, "potential": formula("u^2*(1 - u)^2 + 1e4*max(0, u - 0.95)^2")}
    lower, upper = phases(Equation(Model(**model), {}).potential)
    assert (lower, upper) == pytest.approx((0, 0.95), abs=0.01)
