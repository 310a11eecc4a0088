"""A rate s(x, t, u) at some nodes of u: the source term, or the flux into a wall."""

from mpi4py import MPI

import numpy as np

from cahnflow.config.parsing.formulas import coordinates
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.terms import Term
from cahnflow.core.errors import InputError
from cahnflow.core.geometry.places import format_point
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.schemes.compiled import Compiled

_LAYER = 1e-9  # of the range


class Source:
    """The rate of the setting `key`, at the time `t`.

    A rate such as -sqrt(u) has an infinite derivative at an end of the range, and no value beyond.
    So within a thin layer round an end at which it does not point outwards, the source is replaced
    by its chord. Where u cannot pass that end, the chord goes on beyond it for Newton's iterates.
    """

    def __init__(
        self, key: str, term: Term, equation: Equation, points: Floats, kept_ends: tuple[bool, bool]
    ) -> None:
        self.key, self.term, self.points = key, term, points
        self._equation, self._kept, self._clock = equation, kept_ends, np.zeros(1)
        self._value, self._derivative = (self.compiled(term, order) for order in (0, 1))
        self.reacts, self._nodes = term.uses("u"), np.arange(len(points))
        self._ends = [
            end
            for end in (0, 1)
            if self.reacts and term.points_inwards[end] and not equation.singular_ends[end]
        ]
        self.t, self._evaluated_at = 0.0, np.nan
        self.latest: Floats = np.empty(0)
        """The values that the last residual used, with which the mass balances exactly."""
        self.undefined: str | None = None
        """A message that says where the source was last found to have no value."""

    def compiled(self, term: Term, order: int = 0) -> Compiled:
        """Return a term at this source's nodes and time."""
        return Compiled(term, order, coordinates(self.points), self._clock)

    def set_time(self, t: float) -> None:
        self.t = self._clock[0] = max(t, 0)  # round-off may put the first step's start before 0

    def values(self, u: Floats) -> Floats:
        if self.reacts or self._evaluated_at != self.t:
            self._evaluated_at, self.latest = self.t, self._value.at(self._nodes, u)
            for end in self._ends:
                nodes, at_end, slope = self._chord(u, end)
                self.latest[nodes] = at_end + slope * (u[nodes] - end)
            self._note_undefined(u)
        return self.latest

    def derivatives(self, u: Floats, dt: Floats | float) -> Floats:
        """Return ds/du for the Jacobian, or zero where Newton's method would be led astray."""
        derivatives = self._derivative.at(self._nodes, u)
        for end in self._ends:
            nodes, _, derivatives[nodes] = self._chord(u, end)
        return np.where(np.isfinite(derivatives) & (dt * derivatives < 1), derivatives, 0.0)

    def check_start(self, u: Floats, comm: MPI.Comm) -> None:
        """Refuse a rate that has no value at the start, on any rank."""
        undefined = self.points[np.flatnonzero(~np.isfinite(self.values(u)))[:1]]
        for point in np.concatenate(comm.allgather(undefined)):
            raise InputError(
                f"{self.key}: at the start it is NaN or infinite at {format_point(point)}. Fix "
                "the formula."
            )

    def _chord(self, u: Floats, end: int) -> tuple[np.ndarray, Floats, Floats]:
        """Return the nodes in the layer at an end, the source there, and the chord's slope."""
        inner = 1 - _LAYER if end else _LAYER
        depths = 1 - u if end else u
        nodes = np.flatnonzero((depths if self._kept[end] else abs(depths)) < _LAYER)
        at_end, within = (
            self._value.at(nodes, np.full(len(nodes), float(place))) for place in (end, inner)
        )
        at_end[np.isnan(at_end)] = 0  # the limit of u*log(u)
        slope = (within - at_end) / (inner - end)
        return nodes, at_end, np.where(depths[nodes] < 0, slope.clip(max=0), slope)

    def _note_undefined(self, u: Floats) -> None:
        if (undefined := ~np.isfinite(self.latest) & np.isfinite(u)).any():
            node = undefined.argmax()
            self.undefined = (
                f"{self.key} is not a number at {format_point(self.points[node])}, for "
                f"u = {self._equation.low + self._equation.span * u[node]:.6g} and t = {self.t:.6g}"
            )
