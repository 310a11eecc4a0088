"""A scheme by itself, without a run."""

from cahnflow.domain.sides import Sides
from cahnflow.physics.law import Law
from cahnflow.schemes.scheme import Problem, create_scheme
from cahnflow.settings.case import Case
from support.cases import small_case


def scheme_on(domain, **sections):
    case = Case(**small_case(**sections))
    law, split = Law(case.model, case.parameters), case.time_method == "eyre"
    return create_scheme(case.scheme, Problem(domain, law, Sides(case, domain), split))
