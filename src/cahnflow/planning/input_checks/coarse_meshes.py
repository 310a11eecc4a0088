"""Input checks use a run's own mesh if it is small, and otherwise a coarser one or a sample."""

from functools import lru_cache
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from cahnflow.config.settings.case import Case
from cahnflow.config.settings.mesh import Block, MeshFile, MeshSettings, Round
from cahnflow.config.settings.sizes import shape_size
from cahnflow.core.geometry.simplices import SimplexMesh
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.meshes import Axes, build_mesh

_GMSH_COST, _FILE_COST = 4.0, 0.1  # per cell, relative to a structured mesh
_FEWEST_ACROSS = 4


class CoarseMesh(NamedTuple):
    """The mesh on which a run's inputs are checked."""

    domain: Domain
    whole: bool = True
    """False if the mesh is only a sample of a file's cells, whose boundary means nothing."""


class CoarseMeshes:
    """A cache of the coarse meshes that were built last."""

    def __init__(self) -> None:
        self._meshes, self._made = lru_cache(2)(build_mesh), lru_cache(4)(self._make)
        self._coarsened = lru_cache(64)(_coarsened)

    def of(self, case: Case, cells: int) -> CoarseMesh:
        """Return a mesh for the case that costs about as much as `cells` structured cells."""
        mesh, periodic = case.mesh, case.boundary.periodic_axes
        if not isinstance(mesh, MeshFile):
            return self._made(self._coarsened(mesh, cells), periodic, 1)
        stride = int(len(self._meshes(mesh).cells) * _FILE_COST / cells) + 1
        return self._made(mesh, periodic, stride)

    def is_own(self, case: Case, cells: int) -> bool:
        """Return whether that mesh is the case's own, or a sample of its cells."""
        return isinstance(case.mesh, MeshFile) or self._coarsened(case.mesh, cells) == case.mesh

    def _make(self, mesh: MeshSettings, periodic: Axes, stride: int) -> CoarseMesh:
        built = self._meshes(mesh) if isinstance(mesh, MeshFile) else build_mesh(mesh, periodic)
        if stride == 1:
            return CoarseMesh(Domain(built, MPI.COMM_SELF, periodic))
        return CoarseMesh(Domain(_sample(built, stride), MPI.COMM_SELF), whole=False)


def _coarsened(mesh: Block | Round, cells: int) -> Block | Round:
    size, structured = shape_size(mesh), isinstance(mesh, Block) and mesh.is_structured
    if size.cells * (1 if structured else _GMSH_COST) <= cells:
        return mesh
    wider = (size.cells / cells) ** (1 / size.dimension)
    if isinstance(mesh, Round):
        h = min(size.h * wider * _GMSH_COST ** (1 / size.dimension), mesh.radius / 2)
        return mesh.model_copy(update={"h": max(float(f"{h:.3g}"), mesh.h)})
    side = (size.volume / cells * (1, 2, 6)[size.dimension - 1]) ** (1 / size.dimension)
    # An odd number keeps the nodes off the middle, where formulas tend to be singular.
    along_x = round(mesh.size[0] / min(side, min(mesh.size) / _FEWEST_ACROSS)) | 1
    coarse = mesh.model_copy(update={"cells": along_x, "h": None})
    return coarse if shape_size(coarse).cells < size.cells else mesh


def _sample(mesh: SimplexMesh, stride: int) -> SimplexMesh:
    """Return every `stride`-th cell, and the cells that reach furthest along each axis."""
    extreme = np.isin(mesh.cells, [mesh.points.argmin(axis=0), mesh.points.argmax(axis=0)])
    kept = extreme.any(axis=1) | (np.arange(len(mesh.cells)) % stride == 0)
    used, cells = np.unique(mesh.cells[kept], return_inverse=True)
    return SimplexMesh(mesh.points[used], cells.reshape(-1, mesh.dimension + 1))
