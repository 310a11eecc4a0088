"""The inputs that a solve takes from the user's files, which one process reads beforehand."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.files import FieldFile
from cahnflow.config.settings.parameters import with_numbers
from cahnflow.core.geometry.simplices import Floats
from cahnflow.core.runtime.checksums import DamagedError, read_checked, write_checked
from cahnflow.io.store.pieces import check_pieces, read_pieces, write_piece
from cahnflow.io.store.quarantine import quarantine_damaged
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.initial import initial_values
from cahnflow.numerics.domain.sides import Groups, facet_groups

_GROUPS = "facet_groups.json"


class PreparedInputs:
    """The initial field and the facet groups of a run: as prepared, or else from the files."""

    def __init__(self, case: Case, domain: Domain, work: Path, identity: str) -> None:
        self._case, self._domain = with_numbers(case), domain
        self._folder = work / f"start-{identity}"

    def prepare(self) -> None:
        """Read the user's files on one rank, and store what the ranks of the solve will need."""
        case, domain = self._case, self._domain
        if isinstance(case.initial, FieldFile):
            write_piece(self._folder, 0, domain.cell_numbers, {"u": self._sampled()})
        groups = facet_groups(case, domain)
        write_checked(
            self._folder / _GROUPS, {"groups": {n: x.tolist() for n, x in groups.items()}}
        )

    def groups(self) -> Groups | None:
        """Return the prepared facet groups, or None if there are none."""
        stored = self._unless_damaged(_GROUPS, lambda: read_checked(self._folder / _GROUPS))
        return {name: np.array(x) for name, x in stored["groups"].items()} if stored else None

    def values(self) -> Floats:
        """Return the initial u [cell, node], scaled so that its range is [0, 1]."""

        def intact() -> bool:
            check_pieces(self._folder, self._domain.cell_count)
            return True

        if not self._unless_damaged("rank*", intact):
            return self._sampled()
        return read_pieces(self._folder, self._domain.cell_numbers)["u"]

    def _unless_damaged(self, pattern: str, read: Callable[[], Any]) -> Any:
        """Return on all ranks what the first reads, or None if the files are absent or damaged."""
        found = None
        if self._domain.comm.rank == 0 and any(self._folder.glob(pattern)):
            try:
                found = read()
            except DamagedError as damage:
                quarantine_damaged(self._folder, damage)
        return self._domain.comm.bcast(found)

    def _sampled(self) -> Floats:
        case = self._case
        equation = Equation.of(case)
        return initial_values(case.initial, equation, self._domain, case.scheme.degree_of_u)
