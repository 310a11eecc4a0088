"""Digests of each definition in the settings' source, so that a new one need not be an edit.

Code that only decides the values of settings, as a validator does, shows in the run's name.
"""

import ast
import builtins
import copy
import re
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from cahnflow.core.runtime.digests import digest
from cahnflow.core.runtime.sources import SOURCES
from cahnflow.core.runtime.syntax import semantic_digest_of

_PURE_CALLABLES = {
    *("property", "cached_property", "cache", "classmethod", "staticmethod"),
    *("field_validator", "model_validator", "re.compile", "dict", "frozenset", "set", "tuple"),
}
"""The callables that, like classes, are assumed to have no side effects."""
_OTHERS = "<statements>"


class Definition(NamedTuple):
    """One name in a module or a class, or all the statements there that define no single name."""

    digest: str
    has_effect: bool
    """Whether merely executing the definition can change other behaviour."""
    mentions: list[str]
    is_class: bool = False


@cache
def definitions(file: str) -> dict[str, Definition]:
    """Return the definitions of a file by their dotted names, such as `Time.step`."""
    return {name: Definition(*one) for name, one in SOURCES.analyse(file, _all_definitions)}


def takes_effect(file: str, name: str, readers: Iterable[str]) -> bool:
    """Return whether a new definition changes what the unedited files `readers` do."""
    owner, _, last = name.rpartition(".")
    if definitions(file)[name].has_effect or re.fullmatch(r"__\w+__", last):
        return True
    if not owner:
        return hasattr(builtins, last)
    lookup = re.compile(rf"(get|has)attr\([^\n]*[\"']{last}[\"']".encode())
    return _overrides(file, owner, last) or any(lookup.search(SOURCES.texts[f]) for f in readers)


def class_part(kind: type) -> str:
    """Return the file and the name of a class, as in `config/settings/case.py:Time`."""
    return f"{kind.__module__.removeprefix('cahnflow.').replace('.', '/')}.py:{kind.__qualname__}"


def _overrides(file: str, owner: str, name: str) -> bool:
    """Return whether a new member of the class `owner` may override an inherited one."""
    module = sys.modules.get(f"cahnflow.{file.removesuffix('.py').replace('/', '.')}")
    if not isinstance(kind := getattr(module, owner, None), type):
        return True
    family = [kind]
    for member in family:
        family += member.__subclasses__()
    # In a subclass with several bases, it may also hide what another base defines.
    others = {base for one in family for base in one.__mro__[one.__mro__.index(kind) + 1 :]}
    return any(name in {*vars(base), *vars(base).get("__annotations__", ())} for base in others)


def _all_definitions(_: str, tree: ast.Module) -> list[tuple[str, Definition]]:
    return [*_definitions_in(tree.body, "")]


def _definitions_in(body: list[ast.stmt], prefix: str) -> Iterator[tuple[str, Definition]]:
    defined: list[str] = []
    others = []
    for statement in body:
        for name, node, evaluated in _bindings(statement):
            if name is None or name in defined:  # its place among the others matters
                others.append((semantic_digest_of(statement), [*defined], _mentions(statement)))
                continue
            defined.append(name)
            has_effect = not all(map(_is_pure, evaluated))
            is_class = isinstance(statement, ast.ClassDef)
            yield (
                prefix + name,
                Definition(semantic_digest_of(node), has_effect, _mentions(node), is_class),
            )
            if isinstance(statement, ast.ClassDef):
                yield from _definitions_in(statement.body, f"{prefix}{name}.")
    if others:
        mentions = [word for one in others for word in one[2]]
        yield prefix + _OTHERS, Definition(digest([one[:2] for one in others]), True, mentions)


def _bindings(statement: ast.stmt) -> Iterator[tuple[str | None, ast.AST, list[ast.expr]]]:
    """Yield each name that a statement defines, the node to digest, and its calls on import."""
    match statement:
        case ast.Pass() | ast.Expr(ast.Constant()):
            pass
        case ast.ClassDef(name):
            header = copy.copy(statement)
            header.body = []
            yield name, header, [*statement.decorator_list, *(k.value for k in statement.keywords)]
        case ast.FunctionDef(name):
            yield name, statement, statement.decorator_list
        case ast.Import(names) | ast.ImportFrom(names=names) if names[0].name != "*":
            for alias in names:
                single = copy.copy(statement)
                single.names = [alias]
                yield alias.asname or alias.name, single, []
        case ast.TypeAlias(ast.Name(name)):
            yield name, ast.Pass(), []
        case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), value=value):
            if value is None:  # a required setting, such as the word that selects its class
                yield name, statement, []
            else:
                calls = [node.func for node in ast.walk(value) if isinstance(node, ast.Call)]
                yield name, ast.Pass() if _lists_choices(value) else value, calls
        case _:
            yield None, statement, []


def _lists_choices(value: ast.expr) -> bool:
    """Return whether a value only says which words or forms a setting accepts."""
    match value:
        case ast.Subscript(ast.Name("Literal")) | ast.Call(ast.Name("TaggedUnion")):
            return True
        case ast.Dict(values=values):
            return any(isinstance(one, ast.Call) and _lists_choices(one) for one in values)
    return False


def _is_pure(called: ast.expr) -> bool:
    name = ast.unparse(called.func if isinstance(called, ast.Call) else called)
    return name in _PURE_CALLABLES or (name.isidentifier() and name[0].isupper())


def _mentions(node: ast.AST) -> list[str]:
    return sorted({inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name)})
