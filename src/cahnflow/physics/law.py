"""The user's equation, rescaled to the share û of the range:

    dû/dt + div(û v) = diffusivity div(mobility grad m) + source        m = F'(û) - kappa Δû

Energies are in a unit that makes F about as large as the quartic, so that one tolerance suits û
and m in any user's units.
"""

import math
import re
from collections.abc import Mapping

from cahnflow.physics.potential import barriers
from cahnflow.physics.terms import Term, inner_values
from cahnflow.reading import formulas
from cahnflow.settings.model import MOBILITIES, Model, PotentialFormula
from cahnflow.settings.section import KeyedError

# The bounds are promised to this margin, so a start within it is as good as one within them.
_ROUND_OFF = 1e-9
_SINGLE_PRECISION = 1e-6
_SAMPLES = 7
_QUARTICS_BEND = 0.004  # its largest second difference over the samples


def _unit_of(potential: Term) -> float:
    """A power of two, by which it divides exactly."""
    values = [*inner_values(potential, _SAMPLES).values()]
    bends = (abs(a - 2 * b + c) for a, b, c in zip(values, values[1:], values[2:], strict=False))
    if (bend := max(bends)) <= 1e-12 * max(map(abs, values)):  # a straight line
        return 1.0
    return 2.0 ** round(math.log2(bend / _QUARTICS_BEND))


def _is_parabola(term: Term, peak: float) -> bool:
    """Samples settle that only for a formula without functions or cases."""
    gaps = (abs(m - 4 * peak * u * (1 - u)) for u, m in inner_values(term, _SAMPLES).items())
    return not re.search(r"\w\(|[<>%=]", term.formula) and max(gaps) <= 1e-14 * peak


class Law:
    def __init__(self, model: Model, parameters: Mapping[str, float]) -> None:
        self.model, self.range = model, model.range
        self.low, self.span = model.range[0], model.range[1] - model.range[0]
        self.epsilon = (model.epsilon or math.sqrt(model.kappa or 0)) * self.span
        """As the profile of `circles` takes it."""
        self.energy_unit = 1.0

        if named := model.potential.in_shares:
            self.potential = Term(named[0], tuple(named[1].items()))
        else:
            assert isinstance(model.potential, PotentialFormula)
            self.potential = Term.of_user(model.potential.value, self.range, parameters)
            self._largest("model.potential.value", self.potential)
            self.energy_unit = _unit_of(self.potential)
            self.potential = self.potential.within("f * _per_unit", _per_unit=1 / self.energy_unit)
        self.kappa = self.epsilon**2 / self.energy_unit
        self.barriers = barriers(self.potential)
        """For each end, whether the potential keeps u strictly inside it."""

        self.degenerate = model.mobility == "degenerate"
        """Whether the mobility vanishes at both ends."""
        self.mobility: Term | None = None
        """None for û(1 - û) if degenerate, and otherwise for 1. If degenerate, it is 0 outside."""
        strength = 0.0 if model.mobility == "none" else 1.0
        if model.mobility not in MOBILITIES:
            strength = self._take_mobility(Term.of_user(model.mobility, self.range, parameters))
        self.diffusivity = strength * self.energy_unit / (model.peclet * self.span**2)

        self.source: Term | None = None
        if model.source:
            given = Term.of_user(model.source, self.range, parameters)
            self.source = given.within("f * _per_span", _per_span=1 / self.span)

    @property
    def limits(self) -> tuple[float, float]:
        """Beyond which phase separation cannot take û."""
        lower, upper = (self.degenerate or barrier for barrier in self.barriers)
        return 0.0 if lower else -math.inf, 1.0 if upper else math.inf

    def check_start(self, low: float, high: float) -> float:
        """How far its ends must be moved onto the bounds, to undo single precision's round-off."""
        beyond = max(self.range[0] - low, high - self.range[1])
        slight = _ROUND_OFF < beyond / self.span <= _SINGLE_PRECISION * (1 + 1e-9)
        if slight and self.degenerate and not any(self.barriers):
            return beyond
        self.check_values("initial", "start", low, high)
        return 0.0

    def check_values(self, key: str, what: str, low: float, high: float) -> None:
        """Of a start or an inflow, in the user's variable."""
        (a, b), margin = self.range, _ROUND_OFF * self.span
        found = f"the {what} ranges from {low:.10g} to {high:.10g}, but"
        if (self.barriers[0] and not low > a) or (self.barriers[1] and not high < b):
            raise KeyedError(
                key,
                f"{found} the logarithm needs it strictly inside [{a:g}, {b:g}]. Write a formula "
                f"that stays inside, as between {a + self.span / 20:g} and {b - self.span / 20:g}.",
            )
        if self.degenerate and not (low >= a - margin and high <= b + margin):
            raise KeyedError(
                key,
                f"{found} the degenerate mobility needs it within [{a:g}, {b:g}]. Set model.range, "
                "scale it, keep circles apart, or use model.mobility: constant.",
            )

    def _take_mobility(self, given: Term) -> float:
        """Scale it to the peak of a named one, for which the penalties are made."""
        peak = self._largest("model.mobility", given)
        ends = [given.at(end) for end in (0, 1)]
        for u, value in [*inner_values(given, _SAMPLES).items(), *enumerate(ends)]:
            if value < -1e-12 * peak:
                raise KeyedError(
                    "model.mobility",
                    f"it is {value:g} at u = {self.low + u * self.span:g}, and may not be negative "
                    "within model.range. Mend the formula or the range.",
                )
        if not peak or not formulas.uses(given.formula, "u"):
            return peak
        # One such as u*log(u) has a limit at the end, but no value.
        near = [abs(given.at(u)) <= 1e-6 * peak for u in (1e-15, 1 - 1e-15)]
        self.degenerate = all(
            small if math.isnan(end) else abs(end) <= 1e-12 * peak
            for end, small in zip(ends, near, strict=True)
        )
        strength = 4 * peak if self.degenerate else peak
        if self.degenerate and _is_parabola(given, peak):
            return strength  # the named one, which kernels have inline
        self.mobility = given.within("max(f, 0) * _per_peak", _per_peak=1 / strength)
        return strength

    def _largest(self, key: str, term: Term) -> float:
        values = inner_values(term, _SAMPLES)
        for u, value in values.items():
            if not math.isfinite(value):
                raise KeyedError(
                    key,
                    f"it has no value at u = {self.low + u * self.span:g}, which is within "
                    "model.range. Mend the formula or the range.",
                )
        return max(map(abs, values.values()))
