"""Checks of stored files that have no checksums, against their records and their own formats.

The planner makes these checks too, so they use no numerical library.
"""

import ast
import math
import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from cahnflow.core.runtime.checksums import DamagedError, detecting_damage, verify_archive
from cahnflow.io.store.layout import (
    DROPS,
    FREE_ENERGY,
    HISTORY,
    MEMORY,
    MESH_ARRAYS,
    PATTERNS,
    RUN_RECORD,
    SERIES,
    STRUCTURE_FACTOR,
)
from cahnflow.io.store.versions import error_estimate
from cahnflow.io.store.vtu import data_arrays, decode

type Record = Mapping[str, Any]


def files_of_run(folder: Path, record: Record) -> list[str]:
    """Return the files that a run with this record must have."""
    names = [RUN_RECORD, HISTORY, SERIES, *(snapshot["file"] for snapshot in record["snapshots"])]
    if "drops" in record:
        names += [FREE_ENERGY, PATTERNS, DROPS, STRUCTURE_FACTOR]
    pieces = {f"{MEMORY}/{path.name}" for path in (folder / MEMORY).glob("rank*.npz")}
    if error_estimate(record):
        pieces |= {f"{MEMORY}/rank{rank}.npz" for rank in range(record["ranks"])}
    return [*names, *sorted(pieces), MESH_ARRAYS]


def check_lengths(folder: Path, names: list[str], record: Record) -> None:
    """Raise a DamagedError if a run's file is cut short, as far as that shows without parsing."""
    for name in names:
        _check_length(folder / name, record)


def _check_length(path: Path, record: Record) -> None:
    with detecting_damage(path), path.open("rb") as file:
        if path.name in (HISTORY, FREE_ENERGY):
            lines = sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))
            if (rows := max(lines - 1, 0)) != record["steps"] + 1:
                raise DamagedError(path, f"has {rows} rows, and should have {record['steps'] + 1}")
        file.seek(max(path.stat().st_size - 22, 0))
        end = file.read()
        whole = {".csv": end.endswith(b"\n"), ".npz": end.startswith(b"PK\5\6"), ".json": True}
        if not whole.get(path.suffix, b"</VTKFile>" in end):
            raise DamagedError(path, "is cut short")


def check_content(path: Path, record: Record) -> None:
    """Raise a DamagedError if a run's file cannot be parsed, or contradicts the run's record."""
    _check_length(path, record)
    checks = {
        HISTORY: _history_agrees,
        FREE_ENERGY: _energy_agrees,
        SERIES: _series_agrees,
        PATTERNS: _patterns_agree,
        DROPS: _drops_agree,
        STRUCTURE_FACTOR: _structure_factor_agrees,
    }
    with detecting_damage(path):
        if path.suffix == ".npz":
            verify_archive(path)
        elif path.suffix == ".vtu":
            _decompress_snapshot(path)
        elif path.name in checks and not checks[path.name](path, record):
            raise DamagedError(path, f"does not agree with {RUN_RECORD}")


def check_array(path: Path) -> None:
    """Raise a DamagedError unless an .npy file of doubles is as long as its header says."""
    with detecting_damage(path), path.open("rb") as file:
        magic, length = struct.unpack("<8sH", file.read(10).ljust(10))
        header = ast.literal_eval(file.read(length).decode())
        size = 10 + length + 8 * math.prod(header["shape"])
        if (magic, header["descr"], size) != (b"\x93NUMPY\1\0", "<f8", path.stat().st_size):
            raise DamagedError(path, "is cut short or altered")


def _rows(path: Path) -> Iterator[dict[str, float]]:
    with detecting_damage(path), path.open(encoding="ascii") as lines:
        header = next(lines, "").strip().split(",")
        for line in lines:
            cells = zip(header, line.strip().split(","), strict=True)
            yield {name: float(cell) for name, cell in cells if cell}


def _history_agrees(path: Path, record: Record) -> bool:
    low, high, first = math.inf, -math.inf, None
    last = {"t": 0.0}
    for step, row in enumerate(_rows(path)):
        first = first or row
        gained = row.get("net_inflow", 0) + row.get("produced", 0)
        drift = abs(row["mass"] - (first["mass"] + gained)) / record["mass_scale"]
        if row["step"] != step or row["t"] < last["t"] or drift > record["mass_drift"] + 1e-12:
            return False
        low, high, last = min(low, row["min_u"]), max(high, row["max_u"]), row
    found = {"min_u": low, "max_u": high} | {name: last[name] for name in ("t", "mass", "energy")}
    return all(_is_close(value, record[name]) for name, value in found.items())


def _energy_agrees(path: Path, _: Record) -> bool:
    for own, row in zip_longest(_rows(path), _rows(path.with_name(HISTORY))):
        if own["time"] != row["t"] or not _is_close(own["free_energy"], row["energy"]):
            raise DamagedError(path, f"does not agree with {HISTORY}")
    return True


def _series_agrees(path: Path, record: Record) -> bool:
    listed = ElementTree.parse(path).iter("DataSet")
    found = [{"t": float(one.attrib["timestep"]), "file": one.get("file")} for one in listed]
    return bool(found == record["snapshots"])


def _patterns_agree(path: Path, record: Record) -> bool:
    rows = list(_rows(path))
    times = (_is_close(a["t"], b["t"]) for a, b in zip(rows, record["snapshots"], strict=True))
    return all(times) and all(_is_close(x, record[n]) for n, x in rows[-1].items() if n != "t")


def _drops_agree(path: Path, _: Record) -> bool:
    sizes = defaultdict(list)
    for row in _rows(path):
        sizes[row["t"]].append(row["size"])
    return all(
        len(found := sizes[row["t"]]) == row["drops"]
        and (not found or _is_close(sum(found) / len(found), row["mean_drop_size"]))
        for row in _rows(path.with_name(PATTERNS))
    )


def _structure_factor_agrees(path: Path, _: Record) -> bool:
    power: dict[float, float] = defaultdict(float)
    moment: dict[float, float] = defaultdict(float)
    for row in _rows(path):
        power[row["t"]] += row["s"]
        moment[row["t"]] += row["k"] * row["s"]
    lengths = {t: 2 * math.pi * power[t] / moment[t] for t in power if moment[t]}
    return all(
        _is_close(lengths.get(row["t"], math.nan), row["structure_length"])
        for row in _rows(path.with_name(PATTERNS))
    )


def _decompress_snapshot(path: Path) -> None:
    """Decompress each array of a VTU file, so that zlib verifies its own checksums."""
    filled = {array.get("Name") for _, array in data_arrays(path) if decode(array)}
    if not filled >= {"u", "Points", "connectivity"}:
        raise DamagedError(path, "is cut short or altered")


def _is_close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-11) or (math.isnan(a) and math.isnan(b))
