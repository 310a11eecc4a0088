"""The table that says whether a study's measures converge as its mesh or its step is refined."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cahnflow.config.settings.case import Case
from cahnflow.config.settings.columns import SEEDS
from cahnflow.config.settings.parameters import without_idle_parameters
from cahnflow.config.settings.sizes import MeshSize
from cahnflow.planning.plan import Plan, Study
from cahnflow.results.analysis.extrapolation import LEVELS, Level, extrapolate
from cahnflow.results.analysis.orders import Series, refinement_series

THRESHOLD = "threshold"
"""The name of a search's result among the measures."""
_STANDARD_ERRORS = 2
_POLYGON_GAP = 0.5  # twice the distance of a circle from its chord h, over h² / diameter


class _Quantity(NamedTuple):
    """A measure's value for some of a study's rows, by the row's number."""

    name: str
    values: pd.Series
    noise: pd.Series | None = None
    """The uncertainty of each value, if it has one of its own."""
    searched: str | None = None
    """The key of which the quantity is the threshold."""


def convergence_table(plan: Plan, study: Study, runs: pd.DataFrame) -> pd.DataFrame:
    """Return a line for each measure and each series of three or more levels, given runs.csv."""
    refinements = _Refinements(plan, study)
    lines = [
        refinements.line(series, quantity)
        for quantity in _quantities(study, runs)
        for series in refinements.series
        if {*series.rows} <= {*quantity.values.index}
    ]
    table = pd.DataFrame(lines)
    return table.drop(columns=[k for k in study.swept if k in table and table[k].isna().all()])


def _quantities(study: Study, runs: pd.DataFrame) -> Iterator[_Quantity]:
    """Yield a study's threshold and measures, or its energy if it asks for nothing."""
    if search := study.search:
        # Each threshold goes with the row at the lower end of its range, which is always tried.
        numbers = {frozenset(row.values.items()): k for k, row in enumerate(study.rows)}
        ends = ({search.vary: one.trials[0].value} | one.values for one in study.thresholds)
        rows = [numbers[frozenset(values.items())] for values in ends]
        brackets = [(one.low, one.high) for one in study.thresholds]
        found = pd.DataFrame(brackets, rows, ["low", "high"], dtype=float)
        found = found[~found.index.duplicated()]
        yield _Quantity(THRESHOLD, found.mean(axis=1), (found.high - found.low) / 2, search.vary)
        # Which other values all the levels have tried is an accident.
        runs = runs[runs[search.vary].isin(search.ends)]
    for name in study.measures or ["energy"] * (not study.search and not study.comparisons):
        yield _Quantity(name, runs[name].astype(float).where(runs["status"] == "ok"))


