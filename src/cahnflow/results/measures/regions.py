"""The parts of a run's domain that measures name: the whole of it, its sides, and points."""

import math
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from cahnflow.config.settings.boundary import ALL
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.config.settings.mesh import MeshFile, Round
from cahnflow.core.errors import InputError
from cahnflow.core.geometry.box import box_sides
from cahnflow.core.geometry.locate import find_cell
from cahnflow.core.geometry.periodic import lie_on
from cahnflow.core.geometry.places import format_point
from cahnflow.core.geometry.sides import belong_to
from cahnflow.core.geometry.simplices import Floats, SimplexMesh
from cahnflow.core.geometry.subcells import Subcells
from cahnflow.core.runtime.digests import file_digest
from cahnflow.results.measures.blanks import Unavailable


class Regions:
    """The regions of one mesh, each of which is found once."""

    def __init__(self, mesh: SimplexMesh, case: Case) -> None:
        self._mesh, self._case = mesh, case
        self._bounds = np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)])
        self.whole = Subcells.whole(mesh)
        self.side, self.point = cache(self._side), cache(self._point)

    @cached_property
    def solid_walls_and_mirrors(self) -> tuple[Subcells, Subcells]:
        """The walls on which a coupled flow does not slip, and those on which it does."""
        flow, boundary = self._case.velocity, self._case.boundary
        slipping = flow.slipping if isinstance(flow, CoupledFlow) else []
        slips = np.zeros(len(self._boundary), dtype=bool)
        if ALL in slipping:  # which leaves out the open sides, and those with their own entry
            slips |= self._is_wall
            for name in {*self._case.sides_of_flow, *boundary.inflow, *boundary.outflow} - {ALL}:
                slips &= ~self._belong_to(name)
        for name in {*slipping} - {ALL}:
            slips |= self._belong_to(name)
        return self._boundary[self._is_wall & ~slips], self._boundary[slips]

    @cached_property
    def _is_wall(self) -> np.ndarray:
        """Which facets of the boundary are not on a periodic side."""
        joined = np.zeros(len(self._boundary), dtype=bool)
        for axis in self._case.boundary.periodic_axes:
            for end in (0, 1):
                joined |= lie_on(self._midpoints[:, axis], self._bounds[:, axis], end)
        return ~joined

    def _belong_to(self, name: str) -> np.ndarray:
        if name == ALL:
            return self._is_wall
        if name not in (names := [*self._groups, *box_sides(self._mesh.dimension)]):
            raise Unavailable(f"no side is named '{name}', and the mesh has {', '.join(names)}")
        volumes = self._mesh.volumes[self._boundary.cells]
        return belong_to(name, self._midpoints, volumes, self._groups, self._bounds)

    def _side(self, name: str) -> Subcells:
        if not len(facets := self._boundary[self._belong_to(name)]):
            raise Unavailable(f"no part of the boundary belongs to '{name}'")
        return facets

    def _point(self, coordinates: tuple[float, ...]) -> Subcells:
        """Return a point in each of the cells that contain it, with weights that sum to one."""
        point, (low, high) = np.array(coordinates), self._bounds
        for axis in self._case.boundary.periodic_axes:
            point[axis] = low[axis] + (point[axis] - low[axis]) % (high[axis] - low[axis])
        # The cells of a disk or a ball fall short of its boundary.
        shape, slack = self._case.mesh, 0.0
        if isinstance(shape, Round) and math.dist(point, shape.offset) <= (1 + 1e-6) * shape.radius:
            slack = shape.h
        images = [point]
        for axis in self._case.boundary.periodic_axes:
            for end in (0, 1):
                if lie_on(point[axis], self._bounds[:, axis], end):
                    across = np.arange(len(point)) == axis
                    images += [np.where(across, self._bounds[1 - end], one) for one in images]
        if not (found := [*filter(None, (find_cell(self._mesh, one, slack) for one in images))]):
            raise Unavailable(f"the point {format_point(point)} lies outside the mesh")
        cells, places = map(np.concatenate, zip(*found, strict=True))
        return Subcells(cells, places[:, None], np.full(len(cells), 1 / len(cells)))

    @cached_property
    def _boundary(self) -> Subcells:
        return Subcells.boundary(self._mesh)

    @cached_property
    def _midpoints(self) -> Floats:
        return np.asarray(self._boundary.positions(self._mesh).mean(axis=1))

    @cached_property
    def _groups(self) -> dict[str, Floats]:
        if not isinstance(file := self._case.mesh, MeshFile):
            return {}
        from cahnflow.io.importers.meshes import read_facet_groups

        try:
            if file_digest(Path(file.file)) == file.sha256:
                return read_facet_groups(file, self._mesh.dimension)
        except InputError:
            pass
        raise Unavailable(f"the sides are named in {file.file}, which has moved or changed")
