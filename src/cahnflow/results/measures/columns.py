"""The columns of a run's history and of its patterns, at the times of its snapshots."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from cahnflow.config.settings.case import Case
from cahnflow.config.settings.columns import PATTERN_COLUMNS
from cahnflow.io.store.layout import PATTERNS
from cahnflow.io.store.patterns import Patterns
from cahnflow.io.store.runs import Run, read_pattern_table
from cahnflow.results.measures.blanks import Unavailable
from cahnflow.results.measures.fields import Fields

NO_DROP = "there is no drop"
_WHY_BLANK = {
    "mean_drop_size": NO_DROP,
    "largest_drop_size": NO_DROP,
    "structure_length": "u is uniform, or the mesh does not fill a box",
    "characteristic_length": "there is no interface",
}


class Columns:
    """The reader of the columns. Snapshots are read only for those that the run did not save."""

    def __init__(self, run: Run, case: Case, fields: Callable[[], Fields]) -> None:
        self._run, self._case, self._fields, self._times = run, case, fields, run.times
        self._patterns = lru_cache(1)(self._patterns_at)

    def get(self, name: str, index: int) -> float:
        if name == "t":
            return self._times[index]
        found = (
            self._patterns(index)[name] if name in PATTERN_COLUMNS else self._history(name, index)
        )
        if math.isnan(found):
            raise Unavailable(_WHY_BLANK.get(name, f"the run did not record {name} at that time"))
        return float(found)

    def _history(self, name: str, index: int) -> float:
        history, t = self._run.history, self._times[index]
        applies = {
            "net_inflow": self._case.boundary.lets_mass_through,
            "produced": self._case.model.source,
        }
        if not applies.get(name, True):
            return 0.0
        if name not in history:
            raise Unavailable(f"this {self._case.scheme.name} run has no column {name}")
        times, values = history["t"].to_numpy(), history[name].to_numpy()
        slack = 1e-9 * history["dt"].to_numpy()[min(np.searchsorted(times, t), len(times) - 1)]
        row = min(np.searchsorted(times, t - slack - 1e-14 * t), len(times) - 1)
        if times[row] - t <= slack + 1e-14 * t or name in ("step", "dt"):
            return float(values[row])
        # The snapshot lies within a step.
        extreme, _, field = name.partition("_")
        if extreme in ("min", "max"):
            return float(getattr(np, extreme)(self._fields().saved(index)[field]))
        return float(np.interp(t, times[row - 1 : row + 1], values[row - 1 : row + 1]))

    def _patterns_at(self, index: int) -> dict[str, float]:
        if self._stored_patterns:
            return self._stored_patterns[index]
        self._rebuilt_patterns.measure(self._times[index], self._fields().phase(index))
        return self._rebuilt_patterns.last

    @cached_property
    def _stored_patterns(self) -> list[dict[str, float]]:
        table = read_pattern_table(self._run, PATTERNS)
        return [] if table is None else list(table.to_dict("records"))

    @cached_property
    def _rebuilt_patterns(self) -> Patterns:
        return Patterns(self._fields().grid, self._case.model_dump())
