"""The structure factor S(k), the shell-averaged power spectrum of a field on a box."""

from collections.abc import Collection

import numpy as np
from scipy import fft

from cahnflow.core.geometry.locate import Locator
from cahnflow.core.geometry.simplices import Floats, SimplexMesh

_MOST_POINTS = 2**20


def fills_its_box(mesh: SimplexMesh) -> bool:
    return bool(mesh.volumes.sum() > (1 - 1e-6) * np.ptp(mesh.points, axis=0).prod())


class Spectra:
    """A transform that is Fourier along periodic axes, and cosine between walls to avoid jumps."""

    def __init__(self, mesh: SimplexMesh, periodic: Collection[int]) -> None:
        low, size = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
        spacing = (size.prod() / min(len(mesh.cells), _MOST_POINTS)) ** (1 / mesh.dimension)
        self._shape, self._periodic = np.ceil(size / spacing).astype(int), periodic
        centres = np.indices([*self._shape]).reshape(mesh.dimension, -1).T + 0.5
        self.sample_points = Locator(mesh).locate(low + centres * size / self._shape)
        """The cell and the barycentric coordinates of each point of the transform's grid."""
        self._weight = size.prod() / self._shape.prod()
        along = [
            np.pi / side * (2 * fft.fftfreq(n, 1 / n) if axis in periodic else np.arange(n))
            for axis, (side, n) in enumerate(zip(size, self._shape, strict=True))
        ]
        self._k = np.sqrt(sum(k**2 for k in np.meshgrid(*along, indexing="ij"))).ravel()
        width = min(np.pi / side * (1 + (axis in periodic)) for axis, side in enumerate(size))
        self._shells = np.where(self._k <= np.pi / spacing, np.rint(self._k / width), 0).astype(int)

    def structure_factor(self, samples: Floats) -> tuple[Floats, Floats]:
        """Return each shell's wave number k, weighted by its modes' power, and its mean S."""
        modes = samples.reshape(self._shape)
        modes = modes - modes.mean()
        for axis in sorted(range(modes.ndim), key=lambda axis: axis in self._periodic):
            modes = (fft.fft if axis in self._periodic else fft.dct)(modes, axis=axis, norm="ortho")
        power = self._weight * abs(modes.ravel()) ** 2 + 1e-300
        count, total, moment = (
            np.bincount(self._shells, w)[1:] for w in (None, power, power * self._k)
        )
        return moment[count > 0] / total[count > 0], total[count > 0] / count[count > 0]