class _Refinements:
    """The series of refinement among a study's rows. A level holds the runs of all its seeds."""

    def __init__(self, plan: Plan, study: Study) -> None:
        runs = [plan.runs[row.run] for row in study.rows]
        self._cases = [without_idle_parameters(run.case).without_seeds() for run in runs]
        self._keys = pd.Series([run.key for run in runs])
        swept = pd.DataFrame([row.values for row in study.rows], dtype=object)
        self._swept = swept.drop(columns=[*SEEDS], errors="ignore")
        # The largest cell jumps about from one unstructured mesh to the next, so h is the mean's.
        records = [plan.stored(run.key).record for run in runs]
        h = [record["cells"] ** (-1 / record["dimension"]) for record in records]
        steps = [min(case.time.step, case.time.end) for case in self._cases]
        self._sizes = pd.DataFrame({"h": h, "step": steps})
        self._ends = pd.Series([r["t"] if r["status"] == "ok" else None for r in records])
        self._meshes = [run.size for run in runs]
        self.series = [*self._among(dict(enumerate(self._cases)))]
        self.series += self._towards_sharp_interface()

    def line(self, series: Series, quantity: _Quantity) -> dict[str, Any]:
        swept = self._swept.loc[series.rows]
        varied = [key for key in swept if swept[key].nunique(dropna=False) > 1]
        case = self._cases[series.rows[0]]
        is_random = bool(case.model.temperature) or (series.axis == "h" and case.initial.is_random)
        levels = [
            _level(size, quantity, rows, is_random) for size, rows in self._rows_by_level(series)
        ]
        found, notes = extrapolate(levels), []
        if len(varied) > 1:
            notes.append(f"{', '.join(varied[:-1])} and {varied[-1]} change together.")
        if self._ends[series.rows].nunique() > 1:
            notes.append("The runs stop at different times, so check that time.steady suffices.")
        if is_random and self._keys[series.rows].nunique() == len(levels):
            notes.append(
                "Thermal noise differs between the levels, so sweep model.noise.seed to be sure."
                if case.model.temperature
                else "A random start differs between meshes, so sweep initial.seed to be sure."
            )
        blank = (*varied, quantity.searched)
        return {
            **{key: None if key in blank else swept[key].iloc[0] for key in swept},
            **{"measure": quantity.name, "refined": series.axis, "levels": len(levels)},
            **{"finest": levels[-1].value, "order": found.order},
            **{"extrapolated": found.extrapolated, "uncertainty": found.uncertainty},
            **{"converges": found.converges, "note": " ".join([found.note, *notes])},
        }

    def _rows_by_level(self, series: Series) -> list[tuple[float, list[int]]]:
        """Return each level's size and the rows of its distinct runs, coarsest first."""
        rows = self._keys[series.rows].drop_duplicates().index
        sizes = self._sizes.loc[rows, series.axis]
        return [(size, [*sizes.index[sizes == size]]) for size in sorted({*sizes}, reverse=True)]

    def _among(self, cases: dict[int, Case]) -> Iterator[Series]:
        """Yield the series of enough levels among these cases, given by their rows' numbers."""
        numbers = [*cases]
        for found in refinement_series([*cases.values()], [*self._sizes["h"][numbers]]):
            rows = [numbers[position] for position in found.rows]
            swept, sizes = self._swept.loc[rows], self._sizes.loc[rows, found.axis]
            # Keys that these cases do not show, such as a measure's parameter, tell series apart.
            free = [k for k in swept if swept[k].groupby(sizes).nunique(dropna=False).max() > 1]
            for _, group in swept.groupby(free or (lambda _: 0), dropna=False, sort=False):
                meshes = [self._meshes[row] for row in group.index]
                if sizes[group.index].nunique() >= LEVELS and _cover_one_domain(meshes):
                    yield Series(found.axis, [*group.index])

    def _towards_sharp_interface(self) -> Iterator[Series]:
        """Yield the series of the other rows in which the interface narrows with the mesh."""
        taken = {row for series in self.series for row in series.rows}
        left = {k: _with_any_width(case) for k, case in enumerate(self._cases) if k not in taken}
        for series in [*self._among(left)]:
            models = [self._cases[rows[0]].model for _, rows in self._rows_by_level(series)]
            widths = [model.epsilon or (model.kappa or 0) ** 0.5 for model in models]
            if series.axis == "h" and all(wide > narrow for wide, narrow in pairwise(widths)):
                yield series


def _level(size: float, quantity: _Quantity, rows: list[int], is_random: bool) -> Level:
    """Return the mean over a level's seeds, which is blank if one of them has no value."""
    values = quantity.values[rows]
    noise = 0.0 if quantity.noise is None else quantity.noise[rows].mean()
    if is_random and len(rows) > 1:
        noise += _STANDARD_ERRORS * values.sem()
    return Level(size, float(values.mean(skipna=False)), float(noise))


def _cover_one_domain(meshes: list[MeshSize]) -> bool:
    """Return whether meshes differ no more than polygons of one shape do, which files may not."""
    boxes, volumes = np.array([m.bounds for m in meshes]), [m.volume for m in meshes]
    width = np.ptp(boxes[0], axis=1).min()
    gap = _POLYGON_GAP * max(mesh.h for mesh in meshes) ** 2 / width
    return bool(
        np.ptp(boxes, axis=0).max() <= gap and np.ptp(volumes) <= 8 * gap / width * volumes[0]
    )


def _with_any_width(case: Case) -> Case:
    """Return a case without the settings that may follow the interface's width."""
    model = case.model.model_copy(update=dict.fromkeys(("epsilon", "kappa", "peclet")))
    return case.model_copy(update={"model": model, "parameters": {}})
