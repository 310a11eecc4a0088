"""Values on a grid whose lines run along the axes."""

from typing import NamedTuple

import numpy as np

from cahnflow.geometry.simplices import Floats


class Raster(NamedTuple):
    lines: list[Floats]
    """Along each axis, rising."""
    values: Floats
    """[x, y, z], or with a last index for the component."""
    by_cell: bool
    """Whether the values stand between the lines, and not where they cross."""

    @property
    def bounds(self) -> Floats:
        return np.array([lines[[0, -1]] for lines in self.lines]).T

    def stretched(self, bounds: Floats) -> "Raster":
        ends = zip(self.lines, self.bounds.T, bounds.T, strict=True)
        return self._replace(lines=[np.interp(lines, old, new) for lines, old, new in ends])

    def at(self, points: Floats, *, smooth: bool) -> Floats:
        """Multilinear, unless it is by cell and not `smooth`. Outside, the nearest value."""
        from scipy.interpolate import RegularGridInterpolator

        if self.by_cell and not smooth:
            pairs = zip(self.lines, points.T, strict=True)
            return np.asarray(self.values[tuple(np.searchsorted(x[1:-1], p) for x, p in pairs)])
        places = [(x[1:] + x[:-1]) / 2 for x in self.lines] if self.by_cell else self.lines
        within = np.clip(points, [x[0] for x in places], [x[-1] for x in places])
        return np.asarray(RegularGridInterpolator(places, self.values)(within))
