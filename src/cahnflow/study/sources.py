"""Digests of the source code behind each stage, so that an edit reruns just what it can change."""

import hashlib
import re
from functools import cache
from pathlib import Path

from cahnflow.study.settings import Case, Cavity, FieldFile, MeshFile, MeshSettings, NoVelocity

_PACKAGE = Path(__file__).parents[1]
_FILE_READERS = ("store/foreign.py", "store/xdmf.py", "geometry/checks.py")
_DOMAIN = (
    *("geometry/simplices.py", "domain/distributed.py", "domain/facets.py"),
    *("domain/sampling.py", "study/formulas.py"),
)
_TABLES = ("analysis/tables.py", "analysis/latex.py", "store/tables.py")
STAGES = {
    "errors": ("analysis/errors.py", "geometry/locate.py", "geometry/simplices.py"),
    "runs_table": _TABLES,
    "errors_table": (
        *_TABLES,
        "analysis/convergence.py",
        "analysis/orders.py",
        "analysis/published.py",
        "analysis/published_errors.csv",
    ),
    "figures": ("figures/*",),
    "report": ("report/*", "analysis/verdicts.py"),
}


def stage_digest(stage: str) -> str:
    return _digest(*STAGES[stage])


def mesh_digest(mesh: MeshSettings) -> str:
    return _digest("domain/meshes.py", *(_FILE_READERS if isinstance(mesh, MeshFile) else ()))


def velocity_digest(case: Case) -> str:
    if isinstance(case.velocity, NoVelocity):
        return ""
    own = ["domain/prepare.py", "domain/velocity.py", "domain/conservation.py"]
    own += ["domain/stokes.py"] if isinstance(case.velocity, Cavity) else []
    return _digest(*_DOMAIN, *own, *_importers(case.velocity)) + mesh_digest(case.mesh)


def solver_digest(case: Case) -> str:
    """Of all code that decides this run's numbers, the code behind its inputs included."""
    own = _digest(
        *_DOMAIN,
        "domain/initial.py",
        *_importers(case.initial),
        "solve/*",
        *_scheme_files(case.scheme.module),
    )
    return hashlib.sha256(
        (own + mesh_digest(case.mesh) + velocity_digest(case)).encode()
    ).hexdigest()[:16]


def _importers(section: object) -> tuple[str, ...]:
    return (*_FILE_READERS, "geometry/locate.py") if isinstance(section, FieldFile) else ()


@cache
def _scheme_files(module: str) -> tuple[str, ...]:
    """A scheme's module, and those beside it that it imports, however indirectly."""
    files = [f"schemes/{module}.py"]
    for file in files:
        text = (_PACKAGE / file).read_text(encoding="utf-8")
        names = re.findall(r"^from cahnflow\.schemes(?:\.| import )(\w+)", text, re.MULTILINE)
        files += sorted({f"schemes/{name}.py" for name in names} - {*files})
    return tuple(files)


@cache
def _digest(*patterns: str) -> str:
    content = hashlib.sha256()
    for pattern in patterns:
        for path in sorted(_PACKAGE.glob(pattern)):
            if path.suffix in (".py", ".csv", ".html", ".css", ".js") and path.name[0] != ".":
                content.update(path.read_bytes())
    return content.hexdigest()[:16]
