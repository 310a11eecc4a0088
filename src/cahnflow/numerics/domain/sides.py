"""The wetting and open parts of the boundary. Masks are [owned cell, opposite vertex]."""

import math
from functools import cached_property

import numpy as np

from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.boundary import ALL
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.core.errors import InputError
from cahnflow.core.geometry.sides import belong_to
from cahnflow.core.geometry.simplices import Floats, SimplexMesh, quadrature, tabulate
from cahnflow.io.importers.meshes import read_facet_groups
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.sampling import sample_formula

type Mask = np.ndarray
type Groups = dict[str, Floats]
"""The midpoints of the facets that a mesh file names."""

_RULE = 6  # exact for a quadratic flow times two quadratic fields


class Sides:
    """The boundary facets of each contact angle, inflow and outflow of a case."""

    def __init__(self, case: Case, domain: Domain, groups: Groups | None = None) -> None:
        """Find the facets. If `groups` is needed and not given, it is read from the mesh file."""
        self._domain, boundary = domain, case.boundary
        groups = facet_groups(case, domain) if groups is None else groups
        roles = [(f"boundary.{role}", name) for role, name in boundary.named_sides]
        masks = self._assign_facets(roles, groups, domain.is_wall)
        none = np.zeros((domain.owned, domain.dimension + 1), dtype=bool)
        self._angles = [(masks[name], angle) for name, angle in boundary.contact_angle.items()]
        self.wetting = any(angle != 90 for angle in boundary.contact_angle.values())
        self.inflows = {name: (masks[name], formula) for name, formula in boundary.inflow.items()}
        self.outflow: Mask = np.any([none, *(masks[name] for name in boundary.outflow)], axis=0)
        self.open: Mask = np.any([self.outflow, *(masks[name] for name in boundary.inflow)], axis=0)
        self.is_open, self.has_outflow = boundary.is_open, bool(boundary.outflow)
        of_flow = [("velocity.sides", name) for name in case.sides_of_flow]
        self.of_flow = self._assign_facets(of_flow, groups, domain.is_wall & ~self.open)
        """The facets of each side under `velocity.sides`, where `all` takes no open side."""

    @cached_property
    def cosines(self) -> Floats:
        """The cosine of the contact angle on each facet, which is 0 where none is given."""
        cosines = np.zeros(self.open.shape)
        for mask, angle in self._angles:
            cosines[mask] = math.sin(math.radians(90 - angle))
        return cosines

    def _assign_facets(
        self, named: list[tuple[str, str]], groups: Groups, walls: Mask
    ) -> dict[str, Mask]:
        """Return the mask of each named side. The name `all` takes the rest of the `walls`."""
        masks: dict[str, Mask] = {}
        for role, name in sorted(named, key=lambda pair: pair[1] == ALL):
            if name == ALL:
                masks[name] = np.all([walls, *(~m for m in masks.values())], axis=0)
                continue
            mask = self._find(name, groups)
            if not self._domain.total(mask):
                raise InputError(f"{role}: no part of the boundary belongs to '{name}'.")
            for other, taken in masks.items():
                if self._domain.total(mask & taken):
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


class BoundaryRule:
    """Quadrature on the facets of a mask. Arrays are [facet, point, ...]."""

    def __init__(self, domain: Domain, mask: Mask) -> None:
        self.cells, self._opposite = np.nonzero(mask)
        points, self._weights = quadrature(domain.dimension - 1, _RULE)
        self._places = [np.insert(points, k, 0, axis=1) for k in range(domain.dimension + 1)]
        layer = SimplexMesh(domain.local.points, domain.local.cells[self.cells])
        self._outward = layer.outward_normals[np.arange(len(self.cells)), self._opposite]
        self.weights: Floats = np.outer(np.linalg.norm(self._outward, axis=1), self._weights)
        self.points: Floats = self.basis(1) @ layer.corners()
        self._quadratic = self.basis(2)

    def basis(self, degree: int) -> Floats:
        return np.array([tabulate(degree, places)[0] for places in self._places])[self._opposite]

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
