"""The results that a release has corrected. No other upgrade solves a stored run again.

Add an entry with any change that alters the numbers of runs that users may have stored. Never
rename, narrow or remove one: stored runs carry the names of those that applied to them.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

from cahnflow.settings.case import Case


class Correction(NamedTuple):
    name: str
    stage: Literal["mesh", "velocity", "solve"]
    """The first that is made again."""
    concerns: Callable[[Case], bool]
    reason: str
    """Completes "solved again, because ..."."""


CORRECTIONS: list[Correction] = []
