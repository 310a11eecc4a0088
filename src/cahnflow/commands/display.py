"""Tables and quantities for people to read."""

from collections.abc import Iterable, Iterator, Sequence

from cahnflow.study.plan import Plan, PlannedRun


def named_runs(plan: Plan) -> Iterator[tuple[str, str, PlannedRun]]:
    """Each study's name with each of its runs, and the name by which people know that run."""
    for study in plan.studies.values():
        for row in study.rows:
            values = (f"{key}={_short(v)}" for key, v in row.values.items() if v is not None)
            run = plan.runs[row.run]
            yield study.name, " ".join(values) or run.case.scheme.name, run
        for key in dict.fromkeys(reference for _, reference in study.comparisons):
            yield study.name, f"reference ({plan.runs[key].case.scheme.name})", plan.runs[key]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Plain aligned text, which never wraps or cuts a cell."""
    lines = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"


def memory(megabytes: float) -> str:
    return f"{megabytes / 1000:.1f} GB" if megabytes >= 100 else f"{megabytes:.1f} MB"


def _short(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
