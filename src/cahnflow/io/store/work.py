"""The opening of a run's work folder, and the move of the finished run into the store."""

import logging
import shutil
import tempfile
from pathlib import Path
from typing import Any

from cahnflow.config.settings.identity import settings_digest
from cahnflow.core.runtime.checksums import DamagedError
from cahnflow.core.runtime.files import read_record
from cahnflow.io.provenance.audit import Evidence, faults_in
from cahnflow.io.provenance.first_release import SOLVER_CODES
from cahnflow.io.provenance.recipe import Recipe
from cahnflow.io.store.catalogue import Catalogue
from cahnflow.io.store.checkpoints import manifests
from cahnflow.io.store.integrity import verify_run
from cahnflow.io.store.layout import FINISHED, HISTORY, RUN_RECORD, SOLVED
from cahnflow.io.store.progress import LOCK
from cahnflow.io.store.quarantine import quarantine_damaged

log = logging.getLogger(__name__)


def open_work_folder(work: Path, recipe: Recipe, mesh: Path, mesh_digest: str) -> str:
    """Return the identity under which to write and resume checkpoints.

    The folder's contents are moved aside if they have another identity, or show a corrected bug.
    """
    identity = settings_digest(recipe.case, recipe.edition.key, mesh_digest)
    records = [read_record(work / FINISHED / RUN_RECORD), _solved(work), *manifests(work)]
    if not (found := {record.get("identity") for record in records if record}):
        return identity
    earlier = [] if recipe.edition.key else SOLVER_CODES
    accepted = {identity, *(settings_digest(recipe.case, code, mesh_digest) for code in earlier)}
    faults = [
        fault
        for record in filter(None, records)
        for fault in faults_in(Evidence(recipe.case, _as_record(record), work / HISTORY, mesh))
    ]
    if (usable := found & accepted) and not faults:
        return str(usable.pop())
    aside = Path(tempfile.mkdtemp(prefix=f"{work.name}.", dir=work.parent))
    shutil.copymode(work, aside)
    for path in work.iterdir():
        if path.stem != LOCK:
            path.rename(aside / path.name)
    origin = f"before a correction: {faults[0]}" if faults else "other settings or other code"
    log.warning("The checkpoints are from %s. They are now in %s.", origin, aside)
    return identity


def _as_record(found: dict[str, Any]) -> dict[str, Any]:
    """Return a checkpoint's manifest in the terms of a run's record, and a record as it is."""
    if not isinstance(progress := found.get("progress"), dict):
        return found
    return {
        **progress,
        **progress.get("summary", {}),
        "identity": found.get("identity"),
        "steps": progress.get("step"),
        "steady": False,  # decided again on resuming
        "snapshots": [{"t": t} for t in progress.get("snapshot_times", ())],
    }


def is_finished(work: Path, identity: str) -> bool:
    """Return whether an earlier job finished this run, but was stopped before storing it."""
    if not (work / FINISHED).exists():
        return False
    try:
        verify_run(work / FINISHED)
    except DamagedError as damage:
        quarantine_damaged(work / FINISHED, damage)
    record = read_record(work / FINISHED / RUN_RECORD)
    if record and record.get("identity") == identity:
        return True
    shutil.rmtree(work / FINISHED, ignore_errors=True)
    return False


def is_solved(work: Path, identity: str) -> bool:
    """Return whether the time loop has ended, so that only the ranks' pieces are left to join."""
    if (work / SOLVED).exists():
        from cahnflow.io.store.assembly import verify_solved  # slow: loads Numba

        try:
            verify_solved(work)
        except DamagedError as damage:
            quarantine_damaged(work / SOLVED, damage)
    return bool(_solved(work).get("identity") == identity)


def _solved(work: Path) -> dict[str, Any]:
    solved = read_record(work / SOLVED) or {}
    snapshots = [{"t": t} for t in solved.get("times", ())]
    return {**solved["record"], "snapshots": snapshots} if "record" in solved else {}


def publish(work: Path, catalogue: Catalogue, key: str) -> None:
    """Move a finished run into the store, beside any earlier solve and never in its place."""
    while (work / FINISHED).exists():
        folder = catalogue.next_folder(key)
        folder.parent.mkdir(parents=True, exist_ok=True)
        try:
            (work / FINISHED).rename(folder)
        except OSError:
            if not folder.exists():  # or else a job with other code has just taken the name
                raise
