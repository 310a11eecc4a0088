"""The source files behind each stage, found by following imports from the stage's own module."""

import json
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from cahnflow.config.settings.case import Case, Cavity
from cahnflow.config.settings.files import FromFile
from cahnflow.config.settings.schemes import REGISTERED, SchemeFile, SchemeSettings
from cahnflow.core.runtime.digests import digest
from cahnflow.core.runtime.sources import SOURCES, module_file
from cahnflow.io.provenance.definitions import class_part, definitions, takes_effect

RELEASE = Path(__file__).with_name("release.json")
"""The file of the released code's digests, which tell a user's edit from an upgrade."""

_ROOTS = {
    "mesh": ["numerics/domain/meshes.py"],
    "velocity": ["numerics/domain/meshes.py", "numerics/domain/velocity.py"],
    "solve": ["numerics/domain/meshes.py", "numerics/simulation/run.py"],
    "errors": ["results/analysis/errors.py"],
    "measures": ["results/measures/evaluation.py"],
    "runs_table": ["results/analysis/tables.py"],
    "errors_table": ["results/analysis/error_tables.py"],
    "figures": ["results/figures/gallery.py"],
    "report": ["results/report/page.py"],
    "input_checks": ["planning/input_checks/requests.py"],
    "input_warnings": ["planning/input_checks/files.py", "planning/input_checks/inputs.py"],
}
DERIVED_STAGES = (
    *("errors", "measures", "runs_table", "errors_table", "figures", "report", "input_warnings"),
)
"""The stages that no run depends on. They are cheap, so any change to their code reruns them."""
_SETTINGS, _SCHEMES = "config/settings/", "config/settings/schemes.py"

# These files choose a run's inputs and initial state. No stage imports them, and their own
# imports, which include the whole planner, are followed only once they are edited.
_CALLERS = {
    "mesh": (
        "pipeline/shared_inputs.py",
        "planning/user_files.py",
        "io/provenance/recipe.py",
        "config/settings/identity.py",
    ),
    "solve": (
        "pipeline/task_runner.py",
        "planning/continuation.py",
        "io/store/continuation.py",
        "io/store/work.py",
    ),
}
_ALL_SCHEMES: list[type[SchemeSettings]] = [*REGISTERED.values(), SchemeFile]

type Files = tuple[str, ...]
type Classes = tuple[type, ...]


def files_behind(stage: str, case: Case | None = None) -> Files:
    """Return the source files of a stage and its inputs, or only those that `case` uses."""
    roots = _ROOTS[stage]
    if case is not None:
        if stage == "solve":
            roots = [
                *roots,
                f"numerics/schemes/{case.scheme.module}.py",
                f"numerics/timestepping/{case.time_method}.py",
            ]
        inputs = (case.mesh, case.velocity, case.initial)[: [*_ROOTS].index(stage) + 1]
        from_files = any(isinstance(section, FromFile) for section in inputs)
        # The released code imports these files for all runs, but uses them for some or none.
        needed = {
            "numerics/domain/flow.py": case.has_given_flow,
            "numerics/timestepping/coupling.py": case.has_coupled_flow,
            "numerics/domain/solenoidal.py": not case.scheme.constant_in_cells,
            "numerics/timestepping/splitting.py": case.scheme.explicit_transport,
            "numerics/domain/stokes.py": isinstance(case.velocity, Cavity),
            **{f"io/importers/{name}.py": from_files for name in ("meshes", "fields", "arrays")},
            "config/parsing/limits.py": False,
        }
        unused = [file for file in needed if not needed[file]]
        callers = _CALLERS["mesh"] + _CALLERS["solve"] * (stage == "solve")
        return _used_files(tuple(roots), tuple(unused), callers, classes_behind(stage, case))
    return _used_files(tuple(roots), ())


def files_of_all_runs() -> Files:
    """Return the source files on which the numbers of any run can depend."""
    classes = _ALL_SCHEMES
    chosen = {f"numerics/schemes/{kind.module}.py" for kind in classes}
    chosen |= {f"numerics/timestepping/{method}.py" for kind in classes for method in kind.methods}
    reached = SOURCES.reach([*_ROOTS["velocity"], *_ROOTS["solve"], *sorted(chosen)])
    return tuple(sorted({*reached, *_CALLERS["mesh"], *_CALLERS["solve"]}))


