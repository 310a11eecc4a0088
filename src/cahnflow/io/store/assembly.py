"""The conversion of a work folder into a run folder, which appears atomically."""

import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from cahnflow.core.runtime.checksums import (
    DamagedError,
    detecting_damage,
    read_checked,
    write_checked,
    write_checksums,
)
from cahnflow.core.runtime.files import link_or_copy, write_json
from cahnflow.io.store.consistency import check_content
from cahnflow.io.store.history import copy_energy, copy_history, last_mark, verify_history
from cahnflow.io.store.inputs import read_mesh
from cahnflow.io.store.layout import (
    FINISHED,
    FREE_ENERGY,
    HISTORY,
    MEMORY,
    MESH_ARRAYS,
    RUN_RECORD,
    SERIES,
    SOLVED,
    snapshot_folder,
)
from cahnflow.io.store.patterns import Patterns
from cahnflow.io.store.pieces import check_pieces, read_pieces
from cahnflow.io.store.quarantine import quarantine_damaged
from cahnflow.io.store.snapshots import SnapshotGrid
from cahnflow.io.store.versions import FORMAT_VERSION, error_estimate, phase_field
from cahnflow.io.store.vtu import write_series


def mark_solved(work: Path, record: dict[str, Any], times: list[float], continuous: bool) -> None:
    """Record that the time loop has ended, with all that `finish_run` needs but the fields."""
    history = last_mark(work / HISTORY)
    content = {"record": record, "times": times, "continuous": continuous, "history": history}
    write_checked(work / SOLVED, {"format_version": FORMAT_VERSION, **content})


def verify_solved(work: Path) -> dict[str, Any]:
    """Return what `mark_solved` wrote, or raise a DamagedError if the loop's output is damaged."""
    solved = read_checked(work / SOLVED, required=False)
    with detecting_damage(work / SOLVED):
        record, count = solved["record"], len(solved["times"])
        pieces = [snapshot_folder(work, index) for index in range(count)]
        for folder in pieces + [work / MEMORY] * bool(error_estimate(record)):
            check_pieces(folder, record["cells"])
        if "history" in solved:
            verify_history(work / HISTORY, solved["history"])
    return solved


def finish_run(work: Path, mesh_folder: Path) -> None:
    """Join the ranks' pieces into the subfolder `finished`. Whole fields are held in memory."""
    staged = work / "staged"
    try:
        _write_run(work, staged, mesh_folder, verify_solved(work))
    except DamagedError as damage:
        quarantine_damaged(work / SOLVED, damage)  # so the next solve goes back to a checkpoint
        shutil.rmtree(staged, ignore_errors=True)
        raise
    for path in staged.rglob("*.*"):
        with path.open("rb") as written:
            os.fsync(written.fileno())
    staged.rename(work / FINISHED)
    (work / SOLVED).unlink()


def _write_run(work: Path, staged: Path, mesh_folder: Path, solved: dict[str, Any]) -> None:
    shutil.rmtree(staged, ignore_errors=True)
    (staged / "fields").mkdir(parents=True)
    mesh, record, times = read_mesh(mesh_folder), solved["record"], solved["times"]
    record["h"] = float(mesh.diameters.max())  # no checksum covers an earlier release's mesh.json
    files = [f"fields/{index:05d}.vtu" for index in range(len(times))]
    grid = SnapshotGrid(mesh, record["settings"], solved["continuous"])
    patterns, cells = Patterns(grid, record["settings"]), np.arange(len(mesh.cells))
    phase = phase_field(record)
    for index, file in enumerate(files):
        stored = read_pieces(snapshot_folder(work, index), cells, grid.node_numbers)
        # The phase field comes first, since viewers show the first array.
        fields = {name: grid.arranged(stored[name]) for name in dict.fromkeys([phase, *stored])}
        grid.write(staged / file, fields)
        patterns.measure(times[index], fields[phase])
    patterns.write(staged)
    write_series(staged / SERIES, zip(times, files, strict=True))
    link_or_copy(mesh_folder / MESH_ARRAYS, staged / MESH_ARRAYS)
    with detecting_damage(work / HISTORY):
        copy_history(work / HISTORY, staged / HISTORY)
    if "history" not in solved:  # an earlier release solved it, and left no checksum
        check_content(staged / HISTORY, record)
    copy_energy(staged / HISTORY, staged / FREE_ENERGY)
    if (work / MEMORY).exists():
        shutil.copytree(work / MEMORY, staged / MEMORY, copy_function=link_or_copy)
    snapshots = [{"t": t, "file": file} for t, file in zip(times, files, strict=True)]
    content = {"format_version": solved["format_version"], **record, **patterns.last}
    write_json(staged / RUN_RECORD, content | {"snapshots": snapshots})
    write_checksums(staged)
