"""A quantity at the end of the runs against another, with its spread over seeds."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cahnflow.config.settings.columns import SEEDS
from cahnflow.results.figures.curves import are_counts, count_along, mark_divergence
from cahnflow.results.figures.labels import format_values
from cahnflow.results.figures.legends import LineStyles, distinguishable
from cahnflow.results.figures.plotted_runs import (
    Ensemble,
    PlottedRun,
    are_numbers,
    determines,
    ensembles,
    grouped,
    in_step_note,
    independent_keys,
    levels_of,
    swept_keys,
    with_keys,
)
from cahnflow.results.figures.selection import selection_note, subsample
from cahnflow.results.figures.style import em, text_inches

_MOST_TICKS, _MOST_NAMES = 5, 20


class _Scale:
    """The places of a quantity's values along an axis: numbers as they are, and words in turn."""

    def __init__(self, runs: list[PlottedRun], name: str) -> None:
        self.name, self.is_setting = name, runs[0].is_setting(name)
        values = (plotted.quantities[name] for plotted in runs)
        self.levels = levels_of(value for value in values if not pd.isna(value))
        self.numeric = are_numbers(self.levels)
        self._means: list[float] = []

    def place(self, group: Ensemble) -> tuple[float, float]:
        """Return the mean and the standard deviation of an ensemble, or NaN where it has none."""
        values = [plotted.quantities[self.name] for plotted in group]
        known = [value for value in values if not pd.isna(value)]
        places = np.array(known if self.numeric else [*map(self.levels.index, known)], float)
        if not known or (group[0].diverged and self.numeric and not self.is_setting):
            return np.nan, np.nan
        self._means.append(places.mean())
        return places.mean(), places.std(ddof=1) if np.ptp(places) else np.nan

    def set_ticks(self, axes: Axes, letter: str) -> None:
        axis = axes.xaxis if letter == "x" else axes.yaxis
        if not self.numeric:
            set_level_ticks(axes, letter, self.levels, _MOST_NAMES)
            axes.set(**{f"{letter}lim": (-0.5, len(self.levels) - 0.5)})
        elif self.is_setting and _is_geometric(self.levels):
            axes.set(**{f"{letter}scale": "log"})
            ticks = format_values(subsample(self.levels, _MOST_TICKS))
            axis.set_ticks(list(ticks), list(ticks.values()))
            axis.set_ticks([], minor=True)
        elif are_counts(pd.Series([*self.levels, *self._means], dtype=float)):
            count_along(axes, letter)


def main_keys(runs: list[PlottedRun]) -> list[str]:
    """Return the swept keys to plot against: numbers first, and those with the most values."""

    def merit(key: str) -> tuple[bool, int]:
        levels = levels_of(plotted.values[key] for plotted in runs)
        return are_numbers(levels), len(levels)

    return sorted(independent_keys(runs), key=merit, reverse=True)


