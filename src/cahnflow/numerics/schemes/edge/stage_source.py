"""The source in edge-upw's explicit stages.

A source that depends on u is evaluated in every stage. Any other is evaluated three times a step,
and the stages take the parabola through those values, which is much quicker than most formulas.
"""

import numpy as np

from cahnflow.config.parsing import formulas
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.terms import Term
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.schemes.edge.stencil import Stencil
from cahnflow.numerics.schemes.explicit import Stage
from cahnflow.numerics.schemes.simd import LANES, aligned_zeros
from cahnflow.numerics.schemes.source import Source


class StageSource:
    """The formula and the arrays with which the update kernel evaluates a source."""

    def __init__(self, source: Source, equation: Equation, stencil: Stencil) -> None:
        assert equation.source
        self._source, self._order = source, stencil.order
        self._volumes = stencil.arrays["volumes"][: len(stencil.order)]
        if source.reacts:
            # A kernel's t is the fraction of the step. At an end, u*log(u) has only its limit.
            formula = formulas.substitute(equation.source.formula, {"t": "(_start + _dt*t)"})
            term = Term(formula, (("_start", 0.0), ("_dt", 0.0), *equation.source.numbers))
            term = term.within("where(f == f, f, where(u*(1 - u) == 0, 0, f))")
            self.fields = tuple(axis for axis in "xyz" if formulas.uses(formula, axis))
        else:
            term, self.fields = Term("a + t*(b + t*c)"), ("a", "b", "c")
        self.term, self._rates = term, np.zeros(LANES)
        self._numbers = np.array([value for _, value in term.numbers], dtype=float)
        self._values = {name: aligned_zeros(stencil.size) for name in self.fields}
        for axis, coordinates in zip("xyz", source.points.T, strict=False):
            if axis in self._values:
                self._set(axis, coordinates)
        self.arrays = {f"source.{name}": values for name, values in self._values.items()}
        self.arrays |= {"source": self._numbers, "produced": self._rates}
        self.mass = self._change = self._first_change = 0.0
        """This rank's share of the mass that the source has added in the step so far."""

    def begin(self, u: Floats, t: float, dt: float) -> None:
        """Prepare the step from u that ends at `t`."""
        self._u, self._t, self._dt, self._source.undefined = u, t, dt, None
        self.mass = self._change = self._first_change = 0.0
        if self._source.reacts:
            self._numbers[:2] = max(t - dt, 0), dt
        else:
            start, middle, end = (self._at(u, t - left * dt) for left in (1, 0.5, 0))
            self._set("a", start)
            self._set("b", 4 * middle - 3 * start - end)
            self._set("c", 2 * (start + end) - 4 * middle)

    def follow(self, stage: Stage, *, first: bool) -> None:
        """Apply to the added mass the recursion that the kernel has just applied to u."""
        change = stage.of_last * self._change - stage.of_start * self.mass
        change += stage.of_rate * self._dt * self._rates.sum() + stage.of_first * self._first_change
        self.mass, self._change = self.mass + change, change
        if first:
            self._first_change = change

    def withhold(self, u: Floats, lower: float, upper: float) -> None:
        """Undo as much of the source's work as has taken u past a bound."""
        excess = u - u.clip(lower, upper)
        if not (self._source.reacts and excess.any()):
            return
        added = self._dt * self._at(self._u, self._t - self._dt / 2)[self._order]
        excess = excess.clip(np.minimum(added, 0), np.maximum(added, 0))
        u -= excess
        self.mass -= float(self._volumes @ excess)

    def evaluate_at_end(self) -> None:
        """Evaluate the source at the step's end, so that it notes where it has no value."""
        self._at(self._u, self._t)

    def _at(self, u: Floats, t: float) -> Floats:
        self._source.set_time(t)
        return self._source.values(u)

    def _set(self, field: str, values: Floats) -> None:
        self._values[field][: len(self._order)] = values[self._order]
