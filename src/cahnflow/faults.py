"""What has since been found wrong with stored runs, whose own records cannot say so."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from cahnflow.planning.user_files import UserFiles
from cahnflow.provenance.corrections import CORRECTIONS
from cahnflow.refusal import InputError
from cahnflow.settings.case import Case, MeshFile
from cahnflow.settings.identity import settings_digest
from cahnflow.settings.section import validate
from cahnflow.store.inputs import read_mesh
from cahnflow.store.runs import Run


def known_faults(runs: Iterable[Run]) -> list[str]:
    """A message for each fault, with the remedy. It names the first run that has it."""
    inspection, affected = _Inspection(), defaultdict(list)
    for run in runs:
        for fault in inspection.faults(run):
            affected[fault].append(run.folder)
    return [
        f"{first}, like {len(others)} more of these runs, {fault}" if others else f"{first} {fault}"
        for fault, (first, *others) in affected.items()
    ]


class _Inspection:
    """Looks into each file once, however many runs share it."""

    def __init__(self) -> None:
        self._files = UserFiles(Path())
        self._mesh_faults: dict[MeshFile, str | None] = {}

    def faults(self, run: Run) -> Iterator[str]:
        """Each completes a sentence that begins with the run."""
        try:
            case = validate(Case, run.settings)
        except InputError:  # as for a scheme that has since been removed
            return
        if "corrections" not in run.record:  # the first release did not look into files closely
            if isinstance(case.mesh, MeshFile) and (fault := self._mesh_fault(case.mesh, run)):
                yield fault
                return
            case = self._with_files_surveyed(case)
        for fix in CORRECTIONS:
            if fix.name not in run.record.get("corrections", ()) and fix.concerns(case):
                yield (
                    f"is from before a correction: {fix.reason}. "
                    "Run its study again for the right result."
                )

    def _mesh_fault(self, mesh: MeshFile, run: Run) -> str | None:
        from cahnflow.importers.seams import check_seams  # which loads Numba

        if mesh not in self._mesh_faults:
            self._mesh_faults[mesh] = None
            try:
                check_seams(read_mesh(run.folder))
            except InputError as error:
                self._mesh_faults[mesh] = f"was solved on {Path(mesh.file).name}, but {error}"
        return self._mesh_faults[mesh]

    def _with_files_surveyed(self, case: Case) -> Case:
        """Nothing can be known of files that have since gone or changed."""
        with suppress(InputError):
            surveyed, _, _ = self._files.look_into(case)
            if settings_digest(surveyed) == settings_digest(case):
                return surveyed
        return case
