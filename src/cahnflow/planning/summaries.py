"""Whether a study's tables and figures, and the report, show what the store holds now."""

from pathlib import Path

from cahnflow.planning.plan import Plan
from cahnflow.runtime.digests import digest
from cahnflow.runtime.files import read_record, write_json

REPORT = "report"
"""Stands where the other summaries have their study's name."""


def content_digest(plan: Plan, stage: str, study: str) -> str | None:
    """Of all that a summary is made from; None while some of that is missing."""
    if stage == "report":
        parts = [(name, content_digest(plan, "figures", name)) for name in plan.studies]
        return digest(parts, plan.code) if all(part for _, part in parts) else None
    entry = plan.studies[study]
    stamps = []
    for key in entry.run_keys:
        if not (stored := plan.catalogue.run(plan.runs[key])):
            return None
        stamps.append(stored.stamp)
    pairs = entry.comparisons if stage != "runs_table" else []
    if not all(plan.errors(*pair) for pair in pairs):
        return None
    rows = sorted(
        repr((sorted((row.values | row.labels).items()), row.run, row.reference))
        for row in entry.rows
    )
    stages = {"runs_table", stage, *(("errors", "errors_table") if pairs else ())}
    style = entry.figures.model_dump() if stage == "figures" else None
    return digest(rows, sorted(stamps), style, {name: plan.code[name] for name in stages})


def receipts_if_current(plan: Plan, stage: str, study: str) -> list[Path] | None:
    """Those that the summary's job waited for, or None if it is out of date."""
    stamp = read_record(plan.results.stamp(stage, study))
    if not stamp or stamp["content"] != content_digest(plan, stage, study):
        return None
    receipts = [plan.results.root / receipt for receipt in stamp["receipts"]]
    return receipts if all(receipt.exists() for receipt in receipts) else None


def mark_current(plan: Plan, stage: str, study: str, receipts: list[Path]) -> None:
    inner = [receipt.relative_to(plan.results.root).as_posix() for receipt in receipts]
    stamp = {"content": content_digest(plan, stage, study), "receipts": inner}
    write_json(plan.results.stamp(stage, study), stamp, durable=False)
