"""The cases that are timed, and a way to solve one in a process of its own."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import cahnflow
from cahnflow.planning.overrides import apply
from cahnflow.planning.planner import plan_file
from cahnflow.store.runs import Run

ROOT = Path(__file__).parents[1]
SCRATCH = tempfile.TemporaryDirectory(prefix="cahnflow-benchmark-")
_SOLVE = """
import json, logging, sys, cahnflow
logging.disable()
run = cahnflow.solve_case(json.loads(sys.argv[1]), sys.argv[2])
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 0:
    print(run.folder)
"""

type Settings = dict[str, Any]


def paper_case(study: str, changes: Settings | None = None) -> Settings:
    """The dg-upw run of a study in config/paper.yaml, saving no more than its start and end."""
    plan = plan_file(ROOT / "config/paper.yaml")
    cases = (plan.runs[row.run].case for row in plan.studies[study].rows)
    settings = next(c for c in cases if c.scheme.name == "dg-upw").model_dump(exclude_none=True)
    return apply(settings, {"time.frames": 0, "time.snapshots": [], **(changes or {})})


def solve(settings: Settings, ranks: int = 1, folder: Path | None = None) -> Run:
    results = str(folder or tempfile.mkdtemp(dir=SCRATCH.name))
    command = [sys.executable, "-m", "mpi4py", "-c", _SOLVE, json.dumps(settings), results]
    launch = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run(launch + command, check=False, stdout=subprocess.PIPE, text=True)
    if done.returncode:  # MPI reports a rank's death on standard output
        raise SystemExit(f"A solve on {ranks} rank(s) ended with {done.returncode}:\n{done.stdout}")
    return cahnflow.load(done.stdout.splitlines()[0])


def warm_up(settings: Settings) -> None:
    """Fill the compilation caches, so that no timing includes a compiler."""
    dimension = 3 if settings["mesh"].get("shape") == "box" else 2
    small = {"shape": "box" if dimension == 3 else "rectangle", "cells": 3}
    changes = {"mesh": small, "time.end": 2 * settings["time"]["step"], "velocity.conserve": False}
    solve(apply(settings, changes))


def per_step(run: Run) -> float:
    """Milliseconds, diagnostics and history included."""
    return float(1e3 * run.record["loop_seconds"] / run.record["steps"])
