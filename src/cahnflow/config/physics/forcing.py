"""The error that a step makes by passing over a pulse or a jump in a formula in t.

A time method sees a formula only at a few times of a step, and so do its error estimates. That is
enough where the formula is near a parabola in t. Interval arithmetic shows where it may not be, and
bisection then looks there for a value that proves it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cahnflow.config.parsing import formulas
from cahnflow.config.parsing.intervals import Interval, enclose
from cahnflow.config.parsing.subexpressions import factor_out
from cahnflow.config.physics.coefficient_scales import CoefficientScales
from cahnflow.config.settings.case import Case, VelocityFormula
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.config.settings.parameters import time_dependent_formulas

type Floats = NDArray[np.float64]

STEPS_AT_ONCE = 32
"""The number of completed steps that are searched together."""
_MOST_STORED_NODES = 2_000
_SMOOTH = 0.1  # the departure from a parabola that is ignored, relative to the step's variation
_MOST_BISECTIONS = 40
_MOST_PIECES = 64  # unresolved subintervals per node; with more, the step is too long
_COEFFICIENTS = "model.potential", "model.mobility", "boundary.contact_angle", "boundary.value"
_SETTLED = 1e-6  # of a coefficient, which may still change by so much in a steady state
_QUARTERS = np.linspace(0, 1, 5)[:, None]


class Forcing:
    """A run's time-dependent formulas at some of its nodes.

    `h` is the mesh size, and `extent` the longest side of the mesh's bounding box.
    """

    def __init__(self, case: Case, points: Floats, h: float, extent: float) -> None:
        self._case, self._h, self._extent = case, h, extent
        self._formulas = [*_watched_formulas(case)]
        self._coordinates = formulas.coordinates(points)
        self._count, self._scales = len(points), CoefficientScales(case)

    def __bool__(self) -> bool:
        return bool(self._formulas)

    def missed(self, start: float, end: float, u: Floats, negligible: float) -> Floats:
        """Return the change in u that a step may miss at each node, relative to the range."""
        a, b = self._case.model.range
        variables = {**self._case.parameters, **self._coordinates, "u": a + (b - a) * u}
        total = np.zeros(self._count)
        with np.errstate(all="ignore"):
            for key, formula in self._formulas:
                search = _PulseSearch(formula, variables, start, end)
                if key.startswith(_COEFFICIENTS):
                    share = min((end - start) * self._scales.relaxation_rate, 1)
                    weight = share / self._scales.of(key, formula)
                else:
                    weight = (end - start) * self._rate(key, Interval(start, end))
                if weight:
                    total += weight * search.departure(negligible / weight)
        return total

    def missed_by_steps(
        self, times: Sequence[float], u: Floats, negligible: float
    ) -> Iterator[Floats]:
        """Yield what the steps between the given times miss, skipping smooth stretches."""
        missed = self.missed(times[0], times[-1], u, negligible)
        if len(times) == 2:
            yield missed
        elif (rough := missed > 0).any():
            # Each node is followed by itself, so that the ranks do not matter.
            points = np.column_stack(np.broadcast_arrays(*(self._coordinates[x] for x in "xyz")))
            part = Forcing(self._case, points[rough], self._h, self._extent)
            part._scales = self._scales
            middle = len(times) // 2
            for half in (times[: middle + 1], times[middle:]):
                for found in part.missed_by_steps(half, u[rough], negligible):
                    missed = np.zeros(self._count)
                    missed[rough] = found
                    yield missed

    def changes_after(self, t: float) -> np.ndarray:
        """Return whether a coefficient or a wall's condition may still change, at each node."""
        changing, times = np.zeros(self._count, bool), Interval(t, self._case.time.end)
        variables = {**self._case.parameters, **self._coordinates, "t": times}
        for key, formula in self._formulas:
            if key.startswith((*_COEFFICIENTS, "boundary.flux")):
                for part in factor_out(formula, "t", "u")[1].values():
                    with np.errstate(all="ignore"):
                        low, high = enclose(part, variables, formulas.on_arrays)
                        changing |= ~np.less_equal(
                            high - low, _SETTLED * self._scales.of(key, part)
                        )
        return changing

    def _rate(self, key: str, times: Interval) -> float:
        """Return the rate of change of û per unit of a formula's value."""
        case, span = self._case, self._case.model.range[1] - self._case.model.range[0]
        if key == "model.source":
            return 1 / span
        if key.startswith("boundary.flux"):
            return 1 / (span * self._h)
        if key == "velocity.force":
            # Inertia delays the displacement that an impulse causes, but does not lessen it.
            assert isinstance(case.velocity, CoupledFlow)
            viscosity = sum(case.velocity.viscosity) / 2
            return self._extent**2 / (8 * viscosity) / self._h  # the speed in a channel
        if key.startswith("velocity."):
            return 1 / self._h
        speed = math.inf
        if components := _given_components(case):
            known = {**case.parameters, **dict.fromkeys("xyz", Interval(-math.inf, math.inf))}
            ends = [enclose(f, known | {"t": times}) for f in components]
            speed = sum(abs(low) + abs(high) for low, high in ends)
        return (speed / self._h if speed < math.inf else 1 / case.time.step) / span


def _watched_formulas(case: Case) -> Iterator[tuple[str, str]]:
    """Yield the formulas in t. Of F and M, which may vanish at u, yield the parts that lack u."""
    for key, formula in time_dependent_formulas(case):
        is_term = key.startswith(("model.potential", "model.mobility"))
        for part in factor_out(formula, "t", "u")[1].values() if is_term else [formula]:
            yield key, part


