"""Digests of plain values and of files."""

import hashlib
import json
import re
from html import unescape
from pathlib import Path
from typing import Any

from cahnflow.refusal import InputError

# How an index file names the files that hold its data.
_IN_XDMF = (
    rb">\s*([^<>]+?\.(?:h5|hdf5?|bin))\s*[:<]",
    rb"Format=.(?:HDF|Binary)[^>]*>\s*([^<>:&]+?)\s*(?::[^<>:]*)?<",
    rb"""(?:href=|<!ENTITY\s+\w+\s+)["']([^"']+\.[a-zA-Z]\w*)["']""",
)
_COMPANIONS = {
    **dict.fromkeys((".xdmf", ".xmf", ".xml"), _IN_XDMF),
    **dict.fromkeys((".pvd", ".vtm", ".vtmb"), (rb'file="([^"]+)"', rb"file='([^']+)'")),
    **dict.fromkeys((".pvtu", ".pvti", ".pvtr", ".pvts", ".pvtp"), (rb'Source="([^"]+)"',)),
    ".series": (rb'"name"\s*:\s*"([^"]+)"',),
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
    if (patterns := _COMPANIONS.get(path.suffix.lower())) and depth < 3:
        index = path.read_bytes()
        for name in sorted({name for pattern in patterns for name in re.findall(pattern, index)}):
            content.update(file_digest(path.parent / unescape(name.decode()), depth + 1).encode())
    return content.hexdigest()
