"""A study's tables on disk."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from cahnflow.refusal import InputError
from cahnflow.runtime.files import replacing
from cahnflow.store.layout import Results


def write_table(path: Path, table: pd.DataFrame) -> None:
    with replacing(path) as partial:
        table.astype(object).map(_inert).to_csv(partial, index=False)


def read_table(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, keep_default_na=False, na_values=[""])
    return table.replace(r"^'(?=[-=+@])", "", regex=True)


def read_study(folder: Path) -> pd.DataFrame:
    folder = folder.absolute()
    results = Results(folder.parent)
    if not results.runs_table(folder.name).exists():
        raise InputError(f"{folder} has no runs.csv. Give a study's folder, such as results/NAME.")
    table = read_table(results.runs_table(folder.name))
    if results.errors_table(folder.name).exists():
        errors = read_table(results.errors_table(folder.name)).drop_duplicates("run")
        table = table.merge(
            errors[["run", *(c for c in errors if c not in table)]], "left", on="run"
        )
    return table.assign(folder=[str(results.root / run) for run in table["run"]])


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula; an apostrophe keeps it text."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
        try:
            if math.isfinite(float(value)):
                return value
        except ValueError:
            pass
        return "'" + value
    return value
