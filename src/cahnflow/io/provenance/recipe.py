"""The inputs that decide a run's numbers: its settings, and the code's edition at each stage."""

from functools import cache
from itertools import chain
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict

from cahnflow.config.settings.boundary import ALL, WALL_ROLES
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.identity import settings_digest
from cahnflow.config.settings.mesh import Block
from cahnflow.config.settings.parameters import with_numbers
from cahnflow.core.runtime.digests import digest
from cahnflow.io.provenance.corrections import CORRECTIONS
from cahnflow.io.provenance.dependencies import Classes, Files, classes_behind, edits, files_behind

_STAGES = ("mesh", "velocity", "solve")


class Edition(NamedTuple):
    """The edits and corrections by which results can differ from the first release's."""

    key: str = ""
    """The digest of the edits and corrections, or an empty string if there are none."""
    edits: tuple[str, ...] = ()
    corrections: tuple[str, ...] = ()


class Recipe(BaseModel):
    """A case, its edition, and the keys under which its run, mesh and velocity are stored."""

    model_config = ConfigDict(defer_build=True)

    key: str
    mesh_key: str
    velocity_key: str | None
    edition: Edition
    case: Case

    @classmethod
    def of(cls, case: Case, **more: Any) -> Self:
        velocity_key, boundary = None, case.boundary
        # Gmsh must be told to mesh periodic sides alike.
        by_gmsh = isinstance(case.mesh, Block) and case.mesh.h and boundary.periodic
        mesh = (case.mesh, boundary.periodic) if by_gmsh else (case.mesh,)
        if case.has_given_flow:
            # An unsteady flow is checked over the whole run, so its end matters too.
            flow: list[Any] = [
                case.mesh,
                with_numbers(case).velocity,
                case.time.end if case.unsteady_flow else None,
            ]
            if boundary.periodic or boundary.is_open:
                flow += [boundary.periodic, sorted(boundary.inflow), boundary.outflow]
            if ALL in (*boundary.inflow, *boundary.outflow):  # which is what no other entry names
                flow += sorted({name for _, name in boundary.sides_under(*chain(*WALL_ROLES))})
            velocity_key = _with_edition(settings_digest(*flow), edition_of("velocity", case))
        return cls.model_construct(
            key=f"{case.scheme.name}-{settings_digest(case)}",
            mesh_key=_with_edition(settings_digest(*mesh), edition_of("mesh", case)),
            velocity_key=velocity_key,
            edition=edition_of("solve", case),
            case=case,
            **more,
        )

    @property
    def work_key(self) -> str:
        """The key of the work folder, which gives each edition its own checkpoints."""
        return _with_edition(self.key, self.edition)


def edition_of(stage: str, case: Case) -> Edition:
    """Return the edits and corrections that affect a case up to and including this stage."""
    upstream = _STAGES[: _STAGES.index(stage) + 1]
    corrections = (c.name for c in CORRECTIONS if c.stage in upstream and c.concerns(case))
    return _edition(
        files_behind(stage, case), classes_behind(stage, case), tuple(sorted(corrections))
    )


@cache
def _edition(files: Files, classes: Classes, corrections: tuple[str, ...]) -> Edition:
    if not (edited := edits(files, classes)) and not corrections:
        return Edition()
    names = sorted({part.partition(":")[0] for part in edited})
    return Edition(digest(edited, corrections), tuple(names), corrections)


def _with_edition(key: str, edition: Edition) -> str:
    return f"{key}-{edition.key[:10]}" if edition.key else key
