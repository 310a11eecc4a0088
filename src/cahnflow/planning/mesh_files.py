"""The size of a mesh in a file. Another process reads it, so that planning stays light."""

import json
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from cahnflow.runtime.cache import cache_folder
from cahnflow.runtime.digests import digest
from cahnflow.runtime.files import write_json
from cahnflow.settings.case import MeshFile
from cahnflow.settings.section import KeyedError
from cahnflow.settings.sizes import MeshSize


def _survey_elsewhere(mesh: MeshFile) -> dict[str, Any]:
    command = [sys.executable, "-m", "cahnflow.store.measure_mesh", mesh.file]
    reader = subprocess.run(command, capture_output=True, text=True, check=False)
    if reader.returncode != 0:
        reason = reader.stderr.strip().splitlines()[-1:] or ["its reader crashed on it."]
        raise KeyedError("mesh.file", reason[0])
    return dict(json.loads(reader.stdout.splitlines()[-1]))


@cache
def file_size(
    mesh: MeshFile, survey: Callable[[MeshFile], dict[str, Any]] = _survey_elsewhere
) -> MeshSize:
    record = cache_folder("mesh-surveys") / f"{mesh.sha256}-{digest(MeshSize._fields)}.json"
    if not record.exists():
        write_json(record, survey(mesh))
    return MeshSize(**json.loads(record.read_text()))