def _given_components(case: Case) -> Sequence[str]:
    """Return the formulas of the velocities that carry an inflow in."""
    if isinstance(case.velocity, CoupledFlow):
        return [f for velocity in case.velocity.moving.values() for f in velocity]
    return case.velocity.value if isinstance(case.velocity, VelocityFormula) else ()


def missed_by_stored_steps(
    case: Case, mesh: Path, times: Sequence[float], ends: tuple[float, float]
) -> tuple[float, float]:
    """Return the largest and the total change in û that a stored run's steps missed.

    The run's u is not stored at each step, so values between its two `ends` stand for it.
    """
    with np.load(mesh) as arrays:
        points, cells = arrays["points"], arrays["cells"]
    h = float(np.linalg.norm(points[cells] - points[np.roll(cells, 1, axis=1)], axis=2).max())
    extent = float(np.ptp(points, axis=0).max())
    points = points[:: len(points) // _MOST_STORED_NODES + 1]
    low, high = np.subtract(ends, case.model.range[0]) / np.ptp(case.model.range)
    u = np.random.default_rng(0).uniform(low, high, len(points))
    forcing, negligible = Forcing(case, points, h, extent), 1e-2 * case.time.tolerance
    sizes = [
        float(np.sqrt(np.mean(missed**2)))
        for first in range(0, len(times) - 1, STEPS_AT_ONCE)
        for missed in forcing.missed_by_steps(
            times[first : first + STEPS_AT_ONCE + 1], u, negligible
        )
    ]
    return max(sizes, default=0.0), sum(sizes)


class _Subintervals(NamedTuple):
    """Subintervals of a step, each for one node. The ends are fractions of the step."""

    nodes: np.ndarray
    left: Floats
    right: Floats
    at_left: Floats
    at_right: Floats

    def where(self, chosen: np.ndarray) -> "_Subintervals":
        return _Subintervals(*(np.broadcast_to(array, chosen.shape)[chosen] for array in self))


class _PulseSearch:
    """A search of one formula over one step. A formula in t alone needs a single node."""

    def __init__(
        self, formula: str, variables: Mapping[str, Any], start: float, end: float
    ) -> None:
        self._formula, self._start, self._length = formula, start, end - start
        self._variables = {name: variables[name] for name in formulas.names_in(formula) - {"t"}}
        self._samples = self._values(_QUARTERS, slice(None))
        self._smooth = _SMOOTH * np.ptp(self._samples, axis=0)
        self._smooth += 1e-12 * abs(self._samples).max(axis=0)

    def departure(self, negligible: float) -> Floats:
        """Return for each node the mean distance from the parabola, or zero where it is smooth."""
        samples, nodes = self._samples, np.arange(self._samples.shape[1])
        found = self._distances(samples[1::2], _QUARTERS[1::2], nodes).mean(axis=0)
        pieces = _Subintervals(nodes, _QUARTERS[:-1], _QUARTERS[1:], samples[:-1], samples[1:])
        for depth in range(_MOST_BISECTIONS):
            overshoot = self._overshoot(pieces, pieces.nodes if depth else slice(None))
            width = 0.25 / 2**depth
            unresolved = (overshoot > self._smooth[pieces.nodes]) & (
                overshoot * width > negligible / 4
            )
            pieces = pieces.where(unresolved & (found[pieces.nodes] <= negligible))
            crowded = np.bincount(pieces.nodes, minlength=len(nodes)) > _MOST_PIECES
            found[crowded] = 2 * negligible
            if not len((pieces := pieces.where(~crowded[pieces.nodes])).nodes):
                break
            middle = (pieces.left + pieces.right) / 2
            values = self._values(middle, pieces.nodes)
            np.maximum.at(
                found, pieces.nodes, width * self._distances(values, middle, pieces.nodes)
            )
            halves = (
                pieces._replace(right=middle, at_right=values),
                pieces._replace(left=middle, at_left=values),
            )
            pieces = _Subintervals(*map(np.concatenate, zip(*halves, strict=True)))
        return found

    def _overshoot(self, pieces: _Subintervals, nodes: np.ndarray | slice) -> Floats:
        """Return how far the formula may overshoot its values at each subinterval's ends."""
        times = Interval(*(self._start + self._length * s for s in (pieces.left, pieces.right)))
        low, high = enclose(self._formula, self._at(nodes) | {"t": times}, formulas.on_arrays)
        above = high - np.maximum(pieces.at_left, pieces.at_right)
        overshoot = np.maximum(above, np.minimum(pieces.at_left, pieces.at_right) - low)
        return np.where(np.isnan(overshoot) & np.isfinite(pieces.at_left), np.inf, overshoot)

    def _distances(self, values: Floats, s: Floats, nodes: np.ndarray) -> Floats:
        """Return the distances from the parabola through the step's ends and middle, if rough."""
        first, middle, last = self._samples[::2, nodes]
        parabola = (1 - 2 * s) * ((1 - s) * first - s * last) + 4 * s * (1 - s) * middle
        distances = abs(values - parabola)
        return np.where((distances > self._smooth[nodes]) & (distances < np.inf), distances, 0.0)

    def _values(self, fractions: Floats, nodes: np.ndarray | slice) -> Floats:
        times = self._start + self._length * fractions
        return np.asarray(formulas.evaluate(self._formula, self._at(nodes) | {"t": times}))

    def _at(self, nodes: np.ndarray | slice) -> dict[str, Any]:
        return {name: x[nodes] if np.ndim(x) else x for name, x in self._variables.items()}
