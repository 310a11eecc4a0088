"""Whether a run is waiting, running, done, diverged or failed, wherever its job may be."""

import socket
import time
from pathlib import Path
from typing import NamedTuple

from cahnflow.runtime.files import read_json
from cahnflow.store.housekeeping import is_current
from cahnflow.store.progress import ProgressNote, is_claimed, read_progress
from cahnflow.study.layout import RUN_RECORD, Results
from cahnflow.study.plan import PlannedRun

# How long a job may be silent before it counts as dead, where no lock can tell.
_SILENCE_SECONDS = 120
_FAILURE_MARKS = ("cahnflow: ", "Traceback")


class State(NamedTuple):
    name: str
    detail: str = ""
    progress: ProgressNote | None = None


def run_state(results: Results, run: PlannedRun) -> State:
    work, log = results.work(run.key), results.log("solve", run.key)
    if is_current(results, run):
        record = read_json(results.run(run.key) / RUN_RECORD)
        if divergence := record["divergence"]:
            return State("diverged", "at step {step}: {reason}".format(**divergence))
        return State("done", str(results.run(run.key)))
    if is_claimed(work):
        return State("running", "setting up", read_progress(work))
    for stage, key in (("mesh", run.mesh_key), ("velocity", run.velocity_key), ("solve", run.key)):
        if key and any(mark in _text(results.log(stage, key)) for mark in _FAILURE_MARKS):
            return State("failed", f"see {results.log(stage, key)}")
    if not log.exists() or "Finished" in _text(log):
        return State("waiting")
    if not _text(log) and time.time() - log.stat().st_mtime < _SILENCE_SECONDS:
        return State("running", "starting")
    # Some cluster file systems keep each node's locks to itself.
    note = read_progress(work)
    if note and note.host != socket.gethostname() and time.time() - note.written < _SILENCE_SECONDS:
        return State("running", progress=note)
    return State("failed", f"its job has died; see {log}")


def _text(log: Path) -> str:
    try:
        return log.read_text(errors="replace")
    except FileNotFoundError:
        return ""
