"""Known answers, and measurements to set beside them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyvista
from scipy.spatial import KDTree
from scipy.special import erfc

PFHUB_TIMES = (5, 10, 20, 100, 1000, 10000)
# 1b's is a cosine-spectral solution of 200 x 200 modes and steps of 0.02; the others are uploads.
PFHUB = {
    "1a": {
        "MEMPHIS": (316.42, 297.76, 209.22, 135.22, 81.98, 34.70),
        "MOOSE": (316.14, 295.74, 215.59, 140.61, 83.02, 34.13),
    },
    "1b": {"spectral": (317.02, 304.13, 209.42, 129.89, 73.98)},
    "1c": {
        "MOOSE": (31.61, 29.36, 21.37, 14.37, 8.34, 4.77),
        "another MOOSE run": (31.41, 26.84, 21.29, 13.91, 8.69, 4.80),
    },
}
# The least circularity, the top speed and the last height. docs/validation.md names the sources.
BUBBLES = {
    "bubble_1": {"circularity": 0.9013, "speed": 0.2417, "height": 1.0817},
    "bubble_2": {"speed": 0.2502, "height": 1.1377},
    "bubble_3d": {"speed": 0.357, "height": 1.471},
}


def contact_angle(run: Any) -> float:
    """Return the contact angle of a circle fitted to the final interface, away from y = 0."""
    grid = run.field()
    middle = np.mean(run.settings["model"]["range"])
    points = grid.contour([middle], scalars="w" if "w" in grid.point_data else "u").points
    x, y, _ = points[points[:, 1] > 0.04].T
    a, b, c = np.linalg.lstsq(np.column_stack([2 * x, 2 * y, np.ones_like(x)]), x**2 + y**2)[0]
    return float(np.degrees(np.arccos(-b / np.sqrt(c + a**2 + b**2))))


def decay_rate(amplitude: pd.Series) -> float:
    """Return a wave's rate of decay in the second half of a run, when its profile has settled."""
    late = amplitude.iloc[len(amplitude) // 2 :]
    return float(-np.polyfit(late.index, np.log(late), 1)[0])


def prosperetti(times: Any, viscosity: float, k: float) -> Any:
    """Return a small wave's amplitude over its first, if both densities and the tension are 1."""
    damping, frequency_squared = viscosity * k**2, k**3 / 2
    roots = np.roots([1, -(damping**0.5), -damping, damping**1.5, frequency_squared])
    amplitude = 0
    for z in roots:
        weight = z * frequency_squared / ((z**2 - damping) * np.prod(roots[roots != z] - z))
        amplitude += weight * np.exp((z**2 - damping) * times) * erfc(z * np.sqrt(times))
    return np.real(amplitude)


def capillary_wave_error(amplitude: pd.Series) -> float:
    """Return the root-mean-square error of the study `capillary_wave`, over its first amplitude."""
    exact = prosperetti(amplitude.index.to_numpy(), viscosity=0.01826, k=2 * np.pi)
    return float(np.sqrt(np.mean((amplitude / 0.01 - exact) ** 2)))


def observed_order(runs: Sequence[Any], field: str) -> float:
    """Return the order of a last field, from three runs that each halve h or the step."""
    grids = [run.field() for run in runs]
    values = [grid[field][KDTree(grid.points).query(grids[0].points)[1]] for grid in grids]
    coarse, fine = map(np.linalg.norm, np.diff(values, axis=0))
    return float(np.log2(coarse / fine))


def thermal_variances(run: Any, most_half_waves: int) -> tuple[Any, Any]:
    """Return k² and the mean of |u_k|² / volume for the cosine modes of a run in a unit box.

    The first snapshots, in which the fluctuations still grow, are left out.
    """
    grid, dimension = run.field(), run.record["dimension"]
    cells = grid.cell_connectivity.reshape(-1, dimension + 1)
    points = grid.points[:, :dimension]
    sizes = abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]))
    weights = np.bincount(cells.ravel(), np.repeat(sizes / sizes.sum(), dimension + 1))
    waves = np.indices([most_half_waves + 1] * dimension).reshape(dimension, -1).T[1:]
    modes = np.prod(np.cos(np.pi * waves[:, None] * points) * np.sqrt(1 + (waves[:, None] > 0)), 2)
    snapshots = run.record["snapshots"][len(run.times) // 20 :]
    fields = np.array([pyvista.read(run.folder / one["file"])["u"] for one in snapshots])
    amplitudes = (fields - fields.mean()) @ (modes * weights / (dimension + 1)).T
    return np.pi**2 * (waves**2).sum(axis=1), np.mean(amplitudes**2, axis=0)
