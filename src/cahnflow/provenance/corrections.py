"""The results that a release has corrected. No other upgrade solves a stored run again.

Add an entry with any change that alters the numbers of runs that users may have stored. Never
rename, narrow or remove one: stored runs carry the names of those that applied to them.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

from cahnflow.settings.case import Case, NoVelocity


class Correction(NamedTuple):
    name: str
    stage: Literal["mesh", "velocity", "solve"]
    """The first that is made again."""
    concerns: Callable[[Case], bool]
    reason: str
    """Completes "solved again, because ..."."""


def _needs_a_solenoidal_flow(case: Case) -> bool:
    flowing = not isinstance(case.velocity, NoVelocity)
    return flowing and case.velocity.conserve and case.scheme.name in ("fem", "dg-sip")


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
]
