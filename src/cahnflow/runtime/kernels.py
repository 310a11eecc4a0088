"""Numba kernels, cached on disk and safe when many jobs share the cache."""

import hashlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from cahnflow.runtime.locks import cache_folder, locked

# Numba notices an edit to a kernel's own file, but not to the files whose functions it inlines.
_INLINED = [Path(__file__), Path(__file__).parents[1] / "schemes" / "model.py"]
_CACHE = cache_folder(
    "numba-" + hashlib.sha256(b"".join(path.read_bytes() for path in _INLINED)).hexdigest()[:12]
)


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile on first use. Sums may be reordered, but NaN and infinity keep their meaning."""
    users_cache, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE)
    try:
        options = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}
        return cast(F, numba.njit(cache=True, **options)(function))
    finally:
        numba.config.CACHE_DIR = users_cache


def unsigned(indices: NDArray[np.integer]) -> NDArray[np.uint32]:
    """Indices for a kernel, which then need not check each for counting from the end."""
    return np.ascontiguousarray(indices, dtype=np.int32).view(np.uint32)


class _CacheLock(event.Listener):
    """Extends Numba's compiler lock across processes, whose cache indexes would otherwise race."""

    def __init__(self) -> None:
        self._depth = 0
        self._held = ExitStack()

    def on_start(self, event: event.Event) -> None:
        if self._depth == 0:
            self._held.enter_context(locked(_CACHE / "lock"))
        self._depth += 1

    def on_end(self, event: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._held.close()


event.register("numba:compiler_lock", _CacheLock())
