"""The repair or quarantine of a stored run that may be damaged."""

from contextlib import suppress
from pathlib import Path

from cahnflow.config.settings.case import Case
from cahnflow.config.settings.identity import settings_digest
from cahnflow.config.settings.section import validate
from cahnflow.core.errors import InputError
from cahnflow.core.runtime.checksums import DamagedError, read_checksums, sha256
from cahnflow.core.runtime.files import link_or_copy, replacing
from cahnflow.io.store.integrity import read_stored_record, verify_run
from cahnflow.io.store.layout import MESH_ARRAYS, MESH_RECORD, RUN_RECORD, Results
from cahnflow.io.store.quarantine import locking_folder, quarantine_damaged
from cahnflow.io.store.versions import mesh_digest


def repair_run(results: Results, folder: Path, mesh: Path) -> None:
    """Verify a run, and quarantine it if it is damaged.

    A run's mesh is a link to a shared one, so damage to that reaches many runs. A run with no other
    damage gets a link to the intact shared `mesh`, if it was solved on that mesh.
    """
    with locking_folder(results, folder):
        if not folder.exists():  # another job has dealt with it
            return
        try:
            verify_run(folder, but=MESH_ARRAYS)
        except DamagedError as damage:
            quarantine_damaged(folder, damage)
            return
        try:
            verify_run(folder, [MESH_ARRAYS])
        except DamagedError as damage:
            if not _was_solved_on(folder, mesh):
                quarantine_damaged(folder, damage)
                return
            quarantine_damaged(folder / MESH_ARRAYS, damage)
            with replacing(folder / MESH_ARRAYS) as partial:
                link_or_copy(mesh / MESH_ARRAYS, partial)


def _was_solved_on(folder: Path, mesh: Path) -> bool:
    if listing := read_checksums(folder):
        return bool(listing[MESH_ARRAYS]["sha256"] == sha256(mesh / MESH_ARRAYS))
    digest = mesh_digest(read_stored_record(mesh / MESH_RECORD))
    record = read_stored_record(folder / RUN_RECORD)
    with suppress(InputError):
        case = validate(Case, record["settings"])
        codes = map(record.get, ("edition", "solver_code"))
        return record["identity"] in (settings_digest(case, code, digest) for code in codes)
    return False
