"""Measurements to set beside known answers."""

from typing import Any

import numpy as np


def contact_angle(run: Any) -> float:
    """Of the circle through the final interface, clear of the wall at y = 0."""
    grid = run.field()
    middle = np.mean(run.settings["model"]["range"])
    points = grid.contour([middle], scalars="w" if "w" in grid.point_data else "u").points
    x, y, _ = points[points[:, 1] > 0.04].T
    a, b, c = np.linalg.lstsq(np.column_stack([2 * x, 2 * y, np.ones_like(x)]), x**2 + y**2)[0]
    return float(np.degrees(np.arccos(-b / np.sqrt(c + a**2 + b**2))))
