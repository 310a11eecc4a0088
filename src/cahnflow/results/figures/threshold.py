"""The figure of a search: the runs that it tried, and the boundary between their outcomes."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cahnflow.config.settings.columns import SEEDS
from cahnflow.config.settings.figures import escape_mathtext
from cahnflow.config.settings.search import Search
from cahnflow.planning.plan import Plan, Study
from cahnflow.planning.thresholds import FOUND, Threshold, Trial
from cahnflow.results.figures.labels import format_value, format_values, label_of
from cahnflow.results.figures.style import (
    PALETTE,
    Picture,
    em,
    new_figure,
    new_panels,
    save,
    set_log_scale,
)

_COLOURS = {"false": PALETTE[0], "true": PALETTE[1]}
_MARKS: dict[str, dict[str, Any]] = {
    "false": {"marker": "o", "color": _COLOURS["false"], "markerfacecolor": "white"},
    "true": {"marker": "o", "color": _COLOURS["true"]},
    "diverged": {"marker": "x", "color": "black"},
    "undefined": {"marker": "D", "color": "0.45", "markerfacecolor": "white"},
    "refused": {"marker": "+", "color": "0.45"},
}
_SHADE = 0.12
_MAX_PANELS, _MAX_NAMED_ROWS = 9, 30
_LOG_RATIO = 30

type _Groups = dict[tuple[tuple[str, Any], ...], list[Threshold]]
"""Thresholds by the swept keys and values that they share."""


def draw_threshold(plan: Plan, study: Study) -> Iterator[Picture]:
    """Yield the figure of a study's search, if it has one."""
    if not (search := study.search):
        return
    thresholds = study.thresholds
    keys = [key for key in thresholds[0].values if len(_grouped(thresholds, [key])) > 1]
    others = [key for key in keys if key not in SEEDS]
    numeric = [k for k in others if all(type(t.values[k]) in (int, float) for t in thresholds)]
    caption = f"The runs that the search tried, and where '{search.where}' changes."
    across = max(numeric, key=lambda key: len(_grouped(thresholds, [key])), default=None)
    panels = _grouped(thresholds, [key for key in others if key != across])
    # Keys that are swept together would leave one combination in each panel.
    if across and len(panels) < len(_grouped(thresholds, others)):
        figure = _draw_boundaries(study, search, across, dict([*panels.items()][:_MAX_PANELS]))
        if len(panels) > _MAX_PANELS:
            caption += f" These are the first {_MAX_PANELS} of {len(panels)} combinations."
    elif len(thresholds) > 1:
        figure = _draw_rows(study, search, _grouped(thresholds, others or keys))
    else:
        figure = _draw_single(study, search, thresholds[0])
    if others and others != keys:
        caption += " The threshold is the mean over the seeds, with their standard deviation."
    yield save(figure, plan.results.figures(study.name), "threshold", caption)


def _draw_single(study: Study, search: Search, threshold: Threshold) -> Figure:
    """Draw the outcome of each run against the varied value."""
    axes = (figure := new_figure(5.6, 2.9)).add_subplot()
    seen = {trial.outcome for trial in threshold.trials}
    outcomes = [name for name in _MARKS if name in seen or name in _COLOURS]
    _mark(axes, threshold.trials, lambda trial: (trial.value, outcomes.index(trial.outcome)))
    if threshold.low is not None and threshold.high is not None:
        first, *_, last = threshold.trials
        for end, edge in ((first, threshold.low), (last, threshold.high)):
            axes.axvspan(end.value, edge, color=_COLOURS[end.outcome], alpha=_SHADE, linewidth=0)
        axes.axvline(_centre([threshold])[0], color="black", linewidth=1)
        low, high = format_values([threshold.low, threshold.high]).values()
        axes.set_title(f"threshold between {low} and {high}")
    else:
        axes.set_title(f"no threshold: {_failings([threshold])}")
    axes.set_yticks(range(len(outcomes)), outcomes)
    axes.set(
        xlabel=label_of(study.figures, search.vary),
        ylabel=_condition(search, longest=24),
        ylim=(-0.5, len(outcomes) - 0.5),
    )
    return figure


def _draw_rows(study: Study, search: Search, rows: _Groups) -> Figure:
    """Draw a row of runs for each category, or for each seed."""
    axes = (figure := new_figure(5.6, min(1.6 + 0.45 * len(rows), 8))).add_subplot()
    for place, group in enumerate(rows.values()):
        for threshold, y in zip(group, place + _offsets(len(group), 0.6), strict=True):
            _mark(axes, threshold.trials, lambda trial, y=y: (trial.value, y), size=_size(group))
        centre, spread = _centre(group)
        if math.isnan(centre):
            where = axes.get_yaxis_transform()
            axes.text(1.01, place, _failings(group), transform=where, va="center", size="small")
        else:
            axes.vlines(centre, place - 0.4, place + 0.4, "black", label="threshold", zorder=3)
            axes.errorbar(centre, place, xerr=spread, color="black", linewidth=1, capsize=2)
    names = [", ".join(format_value(value) for _, value in values) for values in rows]
    every = math.ceil(len(rows) / _MAX_NAMED_ROWS)
    axes.set_yticks(range(0, len(rows), every), names[::every])
    axes.set(
        xlabel=label_of(study.figures, search.vary),
        ylabel=", ".join(label_of(study.figures, key) for key, _ in next(iter(rows))),
        ylim=(len(rows) - 0.4, -0.6),
    )
    _add_legend(figure, search)
    return figure


