"""The cases that are timed, and a way to solve one in a process of its own."""

import tempfile
from pathlib import Path
from typing import Any

from cahnflow.io.store.runs import Run
from cahnflow.planning.dotted_keys import apply
from cahnflow.planning.planner import plan_file
from support.processes import solve_on_ranks

ROOT = Path(__file__).parents[1]
SCRATCH = tempfile.TemporaryDirectory(prefix="cahnflow-benchmark-")

type Settings = dict[str, Any]


def paper_case(study: str, changes: Settings | None = None) -> Settings:
    """Return the dg-upw run of a study in config/paper.yaml, saving only its start and end."""
    plan = plan_file(ROOT / "config/paper.yaml")
    cases = (plan.runs[row.run].case for row in plan.studies[study].rows)
    settings = next(c for c in cases if c.scheme.name == "dg-upw").model_dump(exclude_none=True)
    return apply(settings, {"time.frames": 0, "time.snapshots": [], **(changes or {})})


def solve(settings: Settings, ranks: int = 1, folder: Path | None = None) -> Run:
    results = str(folder or tempfile.mkdtemp(dir=SCRATCH.name))
    run: Run = solve_on_ranks(ranks, [settings], results, timeout=None)[0]
    return run


def warm_up(settings: Settings) -> None:
    """Fill the compilation caches, so that no timing includes a compiler."""
    dimension = 3 if settings["mesh"].get("shape") == "box" else 2
    small = {"shape": "box" if dimension == 3 else "rectangle", "cells": 3}
    changes = {"mesh": small, "time.end": 2 * settings["time"]["step"], "time.snapshots": []}
    solve(
        apply(settings, changes | ({"velocity.conserve": False} if "velocity" in settings else {}))
    )


def per_step(run: Run) -> float:
    """Return the milliseconds per step, diagnostics and history included."""
    return float(1e3 * run.record["loop_seconds"] / run.record["steps"])
