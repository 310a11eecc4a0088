"""The common style of all figures, and how they are saved."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from fontTools import subset
from matplotlib.colors import Colormap, ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from cahnflow.config.settings.schemes import REGISTERED
from cahnflow.core.runtime.files import replacing

# Okabe and Ito's palette, which readers with any kind of colour blindness can tell apart.
_PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>"
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_SUPERSCRIPTS = str.maketrans("−0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_WARM_MAPS = ("plasma", "inferno", "magma", "coolwarm", "RdBu")
FULL_EXCESS = 0.1
PHASE_AXIS = (-FULL_EXCESS, 1 + FULL_EXCESS)
_SHADES = 2400
SETTINGS: Any = {
    "font.size": 11,
    "axes.titlesize": 11,
    "legend.fontsize": 10,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 4),
    "lines.linewidth": 1.6,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "figure.dpi": 160,
}
# A PDF places each glyph itself, and subsetting these tables took most of its time.
subset.Options._drop_tables_default += ["GDEF", "GPOS", "GSUB", "MATH", "kern"]


class Picture(NamedTuple):
    """A saved figure, as the index of figures lists it."""

    name: str
    caption: str
    suffixes: tuple[str, ...]
    """The suffixes of the figure's files. The report shows the first."""


_SCHEME_NAMES = [*REGISTERED]


def scheme_style(name: str) -> dict[str, str]:
    """Return a scheme's colour and marker. Users' own schemes take the next ones as they come."""
    if name not in _SCHEME_NAMES:
        _SCHEME_NAMES.append(name)
    place = _SCHEME_NAMES.index(name) % len(_PALETTE)
    return {"color": _PALETTE[place], "marker": _MARKERS[place]}


def phase_colours(name: str) -> Colormap:
    """Return a colour map for PHASE_AXIS, which fades into two other colours outside [0, 1]."""
    under, over = ("#00E5FF", "#39E600") if name in _WARM_MAPS else ("#FF8CF0", "#E8000B")
    u = np.linspace(*PHASE_AXIS, 2 * _SHADES + 1)[1::2, None]
    inside = np.clip(u, 0, 1)
    highlight, weight = (
        np.where(u < 0, to_rgba(under), to_rgba(over)),
        highlight_strength(abs(u - inside)),
    )
    return ListedColormap((1 - weight) * mpl.colormaps[name](inside[:, 0]) + weight * highlight)


def highlight_strength(excess: Any) -> Any:
    """Return the weight of the highlight for an excess over [0, 1]. The root lets 1e-3 show."""
    return np.sqrt(excess / FULL_EXCESS)


def escape_mathtext(text: str) -> str:
    """Escape a user's text, so that Matplotlib does not take it for mathematics."""
    return text.replace("$", r"\$")


class PlainTicks(ScalarFormatter):
    """A tick formatter that writes a common factor as plain ×10⁻³, since mathtext is slow."""

    def get_offset(self) -> str:
        def power(found: re.Match[str]) -> str:
            return f"{found[1] or ''}×10{found[2].translate(_SUPERSCRIPTS)}"

        return re.sub(r"(?:^1|([\d.]+))e(−?\d+)", power, super().get_offset())


@contextmanager
def frozen_layout(figure: Figure) -> Iterator[None]:
    """Lay the figure out once. Otherwise each file and each frame would draw it twice."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    # Saving sets the engine anew from this setting.
    with mpl.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        yield


def save(figure: Figure, folder: Path, name: str, caption: str, *, pdf: bool = False) -> Picture:
    suffixes = (".png", ".pdf") if pdf else (".png",)
    with frozen_layout(figure):
        with replacing(folder / f"{name}.png", durable=False) as partial:
            figure.savefig(partial, pil_kwargs={"compress_level": 3})
        if pdf:
            with replacing(folder / f"{name}.pdf", durable=False) as partial:
                figure.savefig(partial)
    return Picture(name, caption, suffixes)
