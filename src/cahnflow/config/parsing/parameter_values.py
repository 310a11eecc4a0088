"""The values of a run's parameters, and of the settings that are written as formulas in them."""

import math
from collections.abc import Mapping

from cahnflow.config.parsing import formulas
from cahnflow.config.parsing.scalars import on_extended_reals
from cahnflow.core.errors import InputError, excerpt


class ParameterValues:
    """Named numbers, with a record of those that other numbers were computed from."""

    def __init__(self, values: Mapping[str, float] | None = None) -> None:
        self.values = dict(values or {})
        self.used: set[str] = set()

    def evaluate(self, formula: str) -> float:
        """Return the value of a normalised formula in the parameters."""
        names = formulas.names_in(formula)
        if variables := sorted(names & {*formulas.VARIABLES}):
            raise InputError(
                f"this setting is one number for the whole run, so it cannot depend on "
                f"{' or '.join(variables)}. Write a number, or a formula in the parameters. "
                "The potential, chi, the mobility and contact angles may vary."
            )
        formulas.check_names(formula, self.values)
        self.used |= names
        value = float(formulas.walk(formula, self.values, on_extended_reals))
        if not math.isfinite(value):
            given = ", ".join(f"{name} = {self.values[name]:g}" for name in sorted(names))
            raise InputError(f"{excerpt(formula)} has no finite value{given and ' for '}{given}.")
        return _without_rounding_error(value)


def _without_rounding_error(value: float) -> float:
    """Return the short decimal next to a value, if any, so that 3*0.1 is the same run as 0.3."""
    short = float(f"{value:.12g}")
    return short if abs(short - value) <= 8 * math.ulp(value) else value
