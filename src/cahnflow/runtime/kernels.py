"""Numba kernels, cached on disk and safe when many jobs share the cache."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

from cahnflow.runtime.digests import digest
from cahnflow.runtime.locks import cache_folder, locked
from cahnflow.runtime.sources import SOURCES, module_file

_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}

_compiler = event.TimingListener()
event.register("numba:compiler_lock", _compiler)


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile on first use. Sums may be reordered, but NaN and infinity keep their meaning."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = _SharedCache(function)
    return cast(F, compiled)


def compiler_seconds() -> float:
    """What this process has spent on compiling kernels, or on loading them."""
    return float(_compiler.duration) if _compiler.done else 0.0


def unsigned(indices: NDArray[np.integer]) -> NDArray[np.uint32]:
    """Indices for a kernel, which then need not check each for counting from the end."""
    return np.ascontiguousarray(indices, dtype=np.int32).view(np.uint32)


class _SharedCache(FunctionCache):
    """Processes take turns at Numba's index, which would otherwise race, but compile at will."""

    def __init__(self, function: Callable[..., Any]) -> None:
        folder = _folder(function.__module__)
        self._lock = folder / "lock"
        users_cache, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = users_cache

    def load_overload(self, *arguments: Any) -> Any:
        with locked(self._lock):
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with locked(self._lock):
            super().save_overload(*arguments)


@cache
def _folder(module: str) -> Path:
    """Numba sees an edit to a kernel's own file, but not to the files whose kernels it inlines."""
    own = {module_file(module), module_file(__name__)} & SOURCES.texts.keys()
    files = SOURCES.reach(own, lambda _, used: b"runtime.kernels import" in SOURCES.texts[used])
    return cache_folder(f"numba/{digest(*map(SOURCES.spelling, files))}")
