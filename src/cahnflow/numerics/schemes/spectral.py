"""spectral: collocation with a trigonometric series, at the vertices of a structured box.

    du/dt = div(M(u) grad mu) / Pe + s        mu = F'(u) - kappa Δu

Derivatives are those of the series, and products are taken at the grid points. Without a flow and a
source that is a gradient flow of `free_energy`, whatever the aliasing. A state holds u at the
vertices, which determines the series. docs/spectral.md has the details.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cahnflow.config.parsing.intervals import Interval
from cahnflow.config.physics.stiffness import RANGE, largest_coefficients
from cahnflow.config.settings.schemes import SpectralSettings
from cahnflow.core.errors import InputError
from cahnflow.core.geometry.fourier import Modes
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.domain.flow import Flow
from cahnflow.numerics.schemes.coefficients import coefficient_bounds
from cahnflow.numerics.schemes.fourier.advection import Advection
from cahnflow.numerics.schemes.fourier.noise import random_rates
from cahnflow.numerics.schemes.fourier.vertices import Vertices
from cahnflow.numerics.schemes.scheme import LocalField, Problem, Scheme, phase_fields
from cahnflow.numerics.schemes.source_decay import source_decay
from cahnflow.numerics.schemes.state import State

_INTERVALS = 32  # of the range, to whose ends values are rounded so that their bounds can be kept


class Series(NamedTuple):
    """A series, as its values at the grid points and as its modes."""

    values: Floats
    modes: Modes


class Stiffness(NamedTuple):
    """The coefficients of a k⁴ + b k² + c, which bounds the rate at which a mode k decays."""

    a: float
    b: float
    c: float


class Spectral(Scheme):
    """The spectral scheme."""

    noise: "_Noise | None"

    def __init__(self, settings: SpectralSettings, problem: Problem) -> None:
        domain, equation = problem.domain, problem.equation
        if domain.comm.size > 1:
            raise InputError(
                f"{settings.name} runs on one rank, with threads, but was started on "
                f"{domain.comm.size}. Start it without mpiexec, or use edge-upw."
            )
        self.vertices = domain.shared(Vertices, lambda: Vertices(domain))
        self.grid, space = self.vertices.grid, domain.space("P", 1)
        u, mu = phase_fields(equation, space, space)
        super().__init__(settings, problem, [u, mu._replace(unknown=False)])
        self.noise = _Noise(self) if equation.noise_strength else None
        self._volumes = domain.shared("trapezoids", self.grid.volumes)
        self._gradient_term = equation.kappa * self.grid.squares
        self._laplacian = -equation.diffusivity * self.grid.squares
        self._within_range = lru_cache(1)(
            lambda terms: np.nan_to_num(largest_coefficients(equation, terms), posinf=0)
        )
        self._decay = source_decay(self.source, domain)
        self._latest: tuple[Floats, Series] | None = None

    def series(self, x: State) -> Series:
        """Return the series of a state. The latest is kept, which spares most transforms."""
        if not (self._latest and np.array_equal(x["u"], self._latest[0])):
            values = self.vertices.to_grid(x["u"])
            self._latest = x["u"].copy(), Series(values, self.grid.modes(values))
        return self._latest[1]

    def series_of(self, modes: Modes) -> Series:
        return Series(self.grid.values(modes), modes)

    def store(self, modes: Modes, x: State) -> None:
        """Set a state to the series with these modes."""
        u = self.series_of(modes)
        self._latest = self.vertices.from_grid(u.values), u
        x["u"][:] = self._latest[0]

    def rate(self, u: Series, t: float) -> Modes:
        """Return the modes of du/dt, without the flow."""
        self.set_time(t)
        rate = self._diffusion(u) if self.equation.diffusivity else np.zeros_like(u.modes)
        if self.noise:
            rate += self.noise.at(t)
        if self.source:
            rate += self.vertices.modes(self.source.values(self.vertices.from_grid(u.values)))
        return rate

    def stiffness(self, u: Series, t: float, dt: float) -> Stiffness:
        """Return the stiffness at the values of u, and at any that the step to `t` may reach."""
        terms = coefficient_bounds(self.potential.local, self._local_mobility, t, dt, self.domain)
        self.set_time(t)
        mobility, curvature = np.fmax(
            self._within_range(terms), self._largest_coefficients(u.values)
        )
        diffusivity = self.equation.diffusivity * mobility
        decay = self._source_decay(self.vertices.from_grid(u.values), t, dt) if self._decay else 0.0
        return Stiffness(diffusivity * self.equation.kappa, diffusivity * curvature, decay)

    def complete(self, x: State) -> None:
        """Do nothing, since a state holds only u."""

    def local_field(self, x: State, name: str) -> LocalField:
        values = self.vertices.values(self._mu(self.series(x))) if name == "mu" else x.array
        return LocalField(values, self.layout.cells["u"])

    def free_energy(self, x: State) -> float:
        grid, u = self.grid, self.series(x)
        bulk = np.vdot(self._volumes, self.potential.density(u.values.ravel()))
        gradient = grid.mean_product(u.modes, self._gradient_term * u.modes)
        return float(bulk + grid.volume / 2 * gradient)

    def own_diagnostics(self, x: State) -> dict[str, float]:
        """Return the root mean square of the part of u that lies in the highest modes."""
        highest = self.grid.is_high * self.series(x).modes
        return {"highest_modes": self.equation.span * self.grid.rms(highest)}

    def explicit_advection(self, flow: Flow) -> Advection:
        return Advection(self.vertices, self.domain, flow)

    def nodes(self) -> Floats:
        return self.vertices.points()

    def places_of_terms(self) -> Floats:
        return self.grid.points()

    def row_volumes(self) -> Floats:
        return self.hat_integrals("u")

    def hat_integrals(self, field: str) -> Floats:
        return self.vertices.from_grid(self._volumes)

    def _mu(self, u: Series) -> Modes:
        derivative = self.potential.derivative(u.values.ravel()).reshape(self.grid.shape)
        mu = self.grid.modes(derivative)
        mu += self._gradient_term * u.modes
        return mu

    def _diffusion(self, u: Series) -> Modes:
        """Return the modes of div(M grad mu) / Pe."""
        grid, mu = self.grid, self._mu(u)
        if (mobility := self.mobility_on_grid(u.values)) is None:
            return np.multiply(self._laplacian, mu, out=mu)
        mobility *= self.equation.diffusivity
        # Without this term, a Nyquist mode would never decay.
        total = -np.vdot(self._volumes, mobility) / grid.volume * grid.unseen_squares * mu
        for axis in grid.axes:
            grid.add_derivative(mobility * grid.derivative(mu, axis), axis, total)
        return np.asarray(total)

    def mobility_on_grid(self, u: Floats) -> Floats | None:
        """Return the mobility at these values, or None if it is constant."""
        degenerate = self.equation.degenerate
        if not self._own_mobility:
            return np.maximum(u * (1 - u), 0) if degenerate else None
        values = self._own_mobility(u.ravel()).reshape(u.shape)
        return np.where((u > 0) & (u < 1), values, 0) if degenerate else values

    def _source_decay(self, u: Floats, t: float, dt: float) -> float:
        """Return the largest -ds/du, as far as the source may take u within a step."""
        assert self.source
        assert self._decay
        self.set_time(t - dt / 2)
        reach = dt * _largest(abs(self.source.values(u)))
        ends = _INTERVALS * np.clip([u.min() - reach, u.max() + reach], -1e9, 1e9)
        low, high = math.floor(ends[0]) / _INTERVALS, math.ceil(ends[1]) / _INTERVALS
        if (found := self._decay.over(Interval(low, high), t, dt)) == math.inf:
            # The formula may have a pole beyond the range, or no value there.
            found = self._decay.over(Interval(*np.clip([low, high], *RANGE).tolist()), t, dt)
        return _largest(np.r_[found, -self.source.derivatives(u, 0.0)])

    def _largest_coefficients(self, u: Floats) -> tuple[float, float]:
        """Return the largest mobility and the largest F'' at these values, neither below zero."""
        mobility, curvatures = self.mobility_on_grid(u), self.potential.second_derivative(u.ravel())
        return 1.0 if mobility is None else _largest(mobility), _largest(curvatures)


class _Noise:
    """The thermal noise of one step, which implements `noise.ThermalNoise`."""

    def __init__(self, scheme: Spectral) -> None:
        self._scheme, self.ramp, self.withheld = scheme, 0.0, 0.0

    def draw(self, old: State, t: float, dt: float) -> None:
        scheme, self._middle, self._dt = self._scheme, t - dt / 2, dt
        scheme.set_time(self._middle)
        mobility = scheme.mobility_on_grid(scheme.series(old).values)
        self._mean, self._slope = random_rates(scheme.grid, scheme.equation, mobility, t, dt)

    def at(self, t: float) -> Modes:
        return np.asarray(self._mean + self.ramp * 2 * (t - self._middle) / self._dt * self._slope)


def _largest(values: Floats) -> float:
    """Return the largest finite value, or zero if that is greater."""
    if not np.isfinite(largest := values.max()):
        largest = values.max(where=np.isfinite(values), initial=0)
    return max(float(largest), 0.0)


SCHEME = Spectral
