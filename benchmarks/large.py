"""Benchmarks of the whole command on large periodic boxes: its time, its memory and its disk."""

import shutil
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

import cahnflow
from benchmarks.cases import ROOT, SCRATCH, Settings
from support.processes import start, write_study

_SAMPLE_SECONDS = 0.1
_WARM_UP_CELLS = 8


class Usage(NamedTuple):
    """What `cahnflow run` took, from the study file to the report."""

    seconds: float
    processor_seconds: float
    memory_gb: float
    """The peak of the resident memory of all its processes together."""
    disk_mb: float
    loop_seconds: float

    def __str__(self) -> str:
        return (
            f"{self.seconds:.0f} s ({self.processor_seconds:.0f} s of processor time) for "
            f"{self.loop_seconds:.0f} s of time loop, {self.memory_gb:.2f} GB of memory, "
            f"{self.disk_mb:.0f} MB on disk"
        )


def box64(options: Namespace) -> Iterator[str]:
    """A periodic box of 64 cubes a side, 10 steps and 6 snapshots on two ranks, and --against."""
    case = _spinodal(64, "edge-upw", {"step": 1e-4, "end": 1e-3, "frames": 5}) | {"ranks": 2}
    yield f"this checkout: {(ours := _warm_usage(case, ROOT))}"
    if options.against:
        yield f"{options.against}: {(theirs := _warm_usage(case, options.against))}"
        seconds, _, memory, disk, _ = (a / b for a, b in zip(ours, theirs, strict=True))
        yield f"ratios: time {seconds:.2f}, memory {memory:.2f}, disk {disk:.2f}; the aim is 0.5"


def box128(options: Namespace) -> Iterator[str]:
    """Spinodal decomposition in a periodic box of 128 cubes a side, within 16 GB on two cores."""
    end = 0.025 * options.share  # by which the phases have separated
    steps = {"method": "auto", "adaptive": True, "tolerance": 3e-3, "step": 1e-6, "end": end}
    for scheme in ("edge-upw", "spectral"):
        if options.only in scheme:
            case = _spinodal(128, scheme, steps | {"frames": 5}) | {"ranks": 2}
            case["model"]["mobility"] = "constant"
            yield f"{scheme}: {_warm_usage(case, ROOT)}"


def _spinodal(cells: int, scheme: str, steps: Settings) -> Settings:
    return {
        "mesh": {"shape": "box", "cells": cells},
        "boundary": {"periodic": ["x", "y", "z"]},
        "model": {"epsilon": 0.64 / cells},
        "initial": {"kind": "random", "low": 0.45, "high": 0.55, "seed": 1},
        "scheme": scheme,
        "time": steps,
    }


def _warm_usage(case: Settings, checkout: Path) -> Usage:
    """Run a case after a small one like it has filled the compilation caches."""
    _usage(case | {"mesh": {"shape": "box", "cells": _WARM_UP_CELLS}}, checkout)
    return _usage(case, checkout)


def _usage(case: Settings, checkout: Path) -> Usage:
    folder = Path(tempfile.mkdtemp(dir=SCRATCH.name))
    study, log, results = write_study(folder, {"box": case}), folder / "log", folder / "results"
    command = [sys.executable, "-m", "cahnflow", "run", study, "--cores", "2"]
    began, used, memory = time.perf_counter(), _children_seconds(), 0
    process = start(command, log, folder, {"PYTHONPATH": str(checkout.resolve() / "src")})
    while process.poll() is None:
        memory = max(memory, _resident_bytes(process.pid))
        time.sleep(_SAMPLE_SECONDS)
    seconds, used = time.perf_counter() - began, _children_seconds() - used
    assert process.returncode == 0, log.read_text()
    (run,) = cahnflow.load_study(results / "box").itertuples()
    assert run.status == "ok"
    sizes = {(found := path.stat()).st_ino: found.st_size for path in results.rglob("*.*")}
    shutil.rmtree(folder)
    return Usage(seconds, used, memory / 1e9, sum(sizes.values()) / 1e6, run.loop_seconds)


def _children_seconds() -> float:
    times = psutil.Process().cpu_times()
    return float(times.children_user + times.children_system)


def _resident_bytes(pid: int) -> int:
    total, root = 0, psutil.Process(pid)
    for process in (root, *root.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total
