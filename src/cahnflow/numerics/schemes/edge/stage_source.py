"""The source in edge-upw's explicit stages.

A source that depends on u is evaluated in every stage. Any other is evaluated three times a step,
and the stages take the parabola through those values, which is much quicker than most formulas.
"""

import numpy as np

from cahnflow.config.parsing import formulas
from cahnflow.config.physics.terms import Term
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.schemes.edge.stage_kernels import StageTerm
from cahnflow.numerics.schemes.edge.stencil import Stencil
from cahnflow.numerics.schemes.explicit import Stage, StageSum
from cahnflow.numerics.schemes.simd import LANES, aligned_zeros
from cahnflow.numerics.schemes.source import Source


def with_limits_at_ends(rate: Term) -> Term:
    """Return a rate that is zero at an end of the range where, as u*log(u), it has no value."""
    return rate.within("where(f == f, f, where(u*(1 - u) == 0, 0, f))")


def due_to_rate(u: Floats, lower: float, upper: float, added: Floats) -> Floats:
    """Return the part of u beyond the bounds that is due to what a rate has `added`."""
    return np.asarray((u - u.clip(lower, upper)).clip(np.minimum(added, 0), np.maximum(added, 0)))


class StageSource:
    """The formula and the arrays with which the update kernel evaluates a source."""

    def __init__(self, source: Source, stencil: Stencil) -> None:
        self._source, self._order = source, stencil.order
        self._volumes = stencil.arrays["volumes"][: len(stencil.order)]
        if source.reacts:
            # A kernel's t is the fraction of the step.
            formula = formulas.substitute(source.term.formula, {"t": "(_start + _dt*t)"})
            term = Term(formula, (("_start", 0.0), ("_dt", 0.0), *source.term.numbers))
            term = with_limits_at_ends(term)
            fields = tuple(axis for axis in "xyz" if formulas.uses(formula, axis))
        else:
            term, fields = Term("a + t*(b + t*c)"), ("a", "b", "c")
        self.term, self._rates = StageTerm(term, fields), np.zeros(LANES)
        self._numbers = np.array([value for _, value in term.numbers], dtype=float)
        self._values = {name: aligned_zeros(stencil.size) for name in fields}
        for axis, coordinates in zip("xyz", source.points.T, strict=False):
            if axis in self._values:
                self._set(axis, coordinates)
        self.arrays = {f"source.{name}": values for name, values in self._values.items()}
        self.arrays |= {"source": self._numbers, "produced": self._rates}
        self.mass = StageSum()
        """This rank's share of the mass that the source has added in the step so far."""

    def begin(self, u: Floats, t: float, dt: float) -> None:
        """Prepare the step from u that ends at `t`."""
        self._u, self._t, self._dt, self._source.undefined = u, t, dt, None
        self.mass = StageSum()
        if self._source.reacts:
            self._numbers[:2] = max(t - dt, 0), dt
        else:
            start, middle, end = (self._at(u, t - left * dt) for left in (1, 0.5, 0))
            self._set("a", start)
            self._set("b", 4 * middle - 3 * start - end)
            self._set("c", 2 * (start + end) - 4 * middle)

    def follow(self, stage: Stage) -> None:
        """Apply to the added mass the recursion that the kernel has just applied to u."""
        self.mass.follow(stage, stage.of_rate * self._dt * self._rates.sum())

    def withhold(self, u: Floats, lower: float, upper: float) -> None:
        """Undo as much of the source's work as has taken u past a bound."""
        if self._source.reacts and ((u < lower) | (u > upper)).any():
            added = self._dt * self._at(self._u, self._t - self._dt / 2)[self._order]
            u -= (excess := due_to_rate(u, lower, upper, added))
            self.mass.total -= float(self._volumes @ excess)

    def evaluate_at_end(self) -> None:
        """Evaluate the source at the step's end, so that it notes where it has no value."""
        self._at(self._u, self._t)

    def _at(self, u: Floats, t: float) -> Floats:
        self._source.set_time(t)
        return self._source.values(u)

    def _set(self, field: str, values: Floats) -> None:
        self._values[field][: len(self._order)] = values[self._order]
