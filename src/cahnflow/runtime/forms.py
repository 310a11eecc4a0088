"""Compiling and assembling UFL forms, safely when many jobs share one cache."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import dolfinx.fem.petsc
from dolfinx import fem

from cahnflow.runtime.locks import cache_folder, locked


def compile_form(form: Any, comm: MPI.Comm) -> Any:
    """`dolfinx.fem.form`, for one form or a nested list of them."""
    with _usable_cache() if comm.rank == 0 else nullcontext() as cache:
        compiled = fem.form(form, jit_options={"cache_dir": comm.bcast(cache)})
        comm.barrier()
    return compiled


def assemble_matrix(form: Any, comm: MPI.Comm) -> PETSc.Mat:
    matrix = dolfinx.fem.petsc.assemble_matrix(compile_form(form, comm))
    matrix.assemble()
    return matrix


@contextmanager
def _usable_cache() -> Iterator[Path]:
    cache = cache_folder("forms")
    with locked(cache / "lock") as exclusive:
        if exclusive:
            # Nobody else is compiling, so a source without its ready mark is a killed compile's.
            for source in cache.glob("*.c"):
                if not source.with_suffix(".c.cached").exists():
                    for leftover in cache.glob(f"{source.stem}.*"):
                        leftover.unlink()
            yield cache
            return
    private = Path(tempfile.mkdtemp(dir=cache))
    try:
        yield private
    finally:
        shutil.rmtree(private, ignore_errors=True)
