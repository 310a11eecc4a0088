"""Fields in 1D, as lines: each run over time, all runs at their end, and an animation."""

from collections.abc import Iterator
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cahnflow.core.geometry.simplices import Floats, lagrange_nodes
from cahnflow.io.store.runs import field_at
from cahnflow.results.figures.legends import add_legend, dash_of, distinguishable
from cahnflow.results.figures.plotted_runs import PlottedRun, selection_note, subsample
from cahnflow.results.figures.style import Picture, frozen_layout, save, scheme_style

_MOST_RUNS, _MOST_TIMES, _MOST_FRAMES, _ACROSS = 12, 7, 41, 3
_NOTE = " The band is the range. For dg-upw the field is w."


def draw_profiles(runs: list[PlottedRun], folder: Path, prefix: str = "") -> Iterator[Picture]:
    chosen = subsample(runs, _MOST_RUNS)
    caption = "The phase of each run over time." + _NOTE + selection_note(len(chosen), len(runs))
    yield save(_by_time(chosen), folder, f"{prefix}fields", caption, pdf=True)

    chosen = distinguishable(runs, without=[])
    note, figure = _NOTE + selection_note(len(chosen), len(runs)), Figure(figsize=(8, 3.8))
    axes = _framed(figure.subplots(), chosen)
    lines = [
        axes.plot(
            *_profile(plotted, plotted.run.times[-1]),
            color=scheme_style(plotted.scheme)["color"],
            linestyle=dash_of(plotted, chosen, []),
        )[0]
        for plotted in chosen
    ]
    add_legend(figure, chosen, [])
    title = axes.set_title("at the end")
    yield save(figure, folder, "profiles", "The final phase of the runs." + note, pdf=True)

    times = subsample(sorted({t for plotted in chosen for t in plotted.run.times}), _MOST_FRAMES)
    writer = PillowWriter(fps=min(max(len(times) // 4, 1), 6))
    with frozen_layout(figure), writer.saving(figure, folder / f"{prefix}animation.gif", dpi=90):
        for t in times:
            for line, plotted in zip(lines, chosen, strict=True):
                line.set_data(*_profile(plotted, max(s for s in plotted.run.times if s <= t)))
            title.set_text(f"$t$ = {t:.4g}")
            writer.grab_frame()
    caption = "The saved snapshots in turn; time.frames saves more of them."
    yield Picture(f"{prefix}animation", caption + note, (".gif",))


def _by_time(runs: list[PlottedRun]) -> Figure:
    across = len(runs) if len(runs) <= _ACROSS else 2 if len(runs) == 4 else _ACROSS
    down = -(-len(runs) // across)
    figure, lines = Figure(figsize=(1.8 + 4 * across, 0.5 + 2.7 * down)), {}
    times = subsample(sorted({t for plotted in runs for t in plotted.run.times}), _MOST_TIMES)
    shades = mpl.colormaps["viridis"](np.linspace(0.9, 0, len(times)))
    for place, plotted in enumerate(runs, 1):
        axes = _framed(figure.add_subplot(down, across, place), [plotted])
        axes.set_title(plotted.label("\n" if len(plotted.label()) > 40 else ", "))
        for t, shade in zip(times, shades, strict=True):
            if t in plotted.run.times:
                (lines[t],) = axes.plot(*_profile(plotted, t), color=shade)
    labels = [f"$t$ = {t:g}" for t in sorted(lines)]
    figure.legend([lines[t] for t in sorted(lines)], labels, loc="outside right upper")
    return figure


def _framed(axes: Axes, runs: list[PlottedRun]) -> Axes:
    """Shade the range of u, and fit the axes to the values up to one range's width outside it."""
    for low, high in {plotted.case.model.range for plotted in runs}:
        axes.axhspan(low, high, color="0.94", zorder=0)
    extremes = [plotted.run.record[end] for plotted in runs for end in ("min_u", "max_u")]
    bottom, top = max(min(extremes), 2 * low - high), min(max(extremes), 2 * high - low)
    margin = 0.05 * (top - bottom) if top - bottom > 1e-9 * (high - low) else 0.05 * (high - low)
    axes.set(xlabel="$x$", ylabel="$u$", ylim=(bottom - margin, top + margin), xmargin=0)
    return axes


def _profile(plotted: PlottedRun, t: float) -> tuple[Floats, Floats]:
    """Return x and u from left to right, with NaN between disconnected parts of the mesh."""
    field = field_at(plotted.run, t)
    x = field.mesh.positions(lagrange_nodes(1, field.degree))[..., 0]
    order = np.argsort(x.mean(axis=1))[:, None], np.argsort(x[np.argsort(x.mean(axis=1))], axis=1)
    x, u = x[order], field.values[order]
    gaps = x.shape[1] * (1 + np.flatnonzero(x[1:, 0] > x[:-1, -1]))
    return np.insert(x.ravel(), gaps, np.nan), np.insert(u.ravel(), gaps, np.nan)
