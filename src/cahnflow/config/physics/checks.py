"""Checks that refuse ill-posed combinations of a model, a scheme and its data."""

from cahnflow.config.parsing import formulas
from cahnflow.config.parsing.scalars import value_at
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.potential import phases
from cahnflow.config.physics.stiffness import has_bounded_stiffness
from cahnflow.config.settings.case import Case, NoVelocity
from cahnflow.config.settings.initial import Circles, RandomStart
from cahnflow.config.settings.parameters import formulas_in
from cahnflow.config.settings.schemes import schemes_where
from cahnflow.config.settings.section import KeyedError


def check_physics(case: Case) -> None:
    equation, start = Equation.of(case), case.initial
    if any(equation.singular_ends):
        _check_logarithm(case, equation)
    if not (case.method_traits.implicit or has_bounded_stiffness(equation)):
        raise KeyedError(
            "time.method",
            f"{case.time_method} is explicit, and explicit steps are unstable where the second "
            "derivative of model.potential is huge, as for a logarithm. Use auto or sdirk2.",
        )
    if isinstance(start, RandomStart):
        ends = (start.low, start.high) if start.mean is None else (start.mean, start.mean)
        equation.check_start(*ends)
    if (
        isinstance(start, Circles)
        and any(equation.singular_ends)
        and not case.model.varies_with("xyz")
    ):
        _require_phases(equation, "initial.kind", "under a logarithm, a start of circles")
    for key, formula, _ in formulas_in(case):
        constant = formulas.names_in(formula) <= {*case.parameters}
        if constant and key.startswith(("initial", "boundary.inflow", "boundary.value")):
            value = value_at(formula, case.parameters)
            if key.startswith("initial"):
                equation.check_start(value, value)
            else:
                equation.check_values(key, key.split(".")[1], value, value)
    if not equation.diffusivity:
        _refuse_without_mobility(case)
    if case.boundary.is_wetting and not equation.potential.uses("xyzt"):
        _require_phases(equation, "boundary.contact_angle", "an angle")
    if case.has_coupled_flow:
        _require_phases(equation, "velocity.kind", f"a {case.velocity.kind} flow")


def _require_phases(equation: Equation, key: str, what: str) -> None:
    if not phases(equation.potentials[0]):
        when = " at the start" * equation.potential.uses("t")
        raise KeyedError(
            key,
            f"{what} needs two phases, but model.potential has no two wells in or near "
            f"model.range{when}. Fix the potential or the range.",
        )


def _refuse_without_mobility(case: Case) -> None:
    boundary = case.boundary
    given = {"boundary.flux": boundary.flux, "boundary.value": boundary.value}
    for key in filter(given.get, given):
        raise KeyedError(
            key,
            "without mobility, nothing diffuses from a wall into the domain. Set model.mobility, "
            "or let a flow carry u in with boundary.inflow.",
        )
    if case.model.temperature:
        raise KeyedError("model.noise", "without mobility, the noise is zero. Set model.mobility.")


def _check_logarithm(case: Case, equation: Equation) -> None:
    cause = "the potential has no value outside model.range"
    if not case.scheme.bounded:
        able = schemes_where(lambda variant: variant.bounded)
        raise KeyedError(
            "scheme.name",
            f"{cause}, and {case.scheme.name} does not keep u within it. A logarithm needs one "
            f"of: {able}.",
        )
    if case.scheme.constant_in_cells and not (all(equation.singular_ends) or equation.degenerate):
        raise KeyedError(
            "scheme.name",
            f"with a logarithm at only one end of the range, {case.scheme.name} needs a mobility "
            "that vanishes at both. Use edge-upw.",
        )
    if not case.scheme.bounds_phase_field:
        raise KeyedError("scheme.projection", f"{cause}, where a consistent w may lie. Use lumped.")
    if not isinstance(case.velocity, NoVelocity) and not case.velocity.conserve:
        raise KeyedError(
            "velocity.conserve",
            f"{cause}, and a flow as given can push u there. Set velocity.conserve: true.",
        )
