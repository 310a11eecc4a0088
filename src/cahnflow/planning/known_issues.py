"""Known issues are errors in stored runs that were found after the release that solved them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from cahnflow.config.parsing.parameter_values import ParameterValues
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.files import FromFile
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.config.settings.section import validate
from cahnflow.core.errors import InputError
from cahnflow.core.runtime.digests import file_digest
from cahnflow.io.provenance.corrections import CORRECTIONS
from cahnflow.io.store.catalogue import StoredRun
from cahnflow.io.store.inputs import read_mesh
from cahnflow.io.store.runs import Run
from cahnflow.planning.user_files import UserFiles


def known_issues(runs: Iterable[Run]) -> list[str]:
    """Return a message for each known issue, with the first affected run and the remedy."""
    inspection, affected = _Inspection(), defaultdict(list)
    for run in runs:
        for issue in inspection.issues(run):
            affected[issue].append(run.folder)
    return [
        f"{first}, like {len(others)} more of these runs, {issue}" if others else f"{first} {issue}"
        for issue, (first, *others) in affected.items()
    ]


class _Inspection:
    """A search for known issues that reads each file once, however many runs share it."""

    def __init__(self) -> None:
        self._files, self._is_unchanged = UserFiles(Path()), cache(_is_unchanged)
        self._mesh_issues: dict[MeshFile, str | None] = {}

    def issues(self, run: Run) -> Iterator[str]:
        """Yield a run's known issues, each as the rest of a sentence that begins with the run."""
        try:
            case = validate(Case, run.settings)
        except InputError:  # as for a scheme that has since been removed
            return
        unchecked = "corrections" not in run.record  # the first release had no conformity check
        mesh = case.mesh
        if unchecked and isinstance(mesh, MeshFile) and (issue := self._nonconformity(mesh, run)):
            yield issue
            return
        files = [section for _, section in case if isinstance(section, FromFile)]
        # A release that records `misread` had already checked its files for these issues.
        older = any("misread" not in file.model_fields_set for file in files)
        if older and all(map(self._is_unchanged, files)):
            try:
                case, _, _ = self._files.inspect(case, ParameterValues())
            except InputError as error:
                yield f"was solved from a file that is now refused, and may be wrong: {error}"
                return
        applied = run.record.get("corrections", ())
        try:
            reasons = [c.reason for c in CORRECTIONS if c.name not in applied and c.concerns(case)]
        except InputError as error:
            yield f"has a model that is now refused, and may be wrong: {error}"
            return
        for reason in reasons + StoredRun(run.folder, 0, run.record).faults(case):
            remedy = "Run its study again for the right result."
            yield f"is from before a correction: {reason}. {remedy}"

    def _nonconformity(self, mesh: MeshFile, run: Run) -> str | None:
        from cahnflow.io.importers.conformity import check_conformity  # which loads Numba

        if mesh not in self._mesh_issues:
            self._mesh_issues[mesh] = None
            try:
                check_conformity(read_mesh(run.folder))
            except InputError as error:
                self._mesh_issues[mesh] = f"was solved on {Path(mesh.file).name}, but {error}"
        return self._mesh_issues[mesh]


def _is_unchanged(file: FromFile) -> bool:
    """Return whether a file still has the content that its run read."""
    with suppress(InputError):
        # Release 0a2c63d counted only the first file of an Exodus series.
        return any(file_digest(Path(file.file), depth) == file.sha256 for depth in (0, 3))
    return False
