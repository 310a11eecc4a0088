"""The functions for notebooks and scripts, which import what they need only when called."""

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from cahnflow.io.store import runs as stored
    from cahnflow.pipeline.loaded_run import Run


def load(run_folder: str | PathLike[str]) -> "Run":
    """Return a finished run, with its `.history`, `.times`, `.field(t)` and `.measure(formula)`.

    A warning is given if this release has corrected or now refuses such runs, or if a file is
    found damaged. Reading a damaged file raises an `InputError`.
    """
    from cahnflow.core.runtime.checksums import DamagedError
    from cahnflow.io.store.integrity import Screening
    from cahnflow.pipeline.loaded_run import Run

    run = Run(run_folder)
    try:
        Screening(run.folder.parent).run(run.folder, run.record)
    except DamagedError as damage:
        warnings.warn(f"This run is damaged: {damage}. Run its study again.", stacklevel=2)
    _warn_of_known_issues([run])
    return run


def load_study(study_folder: str | PathLike[str]) -> "pd.DataFrame":
    """Return the table of a study such as `results/demo`: one row per run, with any errors.

    The column `folder` can be passed to `load`. Runs and references get the warnings of `load`.
    """
    from cahnflow.io.store.tables import read_study, runs_behind

    table = read_study(Path(study_folder))
    _warn_of_known_issues(runs_behind(Path(study_folder), table))
    return table


def solve_case(settings: Mapping[str, Any], results: str | PathLike[str] = "results") -> "Run":
    """Solve one case without Snakemake, on all ranks of this process, and return the run.

    `settings` has the sections of a study: mesh, model, initial, time, and if need be boundary,
    parameters, velocity, scheme and solver. An equal run that `results` already holds is returned
    as it is.
    """
    from cahnflow.pipeline.single import solve_single

    return load(solve_single(settings, Path(results)))


def _warn_of_known_issues(runs: "Iterable[stored.Run]") -> None:
    from cahnflow.planning.known_issues import known_issues

    for issue in known_issues(runs):
        warnings.warn(issue, stacklevel=3)
