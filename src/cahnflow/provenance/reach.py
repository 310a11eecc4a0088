"""The source files behind each stage, found by following imports from the stage's own module."""

import ast
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from cahnflow.runtime.digests import digest
from cahnflow.runtime.sources import SOURCES, meaning_of
from cahnflow.settings.case import Case, Cavity, FromFile, NoVelocity
from cahnflow.settings.schemes import REGISTERED

RELEASE = Path(__file__).with_name("release.json")
"""The digests of the code as released, by which a user's edit is told from an upgrade."""

_ROOTS = {
    "mesh": ["domain/meshes.py"],
    "velocity": ["domain/meshes.py", "domain/velocity.py"],
    "solve": ["domain/meshes.py", "solve/run.py"],
    "errors": ["analysis/errors.py"],
    "runs_table": ["analysis/tables.py"],
    "errors_table": ["analysis/convergence.py"],
    "figures": ["figures/gallery.py"],
    "report": ["report/page.py"],
    "trials": ["trials/questions.py"],
}
DERIVED_STAGES = ("errors", "runs_table", "errors_table", "figures", "report", "trials")
"""Those that no run depends on. They are cheap, so any change to their code reruns them."""
_SETTINGS = "settings/"

type Files = tuple[str, ...]


def files_behind(stage: str, case: Case | None = None) -> Files:
    """With a case, only those that it uses. They include the files behind the stage's inputs."""
    roots, idle = _ROOTS[stage], []
    if case is not None:
        if stage == "solve":
            roots = [*roots, f"schemes/{case.scheme.module}.py", f"stepping/{case.time_method}.py"]
        inputs = (case.mesh, case.velocity, case.initial)[: [*_ROOTS].index(stage) + 1]
        from_files = any(isinstance(section, FromFile) for section in inputs)
        # What the released code imports for all runs, but computes with for some or none.
        needed = {
            "domain/flow.py": not isinstance(case.velocity, NoVelocity),
            "domain/solenoidal.py": not case.scheme.constant_in_cells,
            "stepping/strang.py": case.scheme.explicit_transport,
            "domain/stokes.py": isinstance(case.velocity, Cavity),
            **{f"importers/{name}.py": from_files for name in ("meshes", "fields", "arrays")},
            "reading/limits.py": False,
        }
        idle = [file for file in needed if not needed[file]]
    return _reach(tuple(roots), tuple(idle))


def files_of_all_runs() -> Files:
    forms = REGISTERED.values()
    chosen = {f"schemes/{form.module}.py" for form in forms}
    chosen |= {f"stepping/{method}.py" for form in forms for method in form.methods}
    return tuple(SOURCES.reach([*_ROOTS["velocity"], *_ROOTS["solve"], *sorted(chosen)]))


@cache
def code_digest(files: Files) -> str:
    return digest({file: SOURCES.meaning(file) for file in files})


@cache
def edits(files: Files) -> dict[str, str]:
    """The digest of each part that is not as released.

    A new setting, or the class of a new scheme, acts only through other code. So it counts only
    where some other edit does.
    """
    released = _released()
    differing = {part: now for part, now in parts(files) if released.get(part) != now}
    alone = all(part.startswith(_SETTINGS) and part not in released for part in differing)
    return {} if alone else differing


def parts(files: Files) -> Iterator[tuple[str, str]]:
    """Each file's digest; in the settings, each definition's."""
    for file in files:
        if file.startswith(_SETTINGS):
            yield from _definitions(SOURCES.tree(file).body, f"{file}:")
        else:
            yield file, SOURCES.meaning(file)


def _definitions(statements: list[ast.stmt], prefix: str) -> Iterator[tuple[str, str]]:
    """Functions, defaults and numbers. The rest only decides which settings are accepted."""
    for statement in statements:
        match statement:
            case ast.ClassDef(name, body=body):
                yield from _definitions(body, f"{prefix}{name}.")
            case ast.FunctionDef(name):
                yield prefix + name, meaning_of(statement)
            case ast.Assign([ast.Name(name)], ast.Constant() as value):
                yield prefix + name, meaning_of(value)
            case ast.AnnAssign(ast.Name(name), value=ast.expr() as value) if name != "forms":
                yield prefix + name, meaning_of(value)


@cache
def _reach(roots: Files, idle: Files) -> Files:
    def follows(importer: str, file: str) -> bool:
        return file not in idle or bool(edits((importer,)))

    return tuple(SOURCES.reach(roots, follows))


@cache
def _released() -> dict[str, str]:
    return dict(json.loads(RELEASE.read_bytes()))
