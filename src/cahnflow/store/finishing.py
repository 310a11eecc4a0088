"""Turning a work folder into a run folder, which appears whole or not at all."""

import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from cahnflow.geometry.simplices import CellField
from cahnflow.runtime.files import read_json, write_json
from cahnflow.store.history import copy_energy, copy_history
from cahnflow.store.inputs import MESH_ARRAYS, read_mesh
from cahnflow.store.layout import (
    FINISHED,
    FREE_ENERGY,
    HISTORY,
    MEMORY,
    RUN_RECORD,
    SERIES,
    SOLVED,
    snapshot_folder,
)
from cahnflow.store.patterns import Patterns
from cahnflow.store.pieces import DamagedError, check_pieces, read_pieces
from cahnflow.store.versions import FORMAT_VERSION
from cahnflow.store.vtu import write_series, write_snapshot


def note_solved(work: Path, record: dict[str, Any], times: list[float], continuous: bool) -> None:
    """After the time loop: all that `finish_run` needs besides the ranks' pieces."""
    content = {"record": record, "times": times, "continuous": continuous}
    write_json(work / SOLVED, {"format_version": FORMAT_VERSION, **content})


def finish_run(work: Path, mesh_folder: Path) -> None:
    """Join the ranks' pieces into `finished`, within the work folder. This holds whole fields."""
    solved, staged = read_json(work / SOLVED), work / "staged"
    # If the pieces turn out damaged, the next solve goes back to a checkpoint.
    try:
        _stage(work, staged, mesh_folder, solved)
    except DamagedError:
        (work / SOLVED).unlink()
        raise
    for path in staged.rglob("*.*"):
        with path.open("rb") as written:
            os.fsync(written.fileno())
    staged.rename(work / FINISHED)
    (work / SOLVED).unlink()


def _stage(work: Path, staged: Path, mesh_folder: Path, solved: dict[str, Any]) -> None:
    shutil.rmtree(staged, ignore_errors=True)
    (staged / "fields").mkdir(parents=True)
    mesh, record, times = read_mesh(mesh_folder), solved["record"], solved["times"]
    files = [f"fields/{index:05d}.vtu" for index in range(len(times))]
    patterns = Patterns(mesh, record["settings"])
    for index, file in enumerate(files):
        check_pieces(pieces := snapshot_folder(work, index), len(mesh.cells))
        values = read_pieces(pieces, np.arange(len(mesh.cells)))
        fields = {name: CellField(mesh, array) for name, array in values.items()}
        write_snapshot(staged / file, fields, continuous=solved["continuous"])
        patterns.measure(times[index], fields.get("w") or fields["u"])
    patterns.write(staged)
    write_series(staged / SERIES, zip(times, files, strict=True))
    _link(mesh_folder / MESH_ARRAYS, staged / MESH_ARRAYS)
    copy_history(work / HISTORY, staged / HISTORY)
    copy_energy(staged / HISTORY, staged / FREE_ENERGY)
    if (work / MEMORY).exists():
        shutil.copytree(work / MEMORY, staged / MEMORY, copy_function=_link)
    snapshots = [{"t": t, "file": file} for t, file in zip(times, files, strict=True)]
    write_json(
        staged / RUN_RECORD,
        {"format_version": FORMAT_VERSION, **record, **patterns.last, "snapshots": snapshots},
    )


def _link(source: Path | str, target: Path | str) -> None:
    try:
        os.link(source, target)
    except OSError:  # some file systems have no hard links
        shutil.copyfile(source, target)
