"""Digests of plain values and of files."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from cahnflow.refusal import InputError

# How an index file names the files that hold its data.
_COMPANIONS = {
    ".xdmf": rb">\s*([^<>]+?\.(?:h5|hdf5?|bin))\s*[:<]",
    ".xmf": rb">\s*([^<>]+?\.(?:h5|hdf5?|bin))\s*[:<]",
    ".pvd": rb'file="([^"]+)"',
    ".pvtu": rb'Source="([^"]+)"',
}


def digest(*parts: Any) -> str:
    """Of values that JSON can hold. Stored names depend on this, so it may never change."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def file_digest(path: Path, depth: int = 0) -> str:
    try:
        with path.open("rb") as file:
            content = hashlib.file_digest(file, "sha256")
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}. Paths are relative to the study file."
        ) from None
    if (pattern := _COMPANIONS.get(path.suffix.lower())) and depth < 2:
        for name in sorted(set(re.findall(pattern, path.read_bytes()))):
            content.update(file_digest(path.parent / name.decode(), depth + 1).encode())
    return content.hexdigest()
