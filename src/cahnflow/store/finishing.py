"""Turning a work folder into a run folder, which appears whole or not at all."""

import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from cahnflow.geometry.simplices import CellField
from cahnflow.runtime.files import read_json, write_json
from cahnflow.store.checkpoints import WorkFolder
from cahnflow.store.inputs import MESH_ARRAYS, read_mesh
from cahnflow.store.pieces import read_pieces
from cahnflow.store.versions import FORMAT_VERSION
from cahnflow.store.vtu import write_series, write_snapshot
from cahnflow.study.layout import FINISHED, HISTORY, RUN_RECORD, SERIES


def finish_run(
    work: WorkFolder,
    mesh_folder: Path,
    times: list[float],
    record: dict[str, Any],
    continuous: bool,
) -> None:
    """Join the ranks' pieces, after the time loop, into `finished` within the work folder."""
    staged = work.path / "staged"
    shutil.rmtree(staged, ignore_errors=True)
    (staged / "fields").mkdir(parents=True)
    mesh = read_mesh(mesh_folder)
    files = [f"fields/{index:05d}.vtu" for index in range(len(times))]
    for index, file in enumerate(files):
        values = read_pieces(work.snapshot(index), np.arange(len(mesh.cells)), len(mesh.cells))
        fields = {name: CellField(mesh, array) for name, array in values.items()}
        write_snapshot(staged / file, fields, continuous=continuous)
    write_series(staged / SERIES, zip(times, files, strict=True))
    _link(mesh_folder / MESH_ARRAYS, staged / MESH_ARRAYS)
    shutil.copyfile(work.history, staged / HISTORY)
    snapshots = [{"t": t, "file": file} for t, file in zip(times, files, strict=True)]
    write_json(
        staged / RUN_RECORD, {"format_version": FORMAT_VERSION, **record, "snapshots": snapshots}
    )
    for path in staged.rglob("*.*"):
        with path.open("rb") as written:
            os.fsync(written.fileno())
    staged.rename(work.path / FINISHED)


def is_finished(work: Path, identity: str) -> bool:
    """Whether an earlier job finished this very run, though the workflow never learnt of it."""
    record = work / FINISHED / RUN_RECORD
    if record.exists() and read_json(record).get("identity") == identity:
        return True
    shutil.rmtree(work / FINISHED, ignore_errors=True)
    return False


def publish_run(work: Path, folder: Path) -> None:
    """Link the finished run into place. The work folder's copy stays until the workflow ends."""
    for leftover in ("checkpoints", "snapshots", "staged"):
        shutil.rmtree(work / leftover, ignore_errors=True)
    (work / HISTORY).unlink(missing_ok=True)
    shutil.copytree(work / FINISHED, work / "staged", copy_function=_link)
    (folder / RUN_RECORD).unlink(missing_ok=True)
    shutil.rmtree(folder, ignore_errors=True)
    folder.parent.mkdir(parents=True, exist_ok=True)
    (work / "staged").rename(folder)


def _link(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # some file systems have no hard links
        shutil.copyfile(source, target)
