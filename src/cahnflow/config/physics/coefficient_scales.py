"""The sizes by which a change of a coefficient in time is judged.

They come from interval arithmetic over the whole run, since samples could all miss a pulse.
"""

import math
from functools import cache, cached_property
from typing import Any

import numpy as np

from cahnflow.config.parsing.formulas import on_arrays
from cahnflow.config.parsing.intervals import Interval, enclose
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.terms import Term
from cahnflow.config.settings.case import Case

_PARTS = 64  # of the run, since shorter intervals give closer bounds
_MIDDLE = Interval(0.25, 0.75)  # of the range
_QUARTIC_CURVATURE = 0.25  # the size of F'' in the middle, to which potentials are scaled
_TINY = 1e-200  # a scale that is unknown, with which any change counts


class CoefficientScales:
    """The scales of one run, each of which is found when it is first needed."""

    def __init__(self, case: Case) -> None:
        self._case, self.of = case, cache(self._scale)

    @cached_property
    def relaxation_rate(self) -> float:
        """The rate M F''² / (κ Pe) at which the phases can answer a change in a coefficient."""
        equation = self._equation
        mobility = self._largest(equation.mobility) if equation.mobility else 1.0
        curvature = max(self._largest(equation.potential, order=2), _QUARTIC_CURVATURE)
        return (
            equation.diffusivity and equation.diffusivity * mobility * curvature**2 / equation.kappa
        )

    def _scale(self, key: str, formula: str) -> float:
        """Return the change in a setting's formula, or in a part of it, that is of order one."""
        if key.startswith("boundary.contact_angle"):
            return 90.0
        if key.startswith("boundary.value"):
            return self._equation.span
        size = self._largest(Term.of_user(formula, (0, 1), self._case.parameters))
        return size if size < math.inf else _TINY

    def _largest(self, term: Term, order: int = 0) -> float:
        """Return a positive bound on the size of a term or its derivative, or infinity.

        Where a formula has a pole in the mesh's box, its size in the middle of the mesh must do.
        """
        region, times = self._equation.region, np.linspace(0, self._case.time.end, _PARTS + 1)
        others: dict[str, Any] = dict(term.numbers, u=_MIDDLE, t=Interval(times[:-1], times[1:]))
        for place in (region.box, region.samples[0]):
            with np.errstate(all="ignore"):
                ends = enclose(term.formula, {**place, **others}, on_arrays, order)
            if 0 < (size := max(np.max(np.abs(end)) for end in ends)) < math.inf:
                return float(size)
        return math.inf

    @cached_property
    def _equation(self) -> Equation:
        return Equation.of(self._case)
