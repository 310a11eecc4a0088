"""The history file: a CSV row a step, appended as the run goes."""

import os
import zlib
from collections.abc import Mapping
from pathlib import Path

from cahnflow.store.pieces import DamagedError

type Mark = tuple[int, int]
"""A length of the file in bytes, and the CRC-32 of those bytes."""


class HistoryWriter:
    def __init__(self, path: Path, mark: Mark) -> None:
        """Carries on from the mark: rows after it belong to steps that will be taken again."""
        self._length, self._checksum = mark
        self._file = path.open("ab")
        self._file.truncate(self._length)

    def append(self, row: Mapping[str, float]) -> None:
        text = ",".join(map(repr, row.values())) + "\n"
        data = (text if self._length else ",".join(row) + "\n" + text).encode()
        self._file.write(data)
        self._length += len(data)
        self._checksum = zlib.crc32(data, self._checksum)

    def flush(self) -> None:
        self._file.flush()

    def secure(self) -> Mark:
        self._file.flush()
        os.fsync(self._file.fileno())
        return self._length, self._checksum

    def close(self) -> None:
        self._file.close()


def verify_history(path: Path, mark: Mark) -> None:
    left, checksum = mark[0], 0
    if path.exists():
        with path.open("rb") as file:
            while block := file.read(min(left, 1 << 20)):
                left, checksum = left - len(block), zlib.crc32(block, checksum)
    if left or checksum != mark[1]:
        raise DamagedError(f"{path.name} is cut short or altered")
