"""A table or figure that is named as a target is traced to the job that writes it, or refused."""

import os
from pathlib import Path

from cahnflow.config.settings.measures import uses_drops
from cahnflow.core.errors import InputError
from cahnflow.planning.plan import Plan, Study
from cahnflow.planning.summaries import (
    REPORT,
    TABLE_SUFFIXES,
    TABLES,
    files_if_current,
    has_three_levels,
)

_FIGURE_SUFFIXES = (".png", ".pdf", ".gif")


def summary_writing(plan: Plan, file: Path) -> tuple[str, str] | None:
    """Return the stage and the study whose job may write a file, or None for a foreign file.

    A file in a study's folder that no job will write is refused.
    """
    parts = _parts(plan, file)
    if parts == (plan.results.report.name,):
        return "report", REPORT
    if len(parts) < 2 or parts[0] in (os.pardir, plan.results.store.name):
        return None
    if not (study := plan.studies.get(parts[0])):
        raise InputError(
            f"{file}: there is no study '{parts[0]}'. The studies are {', '.join(plan.studies)}."
        )
    figures = plan.results.figures(study.name).name
    if parts[1:] in ((figures,), (plan.results.figure_index(study.name).name,)):
        return "figures", study.name
    if len(parts) == 3 and parts[1] == figures:
        if file.suffix not in _FIGURE_SUFFIXES:
            raise InputError(f"{file}: figures are {', '.join(_FIGURE_SUFFIXES)} files.")
        return "figures", study.name
    for stage, names in TABLES.items():
        if len(parts) == 2 and file.stem in names and file.suffix in TABLE_SUFFIXES:
            if file.stem == "drops" and file.suffix != ".csv":
                raise InputError(
                    f"{file}: the table of drops is too long for LaTeX. Ask for drops.csv."
                )
            if reason := _why_no_table(plan, study, file.stem):
                raise InputError(f"{file}: the study '{study.name}' {reason}.")
            return stage, study.name
    tables = [n for names in TABLES.values() for n in names if not _why_no_table(plan, study, n)]
    raise InputError(
        f"{file}: the study '{study.name}' gives no such file. It gives {', '.join(tables)} as "
        f"{' and '.join(TABLE_SUFFIXES)}, and the files in {figures}/."
    )


def check_written(plan: Plan, stage: str, study: str, file: Path) -> None:
    """Refuse a figure or a table of convergence that a study's finished job has not given."""
    parts, files = _parts(plan, file), files_if_current(plan, stage, study)
    if files is None or plan.results.root.joinpath(*parts) in files:
        return
    if len(parts) == 2 and file.stem == "convergence":
        raise InputError(
            f"{file}: the study '{study}' has no measure on three runs that differ only in their "
            "mesh or their step."
        )
    if len(parts) == 3:
        names = sorted(path.name for path in files if path.suffix in _FIGURE_SUFFIXES)
        note = plan.results.missing_figures(study)
        raise InputError(
            f"{file}: the study '{study}' gives no such figure. It gives {', '.join(names)}."
            + (f" {note.read_text(encoding='utf-8')}" if note in files else "")
        )


def _parts(plan: Plan, file: Path) -> tuple[str, ...]:
    return Path(os.path.relpath(file, plan.results.root)).parts


def _why_no_table(plan: Plan, study: Study, name: str) -> str | None:
    if name == "seeds" and not study.sweeps_seeds:
        return "does not sweep initial.seed or model.noise.seed, so it has no table of seeds"
    if name == "measures" and not study.measures:
        return "has no measures"
    if name == "drops" and not any(uses_drops(one) for one in study.rows[0].formulas):
        return "has no measure of a drop, such as drop_size, so it has no table of drops"
    if name == "thresholds" and not study.search:
        return "has no search, so it has no thresholds"
    if name == "convergence" and not has_three_levels(plan, study):
        return "does not sweep the mesh or the step over three levels"
    if name in TABLES["errors_table"] and not study.comparisons:
        return "has no reference, so it has no errors"
    if name == "published" and not _repeats_the_paper(plan, study):
        return "has no run with the settings of the paper's tables"
    return None


def _repeats_the_paper(plan: Plan, study: Study) -> bool:
    import pandas as pd

    from cahnflow.results.analysis.published import compare_with_paper

    cases = [plan.runs[row.run].case for row in study.rows]
    unknown = pd.DataFrame(index=range(len(cases)), columns=["h", "l2_paper", "h1_paper"])
    return not compare_with_paper(cases, unknown).empty
