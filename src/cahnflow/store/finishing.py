"""Turning a work folder into a run folder, which appears whole or not at all."""

import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from cahnflow.geometry.simplices import CellField
from cahnflow.runtime.files import write_json
from cahnflow.store.checkpoints import WorkFolder
from cahnflow.store.history import copy_energy, copy_history
from cahnflow.store.inputs import MESH_ARRAYS, read_mesh
from cahnflow.store.layout import FINISHED, FREE_ENERGY, HISTORY, MEMORY, RUN_RECORD, SERIES
from cahnflow.store.patterns import Patterns
from cahnflow.store.pieces import read_pieces
from cahnflow.store.versions import FORMAT_VERSION
from cahnflow.store.vtu import write_series, write_snapshot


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
    patterns = Patterns(mesh, record["settings"])
    for index, file in enumerate(files):
        values = read_pieces(work.snapshot(index), np.arange(len(mesh.cells)), len(mesh.cells))
        fields = {name: CellField(mesh, array) for name, array in values.items()}
        write_snapshot(staged / file, fields, continuous=continuous)
        patterns.measure(times[index], fields.get("w") or fields["u"])
    patterns.write(staged)
    write_series(staged / SERIES, zip(times, files, strict=True))
    _link(mesh_folder / MESH_ARRAYS, staged / MESH_ARRAYS)
    copy_history(work.history, staged / HISTORY)
    copy_energy(staged / HISTORY, staged / FREE_ENERGY)
    if (work.path / MEMORY).exists():
        (work.path / MEMORY).rename(staged / MEMORY)
    snapshots = [{"t": t, "file": file} for t, file in zip(times, files, strict=True)]
    write_json(
        staged / RUN_RECORD,
        {"format_version": FORMAT_VERSION, **record, **patterns.last, "snapshots": snapshots},
    )
    for path in staged.rglob("*.*"):
        with path.open("rb") as written:
            os.fsync(written.fileno())
    staged.rename(work.path / FINISHED)


def _link(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # some file systems have no hard links
        shutil.copyfile(source, target)
