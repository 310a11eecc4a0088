"""Digests of settings and of the files that they name: the identity of all that is stored."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cahnflow.refusal import InputError
from cahnflow.study.settings import FromFile

# How an index file names the files that hold its data.
_COMPANIONS = {
    ".xdmf": rb">\s*([^<>]+?\.(?:h5|hdf5?|bin))\s*[:<]",
    ".xmf": rb">\s*([^<>]+?\.(?:h5|hdf5?|bin))\s*[:<]",
    ".pvd": rb'file="([^"]+)"',
    ".pvtu": rb'Source="([^"]+)"',
}


def digest(*parts: Any) -> str:
    """A digest of settings and plain values, in which a file counts by content and not by path."""
    text = json.dumps(parts, sort_keys=True, default=_without_paths)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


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


def verified_path(settings: FromFile) -> Path:
    """The file, provided that it still has the content with which the run was planned."""
    path = Path(settings.file)
    if settings.sha256 and file_digest(path) != settings.sha256:
        raise InputError(f"{path} has changed since the workflow started. Start it again.")
    return path


def _without_paths(settings: BaseModel) -> dict[str, Any]:
    return {key: value for key, value in settings.__dict__.items() if key != "file"}
