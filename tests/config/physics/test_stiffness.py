"""The bounds on a model's stiffness, and the costs by which `auto` chooses."""

import math

import pytest

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.step_costs import GraphSize, step_costs
from cahnflow.config.physics.stiffness import sampled_coefficients, spectral_radius
from cahnflow.config.settings.case import Case
from support.cases import formula, small_case


def equation(**model):
    return Equation(Case(**small_case(model={"kappa": 0.01} | model)).model, {})


@pytest.mark.parametrize(
    ("model", "mobility", "second_derivative"),
    [
        ({}, 0.25, 0.5),
        ({"mobility": "1 + 50*exp(-1e8*(u - 0.4321)^2)", "peclet": 2}, 25.5, 0.5),
        ({"mobility": 3, "potential": formula("cos(2*pi*u)")}, 3, 4 * math.pi**2),
    ],
)
def test_the_spectral_radius_is_a_close_bound(model, mobility, second_derivative):
    exact = mobility * 7 * (0.01 * 7 + second_derivative)
    largest = sampled_coefficients(given := equation(**model))
    assert 1 - 1e-7 < spectral_radius(given, (7, 7), largest) / exact < 1.1


def test_functions_of_the_c_library_make_explicit_stages_dearer():
    size = GraphSize(dimension=2, vertices=1e4, neighbours=4, structured=True)
    plain, in_time, reacting = (
        step_costs(equation(source=source), size, walls=False).break_even
        for source in ("u^2 * sqrt(x)", "sin(x*t)", "sin(u) + u^1.5")
    )
    assert plain == in_time > 5 * reacting
