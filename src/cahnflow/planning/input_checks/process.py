"""The planner's requests that need the numerical libraries are answered and cached here.

A checker subprocess does the work, so that planning stays light and survives a reader's crash.
"""

import atexit
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from typing import Any

from cahnflow.core.errors import InputError
from cahnflow.core.runtime.cache import remembered
from cahnflow.io.provenance.dependencies import code_digest, files_behind

_READERS = ("vtk", "pyvista", "meshio", "gmsh", "h5py", "pillow", "numpy", "scipy", "fenics-basix")


def ask(question: str, identity: Any, *arguments: Any) -> Any:
    """Return the answer to a request, cached under `identity`. Errors are raised, not cached."""
    code = code_digest(files_behind("input_checks"))
    return remembered(
        "input_checks",
        [question, identity, code, _library_versions()],
        lambda: _answer(question, *arguments),
    )


@atexit.register
def stop_checker() -> None:
    """Stop the checker subprocess, if there is one."""
    if _checker.cache_info().currsize:
        with suppress(OSError), _checker():
            _checker.cache_clear()


@cache
def _library_versions() -> list[str]:
    """Return the versions of the libraries that read files, on which the answers depend."""
    return [one.version for name in _READERS for one in metadata.distributions(name=name)]


def _answer(*question: Any) -> Any:
    if "dolfinx" in sys.modules:  # this process has the libraries already
        # By name, since a job loads all that its imports reach.
        return import_module("cahnflow.planning.input_checks.requests").answer(*question)
    checker = _checker()
    assert checker.stdin and checker.stdout
    try:
        pickle.dump(question, checker.stdin)
        checker.stdin.flush()
        reply = pickle.load(checker.stdout)
    except (EOFError, OSError):
        stop_checker()
        raise InputError("its reader crashed. `cahnflow doctor` tries the libraries.") from None
    if isinstance(reply, InputError):
        raise reply
    return reply


@cache
def _checker() -> subprocess.Popen[bytes]:
    command, pipe = [sys.executable, "-m", "cahnflow.planning.input_checks"], subprocess.PIPE
    # Under mpiexec, it would take itself for one of the ranks.
    env = {name: x for name, x in os.environ.items() if not name.startswith(("PMI_", "PMIX_"))}
    return subprocess.Popen(command, env=env, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
