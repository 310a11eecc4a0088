"""The input files that a run names are located, hashed and inspected while planning."""

from collections.abc import Hashable
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from cahnflow.config.parsing.parameter_values import ParameterValues
from cahnflow.config.settings.case import Case, NoVelocity
from cahnflow.config.settings.files import FromFile
from cahnflow.config.settings.identity import settings_digest
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.config.settings.schemes import SchemeFile
from cahnflow.config.settings.section import KeyedError, UserFile, is_formula, read_formula, within
from cahnflow.config.settings.sizes import MeshSize, shape_size
from cahnflow.core.errors import InputError, excerpt, suggest
from cahnflow.core.runtime.digests import file_digest
from cahnflow.planning.input_checks import process

_MESH_SIZE = TypeAdapter(MeshSize)


class UserFiles:
    """A reader of the input files of a study file, which inspects each of them once."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._digest, self._read_cached = (
            folder,
            cache(file_digest),
            cache(self._read),
        )
        self._answers: dict[Hashable, Any] = {}

    def inspect(
        self, case: Case, parameters: ParameterValues
    ) -> tuple[Case, MeshSize, tuple[str, ...]]:
        """Return the case with its files resolved, the size of its mesh, and notes on the files."""
        size = None if isinstance(case.mesh, MeshFile) else shape_size(case.mesh)
        notes: list[str] = []
        for name, section in case:  # the mesh comes first
            if isinstance(section, FromFile):
                section, facts = self._read_cached(name, section, size and size.dimension)
                if facts["misread"] is None:
                    section = _mark_if_misread(case, name, section)
                if name == "mesh" and case.model.varies_with("xyz"):
                    places = {
                        "inner_points": facts["inner_points"],
                        "bounds": facts["size"]["bounds"],
                    }
                    section = section.model_copy(
                        update={key: tuple(map(tuple, rows)) for key, rows in places.items()}
                    )
                case = case.model_copy(update={name: section})
                size = size or _MESH_SIZE.validate_python(facts["size"])
                notes += [f"{Path(section.file).name} {note}" for note in facts["notes"]]
        assert size
        if isinstance(case.scheme, SchemeFile):
            flowing = not isinstance(case.velocity, NoVelocity)
            scheme = self._scheme(case.scheme, size.dimension, flowing, parameters)
            case = case.model_copy(update={"scheme": scheme})
        if "periodic" in case.boundary.model_fields_set:  # the user has said what is meant
            size = size._replace(declared_periods=None)
        return case, size, tuple(notes)

    def _scheme(
        self, given: SchemeFile, dimension: int, flowing: bool, parameters: ParameterValues
    ) -> SchemeFile:
        """Return the settings, completed with the scheme's name, traits and default options."""
        try:
            file = self._located(given)
            if Path(file.file).suffix != ".py":
                raise InputError(f"{file.file} is not a Python file. Give it the suffix .py.")
            facts = self._ask("scheme", file.sha256, file)
            options = _with_defaults(given, facts["options"], parameters)
            file = file.model_copy(update=facts | {"options": options})
            # One form is tried for each file, since a sweep may give its options many values.
            identity = file.sha256, file.degree, dimension, flowing
            self._ask("weak form", identity, file, dimension, flowing)
        except KeyedError:
            raise
        except InputError as error:
            raise KeyedError("scheme.file", str(error)) from None
        return file

    def _ask(self, question: str, identity: Hashable, *arguments: Any) -> Any:
        if (question, identity) not in self._answers:
            self._answers[question, identity] = process.ask(question, identity, *arguments)
        return self._answers[question, identity]

    def _located[F: UserFile](self, given: F) -> F:
        path = (self._folder / Path(given.file).expanduser()).absolute()
        return given.model_copy(update={"file": str(path), "sha256": self._digest(path)})

    def _read(self, name: str, given: FromFile, dimension: int | None) -> tuple[FromFile, Any]:
        try:
            file = self._located(given)
            suffix, field = Path(file.file).suffix, getattr(file, "field", None)
            identity = name, file.sha256, suffix, field, file.scale, dimension
            if dimension:
                facts = process.ask("field", identity, file, dimension)
            else:
                facts = process.ask("mesh", identity, file)
        except InputError as error:
            raise KeyedError(f"{name}.file", str(error)) from None
        found = {"misread_before": facts["misread_before"], "misread": bool(facts["misread"])}
        if not dimension:
            found["misread_sides"] = tuple(facts["misread_sides"])
        return file.model_copy(update=found), facts


def _with_defaults(
    given: SchemeFile, defaults: dict[str, Any], parameters: ParameterValues
) -> dict[str, Any]:
    """Return all the options of a scheme, each of the type of its default."""
    options = dict(defaults)
    for name, value in given.options.items():
        if name not in defaults:
            choices = suggest(name, defaults) if defaults else "Its class has no `defaults`."
            raise KeyedError(
                f"scheme.options.{name}", f"{given.file} has no such option. {choices}"
            )
        if type(default := defaults[name]) in (int, float) and is_formula(value):
            with within(f"scheme.options.{name}"):
                value = parameters.evaluate(read_formula(value))
            value = int(value) if value.is_integer() else value
        kind = type(value)
        if kind is int and not isinstance(default, int):
            kind, value = float, float(value)  # type: ignore[arg-type]
        fits = kind is type(default) or (kind, type(default)) == (float, int)
        if default is not None and not fits:
            raise KeyedError(
                f"scheme.options.{name}",
                f"got {excerpt(value)}. Write a value like its default, {excerpt(default)}.",
            )
        options[name] = value
    return options


def _mark_if_misread(case: Case, name: str, file: FromFile) -> FromFile:
    """Return the file's settings, marked if the run samples a region that a release misread."""
    degree = case.scheme.degree_of_u if name == "initial" else 2
    arguments = case.mesh, case.boundary.periodic_axes, degree
    identity = name, settings_digest(file, *arguments), Path(file.file).suffix
    try:
        return file.model_copy(
            update={"misread": process.ask("places", identity, file, *arguments)}
        )
    except InputError as error:
        raise KeyedError(f"{name}.file", str(error)) from None
