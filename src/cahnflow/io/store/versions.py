"""The versions of the stored formats, and the translation of earlier ones to the current one.

Format 2 names a checkpoint's arrays by their fields, and says which field of a run is its phase.
It also stores continuous fields by node, and compresses the mesh.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cahnflow.core.errors import InputError

FORMAT_VERSION = 2

_STATES_IN_FORMAT_1 = {"x": "state", "shadow": "companion"}
_FIELDS_IN_FORMAT_1 = ("u", "mu", "w")
_ESTIMATE_IN_FORMAT_1 = {
    "planned_stride": "planned_ratio",
    "stride": "step_ratio",
    "meetings": "comparisons",
}


def check_format(record: Mapping[str, Any], path: Path) -> None:
    """Refuse a record or a manifest of a version that this release does not know."""
    if (version := record.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {version}, and this cahnflow reads versions up to "
            f"{FORMAT_VERSION}. Open it with the release that wrote it, or a later one."
        )


def mesh_digest(record: Mapping[str, Any]) -> str:
    """Return the checksum of a mesh's file before compression, by which checkpoints know it."""
    return str(record.get("plain_sha256", record["sha256"]))


def phase_field(record: Mapping[str, Any]) -> str:
    """Return the name of the field that stands for a run in its pictures, patterns and errors."""
    return str(record.get("phase_field") or ("w" if "min_w" in record else "u"))


def error_estimate(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return the state of the time-error estimate in a record or a checkpoint, if it has one."""
    found = record.get("error_estimate") or record.get("shadow") or {}
    return {_ESTIMATE_IN_FORMAT_1.get(key, key): value for key, value in found.items()}


def upgraded_progress(progress: Mapping[str, Any]) -> dict[str, Any]:
    """Return a checkpoint's progress with the current keys."""
    kept = {key: value for key, value in progress.items() if key != "shadow"}
    return kept | {"error_estimate": error_estimate(progress)}


def upgraded_array_name(name: str) -> str:
    """Return the current name of an array in a checkpoint, such as `state.u` for `x0`."""
    if not (numbered := re.fullmatch(r"([a-z]+)(\d)", name)):
        return name
    state = _STATES_IN_FORMAT_1.get(numbered[1], numbered[1])
    return f"{state}.{_FIELDS_IN_FORMAT_1[int(numbered[2])]}"
