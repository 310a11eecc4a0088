"""Compiling and assembling UFL forms, safely when many jobs share one cache.

Each form has a folder there, which appears whole or not at all. So nobody waits for a lock, and a
killed compiler leaves nothing in the way.
"""

import shutil
import sysconfig
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import basix
import dolfinx.fem.petsc
import ffcx
import ufl
from dolfinx import fem

from cahnflow.refusal import InputError
from cahnflow.runtime.cache import cache_folder
from cahnflow.runtime.digests import digest
from cahnflow.runtime.toolchain import compiler_problem

_PARTIAL = "partial-"
_ABANDONED_SECONDS = 86_400


def compile_form(form: Any) -> Any:
    """`dolfinx.fem.form`, for one form or a nested list of them."""
    tools = [module.__version__ for module in (dolfinx, ffcx, basix, ufl)]
    tools += [sysconfig.get_config_var("EXT_SUFFIX"), sysconfig.get_config_var("CFLAGS")]
    folder = cache_folder("forms") / digest(_signature(form), tools)
    if folder.exists():
        return _compile_in(folder, form)
    for other in folder.parent.glob(f"{_PARTIAL}*"):
        with suppress(OSError):
            if time.time() - other.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(other)
    partial = Path(tempfile.mkdtemp(prefix=_PARTIAL, dir=folder.parent))
    try:
        shutil.copymode(folder.parent, partial)
        compiled = _compile_in(partial, form)
        with suppress(OSError):  # another process was quicker
            partial.rename(folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return compiled


def assemble_matrix(form: Any) -> PETSc.Mat:
    matrix = dolfinx.fem.petsc.assemble_matrix(compile_form(form))
    matrix.assemble()
    return matrix


def _signature(form: Any) -> Any:
    if isinstance(form, list | tuple):
        return [_signature(part) for part in form]
    return None if form is None else form.signature()


def _compile_in(folder: Path, form: Any) -> Any:
    try:
        # Each rank for itself, since the cache may be its node's own.
        return fem.form(form, jit_options={"cache_dir": folder}, jit_comm=MPI.COMM_SELF)
    except Exception:
        if problem := compiler_problem():
            raise InputError(problem) from None
        raise
