"""The package's own source files: their digests and their import graph.

Files are named by their path within the package, such as `numerics/schemes/fem.py`.
"""

import ast
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from cahnflow.core.errors import InputError
from cahnflow.core.runtime.cache import remembered
from cahnflow.core.runtime.syntax import imported_names, semantic_digest_of, short_digest

_PACKAGE = Path(__file__).parents[2]


class Sources:
    """A snapshot of the package's files, taken when the object is made."""

    def __init__(self) -> None:
        self.texts: dict[str, bytes] = {}
        for folder, inner, names in os.walk(_PACKAGE):
            inner[:] = [name for name in inner if name not in ("__pycache__", "workflow")]
            for path in (Path(folder, name) for name in names if name[0] != "."):
                if path.suffix != ".pyc" and path.is_file():
                    self.texts[str(path).removeprefix(f"{_PACKAGE}/")] = path.read_bytes()
        self._data_files = [file for file in self.texts if not file.endswith(".py")]
        self._outlines: dict[str, tuple[str, list[str]]] = {}
        self._imports: dict[str, set[str]] = {}

    def byte_digest(self, file: str) -> str:
        """Return a digest of a file's bytes."""
        return short_digest(self.texts.get(file, b""))

    def semantic_digest(self, file: str) -> str:
        """Return a digest of a file that ignores comments, docstrings and formatting."""
        if not file.endswith(".py") or file not in self.texts:
            return self.byte_digest(file)
        return self._outline(file)[0]

    def analyse(self, file: str, analysis: Callable[[str, ast.Module], Any]) -> Any:
        """Return the JSON value that a function makes of a file's name and syntax tree.

        Parsing the package takes a second, so the value is cached by the text of the file, of the
        function's own file and of `syntax.py`. It must depend on no other code.
        """
        code = (file, module_file(analysis.__module__), module_file(semantic_digest_of.__module__))
        identity = [file, analysis.__name__, sys.version, *map(self.byte_digest, code)]
        return remembered("sources", identity, lambda: analysis(file, self._parse(file)))

    def reach(
        self, roots: Iterable[str], follows: Callable[[str, str], bool] = lambda *_: True
    ) -> list[str]:
        """Return the roots and their transitive imports, along edges where `follows(a, b)`."""
        files = list(dict.fromkeys(roots))
        for file in files:
            files += [used for used in self.imports(file) - {*files} if follows(file, used)]
        return sorted(files)

    def imports(self, file: str) -> set[str]:
        """Return the files that a file imports anywhere, and adjacent data files it names."""
        if file not in self._imports:
            folder = file.rpartition("/")[0]
            found = {
                other
                for other in self._data_files
                if other.rpartition("/")[0] == folder
                and other.rpartition("/")[2].encode() in self.texts[file]
            }
            if file.endswith(".py"):
                found |= {f"{parent}/__init__.py" for parent in Path(file).parents}
                for name in self._outline(file)[1]:
                    package, _, inner = name.replace(".", "/").partition("/")
                    if package == "cahnflow":
                        found |= {f"{inner}.py", f"{inner}/__init__.py"}
            self._imports[file] = found & self.texts.keys()
        return self._imports[file]

    def _outline(self, file: str) -> tuple[str, list[str]]:
        if file not in self._outlines:
            self._outlines[file] = self.analyse(file, _digest_and_imports)
        return self._outlines[file]

    def _parse(self, file: str) -> ast.Module:
        try:
            return ast.parse(self.texts[file])
        except SyntaxError as error:
            place = f"{_PACKAGE / file}, line {error.lineno}"
            raise InputError(f"{place}: {error.msg}. Fix that source file.") from None


def module_file(module: str) -> str:
    return module.removeprefix("cahnflow.").replace(".", "/") + ".py"


def _digest_and_imports(file: str, tree: ast.Module) -> tuple[str, list[str]]:
    package = ["cahnflow", *Path(file).parent.parts]
    return semantic_digest_of(tree), [*imported_names(tree, package)]


SOURCES = Sources()
"""The source files at the package's first import, before any numerical module is loaded."""
