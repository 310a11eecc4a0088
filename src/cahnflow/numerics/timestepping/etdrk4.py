"""ETDRK4: Krogstad's exponential Runge-Kutta method, for the modes of the spectral scheme.

du/dt is written as -L u + N(u, t), where L is a multiple of each mode. The stages take L exactly,
and N as a polynomial in t. With φ_j at z = -L dt, and φ'_j at z/2:

    a = u + dt/2 φ'_1 f                     f = du/dt at the start
    b = a + dt φ'_2 A                       A, B, C = N(a), N(b), N(c), each less N(u)
    c = u + dt φ_1 f + 2 dt φ_2 B
    u_new = u + dt φ_1 f + dt φ_2 C + dt (4 φ_3 - 2 φ_2) (C - A - B)

L holds the interfaces back, so it is hardly larger than stability requires. It vanishes for modes
that are slow beside the step, and for those this is the classical Runge-Kutta method.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cahnflow.core.geometry.fourier import Modes
from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.interrupts import check_for_signal
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.spectral import Spectral, Stiffness
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.timestepping.method import EmbeddedMethod, StepContext

# A mode that decays at any rate up to λ is stable if L dt is at least 0.62 λ dt - 1.2.
_STABLE_SHARE, _STABLE_EXCESS = 0.62, 1.2
_NOISE_RAMP = 1.6  # with which the variance is right to 3% for modes that decay by up to 3 / dt
_LEVELS_PER_OCTAVE = 8
_TAYLOR_RADIUS, _TAYLOR_TERMS = 0.25, 11
_LARGEST_BEND = 0.1  # of the range, from which on a step counts as failed
_NEGLIGIBLE_MOTION = 0.02  # of the spread of u
_LAG_WEIGHT = 0.4  # with which slow ripening errs no more than with sdirk2


class _Weights(NamedTuple):
    """The factors of each mode in the formulas above, for one stiffness and one step."""

    linear: Floats
    half_first: Floats
    half_second: Floats
    first: Floats
    second: Floats
    third: Floats


class _Result(NamedTuple):
    """The change that a step has made, with what shows its error."""

    change: Modes
    correction: Modes
    """The distance from the embedded solution of first order."""
    bend: float
    """The root mean square of the part of the change that is due to the curvature of N in time."""
    stiffness: Stiffness


class Etdrk4(EmbeddedMethod):
    """The time method `etdrk4`."""

    scheme: Spectral
    order: float = 2
    """The order at the steps that runs take. It rises to 4 once no mode is stiff."""
    splits_potential = True

    def __init__(self, scheme: Spectral, context: StepContext) -> None:
        super().__init__(scheme, context)
        self._grid, self._weights = scheme.grid, lru_cache(3)(self._weights_for)
        if not scheme.equation.has_constant_mobility:
            # That is as measured. L is far too large wherever the mobility is small.
            self.order = 4 / 3

    def step(self, old: State, new: State, t: float, dt: float, *, fallback: bool) -> None:
        self.whole_or_in_parts(self._whole_step, old, new, t, dt, fallback=fallback)

    def step_with_error(self, old: State, new: State, t: float, dt: float) -> float:
        """Take a step, and return its distance from the first-order solution, or else its lag."""
        start = self.scheme.series(old)
        result = self._whole_step(old, new, t, dt)
        return max(self._grid.rms(result.correction), self._lag(start.modes, result, t))

    @np.errstate(all="ignore")
    def _whole_step(self, old: State, new: State, t: float, dt: float) -> _Result:
        def change_of_n(change: Modes, time: float) -> Modes:
            rate = scheme.rate(scheme.series_of(u.modes + change), time)
            rate -= f
            rate += weights.linear * change
            return rate

        scheme, rms, middle = self.scheme, self._grid.rms, t - dt / 2
        check_for_signal(scheme.domain.comm)
        u = scheme.series(old)
        self.draw_noise(old, t, dt, _NOISE_RAMP)
        stiffness = Stiffness(*map(_rounded_up, scheme.stiffness(u, t, dt)))
        weights, f = self._weights(stiffness, dt), scheme.rate(u, t - dt)
        half, whole = weights.half_first * f, weights.first * f
        a = change_of_n(half, middle)
        b = change_of_n(half + weights.half_second * a, middle)
        c = change_of_n(whole + 2 * weights.second * b, t)
        curvature = c - a - b
        if not math.isfinite(bend := rms(weights.second * curvature)):
            raise StepFailure(scheme.undefined_source() or "u is NaN or infinite")
        if bend > _LARGEST_BEND and bend > _LARGEST_BEND * rms(u.modes):
            raise StepFailure("the step is too long to follow u")
        correction = weights.second * c + weights.third * curvature
        change = whole + correction
        scheme.store(u.modes + change, new)
        # No flux changes the mean, so all of its change comes from the source.
        new.mass_balance = old.mass_balance + np.array([0, self._grid.volume * change.flat[0].real])
        return _Result(change, correction, bend, stiffness)

    def _lag(self, start: Modes, result: _Result, t: float) -> float:
        """Return an error that stands for a step's holding the interfaces back.

        L slows a slow motion too, until a step makes the same small progress however long it is.
        Its error is then small, but a large share of that progress. So that share is limited,
        unless the motion is too slow to have added up to anything by the time `t`.
        """
        (a, b, _), spread = result.stiffness, self._grid.std(start)
        if not (a and spread):
            return 0.0
        relaxations = t * b * b / a  # of an interface's profile
        negligible = _NEGLIGIBLE_MOTION * spread / (1 + relaxations)
        progress = self._grid.rms(result.change)
        return _LAG_WEIGHT * spread * (result.bend / (progress + negligible)) ** 2

    def _weights_for(self, stiffness: Stiffness, dt: float) -> _Weights:
        squares = self._grid.squares
        # The shortest waves get their whole rate, or a rough start would take long to decay.
        # So does every mode under noise, which would pile up in one that is barely stable.
        share = 1.0 if self.scheme.noise else _STABLE_SHARE
        rates = np.maximum(share * np.polyval(stiffness, squares), stiffness.a * squares**2)
        z = np.minimum(_STABLE_EXCESS - dt * rates, 0)
        (half_1, half_2, _), (phi_1, phi_2, phi_3) = _phis(z / 2), _phis(z)
        third = dt * (4 * phi_3 - 2 * phi_2)
        return _Weights(-z / dt, dt / 2 * half_1, dt * half_2, dt * phi_1, dt * phi_2, third)


def _rounded_up(value: float) -> float:
    """Return the next of a few levels, so that the same weights serve many steps.

    No level is a round number, at which round-off would decide between two.
    """
    if not 0 < value < math.inf:
        return value
    level = math.ceil(_LEVELS_PER_OCTAVE * math.log2(value) - 0.1) + 0.1
    return float(2 ** (level / _LEVELS_PER_OCTAVE))


def _phis(z: Floats) -> list[Floats]:
    """Return φ_1, φ_2 and φ_3, where φ_0 = exp(z) and φ_j = 1/j! + z φ_(j+1)."""
    small, phis = abs(z) < _TAYLOR_RADIUS, [np.exp(z)]
    for j in range(3):
        phis.append((phis[j] - 1 / math.factorial(j)) / z)
    # Near zero those differences cancel, but the recurrence is accurate downwards.
    near, phi = z[small], np.zeros(1)
    for j in range(_TAYLOR_TERMS + 2, 0, -1):
        phi = 1 / math.factorial(j) + near * phi
        if j <= 3:
            phis[j][small] = phi
    return phis[1:]


METHOD = Etdrk4
