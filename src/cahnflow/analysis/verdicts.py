"""Whether each scheme of a study kept its bounds, its mass and a falling energy."""

from collections import defaultdict
from typing import Any, NamedTuple

BOUNDS_MARGIN, MASS_MARGIN, ENERGY_MARGIN = 1e-9, 1e-10, 1e-10


class Finding(NamedTuple):
    holds: bool | None  # None where the property is not to be expected
    text: str


class Verdict(NamedTuple):
    scheme: str
    runs: Finding
    bounds: Finding
    mass: Finding
    energy: Finding


def judge(records: list[dict[str, Any]]) -> list[Verdict]:
    by_scheme = defaultdict(list)
    for record in records:
        by_scheme[record["settings"]["scheme"]["name"]].append(record)
    return [
        Verdict(name, _runs(group), _bounds(group), _mass(group), _energy(group))
        for name, group in by_scheme.items()
    ]


def _runs(records: list[dict[str, Any]]) -> Finding:
    diverged = sum(record["status"] != "ok" for record in records)
    if diverged:
        return Finding(False, f"{diverged} of {len(records)} diverged")
    return Finding(True, f"{len(records)} finished")


def _bounds(records: list[dict[str, Any]]) -> Finding:
    low, high = min(r["min_u"] for r in records), max(r["max_u"] for r in records)
    if low >= -BOUNDS_MARGIN and high <= 1 + BOUNDS_MARGIN:
        return Finding(True, "stays within [0, 1]")
    top = f"1 + {high - 1:.2g}" if 0 < high - 1 < 1e-3 else f"{high:.4g}"
    return Finding(False, f"leaves [0, 1]: {low:.3g} to {top}")


def _mass(records: list[dict[str, Any]]) -> Finding:
    drift = max(record["mass_drift"] for record in records)
    kept = drift <= MASS_MARGIN
    return Finding(kept, f"{'kept to' if kept else 'drifts by'} {drift:.1e}")


def _energy(records: list[dict[str, Any]]) -> Finding:
    at_rest = [record for record in records if record["velocity"] is None]
    if not at_rest:
        return Finding(None, "may rise: the flow does work")
    rise = max(r["energy_rise"] / max(r["first_energy"], 1e-12) for r in at_rest)
    if rise <= ENERGY_MARGIN:
        return Finding(True, "never rises")
    return Finding(False, f"rises by up to {rise:.1e} of its start in a step")
