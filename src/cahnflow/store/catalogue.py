"""What a results folder holds that today's settings and code would make again."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from cahnflow.provenance.first_release import SOLVER_CODES
from cahnflow.provenance.recipe import Recipe
from cahnflow.runtime.digests import digest
from cahnflow.runtime.files import read_record
from cahnflow.store.layout import HISTORY, MESH_RECORD, RUN_RECORD, SERIES, VELOCITY_RECORD, Results
from cahnflow.store.versions import check_format

UNKNOWN_EDITION = "unknown"
EXACT = "exact-"


class Stored(NamedTuple):
    """One finished solve of a run."""

    folder: Path
    version: int
    record: dict[str, Any]

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def edition(self) -> str:
        released = self.record.get("solver_code") in SOLVER_CODES
        return str(self.record.get("edition", "" if released else UNKNOWN_EDITION))

    @property
    def stamp(self) -> str:
        """Differs between any two solves, even if one takes the place of a deleted other."""
        return digest(self.folder.name, self.record["identity"], self.record["loop_seconds"])


class Exact(BaseModel):
    """A known solution. It stands where a stored reference would."""

    model_config = ConfigDict(defer_build=True)

    formula: str

    @property
    def key(self) -> str:
        return f"{EXACT}{digest(self.formula)}"

    name = stamp = key


class Catalogue:
    """Lists the runs once, and still finds those that other jobs store later."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self._read: dict[tuple[str, int], Stored] = {}

    def run(self, recipe: Recipe, newer_than: int = 0) -> Stored | None:
        """The newest solve by this edition of the code."""
        for stored in self.versions(recipe.key):
            if stored.version > newer_than and stored.edition == recipe.edition.key:
                return stored
        return None

    def reference(self, wanted: Recipe | Exact) -> Stored | Exact | None:
        return wanted if isinstance(wanted, Exact) else self.run(wanted)

    def versions(self, key: str) -> Iterator[Stored]:
        """The finished solves with these settings, the newest first."""
        for version in reversed(self._versions(key)):
            if stored := self._stored(key, version):
                yield stored

    def folders(self) -> Iterator[tuple[str, Path]]:
        """Each key with the newest of its folders."""
        return ((key, self.results.run(key, found[-1])) for key, found in self._listing.items())

    def next_folder(self, key: str) -> Path:
        return self.results.run(key, max(self._versions(key), default=0) + 1)

    def has_mesh(self, users: Sequence[Recipe]) -> bool:
        """Whether the mesh that these runs share is stored."""
        if not (record := self._mesh_record(users[0])) or "format_version" in record:
            return bool(record)
        # The first release's meshes do not say which code made them, but its runs do.
        solves = (stored for run in users for stored in self.versions(run.key))
        return all(stored.edition != UNKNOWN_EDITION for stored in solves)

    def has_velocity(self, recipe: Recipe) -> bool:
        """Whether the run's velocity is stored, and belongs to the mesh that is."""
        assert recipe.velocity_key
        record = read_record(self.results.velocity(recipe.velocity_key) / VELOCITY_RECORD)
        if not record or not (mesh := self._mesh_record(recipe)):
            return False
        # The first release marked neither, but made the velocity again with its mesh.
        return record.get("mesh") == (mesh["sha256"] if "format_version" in mesh else None)

    def errors(self, run: Stored, reference: Stored | Exact, code: str) -> dict[str, Any] | None:
        """Those of these very solves, by this code."""
        record = read_record(self.results.comparison(run.name, reference.name))
        return record if record and record.get("of") == errors_stamp(run, reference, code) else None

    def _mesh_record(self, recipe: Recipe) -> dict[str, Any] | None:
        return read_record(self.results.mesh(recipe.mesh_key) / MESH_RECORD)

    def _versions(self, key: str) -> list[int]:
        known = self._listing.get(key, [])
        while self.results.run(key, following := max(known, default=0) + 1).exists():
            known = self._listing[key] = [*known, following]
        return known

    def _stored(self, key: str, version: int) -> Stored | None:
        if (key, version) not in self._read:
            folder = self.results.run(key, version)
            if not (record := read_record(folder / RUN_RECORD)):
                return None
            check_format(record, folder)
            if not all((folder / name).exists() for name in (HISTORY, SERIES)):
                return None
            self._read[key, version] = Stored(folder, version, record)
        return self._read[key, version]

    @cached_property
    def _listing(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        with suppress(FileNotFoundError), os.scandir(self.results.runs) as entries:
            for entry in entries:
                if named := re.fullmatch(r"([^.]+)(?:\.(\d+))?", entry.name):
                    found[named[1]].append(int(named[2] or 1))
        return {key: sorted(versions) for key, versions in found.items()}


def errors_stamp(run: Stored, reference: Stored | Exact, code: str) -> str:
    return digest(run.stamp, reference.stamp, code)
