"""A stored run's range, and how well it kept it."""

from typing import Any

BOUNDS_MARGIN = 1e-9


def range_of(record: dict[str, Any]) -> tuple[float, float]:
    low, high = record["settings"]["model"].get("range", (0, 1))
    return low, high


def excess(record: dict[str, Any]) -> float:
    """How far u got outside its range, as a share of that."""
    a, b = range_of(record)
    return float(max(0, a - record["min_u"], record["max_u"] - b) / (b - a))
