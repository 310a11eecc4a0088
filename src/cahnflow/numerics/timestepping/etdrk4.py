"""ETDRK4: Krogstad's exponential Runge-Kutta method, for the modes of the spectral scheme.

du/dt is written as -L u + N(u, t), where L is a multiple of each mode. The stages take L exactly,
and N as a polynomial in t. With φ_j at z = -L dt, and φ'_j at z/2:

    a = u + dt/2 φ'_1 f                                f = du/dt at the start
    b = a + dt φ'_2 A                                  A, B, C = N(a), N(b), N(c), less N(u)
    c = u + dt φ_1 f + 2 dt φ_2 B
    u_new = u + dt φ_1 f + dt φ_2 C + dt (4 φ_3 - 2 φ_2) (C - A - B)
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cahnflow.core.geometry.fourier import Modes
from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.interrupts import check_for_signal
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.spectral import Series, Spectral, Stiffness
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.timestepping.method import StepContext, TimeMethod

_LINEAR_SHARE = 0.61  # of the stiffness; with less than 0.6, a long step is unstable
_LEVELS_PER_OCTAVE = 4
_TAYLOR_RADIUS, _TAYLOR_TERMS = 0.25, 11
_LARGEST_ERROR = 0.1  # of the range, from which on a step counts as failed
_MAX_HALVINGS = 40
_NEGLIGIBLE_MOTION = 0.02  # of the spread of u


class _Weights(NamedTuple):
    """The factors of each mode, for one linear part and one length of the step."""

    linear: Floats
    half_first: Floats
    half_second: Floats
    first: Floats
    second: Floats
    third: Floats


class _Result(NamedTuple):
    """The end of a step, with its distances from the embedded solutions of lower order."""

    end: Series
    from_first_order: Modes
    from_second_order: float
    stiffness: Stiffness


class Etdrk4(TimeMethod):
    """The time method `etdrk4`."""

    scheme: Spectral
    order = 2
    """The order at the steps that runs take. It rises to 4 once L dt is small for all modes."""
    splits_potential = True
    adaptive_parts = 1

    def __init__(self, scheme: Spectral, context: StepContext) -> None:
        super().__init__(scheme, context)
        self._grid, self._weights = scheme.grid, lru_cache(3)(self._weights_for)
        if scheme.equation.degenerate or scheme.equation.mobility:
            # That is as measured. L is far too large wherever the mobility is small.
            self.order = 1.5  # type: ignore[assignment]

    def step(self, old: State, new: State, t: float, dt: float, *, fallback: bool) -> None:
        start = self.scheme.series(old)
        try:
            end = self._whole_step(start, t, dt).end
        except StepFailure:
            if not fallback:
                raise
            end = self._in_halves(start, t, dt, _MAX_HALVINGS)
            self.context.counts["divided_steps"] += 1
        self._store(start, end, old, new)

    def step_with_error(self, old: State, new: State, t: float, dt: float) -> float:
        """Take a step, and return its distance from the first-order solution, or else its lag."""
        start = self.scheme.series(old)
        result = self._whole_step(start, t, dt)
        self._store(start, result.end, old, new)
        return max(self._rms(result.from_first_order), self._lag(start, result, t))

    @property
    def error_exponent(self) -> int:
        return 2

    def _lag(self, start: Series, result: _Result, t: float) -> float:
        """Return the error that stands for a step's holding the interfaces back.

        L slows a slow motion too, until a step makes the same small progress however long it is.
        Its error is then small, but is a large share of that progress. That share is limited,
        unless the motion is so slow that it has added up to nothing by the time `t`.
        """
        (a, b, _), spread = (
            result.stiffness,
            math.sqrt(self._grid.power(start.modes).flat[1:].sum()),
        )
        if not (a and spread):
            return 0.0
        relaxations = t * b * b / a  # of an interface's profile
        progress = self._rms(result.end.modes - start.modes)
        negligible = _NEGLIGIBLE_MOTION * spread / (1 + relaxations)
        return 0.4 * spread * (result.from_second_order / (progress + negligible)) ** 2

    def _store(self, start: Series, end: Series, old: State, new: State) -> None:
        new["u"][:] = self.scheme.vertices.from_grid(end.values)
        # No flux changes the mean, so all of its change comes from the source.
        produced = self._grid.volume * (end.modes.flat[0] - start.modes.flat[0]).real
        new.mass_balance = old.mass_balance + np.array([0, produced])

    @np.errstate(all="ignore")
    def _whole_step(self, u: Series, t: float, dt: float) -> _Result:
        def change_of_n(change: Modes, time: float) -> Modes:
            rate = scheme.rate(self._series(u.modes + change), time)
            return rate - f + weights.linear * change

        scheme, middle = self.scheme, t - dt / 2
        check_for_signal(scheme.domain.comm)
        stiffness = Stiffness(*map(_rounded_up, scheme.stiffness(u, middle)))
        weights = self._weights(stiffness, dt)
        f = scheme.rate(u, t - dt)
        half, whole = weights.half_first * f, weights.first * f
        a = change_of_n(half, middle)
        b = change_of_n(half + weights.half_second * a, middle)
        c = change_of_n(whole + 2 * weights.second * b, t)
        bend = c - a - b
        second = weights.second * c + weights.third * bend
        if not math.isfinite(error := self._rms(weights.second * bend)):
            raise StepFailure((scheme.source and scheme.source.undefined) or "u is NaN or infinite")
        if error > _LARGEST_ERROR and error > _LARGEST_ERROR * self._rms(u.modes):
            raise StepFailure("the step is too long to follow u")
        return _Result(self._series(u.modes + whole + second), second, error, stiffness)

    def _in_halves(self, u: Series, t: float, dt: float, halvings: int) -> Series:
        for end in (t - dt / 2, t):
            try:
                u = self._whole_step(u, end, dt / 2).end
            except StepFailure:
                if not halvings:
                    raise
                u = self._in_halves(u, end, dt / 2, halvings - 1)
        return u

    def _series(self, modes: Modes) -> Series:
        return Series(self._grid.values(modes), modes)

    def _rms(self, modes: Modes) -> float:
        return math.sqrt(self._grid.power(modes).sum())

    def _weights_for(self, stiffness: Stiffness, dt: float) -> _Weights:
        linear = _LINEAR_SHARE * np.polyval(stiffness, self._grid.squares)
        (half_1, half_2, _), (phi_1, phi_2, phi_3) = _phis(-dt / 2 * linear), _phis(-dt * linear)
        third = dt * (4 * phi_3 - 2 * phi_2)
        return _Weights(linear, dt / 2 * half_1, dt * half_2, dt * phi_1, dt * phi_2, third)


def _rounded_up(value: float) -> float:
    """Return the next of a few levels, so that the same weights serve many steps.

    No level is a round number, at which round-off would decide between two.
    """
    if not 0 < value < math.inf:
        return value
    return float(
        2 ** ((math.ceil(_LEVELS_PER_OCTAVE * math.log2(value) - 0.1) + 0.1) / _LEVELS_PER_OCTAVE)
    )


def _phis(z: Floats) -> list[Floats]:
    """Return φ_1, φ_2 and φ_3, where φ_0 = exp(z) and φ_j = 1/j! + z φ_(j+1)."""
    small, phi, phis = abs(z) < _TAYLOR_RADIUS, np.exp(z), []
    for j in range(3):
        phi = (phi - 1 / math.factorial(j)) / z
        # Near zero, that difference cancels.
        terms = [1 / math.factorial(j + 1 + m) for m in range(_TAYLOR_TERMS)]
        phi[small] = np.polyval(terms[::-1], z[small])
        phis.append(phi)
    return phis


METHOD = Etdrk4
