"""A first guess for the next step, extrapolated from the last ones."""

from mpi4py import MPI

import numpy as np

from cahnflow.geometry.simplices import Floats
from cahnflow.runtime.kernels import kernel

_HIGHEST_ORDER = 7


class Predictor:
    """Keeps backward differences, and extrapolates at the order that fitted the last step best."""

    def __init__(self, start: Floats, comm: MPI.Comm) -> None:
        self._comm = comm
        self._differences = np.zeros((_HIGHEST_ORDER + 1, len(start)))
        self._differences[0] = start
        self._misses = np.zeros(_HIGHEST_ORDER + 1)
        self._known = 1
        self._order = 0
        self._dt = 0.0

    def predict(self, dt: float, out: Floats) -> None:
        if dt != self._dt and self._known > 1:
            # Only the slope carries over to another spacing.
            self._differences[1] *= dt / self._dt
            self._known, self._order = 2, min(self._order, 1)
        self._dt = dt
        np.add.reduce(self._differences[: self._order + 1], axis=0, out=out)

    def record(self, x: Floats) -> None:
        _push(x, self._differences, self._known, self._misses)
        if self._comm.size > 1:
            self._comm.Allreduce(MPI.IN_PLACE, self._misses)
        best = int(self._misses[: self._known].argmin())
        # While the highest order tried is the best, try the next.
        self._order = min(best + (best == self._known - 1), _HIGHEST_ORDER)
        self._known = min(self._known + 1, _HIGHEST_ORDER + 1)


@kernel
def _push(x: Floats, differences: Floats, known: int, misses: Floats) -> None:
    """Update the differences; `misses[k]` is the squared error that order k would have made."""
    misses[:] = 0
    carried = np.empty(1024)
    for start in range(0, len(x), len(carried)):
        count = min(len(carried), len(x) - start)
        block = x[start : start + count]
        for i in range(count):
            carried[i] = block[i]
        for k in range(min(known + 1, len(differences))):
            row, miss = differences[k, start : start + count], 0.0
            for i in range(count):
                carried[i], row[i] = carried[i] - row[i], carried[i]
                miss += carried[i] ** 2
            misses[k] += miss
