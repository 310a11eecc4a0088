"""The vertices of a structured box, and the trigonometric series that interpolate values there.

A series has cosines between walls and Fourier modes along periodic axes. Its derivative along an
axis with walls has sines there, and so does that component of any flux.
"""

import math
from collections.abc import Collection, Sequence
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from cahnflow.core.geometry.simplices import Floats, Indices, SimplexMesh

type Modes = NDArray[Any]
"""The coefficients of a series, which are complex if an axis is periodic. The first is its mean."""

_HIGH = 0.75  # of the greatest wave number along an axis


class FourierGrid:
    """A grid with `divisions` intervals along each axis. A periodic axis omits its last point."""

    def __init__(
        self,
        sizes: Sequence[float],
        divisions: Sequence[int],
        periodic: Collection[int],
        origin: Floats | float = 0.0,
    ) -> None:
        self.origin = np.broadcast_to(origin, len(sizes))
        """The lower corner of the box."""
        self.sizes, self.divisions, self.periodic = sizes, divisions, sorted(periodic)
        self.axes = range(len(sizes))
        self.walled = [axis for axis in self.axes if axis not in periodic]
        self.shape = tuple(n + (axis in self.walled) for axis, n in enumerate(divisions))
        self.spacings, self.volume = np.divide(sizes, divisions), math.prod(sizes)
        numbers = np.ix_(*map(self._mode_numbers, self.axes))
        self.wavenumbers = [np.pi / size * m for size, m in zip(sizes, numbers, strict=True)]
        """The wave numbers along each axis, shaped to multiply the modes."""
        self._heights = [abs(m) / n for m, n in zip(numbers, divisions, strict=True)]
        self.visible = [k * (h < 1) for k, h in zip(self.wavenumbers, self._heights, strict=True)]
        """The same, but zero for the Nyquist mode, whose derivative vanishes at every point."""

    @classmethod
    def of(cls, mesh: SimplexMesh, periodic: Collection[int]) -> Self:
        """Return the grid of a built-in structured mesh, each of whose cells spans one interval."""
        sizes, spacings = np.ptp(mesh.points, axis=0), np.ptp(mesh.points[mesh.cells[0]], axis=0)
        divisions = np.rint(sizes / spacings).astype(int).tolist()
        return cls(sizes.tolist(), divisions, periodic, mesh.points.min(axis=0))

    def numbers(self, points: Floats) -> Indices:
        """Return the flat index of the grid point at each of the mesh's vertices."""
        along = np.rint((points - self.origin) / self.spacings).astype(int)
        return np.asarray(np.ravel_multi_index(tuple(along.T), self.shape, mode="wrap"))

    def points(self) -> Floats:
        """Return the coordinates [point, axis], in the order of the flat index."""
        along = np.indices(self.shape).reshape(len(self.axes), -1).T
        return np.asarray(self.origin + along * self.spacings)

    def volumes(self) -> Floats:
        """Return the weights of the trapezoidal rule, which integrates a series exactly."""
        weights = [np.full(n, h) for n, h in zip(self.shape, self.spacings, strict=True)]
        for axis in self.walled:
            weights[axis][[0, -1]] /= 2
        return np.asarray(reduce(np.multiply.outer, weights))

    @cached_property
    def squares(self) -> Floats:
        """The square of each mode's wave number, by which -Δ multiplies it."""
        return np.asarray(sum(k * k for k in self.wavenumbers))

    @cached_property
    def unseen_squares(self) -> Floats:
        """The Nyquist modes' part of `squares`. The points do not see their gradient."""
        pairs = zip(self.wavenumbers, self.visible, strict=True)
        return np.asarray(sum(k**2 - seen**2 for k, seen in pairs))

    def modes(self, values: Floats) -> Modes:
        """Return the coefficients of the series through these values."""
        return self._forward(values, self.walled)

    def values(self, modes: Modes) -> Floats:
        """Return the values of a series at the grid points."""
        return self._backward(modes, self.walled)

    def derivative(self, modes: Modes, axis: int) -> Floats:
        """Return the values of a series' derivative along an axis."""
        if axis in self.periodic:
            return self.values(1j * self.visible[axis] * modes)
        inner, values = self._inner(axis), np.zeros(self.shape)
        if self.divisions[axis] > 1:
            others = [other for other in self.walled if other != axis]
            sines = self._backward(-self.visible[axis][inner] * modes[inner], others)
            values[inner] = fft.idst(sines, 1, axis=axis, norm="forward", overwrite_x=True)
        return values

    def add_derivative(self, flux: Floats, axis: int, modes: Modes) -> None:
        """Add to `modes` the derivative of a flux along an axis. No flux crosses a wall."""
        if axis in self.periodic:
            modes += 1j * self.visible[axis] * self.modes(flux)
        elif self.divisions[axis] > 1:
            inner, others = self._inner(axis), [other for other in self.walled if other != axis]
            sines = self._forward(fft.dst(flux[inner], 1, axis=axis, norm="forward"), others)
            modes[inner] += self.visible[axis][inner] * sines

    def mean_product(self, modes: Modes, others: Modes) -> float:
        """Return the mean of the product of two series' values, by Parseval's identity."""
        return float(np.vdot(self._multiplicities * modes, others).real)

    def rms(self, modes: Modes) -> float:
        return math.sqrt(abs(self.mean_product(modes, modes)))

    def std(self, modes: Modes) -> float:
        deviation = modes.copy()
        deviation.flat[0] = 0
        return self.rms(deviation)

    @cached_property
    def is_high(self) -> NDArray[np.bool_]:
        """Whether each mode lies in the last quarter along some axis."""
        return np.asarray(reduce(np.maximum, self._heights) > _HIGH)

    @cached_property
    def _multiplicities(self) -> Floats:
        """The number of complex modes for which each stored one stands."""
        halved = (self._heights[axis] for axis in self.walled + self.periodic[-1:])
        ones = np.ones(self.squares.shape)
        return np.asarray(math.prod((1 + ((h > 0) & (h < 1)) for h in halved), start=ones))

    def _mode_numbers(self, axis: int) -> Indices:
        """Return the number of half waves of each mode along an axis."""
        n = self.divisions[axis]
        if axis in self.walled:
            return np.arange(n + 1)
        if axis == self.periodic[-1]:  # where a real transform keeps only half
            return 2 * np.arange(n // 2 + 1)
        return np.asarray(2 * fft.ifftshift(np.arange(n) - n // 2))

    def _inner(self, axis: int) -> tuple[slice, ...]:
        return (*[slice(None)] * axis, slice(1, -1))

    def _forward(self, values: Floats, cosines: list[int]) -> Modes:
        modes = fft.dctn(values, 1, axes=cosines, norm="forward") if cosines else values
        if self.periodic:
            modes = fft.rfftn(modes, axes=self.periodic, norm="forward")
        return np.asarray(modes)

    def _backward(self, modes: Modes, cosines: list[int]) -> Floats:
        if self.periodic:
            lengths = [self.shape[axis] for axis in self.periodic]
            modes = fft.irfftn(modes, lengths, self.periodic, norm="forward")
        return np.asarray(fft.idctn(modes, 1, axes=cosines, norm="forward") if cosines else modes)
