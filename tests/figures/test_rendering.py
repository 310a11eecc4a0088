from contextlib import closing

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from cahnflow.figures.curves import _extremes
from cahnflow.figures.rendering import Renderer
from cahnflow.figures.style import phase_colours
from support.cases import formula


@pytest.mark.parametrize("colormap", ["viridis", "magma"])
def test_values_outside_the_bounds_and_no_others_stand_out(solve, colormap):
    colours, constant = phase_colours(colormap), {"epsilon": 0.1, "mobility": "constant"}

    def shares_outside(value):
        image = renderer.field(solve(initial=formula(value), scheme="fem", model=constant).field(0))
        marks = [255 * np.array(to_rgb(c)) for c in (colours.get_under(), colours.get_over())]
        return [(abs(image - mark).max(axis=2) < 12).mean() for mark in marks]

    with closing(Renderer(colours)) as renderer:
        assert shares_outside("(x > 0.3) * (y > 0.3)") == [0, 0]
        assert shares_outside("2*x - 0.25") == pytest.approx([0.125, 0.375], abs=0.02)
        below, above = shares_outside("where(x < 0.5, -1e-7, 1 + 1e-7)")
        assert min(below, above) > 0.3


def test_thinning_a_long_history_keeps_its_peaks():
    values = np.zeros(400_001)
    values[[12_345, 234_567]] = 2, -1
    kept = _extremes(values)
    assert len(kept) < 5000
    assert {0, 12_345, 234_567, 400_000} <= set(kept)
