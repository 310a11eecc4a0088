"""Orders of convergence, taken within each group of otherwise equal runs."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from cahnflow.config.settings.case import Case
from cahnflow.config.settings.identity import settings_digest
from cahnflow.config.settings.mesh import MeshFile


class Series(NamedTuple):
    """Runs that differ only in resolution, as indices of the study's rows, coarsest first."""

    axis: str  # "h" or "step"
    rows: list[int]


def refinement_series(cases: list[Case], sizes: list[float]) -> list[Series]:
    """Return the series that refine h alone, the time step alone, or else both together."""
    steps = [case.time.step for case in cases]

    def series(axis: str, rows: list[int], *, space: bool, time: bool) -> list[Series]:
        resolution = sizes if axis == "h" else steps
        groups = defaultdict(list)
        for row in rows:
            groups[_identity_without(cases[row], space=space, time=time)].append(row)
        return [
            Series(axis, sorted(group, key=lambda row: -resolution[row]))
            for group in groups.values()
            if len({resolution[row] for row in group}) > 1
        ]

    everything = list(range(len(cases)))
    fixed = [row for row in everything if not cases[row].time.adaptive]
    found = series("h", everything, space=True, time=False)
    found += series("step", fixed, space=False, time=True)
    left = sorted({*everything} - {row for one in found for row in one.rows})
    return found + series("h", left, space=True, time=True)


def orders(series: Series, resolutions: list[float], errors: list[float]) -> dict[int, float]:
    """Return log(e1 / e2) / log(h1 / h2) for each row, against the next coarser level."""
    levels = defaultdict(list)
    for row in series.rows:
        levels[resolutions[row]].append(row)
    return {
        row: math.log(errors[coarse[0]] / errors[row]) / math.log(wide / narrow)
        for (wide, coarse), (narrow, fine) in pairwise(levels.items())
        for row in fine
        if errors[coarse[0]] > 0 and errors[row] > 0
    }


def _identity_without(case: Case, *, space: bool, time: bool) -> str:
    sections = dict(case)
    if space:
        # Mesh files are taken for levels of one domain.
        shape = {} if isinstance(case.mesh, MeshFile) else dict(case.mesh)
        sections["mesh"] = {key: value for key, value in shape.items() if key not in ("h", "cells")}
    if time:
        sections["time"] = case.time.model_copy(update={"step": None})
    return settings_digest(*sections.values())
