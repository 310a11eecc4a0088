"""One look for all figures, and how they are saved."""

from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from cahnflow.settings.schemes import SCHEMES

# Okabe and Ito's palette, which readers with any kind of colour blindness can tell apart.
_PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>"
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_WARM_MAPS = ("plasma", "inferno", "magma", "coolwarm", "RdBu")
SETTINGS: Any = {
    "font.size": 11,
    "axes.titlesize": 11,
    "legend.fontsize": 10,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 4),
    "lines.linewidth": 1.6,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "savefig.dpi": 160,
}


class Picture(NamedTuple):
    name: str
    caption: str
    suffixes: tuple[str, ...]
    """Of its files; the first is the one to show."""


def scheme_look(name: str) -> dict[str, str]:
    place = list(SCHEMES.by_tag).index(name) % len(_PALETTE)
    return {"color": _PALETTE[place], "marker": _MARKERS[place]}


def phase_colours(name: str) -> Colormap:
    """A colour map, with two colours that it does not contain for values outside [0, 1]."""
    under, over = ("#00E5FF", "#39E600") if name in _WARM_MAPS else ("#FF8CF0", "#E8000B")
    return mpl.colormaps[name].with_extremes(under=under, over=over)


def literal(text: str) -> str:
    """Users' text, which Matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")


def save(figure: Figure, folder: Path, name: str, caption: str, *, pdf: bool = False) -> Picture:
    suffixes = (".png", ".pdf") if pdf else (".png",)
    for suffix in suffixes:
        figure.savefig(folder / f"{name}{suffix}")
    return Picture(name, caption, suffixes)
