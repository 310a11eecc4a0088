"""The runs of a study, with the quantities and the labels that figures give them."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from cahnflow.config.settings.case import Case
from cahnflow.config.settings.columns import SEEDS
from cahnflow.config.settings.figures import Figures
from cahnflow.io.store.runs import Run
from cahnflow.planning.plan import Plan, Row, Study
from cahnflow.results.analysis.kept_bounds import kept_ends
from cahnflow.results.analysis.measure_tables import over_time
from cahnflow.results.analysis.tables import runs_table
from cahnflow.results.figures.labels import format_values, label_of

SCHEME, _SCHEME_FILE = "scheme.name", "scheme.file"
_LEVELS = ("h", "cells", "steps", "ranks")


@dataclass(frozen=True, eq=False)
class PlottedRun:
    """A row of a study with its finished run, as a figure shows it."""

    run: Run
    case: Case
    figures: Figures
    values: dict[str, Any]
    """The swept settings that tell the study's runs apart."""
    texts: dict[str, str]
    """Those values as text."""
    quantities: dict[str, Any]
    """The row's parameters, and its line of runs.csv."""
    measured: pd.DataFrame
    """The row's measures at each snapshot, with t as the index."""
    condition: bool | None
    """Whether the condition of the study's search holds at the end, if it has one."""

    @property
    def scheme(self) -> str:
        return self.case.scheme.name

    @property
    def dimension(self) -> int:
        return int(self.run.record["dimension"])

    @property
    def diverged(self) -> bool:
        return self.run.status == "diverged"

    @cached_property
    def kept_ends(self) -> tuple[bool, bool]:
        return kept_ends(self.case)

    def label_of(self, key: str) -> str:
        return label_of(self.figures, key)

    def is_setting(self, name: str) -> bool:
        """Return whether a quantity is chosen before the run, rather than found by it."""
        return name in self.values or name in _LEVELS or name.startswith("parameters.")

    def settings(self, keys: Iterable[str]) -> list[str]:
        """Return the values of these swept keys, each as a text with its key's label."""
        return [
            f"{self.label_of(key)} = " * (key != SCHEME) + self.texts[key]
            for key in keys
            if self.values[key] is not None
        ]

    def label(self, separator: str = ", ") -> str:
        return separator.join(self.settings(self.values)) or self.scheme


type Ensemble = list[PlottedRun]
"""Runs that differ only in their seed."""


def plotted_runs(plan: Plan, study: Study) -> list[PlottedRun]:
    """Return a run for each row of a study, in the rows' order."""
    cases = [plan.runs[row.run].case for row in study.rows]
    values = [dict(row.values) for row in study.rows]
    if _SCHEME_FILE in study.swept:  # a scheme's name is shorter, if it tells the files apart
        for case, one in zip(cases, values, strict=True):
            one[SCHEME] = case.scheme.name
        files = {(one[SCHEME], one[_SCHEME_FILE]) for one in values}
        if len(dict(files)) == len(files):
            values = [one | {_SCHEME_FILE: None} for one in values]
    texts = {key: format_values(one[key] for one in values) for key in values[0]}
    varied = [key for key in texts if len(texts[key]) > 1]
    parameters = {name for row in study.rows for name in row.parameters}
    lines = runs_table(plan, study).to_dict("records")
    return [
        PlottedRun(
            Run(plan.stored(row.run).folder),
            case,
            study.figures,
            {key: one[key] for key in varied},
            {key: texts[key][one[key]] for key in varied},
            {f"parameters.{p}": row.parameters.get(p) for p in parameters} | line | row.values,
            pd.DataFrame(over_time(plan, row), dtype=float).set_index("t"),
            _condition(plan, row),
        )
        for row, case, one, line in zip(study.rows, cases, values, lines, strict=True)
    ]


def _condition(plan: Plan, row: Row) -> bool | None:
    found = plan.measured(row.run, row.condition) if row.condition else None
    return None if found is None or pd.isna(found.last) else bool(found.last)


def with_keys(runs: list[PlottedRun], *names: str | None) -> list[PlottedRun]:
    """Return the runs that have these quantities, with each of them as if it were swept."""
    for name in [name for name in names if name and name not in runs[0].values]:
        runs = [plotted for plotted in runs if not pd.isna(plotted.quantities[name])]
        texts = format_values(plotted.quantities[name] for plotted in runs)
        runs = [
            replace(
                plotted,
                values=plotted.values | {name: plotted.quantities[name]},
                texts=plotted.texts | {name: texts[plotted.quantities[name]]},
            )
            for plotted in runs
        ]
    return runs


def grouped(runs: Iterable[PlottedRun], keys: Collection[str]) -> list[list[PlottedRun]]:
    """Return the groups of runs that agree in these keys."""
    groups = defaultdict(list)
    for plotted in runs:
        groups[tuple(plotted.values[key] for key in keys)].append(plotted)
    return list(groups.values())


def ensembles(runs: list[PlottedRun], keys: Collection[str]) -> list[Ensemble]:
    """Group the distinct runs that agree in these keys. One that diverged stands alone."""
    found = []
    for group in grouped(runs, keys):
        finished = {plotted.run.folder: plotted for plotted in group if not plotted.diverged}
        found += [[*finished.values()]] * bool(finished)
        found += [[plotted] for plotted in group if plotted.diverged]
    return found


def swept_keys(runs: list[PlottedRun], *also: str | None) -> list[str]:
    """Return the swept keys but the seeds, over which figures average, and any that are named."""
    keys = [key for key in runs[0].values if key not in SEEDS]
    return list(dict.fromkeys([*keys, *filter(None, also)]))


def levels_of(values: Iterable[Any]) -> list[Any]:
    """Return the distinct values, in ascending order if they are numbers."""
    distinct = list(dict.fromkeys(values))
    return sorted(distinct) if are_numbers(distinct) else distinct


def are_numbers(values: Iterable[Any]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def determines(runs: list[PlottedRun], key: str, other: str) -> bool:
    """Return whether runs that agree in one key also agree in another."""
    return len(grouped(runs, [key, other])) == len(grouped(runs, [key]))


def independent_keys(runs: list[PlottedRun]) -> list[str]:
    """Return the swept keys that no other determines, and the first of those that move in step."""
    kept: list[str] = []
    for key in swept_keys(runs):
        if len(grouped(runs, [key])) > 1 and not any(determines(runs, k, key) for k in kept):
            kept = [*(k for k in kept if not determines(runs, key, k)), key]
    return kept


def in_step_note(key: str, others: list[str]) -> str:
    """Return a caption's note on the keys that a figure does not name, as they follow another."""
    return f" With {key} the runs also differ in {', '.join(others)}." if others else ""


def field_note(runs: list[PlottedRun]) -> str:
    """Return a caption's note on the schemes whose pictures show another field than u."""
    fields = {plotted.scheme: plotted.case.scheme.phase_field for plotted in runs}
    return "".join(f" For {s} the field is {name}." for s, name in fields.items() if name != "u")
