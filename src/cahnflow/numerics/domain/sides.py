"""The parts of the boundary that have a condition. Masks are [owned cell, opposite vertex]."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from dolfinx import la

from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.boundary import ALL, OPEN_ROLES, WALL_ROLES, Boundary
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.core.errors import InputError
from cahnflow.core.geometry.sides import belong_to
from cahnflow.core.geometry.simplices import (
    Floats,
    Indices,
    SimplexMesh,
    lagrange_nodes,
    quadrature,
    tabulate,
)
from cahnflow.io.importers.meshes import read_facet_groups
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.sampling import sample_formula

type Mask = np.ndarray
type Groups = dict[str, Floats]
"""The midpoints of the facets that a mesh file names."""

_RULE = 6  # exact for a quadratic flow times two quadratic fields


class Sides:
    """The boundary facets of each side that a case names."""

    def __init__(self, case: Case, domain: Domain, groups: Groups | None = None) -> None:
        """Find the facets. If `groups` is needed and not given, it is read from the mesh file."""
        self._domain, boundary = domain, case.boundary
        groups = facet_groups(case, domain) if groups is None else groups
        masks = self._assign_open_facets(boundary, groups)
        none = np.zeros((domain.owned, domain.dimension + 1), dtype=bool)
        self.inflows = {name: (masks[name], formula) for name, formula in boundary.inflow.items()}
        self.outflow: Mask = np.any([none, *(masks[name] for name in boundary.outflow)], axis=0)
        self.open: Mask = np.any([self.outflow, *(masks[name] for name in boundary.inflow)], axis=0)
        self.is_open, self.has_outflow = boundary.is_open, bool(boundary.outflow)
        walls = domain.is_wall & ~self.open
        wetting, permeable = (
            self._assign_facets(_keyed(boundary.sides_under(*roles)), groups, walls, taken=masks)
            for roles in WALL_ROLES
        )
        self.angles = {
            name: (wetting[name], x) for name, x in boundary.contact_angle.items() if x != 90
        }
        self.fluxes = {name: permeable[name] for name in boundary.flux}
        self.values = {name: (permeable[name], formula) for name, formula in boundary.value.items()}
        self.held: Mask = np.any([none, *(permeable[name] for name in boundary.value)], axis=0)
        """The facets on which u has a given value."""
        for role, name in boundary.sides_under(*WALL_ROLES[1]):
            if name == ALL and not domain.total(permeable[ALL]):
                raise InputError(f"boundary.{role}: no wall is left for '{ALL}'. Leave it out.")
        self.lets_mass_through = boundary.lets_mass_through
        of_flow = [("velocity.sides", name) for name in case.sides_of_flow]
        self.of_flow = self._assign_facets(of_flow, groups, walls)
        """The facets of each side under `velocity.sides`, where `all` takes no open side."""

    def _assign_open_facets(self, boundary: Boundary, groups: Groups) -> dict[str, Mask]:
        """Return the mask of each open side. As an open side, `all` takes what no entry names."""
        named = boundary.sides_under(*OPEN_ROLES)
        rest = self._domain.is_wall.copy()
        if ALL in {name for _, name in named}:
            for name in {name for _, name in boundary.named_sides} - {ALL}:
                rest &= ~self._find(name, groups)
        return self._assign_facets(_keyed(named), groups, rest)

    def _assign_facets(
        self,
        named: list[tuple[str, str]],
        groups: Groups,
        walls: Mask,
        taken: Mapping[str, Mask] | None = None,
    ) -> dict[str, Mask]:
        """Return the mask of each named side, none of which may overlap another or those `taken`.

        The name `all` takes the rest of the `walls`.
        """
        masks = dict(taken or {})
        for role, name in sorted(named, key=lambda pair: pair[1] == ALL):
            if name == ALL:
                masks[name] = np.all([walls, *(~m for m in masks.values())], axis=0)
                continue
            mask = self._find(name, groups)
            if not self._domain.total(mask):
                raise InputError(f"{role}: no part of the boundary belongs to '{name}'.")
            for other, facets in masks.items():
                if self._domain.total(mask & facets):
                    raise InputError(f"{role}: '{name}' and '{other}' overlap. Keep one.")
            masks[name] = mask
        return masks

    def _find(self, name: str, groups: Groups) -> Mask:
        domain = self._domain
        mask = domain.is_wall.copy()
        cells, opposite = np.nonzero(mask)
        corners = domain.local.points[domain.local.cells[cells]]
        midpoints = (
            corners.sum(axis=1) - corners[np.arange(len(cells)), opposite]
        ) / domain.dimension
        volumes = domain.local.volumes[cells]
        mask[cells, opposite] = belong_to(name, midpoints, volumes, groups, domain.bounds)
        return mask


def _keyed(sides: list[tuple[str, str]]) -> list[tuple[str, str]]:
    return [(f"boundary.{role}", name) for role, name in sides]


def nodes_on(domain: Domain, mask: Mask, space: Any) -> Indices:
    """Return this rank's nodes of a space that lie on any rank's facets of a mask, owned first."""
    cells, opposite = np.nonzero(mask)
    on_facet = abs(lagrange_nodes(domain.dimension, space.ufl_element().degree).T) < 1e-9
    marks = la.vector(space.dofmap.index_map)
    marks.array[space.dofmap.list[cells][on_facet[opposite]]] = 1
    marks.scatter_reverse(la.InsertMode.add)
    marks.scatter_forward()
    return np.flatnonzero(marks.array)


class BoundaryRule:
    """Quadrature on the facets of a mask. Arrays are [facet, point, ...]."""

    def __init__(self, domain: Domain, mask: Mask) -> None:
        self.cells, self._opposite = np.nonzero(mask)
        points, self._weights = quadrature(domain.dimension - 1, _RULE)
        self._places = [np.insert(points, k, 0, axis=1) for k in range(domain.dimension + 1)]
        layer = SimplexMesh(domain.local.points, domain.local.cells[self.cells])
        self._outward = layer.outward_normals[np.arange(len(self.cells)), self._opposite]
        self.weights: Floats = np.outer(np.linalg.norm(self._outward, axis=1), self._weights)
        self.basis = cache(self._tabulate)
        self.points: Floats = self.basis(1) @ layer.corners()
        self._quadratic = self.basis(2)

    def _tabulate(self, degree: int) -> Floats:
        return np.array([tabulate(degree, places)[0] for places in self._places])[self._opposite]

    def lumped(self, space: Any, values: Floats | float = 1.0) -> Floats:
        """Return the integral of values at the points against each owned basis function.

        The call is collective.
        """
        basis, sums = self.basis(space.ufl_element().degree), la.vector(space.dofmap.index_map)
        integrals = np.einsum("fq,fqn->fn", values * self.weights, basis)
        np.add.at(sums.array, space.dofmap.list[self.cells], integrals)
        sums.scatter_reverse(la.InsertMode.add)
        return np.array(sums.array[: space.dofmap.index_map.size_local])

    def fluxes(self, velocity: Floats) -> Floats:
        """Return each quadrature point's share of the volume flux out of the domain."""
        return self.fluxes_of(self._quadratic @ velocity[self.cells])

    def fluxes_of(self, at_points: Floats) -> Floats:
        """Return the same for a velocity that is given at the quadrature points."""
        return np.asarray(np.einsum("fqx,fx,q->fq", at_points, self._outward, self._weights))


def inflow_values(
    side: str, formula: str, points: Floats, t: float, equation: Equation, domain: Domain
) -> Floats:
    """Return the scaled inflow u at the points [facet, point, axis]. The call is collective."""
    key = f"boundary.inflow.{side}"
    values = sample_formula(key, formula, points.reshape(-1, domain.dimension), t)
    equation.check_values(key, "inflow", -domain.largest(-values), domain.largest(values))
    return (values.reshape(points.shape[:2]) - equation.low) / equation.span


def facet_groups(case: Case, domain: Domain) -> Groups:
    """Return the named facets of the case's mesh file, which the first rank reads once."""
    if not isinstance(mesh := case.mesh, MeshFile) or not (
        case.boundary.named_sides or case.sides_of_flow
    ):
        return {}
    comm = domain.comm
    return domain.shared(
        "groups", lambda: comm.bcast(comm.rank == 0 and read_facet_groups(mesh, domain.dimension))
    )
