"""The convective Cahn-Hilliard equation for û = (u - a) / (b - a), where [a, b] is u's range:

    dû/dt + div(û v) = diffusivity div(mobility grad m) + source        m = F'(û) - kappa Δû

Energies are in a unit that makes F about as large as the quartic, so that one tolerance suits û
and m in any user's units.
"""

import math
from collections.abc import Iterable, Mapping
from statistics import fmean

from cahnflow.config.physics.margins import BOUNDS_MARGIN
from cahnflow.config.physics.mobility import scale_mobility, scale_varying_mobility
from cahnflow.config.physics.potential import interface_width, singular_ends
from cahnflow.config.physics.region import ANYWHERE, Region, region_of
from cahnflow.config.physics.terms import SAMPLES, Term, inner_values
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.model import MOBILITIES, Model, PotentialFormula, Quartic
from cahnflow.config.settings.section import KeyedError

_SINGLE_PRECISION = 1e-6
_WIDEST_SCALE = 1e100
_QUARTIC_WIDTH = 4 * math.sqrt(2)  # the quartic's interface width over epsilon
_QUARTIC_SECOND_DIFFERENCE = 0.004  # the quartic's largest second difference over the samples


def _energy_unit(potentials: Iterable[Term]) -> float:
    """Return the unit of energy for these potentials: a power of two, so that dividing is exact."""
    largest = max(map(_largest_second_difference, potentials))
    return 2.0 ** round(math.log2(largest / _QUARTIC_SECOND_DIFFERENCE)) if largest else 1.0


def _largest_second_difference(potential: Term) -> float:
    """Return the largest second difference over the samples, which is 0 for a straight line."""
    values = [*inner_values(potential, SAMPLES).values()]
    second = (abs(a - 2 * b + c) for a, b, c in zip(values, values[1:], values[2:], strict=False))
    return largest if (largest := max(second)) > 1e-12 * max(map(abs, values)) else 0.0


def _common_singular_ends(potentials: Iterable[Term]) -> tuple[bool, bool]:
    first, *others = {*map(singular_ends, potentials)}
    if others:
        raise KeyedError(
            "model.potential",
            "it has a logarithm at an end of model.range only in some places or at some times. "
            "Keep the logarithm everywhere, and vary the other terms.",
        )
    return first


def _refuse_extreme_scales(model: Model) -> None:
    """Refuse numbers whose squares, or whose products with each other, would overflow."""
    span = model.range[1] - model.range[0]
    given = "epsilon" if model.epsilon else "kappa"
    scales = {"range": span, given: (model.epsilon or math.sqrt(model.kappa or 0)) * span}
    for key, size in (scales | {"peclet": math.sqrt(model.peclet) * span}).items():
        if not 1 / _WIDEST_SCALE <= size <= _WIDEST_SCALE:
            raise KeyedError(
                f"model.{key}",
                f"it is too {'large' if size > 1 else 'small'} to compute with in double "
                "precision. Check its exponent, or choose other units.",
            )


