"""What a solve takes from the user's files. They are read whole, so one process does it first."""

from pathlib import Path

import numpy as np

from cahnflow.domain.distributed import Domain
from cahnflow.domain.initial import initial_values
from cahnflow.domain.sides import Groups, facet_groups
from cahnflow.geometry.simplices import Floats
from cahnflow.physics.law import Law
from cahnflow.runtime.files import read_record, write_json
from cahnflow.settings.case import Case, FieldFile
from cahnflow.settings.parameters import with_numbers
from cahnflow.store.pieces import check_pieces, read_pieces, write_piece

_GROUPS = "groups.json"


class Start:
    """Where nothing was prepared, it reads the files themselves."""

    def __init__(self, case: Case, domain: Domain, work: Path, identity: str) -> None:
        self._case, self._domain = with_numbers(case), domain
        self._folder = work / f"start-{identity}"

    def prepare(self) -> None:
        """On one rank."""
        case, domain = self._case, self._domain
        if isinstance(case.initial, FieldFile):
            write_piece(self._folder, 0, domain.cell_numbers, {"u": self._sampled()})
        groups = facet_groups(case, domain)
        write_json(self._folder / _GROUPS, {name: x.tolist() for name, x in groups.items()})

    def groups(self) -> Groups | None:
        stored = self._domain.comm.bcast(read_record(self._folder / _GROUPS))
        return None if stored is None else {name: np.array(x) for name, x in stored.items()}

    def values(self) -> Floats:
        """The share of the range at the nodes of each cell."""
        if not self._domain.comm.bcast(any(self._folder.glob("rank*"))):
            return self._sampled()
        check_pieces(self._folder, self._domain.cell_count)
        return read_pieces(self._folder, self._domain.cell_numbers)["u"]

    def _sampled(self) -> Floats:
        case = self._case
        law = Law(case.model, case.parameters)
        return initial_values(case.initial, law, self._domain, case.scheme.degree_of_u)
