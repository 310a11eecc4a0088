"""Digests of plain values and of files."""

import ast
import hashlib
import json
from pathlib import Path
from typing import Any

from cahnflow.core.errors import InputError
from cahnflow.core.runtime.linked_files import linked_files
from cahnflow.core.runtime.syntax import semantic_digest_of


def digest(*parts: Any) -> str:
    """Return a digest of JSON values. Stored names depend on it, so it must never change."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def file_digest(path: Path, depth: int = 3) -> str:
    """Return the digest of a file and of its linked files, down to the given depth."""
    try:
        with path.open("rb") as file:
            if path.suffix == ".py":  # whose comments and formatting change no result
                return semantic_digest_of(ast.parse(file.read(), path))
            content = hashlib.file_digest(file, "sha256")
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path} is not valid Python: {error}.") from None
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}. Paths are relative to the study file."
        ) from None
    for linked in linked_files(path) if depth else ():
        content.update(file_digest(linked, depth - 1).encode())
    return content.hexdigest()
