"""The corrections that releases have made to results, by settings. `audit` has all others.

Add an entry with any change that alters the numbers of runs that users may have stored. Never
rename, narrow or remove one: stored runs carry the names of those that applied to them.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

from cahnflow.config.parsing.formulas import names_in
from cahnflow.config.parsing.scalars import value_at
from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.case import Case, NoVelocity
from cahnflow.config.settings.initial import Circles, InitialFormula, RandomStart
from cahnflow.config.settings.model import PotentialFormula
from cahnflow.io.provenance.sampled_mobility import was_misjudged


class Correction(NamedTuple):
    """A change to the numbers of a release, with the test of which cases it concerns."""

    name: str
    stage: Literal["mesh", "velocity", "solve"]
    """The first stage that must be computed again."""
    concerns: Callable[[Case], bool]
    reason: str
    """The text that completes "solved again, because ...", for the user."""


def _needs_a_solenoidal_flow(case: Case) -> bool:
    flowing = not isinstance(case.velocity, NoVelocity)
    return flowing and case.velocity.conserve and case.scheme.name in ("fem", "dg-sip")


def _was_read_in_part(name: str) -> Callable[[Case], bool]:
    return lambda case: getattr(getattr(case, name), "misread_before", False)


def _was_misread(name: str) -> Callable[[Case], bool]:
    return lambda case: getattr(getattr(case, name), "misread", False)


def _names_a_misread_side(*roles: str) -> Callable[[Case], bool]:
    return lambda case: any(
        role in roles and name in getattr(case.mesh, "misread_sides", ())
        for role, name in case.boundary.named_sides
    )


def _stays_at_the_middle(case: Case) -> bool:
    start, (a, b) = case.initial, case.model.range
    if isinstance(start, InitialFormula) and names_in(start.value) <= case.parameters.keys():
        ends = [value_at(start.value, case.parameters)]
    elif isinstance(start, RandomStart):
        ends = [start.low, start.high]
    else:
        return False
    disturbed = case.model.source or case.boundary.named_sides
    return not disturbed and all(abs(end - (a + b) / 2) <= 1e-9 * (b - a) for end in ends)


def _has_circles_of_another_width(case: Case) -> bool:
    if not (
        isinstance(case.initial, Circles) and isinstance(case.model.potential, PotentialFormula)
    ):
        return False
    equation = Equation.of(case)
    return equation.epsilon != equation.given_epsilon


_IN_PART = "its blocks, its last time and its higher-order nodes now all count"
_MISREAD = "it is now taken as its format defines, and without displacements or invalid data"
_OTHER_SIDE = "was another part of the boundary than the mesh file gives that name"

CORRECTIONS = [
    Correction(
        "solenoidal-flow",
        "solve",
        _needs_a_solenoidal_flow,
        "fem and dg-sip now get a conserved flow that is divergence-free within each cell too",
    ),
    Correction(
        "relative-step-error",
        "solve",
        lambda case: case.time.adaptive,
        "adaptive steps now also bound their error relative to the spread of u",
    ),
    Correction(
        "consistent-start",
        "solve",
        lambda case: getattr(case.scheme, "projection", None) == "consistent",
        "with the consistent projection, w and the energy were zero at the start",
    ),
    Correction(
        "whole-mesh-file",
        "mesh",
        _was_read_in_part("mesh"),
        "the mesh file was read in part: all its blocks, at its last time, now count",
    ),
    Correction(
        "whole-flow-file",
        "velocity",
        _was_read_in_part("velocity"),
        f"the flow's file was read in part: {_IN_PART}",
    ),
    Correction(
        "whole-start-file",
        "solve",
        _was_read_in_part("initial"),
        f"the start's file was read in part: {_IN_PART}",
    ),
    Correction(
        "misread-mesh-file",
        "mesh",
        _was_misread("mesh"),
        "the mesh file was misread: it now has all its own cells and no hidden ones, on its last "
        "coordinates without displacements",
    ),
    Correction(
        "misread-flow-file",
        "velocity",
        _was_misread("velocity"),
        f"the flow's file was misread: {_MISREAD}",
    ),
    Correction(
        "misread-start-file",
        "solve",
        _was_misread("initial"),
        f"the start's file was misread: {_MISREAD}",
    ),
    Correction(
        "misread-open-side",
        "velocity",
        _names_a_misread_side("inflow", "outflow"),
        f"an open side {_OTHER_SIDE}",
    ),
    Correction(
        "misread-wetting-side",
        "solve",
        _names_a_misread_side("contact_angle"),
        f"a side with a contact angle {_OTHER_SIDE}",
    ),
    Correction(
        "no-interface",
        "solve",
        _stays_at_the_middle,
        "a uniform u at the middle of its range was given an interface, made of round-off",
    ),
    Correction(
        "circle-width",
        "solve",
        _has_circles_of_another_width,
        "the width of the circles' profile now follows the height of the potential",
    ),
    Correction(
        "narrow-mobility",
        "solve",
        was_misjudged,
        "the mobility was judged by a few of its values, and has a feature between them",
    ),
]
