"""The scale and the degeneracy of a mobility that the user gives as a formula."""

import math
from functools import lru_cache
from typing import NamedTuple

from cahnflow.config.parsing import formulas
from cahnflow.config.parsing.intervals import EVERYWHERE, Interval
from cahnflow.config.parsing.subexpressions import is_zero
from cahnflow.config.physics.region import Region
from cahnflow.config.physics.terms import SAMPLES, Term, inner_values
from cahnflow.config.settings.section import KeyedError

_ROUND_OFF = 1e-12
_ROUGH_PEAK = 10  # the factor by which the true peak may pass the one that scales the mobility


class ScaledMobility(NamedTuple):
    """A mobility, as `strength` times a shape whose maximum is about 1, or 1/4 if degenerate."""

    strength: float
    degenerate: bool = False
    """Whether the mobility vanishes at both ends of the range."""
    shape: Term | None = None
    """A formula in û, which is u scaled to [0, 1]. None is û(1 - û) if degenerate, or else 1."""


@lru_cache(maxsize=1024)
def scale_mobility(given: Term, ends: tuple[float, float]) -> ScaledMobility:
    """Scale a mobility to the maximum of a built-in one, for which dg-sip's penalty is chosen."""
    given.require_values("model.mobility", ends)
    peak = _peak(given)
    _refuse_negative(given, peak, ends)
    if not formulas.uses(given.formula, "u") or given.enclose(u=EVERYWHERE) == (0, 0):
        return ScaledMobility(peak)
    degenerate = vanishes_at_ends(given, peak)
    strength = (4 * peak if degenerate else peak) or 1.0
    if degenerate and peak and _is_parabola(given, peak):
        return ScaledMobility(strength, True)  # the named one, which kernels have inline
    shape = given.within("max(f, 0) * _per_peak", _per_peak=1 / strength)
    return ScaledMobility(strength, degenerate, shape)


def scale_varying_mobility(
    given: Term, ends: tuple[float, float], region: Region
) -> ScaledMobility:
    """Scale a mobility that depends on the place or the time, by a power of two.

    It is degenerate only if its formula shows that it vanishes at both ends everywhere.
    """
    peak = 0.0
    for fixed in given.at_samples(region.samples):
        fixed.require_values("model.mobility", ends)
        _refuse_negative(fixed, own := _peak(fixed), ends)
        peak = max(peak, own)
    if not peak:  # it is a pulse or a spot that the samples miss
        bound = given.enclose(
            u=Interval(0.25, 0.75), t=Interval(0.0, region.end), **region.box
        ).high
        peak = bound if 0 < bound < math.inf else 1.0
    degenerate = all(_vanishes_everywhere(given, u, region) for u in (0.0, 1.0))
    strength = 2.0 ** math.ceil(math.log2(4 * peak if degenerate else peak))
    shape = given.within("max(f, 0) * _per_peak", _per_peak=1 / strength)
    return ScaledMobility(strength, degenerate, shape)


def _vanishes_everywhere(mobility: Term, u: float, region: Region) -> bool:
    """Return whether algebra or intervals show a mobility to be zero at u, at any time."""
    if is_zero(mobility.formula, dict(mobility.numbers, u=u), _ROUND_OFF):
        return True
    return mobility.enclose(u=u, t=Interval(0.0, math.inf), **region.box) == (0, 0)


def sampled_peak(mobility: Term) -> float:
    return max(map(abs, inner_values(mobility, SAMPLES).values()))


def vanishes_at_ends(mobility: Term, peak: float) -> bool:
    def vanishes(end: float, near: float) -> bool:
        if math.isnan(value := mobility.at(end)):  # u*log(u) has a limit there, but no value
            return abs(mobility.at(near)) <= 1e-6 * peak
        return abs(value) <= _ROUND_OFF * peak

    return vanishes(0, 1e-15) and vanishes(1, 1 - 1e-15)


def samples_match_parabola(mobility: Term, peak: float) -> bool:
    """Return whether the samples of a mobility are those of the named degenerate one."""
    samples = inner_values(mobility, SAMPLES).items()
    return all(abs(m - 4 * peak * u * (1 - u)) <= 1e-14 * peak for u, m in samples)


def _peak(mobility: Term) -> float:
    """Return a value of the mobility that is within a modest factor of its maximum."""
    peak = sampled = sampled_peak(mobility)
    while (u := mobility.find_outside(Interval(-math.inf, 2 * peak))) is not None:
        peak = mobility.at(u)
    # Prefer the sampled peak, so that a run's results do not depend on the search.
    return sampled if peak <= _ROUGH_PEAK * sampled else peak


def _refuse_negative(mobility: Term, peak: float, ends: tuple[float, float]) -> None:
    least = -_ROUND_OFF * peak
    inner = mobility.find_outside(Interval(least, math.inf))
    for u in [0, 1] if inner is None else [inner]:
        if (value := mobility.at(u)) < least:
            raise KeyedError(
                "model.mobility",
                f"it is {value:g} at {mobility.format_place(u, ends)}, and may not be "
                "negative within model.range. Fix the formula or the range.",
            )


def _is_parabola(mobility: Term, peak: float) -> bool:
    """Return whether a mobility is a multiple of û(1 - û). Samples prove it for low degrees."""
    return mobility.degree < SAMPLES and samples_match_parabola(mobility, peak)
