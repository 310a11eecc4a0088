"""Where things are kept that can always be made again."""

import os
from pathlib import Path


def cache_folder(name: str) -> Path:
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cahnflow"
    folder = Path(os.environ.get("CAHNFLOW_CACHE") or root) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder
