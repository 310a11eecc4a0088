"""The trigonometric series through a field's values on a structured box, at any points.

Summing all modes at each point would take too long. So the series is summed by FFT on a much finer
grid, and a quintic spline is drawn through that. Its error is far below the series' highest modes.
"""

from collections.abc import Collection

import numpy as np
from scipy import fft

from cahnflow.core.geometry.fourier import FourierGrid
from cahnflow.core.geometry.simplices import CellField, Floats, SimplexMesh, lagrange_nodes
from cahnflow.core.geometry.subcells import PiecewisePolynomial

_DEGREE = 5
_CELL_DEGREES = {1: 8, 2: 4, 3: 3}  # by dimension
_FINE_POINTS = 2**20
_LEAST_REFINEMENT, _MOST_REFINEMENT = 2, 32
_MARGIN = 8  # fine intervals beyond each side, since a spline is less accurate near its ends


class SeriesField:
    """The series through the vertex values of a field on a built-in structured mesh."""

    def __init__(self, field: CellField, periodic: Collection[int]) -> None:
        from scipy.interpolate import NdBSpline, make_interp_spline  # which is slow to import

        self.grid = grid = FourierGrid.of(field.mesh, periodic)
        values = np.empty(grid.shape)
        values.flat[grid.numbers(field.mesh.points)[field.mesh.cells]] = field.values
        affordable = int((_FINE_POINTS / values.size) ** (1 / values.ndim))
        factor, knots = min(max(affordable, _LEAST_REFINEMENT), _MOST_REFINEMENT), []
        for axis in grid.axes:  # each in turn is the first, and then goes to the back
            places = np.arange(-_MARGIN, factor * grid.divisions[axis] + _MARGIN + 1)
            fine = _refined(values, factor, is_periodic=axis in periodic).take(
                places, axis=0, mode="wrap"
            )
            positions = grid.origin[axis] + places * grid.spacings[axis] / factor
            spline = make_interp_spline(positions, fine, _DEGREE)
            values = np.moveaxis(spline.c, 0, -1)
            knots.append(spline.t)
        self._spline = NdBSpline(tuple(knots), values, _DEGREE)

    def values_at(self, points: Floats) -> Floats:
        return np.asarray(self._spline(points))

    def gradients_at(self, points: Floats) -> Floats:
        orders = np.eye(points.shape[1], dtype=int)
        return np.column_stack([self._spline(points, nu=order) for order in orders])


class SeriesSampler:
    """A converter of series into polynomials of a high degree in each cell, at far less cost.

    The equispaced nodes of all cells lie on one finer grid, on which FFTs sum the series.
    """

    def __init__(self, mesh: SimplexMesh, periodic: Collection[int]) -> None:
        self._grid = grid = FourierGrid.of(mesh, periodic)
        self._degree, self._vertices = _CELL_DEGREES[mesh.dimension], grid.numbers(mesh.points)
        divisions = [self._degree * n for n in grid.divisions]
        fine = FourierGrid(grid.sizes, divisions, periodic, grid.origin)
        self._shape, places = fine.shape, lagrange_nodes(mesh.dimension, self._degree)
        self._nodes = mesh.by_blocks(
            lambda part: (
                fine.numbers(part.positions(places).reshape(-1, mesh.dimension))
                .reshape(len(part.cells), -1)
                .astype(np.uint32)
            )
        )

    def polynomials(self, at_vertices: Floats) -> PiecewisePolynomial:
        """Return the series through these values at the mesh's vertices."""
        values = np.empty(self._grid.shape)
        values.flat[self._vertices] = at_vertices
        for axis, count in enumerate(self._shape):
            fine = _refined(values, self._degree, is_periodic=axis in self._grid.periodic)
            values = np.moveaxis(fine[:count], 0, -1)
        return PiecewisePolynomial.by_node(self._degree, values.ravel(), self._nodes)


def _refined(values: Floats, factor: int, *, is_periodic: bool) -> Floats:
    """Return one period of the series along the first axis, at more points."""
    period = values if is_periodic else np.concatenate([values, values[-2:0:-1]])
    modes = fft.rfft(period, axis=0, norm="forward")
    if len(period) % 2 == 0:
        modes[-1] /= 2  # the Nyquist mode now has a conjugate of its own
    return np.asarray(fft.irfft(modes, factor * len(period), axis=0, norm="forward"))
