"""A scheme by itself, without a run."""

from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.case import Case
from cahnflow.numerics.domain.sides import Sides
from cahnflow.numerics.schemes.scheme import Problem, create_scheme
from support.cases import small_case


def scheme_on(domain, **sections):
    case = Case(**small_case(**sections))
    equation, split = Equation.of(case), case.method_traits.order == 1
    return create_scheme(case.scheme, Problem(domain, equation, Sides(case, domain), split))
