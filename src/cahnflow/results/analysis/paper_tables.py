"""What a paper shows of each of a study's tables: its columns, their headings and their digits."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import pandas as pd

from cahnflow.config.settings.columns import SEEDS
from cahnflow.planning.plan import Study
from cahnflow.results.analysis.rounding import (
    Rounded,
    digits_to_show_spread,
    digits_to_tell_apart,
    in_powers_of_ten,
    to_digits,
    to_uncertainty,
)

_ERROR_DIGITS = 5  # as dg-upw's paper has them
_HEADINGS = {
    **{"h": "$h$", "t": "$t$", "step": r"$\Delta t$", "time.step": r"$\Delta t$"},
    **{"min_u": r"$\min u$", "max_u": r"$\max u$", "mass_drift": "mass drift"},
    **{"scheme.name": "scheme", "model.epsilon": r"$\varepsilon$", "model.peclet": "Pe"},
    **{"mesh.cells": "cells", "cells": "cells in all", "initial.seed": "seed"},
    **{"model.noise.seed": "noise seed", "model.noise.temperature": "$kT$"},
}
_NORMS = {"l2": "$L^2$", "h1": "$H^1$", "l2_paper": "$L^2$ (paper)", "h1_paper": "$H^1$ (paper)"}
_WITHOUT_MEASURES = ("cells", "h", "min_u", "max_u", "mass_drift", "energy")


class Label(str):
    """Text in which mathematics may stand between dollar signs. Any other text is only text."""


type Cell = Rounded | Label | str | None


class Column(NamedTuple):
    heading: Label
    cells: list[Cell]

    @property
    def is_numeric(self) -> bool:
        return any(isinstance(cell, Rounded) for cell in self.cells)


class PaperTable(NamedTuple):
    keys: list[Column]
    """The columns that tell the rows apart."""
    groups: list[list[Column]]
    """The other columns, in groups that are read together, such as an error and its order."""

    @property
    def columns(self) -> list[Column]:
        return [*self.keys, *(column for group in self.groups for column in group)]

    @property
    def length(self) -> int:
        return len(self.columns[0].cells)


def paper_table(name: str, table: pd.DataFrame, study: Study) -> PaperTable:
    """Return what a paper shows of the table that is stored as NAME.csv."""
    return _TABLES[name](table, study)


def label_of(name: str, study: Study) -> Label:
    """Return the heading of a key, a measure or another column."""
    if name in study.figures.labels or name in study.measures or name not in _HEADINGS:
        shorter = name.removeprefix("parameters.")
        return Label(study.figures.label(name, study.figures.label(shorter)))
    return Label(_HEADINGS[name])


def key_columns(table: pd.DataFrame, study: Study, *others: str) -> list[Column]:
    """Return those of the swept keys, and then of the other columns, that have values."""
    columns = []
    for key in filter(table.__contains__, (*study.swept, *others)):
        if table[key].isna().all() and len(table):
            continue
        digits = digits_to_tell_apart(value for value in table[key] if isinstance(value, float))
        columns.append(Column(label_of(key, study), _cells(table[key], digits, zeros=False)))
    return columns


def _runs(table: pd.DataFrame, study: Study) -> PaperTable:
    shown = study.measures or _WITHOUT_MEASURES
    groups = [[_measured(label_of(name, study), table[name])] for name in shown]
    return PaperTable(key_columns(table, study), _status(table) + groups)


def _seeds(table: pd.DataFrame, study: Study) -> PaperTable:
    averaged = [c.removesuffix("_mean") for c in table if c.endswith("_mean") and table[c].count()]
    counts = ["seeds", *["diverged"] * bool(table["diverged"].any())]
    groups = [[Column(Label(name), _cells(table[name])) for name in counts]]
    for name in study.measures or averaged:
        mean, deviation, count = (table[f"{name}_{part}"] for part in ("mean", "std", "seeds"))
        groups.append(_averaged(label_of(name, study), mean, deviation, count, table["seeds"]))
    return PaperTable(key_columns(table, study), groups)


def _measures(table: pd.DataFrame, study: Study) -> PaperTable:
    names = [*study.measures]
    if not study.sweeps_seeds:
        groups = [[_measured(label_of(name, study), table[name])] for name in names]
        return PaperTable(key_columns(table, study, "t"), groups)
    keys = [*(key for key in study.swept if key not in SEEDS), "t"]
    samples = table.drop_duplicates([*keys, "run"]).astype(dict.fromkeys(names, float))
    by_time = samples.groupby(keys, dropna=False, sort=False)
    seeds = by_time.size()
    groups = [[Column(Label("seeds"), _cells(seeds))]]
    for name in names:
        values = by_time[name]
        heading = label_of(name, study)
        groups.append(_averaged(heading, values.mean(), values.std(), values.count(), seeds))
    return PaperTable(key_columns(seeds.index.to_frame(index=False), study, "t"), groups)


def _thresholds(table: pd.DataFrame, study: Study) -> PaperTable:
    low, high = table["low"].astype(float), table["high"].astype(float)
    found = _estimates((low + high) / 2, abs(high - low) / 2)
    middle = [one or status for one, status in zip(found, table["status"], strict=True)]
    digits = digits_to_tell_apart([*low.dropna(), *high.dropna()])
    ends = [Column(Label(end), _cells(table[end], digits, zeros=False)) for end in ("low", "high")]
    return PaperTable(key_columns(table, study), [[Column(Label("threshold"), middle)], ends])


def _convergence(table: pd.DataFrame, study: Study) -> PaperTable:
    keys = key_columns(table, study)
    keys.append(Column(Label("measure"), [label_of(name, study) for name in table["measure"]]))
    if table["refined"].nunique() > 1:
        keys.append(Column(Label("refined"), [label_of(name, study) for name in table["refined"]]))
    finest: list[Cell] = []
    limits: list[Cell] = []
    for row in table.to_dict("records"):
        uncertainty = row["uncertainty"] if row["converges"] else float("nan")
        (value, limit) = _estimates([row["finest"], row["extrapolated"]], [uncertainty] * 2)
        finest.append(value and value._replace(uncertainty=""))
        limits.append(limit if row["converges"] else "not converged")
    order = Column(Label("order"), _decimals(table["order"], 2))
    return PaperTable(
        keys, [[Column(Label("finest"), finest)], [order, Column(Label("extrapolated"), limits)]]
    )


def _errors(table: pd.DataFrame, study: Study) -> PaperTable:
    groups = []
    for norm, heading in _NORMS.items():
        orders = {"order": f"{norm}_order", r"order in $\Delta t$": f"{norm}_time_order"}
        groups.append(
            [
                Column(Label(study.figures.label(norm, heading)), _error_cells(table[norm])),
                *(
                    Column(Label(k), _decimals(table[c], 2))
                    for k, c in orders.items()
                    if c in table
                ),
            ]
        )
    size = _measured(label_of("h", study), table["h"])
    return PaperTable(key_columns(table, study), [*_status(table), [size], *groups])


def _published(table: pd.DataFrame, study: Study) -> PaperTable:
    keys = [
        Column(label_of("scheme.name", study), _cells(table["scheme.name"])),
        _measured(label_of("h", study), table["h"]),
    ]
    groups = [
        [
            Column(Label(_NORMS[f"{norm}_paper"]), _error_cells(table[f"{norm}_paper"])),
            Column(Label("published"), _error_cells(table[f"{norm}_published"])),
            Column(Label("ratio"), _decimals(table[f"{norm}_ratio"], 4)),
        ]
        for norm in ("l2", "h1")
    ]
    return PaperTable(keys, [[_measured(Label("published $h$"), table["h_published"])], *groups])


_TABLES: dict[str, Callable[[pd.DataFrame, Study], PaperTable]] = {
    "runs": _runs,
    "seeds": _seeds,
    "measures": _measures,
    "thresholds": _thresholds,
    "convergence": _convergence,
    "errors": _errors,
    "published": _published,
}


def _status(table: pd.DataFrame) -> list[list[Column]]:
    """Return the column of statuses, unless all are `ok`."""
    if set(table["status"]) == {"ok"}:
        return []
    return [[Column(Label("status"), _cells(table["status"]))]]


def _measured(heading: Label, column: "pd.Series[Any]") -> Column:
    values = column.astype(float)
    known = values.dropna()
    if all(value.is_integer() and abs(value) < 1e9 for value in known):  # a count
        return Column(heading, _decimals(values, 0))
    return Column(heading, _cells(values, digits_to_show_spread(known)))


def _averaged(heading: Label, *statistics: "pd.Series[Any]") -> list[Column]:
    """Return mean ± deviation, and beside it the count of values unless each seed gave one."""
    mean, deviation, count, seeds = statistics
    columns = [Column(heading, [*_estimates(mean, deviation)])]
    if ((count > 0) & (count != seeds)).any():
        columns.append(Column(Label("$n$"), _cells(count)))
    return columns


def _estimates(values: Iterable[Any], uncertainties: Iterable[Any]) -> list[Rounded | None]:
    return [
        None if pd.isna(value) else to_uncertainty(value, float("nan") if pd.isna(one) else one)
        for value, one in zip(values, uncertainties, strict=True)
    ]


def _error_cells(errors: Iterable[float]) -> list[Cell]:
    return [None if pd.isna(one) else in_powers_of_ten(one, _ERROR_DIGITS) for one in errors]


def _decimals(values: Iterable[float], places: int) -> list[Cell]:
    return [None if pd.isna(value) else Rounded(f"{value:z.{places}f}") for value in values]


def _cells(values: Iterable[Any], digits: int = 4, *, zeros: bool = True) -> list[Cell]:
    def cell(value: Any) -> Cell:
        if isinstance(value, float):
            return None if pd.isna(value) else to_digits(value, digits, zeros=zeros)
        if isinstance(value, int) and not isinstance(value, bool):
            return Rounded(str(value))
        return None if value is None else str(value)

    return [*map(cell, values)]
