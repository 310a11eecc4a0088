"""What has since been found wrong with a stored run, whose own record cannot say so."""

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


def known_faults(run: Run) -> list[str]:
    """A message for each, with the remedy."""
    try:
        case = validate(Case, run.settings)
    except InputError:  # as for a scheme that has since been removed
        return []
    if "corrections" not in run.record:  # the first release did not look into files closely
        if isinstance(case.mesh, MeshFile):
            from cahnflow.importers.seams import check_seams  # which loads Numba

            try:
                check_seams(read_mesh(run.folder))
            except InputError as error:
                return [f"{run.folder} was solved on {Path(case.mesh.file).name}, but {error}"]
        case = _with_files_surveyed(case)
    return [
        f"{run.folder} is from before a correction: {correction.reason}. "
        "Run its study again for the right result."
        for correction in CORRECTIONS
        if correction.name not in run.record.get("corrections", ()) and correction.concerns(case)
    ]


def _with_files_surveyed(case: Case) -> Case:
    """Nothing can be known of files that have since gone or changed."""
    with suppress(InputError):
        surveyed, _, _ = UserFiles(Path()).look_into(case)
        if settings_digest(surveyed) == settings_digest(case):
            return surveyed
    return case
