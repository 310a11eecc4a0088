"""Laying rendered images out in a labelled grid with a colour bar."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import PIL.Image
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure

from cahnflow.results.figures.style import PHASE_AXIS

_PANEL_INCHES = 2.3


class Panel(NamedTuple):
    """A rendered image with a note below it, or only the note."""

    image: np.ndarray | None
    note: str = ""


class Raster(Artist):
    """An image that fills its axes. Pillow scales it in a fifth of the time that `imshow` takes."""

    def __init__(self, image: np.ndarray) -> None:
        super().__init__()
        self.image = image

    def draw(self, renderer: RendererBase) -> None:
        assert self.axes
        left, bottom, right, top = map(round, self.axes.bbox.extents)
        size = max(right - left, 1), max(top - bottom, 1)
        fitted = PIL.Image.fromarray(self.image).resize(size).convert("RGBA")
        renderer.draw_image(renderer.new_gc(), left, bottom, np.array(fitted)[::-1])


def compose(
    panels: Sequence[Sequence[Panel]],
    rows: Sequence[str],
    columns: Sequence[str],
    colours: Colormap,
    *,
    zoom: float = 1.0,
    speed: float | None = None,
    ends: tuple[float, float] | None = None,
) -> Figure:
    """Return a grid of panels. The colour bar runs up to `speed` if given, else over u's `ends`."""
    low, high = ends or (0, 1)
    axis = [low + share * (high - low) for share in PHASE_AXIS]
    shapes = [panel.image.shape for row in panels for panel in row if panel.image is not None]
    aspect = max(shape[0] / shape[1] for shape in shapes)
    width = max(zoom * _PANEL_INCHES / max(aspect, 0.6) ** 0.5, _text_inches(columns))
    margin = 0.25 * max(label.count("\n") + 1 for label in [*columns, ""])
    row_labels = _text_inches(rows)
    size = width * len(columns) + 1.6 + row_labels, (width * aspect + 0.3) * len(rows) + margin
    figure = Figure(figsize=(size[0], max(size[1], 2.2)), layout="compressed")
    grid = figure.subplots(len(rows), len(columns), squeeze=False)
    for (i, j), axes in np.ndenumerate(grid):
        image, note = panels[i][j]
        axes.set(xticks=[], yticks=[], frame_on=False, title=columns[j] * (i == 0))
        if j == 0:
            axes.set_ylabel(rows[i], rotation=0, ha="right", va="center")
        if image is None:
            axes.set_box_aspect(aspect)
            note = note.replace(" $t$", "\n$t$")
            axes.text(
                0.5, 0.5, note, ha="center", va="center", color="0.3", transform=axes.transAxes
            )
        else:
            axes.set_box_aspect(image.shape[0] / image.shape[1])
            axes.add_artist(Raster(image))
            axes.set_xlabel(note, size=9, color="0.3", labelpad=2)
    figure.colorbar(
        ScalarMappable(Normalize(*((0, speed) if speed else axis)), colours),
        ax=grid,
        label="speed $|v|$" if speed else "phase $u$" if ends else "$u$, as a share of its range",
        ticks=None if speed else np.linspace(low, high, 5),
        shrink=min(1.0, 3.2 / size[1]),
        aspect=16,
    )
    return figure


def _text_inches(labels: Sequence[str]) -> float:
    """Return the rough width of the longest line of these labels."""
    return 0.09 * max(len(line) for label in labels for line in label.split("\n"))
