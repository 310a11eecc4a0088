"""Access to the rows of a stored array, without loading all of it."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from cahnflow.core.geometry.simplices import Indices

_CHUNK_BYTES = 2**21


class StoredRows:
    """The rows of an .npy file, or of the array `name` in an .npz file, read on demand."""

    def __init__(self, path: Path, name: str | None = None) -> None:
        self._path, self._name = path, name
        with self._opened() as file:
            first = npy.read_magic(file) == (1, 0)
            header = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
            self._start = file.tell()
        self.shape, self._by_columns, self._type = header
        self._row_bytes = math.prod(self.shape[1:]) * self._type.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, wanted: slice | Indices) -> NDArray[Any]:
        if isinstance(wanted, slice):
            start, stop, _ = wanted.indices(len(self))
            found = np.empty((stop - start, *self.shape[1:]), self._type)
            for first, chunk in self.chunks(start, stop):
                found[first - start :][: len(chunk)] = chunk
            return found
        found = np.empty((len(wanted), *self.shape[1:]), self._type)
        if len(wanted):
            order = np.argsort(wanted, kind="stable")
            ordered = wanted[order]
            for first, chunk in self.chunks(int(ordered[0]), int(ordered[-1]) + 1):
                within = slice(*np.searchsorted(ordered, [first, first + len(chunk)]))
                found[order[within]] = chunk[ordered[within] - first]
        return found

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield chunks of consecutive rows, each after the index of its first row."""
        stop, count = len(self) if stop is None else stop, max(_CHUNK_BYTES // self._row_bytes, 1)
        # An array in Fortran's order is read through one file handle for each column.
        columns = math.prod(self.shape[1:]) if self._by_columns else 1
        width = self._row_bytes // columns
        with ExitStack() as stack:
            files = [stack.enter_context(self._opened()) for _ in range(columns)]
            for column, file in enumerate(files):
                file.seek(self._start + (column * len(self) + start) * width)
            for first in range(start, stop, count):
                rows = min(count, stop - first)
                data = np.frombuffer(b"".join(f.read(rows * width) for f in files), self._type)
                shape = rows, *self.shape[1:]
                yield first, data.reshape(shape, order="F" if self._by_columns else "C")

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            if self._name is None:
                yield stack.enter_context(self._path.open("rb"))
            else:
                archive = stack.enter_context(zipfile.ZipFile(self._path))
                yield stack.enter_context(archive.open(f"{self._name}.npy"))