def _draw_boundaries(study: Study, search: Search, across: str, panels: _Groups) -> Figure:
    """Draw the threshold against a swept number, in a panel for each value of the other keys."""
    figure, all_axes = new_panels(len(panels))
    for axes, (values, thresholds) in zip(all_axes, panels.items(), strict=True):
        _draw_boundary(axes, across, thresholds)
        words = (f"{label_of(study.figures, key)} = {format_value(one)}" for key, one in values)
        axes.set(
            title=", ".join(words),
            xlabel=label_of(study.figures, across),
            ylabel=label_of(study.figures, search.vary),
        )
    _add_legend(figure, search)
    return figure


def _draw_boundary(axes: Axes, across: str, thresholds: list[Threshold]) -> None:
    groups = dict(sorted(_grouped(thresholds, [across]).items()))
    x = np.array([value for ((_, value),) in groups], dtype=float)
    is_log = x[0] > 0 and x[-1] >= _LOG_RATIO * x[0]
    along = np.log(x) if is_log else x
    room = min([*np.diff(along) / 4, (np.ptp(along) or 1) / 15])
    for at, middle, group in zip(x, along, groups.values(), strict=True):
        shifted = middle + _offsets(len(group), room)
        for threshold, place in zip(group, np.exp(shifted) if is_log else shifted, strict=True):
            _mark(axes, threshold.trials, lambda t, x=place: (x, t.value), size=_size(group))
        if failings := _failings(group):
            style: Any = {"rotation": 90, "va": "center", "size": "small", "color": "0.3"}
            where = ("data", "axes fraction")
            axes.annotate(failings, (at, 0.5), (7, 0), where, "offset points", **style)
    if is_log:
        set_log_scale(axes, "x")
    elif (x == x.round()).all():
        axes.locator_params("x", integer=True)
    centre, spread = np.transpose([_centre(group) for group in groups.values()])
    if not (found := [threshold for threshold in thresholds if threshold.status == FOUND]):
        return
    axes.errorbar(x, centre, spread, color="black", capsize=3, label="threshold", zorder=3)
    for side in (0, -1):
        (value, outcome, _), *others = {threshold.trials[side] for threshold in found}
        if not others:  # or else the outcomes lie one way up here, and the other way there
            axes.fill_between(x, value, centre, color=_COLOURS[outcome], alpha=_SHADE, linewidth=0)


def _mark(
    axes: Axes, trials: list[Trial], place: Callable[..., tuple[float, float]], size: float = 6
) -> None:
    """Draw each trial at its place, with the mark of its outcome."""
    for outcome, style in _MARKS.items():
        if points := [place(trial) for trial in trials if trial.outcome == outcome]:
            axes.plot(*np.transpose(points), linestyle="", markersize=size, label=outcome, **style)


def _add_legend(figure: Figure, search: Search) -> None:
    drawn = {
        name: handle
        for axes in figure.axes
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    names = [name for name in (*_MARKS, "threshold") if name in drawn]
    figure.legend(
        [drawn[name] for name in names],
        names,
        title=_condition(search, longest=40),
        loc="outside upper center",
        ncols=max(int(figure.get_figwidth() / (7.5 * em())), 1),
        columnspacing=1,
        handletextpad=0.4,
    )


def _condition(search: Search, longest: int) -> str:
    return escape_mathtext(search.where) if len(search.where) <= longest else "the condition"


def _centre(group: list[Threshold]) -> tuple[float, float]:
    """Return a threshold and its uncertainty, or their mean and deviation over several seeds.

    Both are NaN unless every seed has a threshold, since the mean of the others would be biased.
    """
    ends = np.array([(threshold.low, threshold.high) for threshold in group], dtype=float)
    middles = ends.mean(axis=1)
    return middles.mean(), middles.std(ddof=1) if len(group) > 1 else np.ptp(ends) / 2


def _failings(group: list[Threshold]) -> str:
    statuses = dict.fromkeys(threshold.status for threshold in group if threshold.status != FOUND)
    return ", ".join(statuses).replace("-", " ")


def _grouped(thresholds: Iterable[Threshold], keys: list[str]) -> _Groups:
    groups: _Groups = defaultdict(list)
    for threshold in thresholds:
        groups[tuple((key, threshold.values[key]) for key in keys)].append(threshold)
    return groups


def _offsets(count: int, room: float) -> np.ndarray:
    """Return the shifts that set the runs of several seeds side by side."""
    return (np.arange(count) - (count - 1) / 2) * room / count


def _size(group: list[Threshold]) -> float:
    return 5 if len(group) == 1 else 3.5