@cache
def code_digest(files: Files) -> str:
    return digest({file: SOURCES.semantic_digest(file) for file in files})


def classes_behind(stage: str, case: Case) -> Classes:
    """Return the classes of the sections of a case on which a stage depends."""
    sections: tuple[object, ...] = (case.mesh, case.velocity, case.initial, case.scheme)
    sections += (case.model.potential, case.solver, case.boundary)
    return tuple(map(type, sections[: {"mesh": 1, "velocity": 2}.get(stage)]))


@cache
def edits(files: Files, classes: Classes = ()) -> dict[str, str]:
    """Return the digest of each edited part that can affect a run with these settings classes.

    A new setting, or the class of another scheme, acts only through other code. So it counts only
    where some other edit does.
    """
    released, now = _released(), dict(parts(files))
    gone = {part: "" for part in released if part not in now and part.partition(":")[0] in files}
    # A scheme may be removed whole. That changes the bases of any class derived from it.
    removed = {_owner(p) for p in gone if p.startswith(_SCHEMES) and p != _owner(p)} - now.keys()
    differing = {part: one for part, one in now.items() if released.get(part) != one} | gone
    own = {class_part(base) for kind in classes for base in kind.__mro__}
    unused = removed | _other_schemes(files, own) if differing else set()
    differing = {part: one for part, one in differing.items() if _owner(part) not in unused}

    def counts_alone(part: str) -> bool:
        file, _, name = part.partition(":")
        if not name or part in released:
            return True
        if _owner(part) not in released and definitions(file)[name.partition(".")[0]].is_class:
            return _owner(part) in own or definitions(file)[name].has_effect
        return takes_effect(file, name, files)

    return differing if any(map(counts_alone, differing)) else {}


def parts(files: Files) -> Iterator[tuple[str, str]]:
    """Yield the name and digest of each file, or of each definition in a file of settings."""
    for file in files:
        if file.startswith(_SETTINGS) and file.endswith(".py"):
            yield from ((f"{file}:{name}", one.digest) for name, one in definitions(file).items())
        else:
            yield file, SOURCES.semantic_digest(file)


def _owner(part: str) -> str:
    """Return the part at the top level of its file to which a part belongs."""
    file, _, name = part.partition(":")
    return f"{file}:{name.partition('.')[0]}"


def _other_schemes(files: Files, own: set[str]) -> set[str]:
    """Return the settings classes of the schemes that neither a run nor its code uses."""
    kinds = {base for kind in _ALL_SCHEMES for base in kind.__mro__}
    unused = {
        class_part(k) for k in kinds if issubclass(k, SchemeSettings) and k is not SchemeSettings
    }
    unused -= own
    used = {
        word
        for file in files
        if file.startswith(_SETTINGS) and file.endswith(".py")
        for name, one in definitions(file).items()
        if _owner(f"{file}:{name}") not in unused
        for word in one.mentions
    }
    code = b"".join(SOURCES.texts[file] for file in files if not file.startswith(_SETTINGS))
    named = [k for k in kinds if k.__name__ in used or k.__name__.encode() in code]
    return unused - {class_part(base) for kind in named for base in kind.__mro__}


@cache
def _used_files(
    roots: Files, unused: Files, unfollowed: Files = (), classes: Classes = ()
) -> Files:
    """Return the files that the released code uses, or all that edited code could import."""
    files = tuple(sorted({*SOURCES.reach(roots, lambda _, file: file not in unused), *unfollowed}))
    edited = {part.partition(":")[0] for part in edits(files, classes)} if unfollowed else set()
    if not edited:
        return files
    # An edit may import a module by its name.
    code = b"".join(SOURCES.texts[file] for file in edited).decode(errors="replace")
    named = {*map(module_file, re.findall(r"[\"'](cahnflow[\w.]+)[\"']", code))}
    more = sorted(edited | (named & SOURCES.texts.keys()))
    return tuple(sorted({*SOURCES.reach([*roots, *more]), *unfollowed}))


@cache
def _released() -> dict[str, str]:
    return dict(json.loads(RELEASE.read_bytes()))