def draw_against(axes: Axes, runs: list[PlottedRun], x: str, y: str, by: str | None = None) -> str:
    """Draw y against x with a legend, and return a note for the caption.

    Lines join the runs along a setting. Between two results there are only markers.
    """
    scales = _Scale(runs, x), _Scale(runs, y)
    settings = [scale for scale in scales if scale.is_setting]
    on_axes = [scale.name for scale in settings]
    joined = bool(settings) and settings[0].numeric and on_axes[0] not in SEEDS
    joined &= not by or runs[0].is_setting(by)
    axes.set(xlabel=runs[0].label_of(x), ylabel=runs[0].label_of(y))
    if not (runs := with_keys(runs, *on_axes, by)):
        return ""
    keys = swept_keys(runs, *on_axes, by)
    across = [k for k in keys if k == by or not any(determines(runs, a, k) for a in on_axes)]
    lines = {line[0]: line for line in grouped(runs, across)}
    chosen, styles = list(lines), LineStyles(list(lines), across, by)
    if joined:
        chosen, styles = distinguishable(chosen, across, by)
    # Markers that share a word's place stand side by side.
    room = 0.4 * (not scales[0].numeric and len(runs) > len(scales[0].levels))
    drawn, seeds = [], 1
    for place, first in enumerate(chosen):
        groups = ensembles(lines[first], keys)
        style = styles.of(first, markers=True) | ({} if joined else {"linestyle": ""})
        shift = room * ((place + 0.5) / len(chosen) - 0.5)
        drawn += _draw_line(axes, groups, scales, style, shift)
        seeds = max(seeds, *map(len, groups))
    for scale, letter in zip(scales, "xy", strict=True):
        scale.set_ticks(axes, letter)
    note = styles.explain([axes], drawn, markers=True, lines=joined)
    unnamed = [key for key in keys if key not in (*across, *on_axes)]
    note += in_step_note(" and ".join(on_axes), unnamed) + selection_note(
        len(chosen), len(lines), "lines"
    )
    if blank := sum(not one.diverged and pd.isna(one.quantities[y]) for one in runs):
        note += f" {blank} of the {len(runs)} values of {y} are blank."
    return note + f" Bars are one standard deviation over up to {seeds} seeds." * (seeds > 1)


def set_level_ticks(axes: Axes, letter: str, levels: list[Any], most: int) -> None:
    """Name the places 0, 1, 2 and so on along an axis by their levels."""
    places, named = zip(*subsample(list(enumerate(levels)), most), strict=True)
    texts = list(format_values(named).values())
    (axes.xaxis if letter == "x" else axes.yaxis).set_ticks(places, texts)
    room = 0.85 * axes.bbox.width / axes.figure.dpi
    if letter == "x" and len(texts) * (max(map(text_inches, texts)) + em() / 2) > room:
        axes.set_xticklabels(texts, rotation=45, ha="right", rotation_mode="anchor")


def _draw_line(
    axes: Axes,
    groups: list[Ensemble],
    scales: tuple[_Scale, _Scale],
    style: dict[str, Any],
    shift: float,
) -> list[PlottedRun]:
    """Draw a marker for each ensemble, and return a run for each that is to be seen."""
    points = np.array([[scale.place(group) for scale in scales] for group in groups])
    points[:, 0, 0] += shift
    known = np.isfinite(points[..., 0]).all(axis=1)
    drawn = [group[0] for group, seen in zip(groups, known, strict=True) if seen]
    for group, x in zip(groups, points[:, 0, 0], strict=True):
        if group[0].diverged and group[0] not in drawn and np.isfinite(x):
            edge = axes.get_xaxis_transform()
            mark_divergence(axes, x, 1, color=style["color"], transform=edge)
            drawn.append(group[0])
    along = int(not scales[0].is_setting)
    # A blank value breaks the line, and its place stays on the axis.
    axes.update_datalim(np.nan_to_num(points[..., 0]), *(scale.is_setting for scale in scales))
    points = points[known | [not group[0].diverged for group in groups]]
    (x, dx), (y, dy) = points[np.argsort(points[:, along, 0])].transpose(1, 2, 0)
    axes.plot(x, y, **style)
    if np.isfinite([dx, dy]).any():
        dx, dy = (spread if np.isfinite(spread).any() else None for spread in (dx, dy))
        axes.errorbar(x, y, dy, dx, fmt="none", ecolor=style["color"], elinewidth=1, capsize=3)
    return drawn


def _is_geometric(levels: list[float]) -> bool:
    """Return whether the levels are spread far more evenly on a logarithmic axis."""
    if len(levels) < 3 or levels[0] <= 0 or levels[-1] < 3.9 * levels[0]:
        return False
    ratios, steps = np.diff(np.log(levels)), np.diff(levels)
    return bool(ratios.max() < 2 * ratios.min() and steps.max() > 1.9 * steps.min())
