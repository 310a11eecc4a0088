"""A study's tables: its runs, their measures, and the means of those over seeds."""

from typing import Any

import pandas as pd

from cahnflow.config.settings.case import Case
from cahnflow.config.settings.columns import FLOW_COLUMNS, RECORDED_COLUMNS, SEEDS, TABLE_COLUMNS
from cahnflow.config.settings.identity import settings_digest
from cahnflow.io.store.runs import Run
from cahnflow.io.store.tables import write_table
from cahnflow.planning.plan import Plan, Study
from cahnflow.planning.summaries import has_three_levels
from cahnflow.results.analysis.coarsening import fit_coarsening
from cahnflow.results.analysis.measure_tables import drops_table, last_values, measures_table
from cahnflow.results.analysis.refinement import convergence_table
from cahnflow.results.analysis.table_files import write_table_files
from cahnflow.results.analysis.thresholds import thresholds_table

_AVERAGED = (
    *("min_u", "max_u", "energy", "interface", "characteristic_length", "drops"),
    *("mean_drop_size", "structure_length", "coarsening_exponent"),
)


def runs_table(plan: Plan, study: Study) -> pd.DataFrame:
    """Return the table of runs, with a line for each of the study's rows in their order."""
    table = pd.DataFrame(
        [row.values | _outcome(plan, row.run) | last_values(plan, row) for row in study.rows]
    )
    for position, heading in enumerate(study.rows[0].labels, len(study.swept)):
        column = heading + " (label)" * (heading in table or heading in TABLE_COLUMNS)
        table.insert(position, column, [row.labels[heading] for row in study.rows])
    return table


def write_runs_tables(plan: Plan, study: Study) -> None:
    path, table = plan.results.runs_table(study.name), runs_table(plan, study)
    tables = {
        "seeds": _over_seeds(plan, study, table) if study.sweeps_seeds else None,
        "measures": measures_table(plan, study),
        "convergence": convergence_table(plan, study, table)
        if has_three_levels(plan, study)
        else None,
        "thresholds": thresholds_table(study),
        "runs": table,
    }
    if not study.comparisons:
        tables |= {"errors": None, "published": None}
    if (drops := drops_table(plan, study)) is None:
        path.with_stem("drops").unlink(missing_ok=True)
    else:
        write_table(path.with_stem("drops"), drops)
    diverged = {*table["run"][table["status"] != "ok"]}
    for name, content in tables.items():
        left_out = diverged if name == "measures" else ()
        write_table_files(path.with_stem(name), content, study, left_out)


def run_folder(plan: Plan, key: str) -> str:
    return plan.stored(key).place


def _outcome(plan: Plan, key: str) -> dict[str, Any]:
    record, fit = plan.stored(key).record, fit_coarsening(Run(plan.stored(key).folder))
    divergence, flux = record["divergence"] or {}, record["velocity"] or {}
    is_coupled = plan.runs[key].case.has_coupled_flow
    return {
        "run": run_folder(plan, key),
        **{column: record.get(column) for column in RECORDED_COLUMNS},
        "coarsening_exponent": fit and fit.exponent,
        "net_flux": flux.get("net_flux_given"),
        "flux_correction": flux.get("correction"),
        "diverged_step": divergence.get("step"),
        "diverged_reason": divergence.get("reason"),
        "unstable_steps": record["iterations"].get("unstable_steps", 0 if is_coupled else None),
        "divided_steps": record["iterations"].get("divided_steps", 0),
        "stopped_early": bool(record["steady"]) and record["t"] < plan.runs[key].case.time.end,
    }


def _over_seeds(plan: Plan, study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """Return the mean, the sample standard deviation and the count of each measure.

    The statistics cover the distinct runs that did not diverge and have a value for the measure.
    """
    others = [key for key in study.swept if key not in SEEDS]
    samples = pd.Series([_sample_digest(plan.runs[row.run].case) for row in study.rows])
    of_flows = [column for column in FLOW_COLUMNS if table[column].notna().any()]
    averaged, rows = [*_AVERAGED, *of_flows, *study.measures], []
    for _, group in table.groupby(others or (lambda _: 0), dropna=False, sort=False):
        distinct = group[~samples[group.index].duplicated()]
        finished = distinct[distinct["status"] == "ok"]
        row = {key: group[key].iloc[0] for key in others}
        row |= {"seeds": len(finished), "diverged": len(distinct) - len(finished)}
        values = finished[averaged].astype(float)
        for column in averaged:
            row |= {f"{column}_mean": values[column].mean(), f"{column}_std": values[column].std()}
        rows.append(row | {f"{column}_seeds": values[column].count() for column in averaged})
    return pd.DataFrame(rows)


def _sample_digest(case: Case) -> str:
    """Return a digest that runs share if no seed makes them differ."""
    noise_seed = case.model.noise.seed if case.model.noise and case.model.temperature else None
    seeds = case.initial.seed if case.initial.is_random else None, noise_seed
    return settings_digest(case.without_seeds(), seeds)
