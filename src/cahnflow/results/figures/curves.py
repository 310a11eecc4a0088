"""Curves of runs, as means over seeds with their spread."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cahnflow.core.geometry.simplices import Floats
from cahnflow.results.figures.legends import distinguishable
from cahnflow.results.figures.plotted_runs import PlottedRun, ensembles, swept_keys
from cahnflow.results.figures.selection import selection_note, subsample

_MOST_SEEDS, _MOST_POINTS, _MOST_MARKED = 200, 2000, 25

type Source = Callable[[PlottedRun], "pd.Series[float] | None"]
"""A function that gives a run's curve, as values over their index, or None if it has none."""


class Curves:
    """A curve for each ensemble of `wanted` runs, or for as many as a reader can tell apart."""

    def __init__(
        self,
        runs: list[PlottedRun],
        by: str | None = None,
        wanted: Callable[[PlottedRun], bool] = bool,
    ) -> None:
        keys = swept_keys(runs, by)
        groups = {
            group[0]: group[:_MOST_SEEDS] for group in ensembles([*filter(wanted, runs)], keys)
        }
        chosen, self.styles = distinguishable(list(groups), keys, by)
        self.ensembles, self._total = (
            [groups[first] for first in chosen],
            len(ensembles(runs, keys)),
        )
        self._drawn: dict[PlottedRun, int] = {}

    def draw(self, axes: Axes, source: Source, *, swapped: bool = False) -> bool:
        """Draw the curves, with their index along y if `swapped`. Return whether there is any."""
        counts = []
        for group in self.ensembles:
            lines = [line for one in group if (line := source(one)) is not None]
            if not (lines := [line for line in lines if np.isfinite(line).any()]):
                continue
            self._drawn[group[0]] = max(self._drawn.get(group[0], 0), len(lines))
            along, values, deviation = mean_curve(lines)
            counts.append(are_counts(pd.Series(values)))
            x, y = (values, along) if swapped else (along, values)
            style = self.styles.of(group[0])
            axes.plot(x, y, **style, marker="." if len(x) <= _MOST_MARKED else "")
            if deviation is not None:
                shade = axes.fill_betweenx if swapped else axes.fill_between
                low, high = values - deviation, values + deviation
                shade(along, low, high, color=style["color"], alpha=0.2, lw=0)
            if group[0].diverged:
                last = np.flatnonzero(np.isfinite(values))[-1]
                mark_divergence(axes, x[last], y[last], color=style["color"])
        if counts and all(counts):
            count_along(axes, "x" if swapped else "y")
        return bool(counts)

    def explain(self, panels: list[Axes]) -> str:
        """Add the legend of the curves drawn since the last call, and return a caption's note."""
        drawn, self._drawn = self._drawn, {}
        if not drawn:
            return ""
        note = self.styles.explain(panels, list(drawn))
        note += selection_note(len(drawn), self._total, "curves")
        if (seeds := max(drawn.values())) > 1:
            note += f" Lines are means over up to {seeds} seeds, and shades one standard deviation."
        return note


def mean_curve(lines: list["pd.Series[float]"]) -> tuple[Floats, Floats, Floats | None]:
    """Return the points of the shortest line, and there the lines' mean and standard deviation."""
    if len(lines) == 1:
        kept = lines[0].iloc[_extremes(lines[0].to_numpy(float))]
        return kept.index.to_numpy(float), kept.to_numpy(float), None
    shortest = min(lines, key=lambda line: line.index[-1])
    along = np.array(subsample(list(shortest.index), _MOST_POINTS), float)
    samples = pd.DataFrame([np.interp(along, line.index, line) for line in lines])
    return along, samples.mean().to_numpy(), samples.std().to_numpy()


def are_counts(values: "pd.Series[float]") -> bool:
    """Return whether all the values that are there are whole numbers."""
    return bool((values.dropna() % 1 == 0).all())


def count_along(axes: Axes, letter: str) -> None:
    """Put an axis's ticks on whole numbers only."""
    axis = axes.xaxis if letter == "x" else axes.yaxis
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def mark_divergence(axes: Axes, x: float, y: float, **style: Any) -> None:
    axes.plot(x, y, "X", markersize=9, markeredgecolor="black", clip_on=False, **style)


def _extremes(values: Floats) -> np.ndarray:
    """Return the indices of each block's minimum and maximum, so that thinning keeps peaks."""
    block_size = max(1, len(values) // _MOST_POINTS)
    starts = np.arange(0, len(values) - block_size + 1, block_size)
    blocks = values[: len(starts) * block_size].reshape(-1, block_size)
    return np.unique(
        [0, len(values) - 1, *starts + blocks.argmin(axis=1), *starts + blocks.argmax(axis=1)]
    )
