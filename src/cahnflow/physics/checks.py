"""Combinations of a model, a scheme and its data that have no sound meaning."""

from cahnflow.physics.law import Law
from cahnflow.physics.potential import phases
from cahnflow.reading import formulas
from cahnflow.reading.scalars import value_at
from cahnflow.settings.case import Case, Circles, Noise, NoVelocity
from cahnflow.settings.parameters import formulas_in
from cahnflow.settings.schemes import REGISTERED
from cahnflow.settings.section import KeyedError


def check_physics(case: Case) -> None:
    law, start = Law(case.model, case.parameters), case.initial
    if any(law.barriers):
        _check_logarithm(case, law)
    if isinstance(start, Noise):
        ends = (start.low, start.high) if start.mean is None else (start.mean, start.mean)
        law.check_start(*ends)
    if isinstance(start, Circles):
        law.check_start(*law.range)
    for key, formula, _ in formulas_in(case):
        if key.startswith(("initial", "boundary")) and formulas.names_in(formula) <= {
            *case.parameters
        }:
            value = value_at(formula, case.parameters)
            if key.startswith("initial"):
                law.check_start(value, value)
            else:
                law.check_values(key, "inflow", value, value)
    if any(angle != 90 for angle in case.boundary.contact_angle.values()) and not phases(
        law.potential
    ):
        raise KeyedError(
            "boundary.contact_angle",
            "an angle needs two phases, but model.potential has no two wells in or near "
            "model.range. Mend the potential or the range.",
        )


def _check_logarithm(case: Case, law: Law) -> None:
    fault = "the potential has no value outside model.range"
    if not case.scheme.bounded:
        able = ", ".join(name for name, form in REGISTERED.items() if form.bounded)
        raise KeyedError(
            "scheme.name",
            f"{fault}, which {case.scheme.name} leaves. A logarithm needs one of: {able}.",
        )
    if case.scheme.name == "dg-upw" and not (all(law.barriers) or law.degenerate):
        raise KeyedError(
            "scheme.name",
            "with a logarithm at only one end of the range, dg-upw needs a mobility that vanishes "
            "at both. Use edge-upw.",
        )
    if getattr(case.scheme, "projection", None) == "consistent":
        raise KeyedError("scheme.projection", f"{fault}, which a consistent w leaves. Use lumped.")
    if not isinstance(case.velocity, NoVelocity) and not case.velocity.conserve:
        raise KeyedError(
            "velocity.conserve",
            f"{fault}, out of which a flow as given can push u. Conserve the flow.",
        )