class Equation:
    """The coefficients and terms of a model's equation, scaled so that û lies in [0, 1].

    Any term may depend on x, y, z and t. The samples of the `region` then set its scale.
    """

    def __init__(
        self,
        model: Model,
        parameters: Mapping[str, float],
        region: Region = ANYWHERE,
        fluxes: Mapping[str, str] | None = None,
    ) -> None:
        _refuse_extreme_scales(model)
        self.region = region
        self.model, self.range = model, model.range
        self.low, self.span = model.range[0], model.range[1] - model.range[0]
        self.given_epsilon = (model.epsilon or math.sqrt(model.kappa or 0)) * self.span
        self.energy_unit = 1.0

        if named := model.potential.scaled_formula:
            self.potential = Term.of_user(named[0], (0, 1), {**parameters, **named[1]})
            if self.potential.uses("xyzt"):
                self._require_values("model.potential")
        else:
            assert isinstance(model.potential, PotentialFormula)
            self.potential = Term.of_user(model.potential.value, self.range, parameters)
            self._require_values("model.potential.value")
            self.energy_unit = _energy_unit(self.potentials)
            self.potential = self.potential.within("f * _per_unit", _per_unit=1 / self.energy_unit)
        self.kappa = self.given_epsilon**2 / self.energy_unit
        self.singular_ends = _common_singular_ends(self.potentials)
        """Whether the potential keeps u strictly inside the lower and the upper bound."""

        self.degenerate = model.mobility == "degenerate"
        """Whether the mobility vanishes at both ends."""
        self.mobility: Term | None = None
        """The scaled mobility. None means û(1 - û) if degenerate, and otherwise 1."""
        # A degenerate mobility is taken as 0 outside the range.
        strength = 0.0 if model.mobility == "none" else 1.0
        if model.mobility not in MOBILITIES:
            given = Term.of_user(model.mobility, self.range, parameters)
            strength, self.degenerate, self.mobility = (
                scale_varying_mobility(given, self.range, region)
                if given.uses("xyzt")
                else scale_mobility(given, self.range)
            )
        self.diffusivity = strength * self.energy_unit / (model.peclet * self.span**2)

        self.noise_strength = math.sqrt(2 * model.temperature / self.energy_unit * self.diffusivity)
        """The factor of √mobility times white noise in the flux of û."""

        def rate(formula: str) -> Term:
            given = Term.of_user(formula, self.range, parameters)
            return given.within("f * _per_span", _per_span=1 / self.span)

        self.source = rate(model.source) if model.source else None
        self.fluxes = {side: rate(formula) for side, formula in (fluxes or {}).items()}
        """The flux of û into each wall that has one."""

    @classmethod
    def of(cls, case: Case) -> "Equation":
        return cls(case.model, case.parameters, region_of(case), case.boundary.flux)

    @property
    def potentials(self) -> list[Term]:
        """The potential as a function of u alone at each sample, or just once if it is uniform."""
        return self.potential.at_samples(self.region.samples)

    @property
    def has_constant_mobility(self) -> bool:
        return not (self.degenerate or self.mobility)

    @property
    def rates(self) -> list[Term]:
        """The terms that add mass at a given rate: the source, and the fluxes into walls."""
        return [*filter(None, [self.source]), *self.fluxes.values()]

    @property
    def epsilon(self) -> float:
        """The epsilon with which the named quartic would have an interface as wide as this one.

        A potential that varies is taken in the middle of the mesh, at the start.
        """
        if isinstance(self.model.potential, Quartic):
            return self.given_epsilon
        width = interface_width(self.potentials[0], self.kappa)
        found = width / _QUARTIC_WIDTH if width < math.inf else math.sqrt(self.kappa)
        return self.given_epsilon if math.isclose(found, self.given_epsilon) else found

    @property
    def kept_ends(self) -> tuple[bool, bool]:
        """Whether the equation keeps u within the lower and within the upper bound."""
        unmoved = self.degenerate or not self.diffusivity
        ends = zip(self.singular_ends, self.inward_rates, strict=True)
        lower, upper = (barrier or (unmoved and inward) for barrier, inward in ends)
        return lower, upper

    @property
    def inward_rates(self) -> tuple[bool, bool]:
        """Whether no source or flux points outwards at the lower bound, and none at the upper."""
        ends = [rate.points_inwards for rate in self.rates]
        return all(lower for lower, _ in ends), all(upper for _, upper in ends)

    @property
    def limits(self) -> tuple[float, float]:
        """The bounds, possibly infinite, beyond which phase separation cannot take û."""
        lower, upper = (self.degenerate or barrier for barrier in self.singular_ends)
        return 0.0 if lower else -math.inf, 1.0 if upper else math.inf

    def mobility_at(self, u: float) -> float:
        """Return the factor of -∇m in the flux of û, at the nearest û inside the range.

        A mobility that varies is averaged over the samples.
        """
        u = min(max(u, BOUNDS_MARGIN), 1 - BOUNDS_MARGIN)
        if not self.mobility:
            return self.diffusivity * (u * (1 - u) if self.degenerate else 1.0)
        return self.diffusivity * fmean(
            m.at(u) for m in self.mobility.at_samples(self.region.samples)
        )

    def check_start(self, low: float, high: float) -> float:
        """Check initial values, and return the single-precision overshoot to clip, or zero."""
        beyond = max(self.range[0] - low, high - self.range[1])
        slight = BOUNDS_MARGIN < beyond / self.span <= _SINGLE_PRECISION * (1 + 1e-9)
        if slight and self.degenerate and not any(self.singular_ends):
            return beyond
        self.check_values("initial", "start", low, high)
        return 0.0

    def check_values(self, key: str, what: str, low: float, high: float) -> None:
        """Refuse initial or boundary values, in the user's u, that the model does not allow."""
        (a, b), margin = self.range, BOUNDS_MARGIN * self.span
        found = f"the {what} ranges from {low:.10g} to {high:.10g}, but"
        if (self.singular_ends[0] and not low > a) or (self.singular_ends[1] and not high < b):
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

    def _require_values(self, key: str) -> None:
        for potential in self.potentials:
            potential.require_values(key, self.range)
