"""Means and norms over the domain, of fields that are given by this rank's own values of u."""

import math

from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.schemes.scheme import Scheme


class Norms:
    """The volume-weighted mean, root mean square and standard deviation. Each is collective."""

    def __init__(self, scheme: Scheme) -> None:
        self._comm = scheme.domain.comm
        self._weights = scheme.row_volumes()[scheme.layout.owned["u"]] / scheme.domain.volume
        self._held = scheme.dirichlet.nodes if scheme.dirichlet else None

    def mean(self, values: Floats) -> float:
        own = float(self._weights @ values)
        return self._comm.allreduce(own) if self._comm.size > 1 else own

    def rms(self, values: Floats) -> float:
        """Return the root mean square, without the values that walls hold, which have no error."""
        squares = values * values
        if self._held is not None:
            squares[self._held] = 0
        return math.sqrt(self.mean(squares))

    def std(self, values: Floats) -> float:
        return self.rms(values - self.mean(values))
