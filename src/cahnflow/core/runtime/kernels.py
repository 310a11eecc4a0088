"""Numba kernels, cached on disk and safe when many jobs share the cache."""

import hashlib
import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numpy.typing import NDArray

from cahnflow.core.runtime.cache import cache_folder
from cahnflow.core.runtime.digests import digest
from cahnflow.core.runtime.files import replacing
from cahnflow.core.runtime.sources import SOURCES, module_file

_OPTIONS = {
    "fastmath": {"contract", "reassoc", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # no kernel is called from C, and the wrapper is slow to compile
}

_compiler = event.TimingListener()
event.register("numba:compiler_lock", _compiler)


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile a function on first use. Sums may be reordered, but NaN and infinity are kept."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = _SharedCache(function)
    return cast(F, compiled)


def compiler_seconds() -> float:
    """Return the time that this process has spent compiling or loading kernels."""
    return float(_compiler.duration) if _compiler.done else 0.0


def unsigned(indices: NDArray[np.integer]) -> NDArray[np.uint32]:
    """Return indices as unsigned integers, which spares kernels the check for negative ones."""
    return np.ascontiguousarray(indices, dtype=np.int32).view(np.uint32)


class _SharedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        folder = _folder(function.__module__)
        users_cache, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = users_cache
        origin = self._impl.filename_base, self._impl.locator.get_source_stamp(), numba.__version__
        self._cache_file = _Files(Path(self.cache_path), origin)


class _Files:
    """A cache with one file per compiled function, since jobs would race for Numba's index."""

    def __init__(self, folder: Path, origin: object) -> None:
        self._folder, self._origin = folder, origin

    def load(self, key: object) -> Any:
        try:
            content = self._path(key).read_bytes()
            # Altered machine code would still unpickle.
            intact = content[:32] == hashlib.sha256(content[32:]).digest()
            return pickle.loads(content[32:]) if intact else None
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: object, compiled: Any) -> None:
        with replacing(self._path(key), durable=False) as partial:
            content = dumps(compiled)
            partial.write_bytes(hashlib.sha256(content).digest() + content)

    def _path(self, key: object) -> Path:
        return self._folder / f"{digest(repr(self._origin), repr(key))}.nbc"


@cache
def _folder(module: str) -> Path:
    """Return a module's cache folder, named by a digest of all the kernels that it may inline."""
    own = {module_file(module), module_file(__name__)} & SOURCES.texts.keys()
    # Numba itself notices edits only to a kernel's own file.
    files = SOURCES.reach(own, lambda _, used: b"runtime.kernels import" in SOURCES.texts[used])
    return cache_folder(f"numba/{digest(*map(SOURCES.byte_digest, files))}")
