"""The digest of a Python syntax tree, and the names that it imports."""

import ast
import hashlib
from collections.abc import Iterator

_IGNORED_FIELDS = ("ctx", "kind", "type_comment")


def semantic_digest_of(node: ast.AST) -> str:
    """Return a digest of a syntax tree that ignores docstrings and formatting."""
    return short_digest(repr(_canonical(node)).encode())


def _canonical(node: object) -> object:
    """Return a syntax tree as plain values, without the empty fields that newer Pythons add."""
    if isinstance(node, list):
        return [_canonical(item) for item in node if not _does_nothing(item)]
    if not isinstance(node, ast.AST):
        return node
    return type(node).__name__, {
        name: value
        for name in sorted(node._fields)
        if name not in _IGNORED_FIELDS
        and (value := _canonical(getattr(node, name, None))) not in (None, [])
    }


def _does_nothing(node: object) -> bool:
    return isinstance(node, ast.Pass) or (
        isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    )


def imported_names(node: ast.AST, package: list[str]) -> Iterator[str]:
    """Yield the full name of all that the code of a module in `package` imports, anywhere."""
    match node:
        case ast.Import(names):
            yield from (alias.name for alias in names)
        case ast.ImportFrom(module, names, level):
            start = package[: len(package) + 1 - level] if level else []
            yield (whole := ".".join([*start, *filter(None, [module])]))
            yield from (f"{whole}.{alias.name}" for alias in names)
        case ast.expr():
            pass
        case _:
            for child in ast.iter_child_nodes(node):
                yield from imported_names(child, package)


def short_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
