"""The size of a start's drops and the strength of what drives a flow, found on a coarse mesh."""

from collections.abc import Callable
from contextlib import suppress

from mpi4py import MPI  # noqa: F401  (PETSc needs its library loaded)

import numpy as np

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.flow_scales import Drive, Drop
from cahnflow.config.physics.fluid import Fluid
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.config.settings.mesh import MeshFile
from cahnflow.config.settings.parameters import with_numbers
from cahnflow.core.errors import InputError
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.initial import given_values
from cahnflow.numerics.flow.conditions import first_velocity
from cahnflow.planning.input_checks import coupled_flows
from cahnflow.planning.input_checks.coarse_meshes import CoarseMesh, CoarseMeshes

_MOST_CELLS, _FEWEST_CELLS, _CELLS_IN_ALL = 100_000, 2_000, 1_000_000
_CELLS_FOR_DRIVE = 20_000
_SEPARATED = 0.8  # of the jump between the phases, which the start must span
_FLAT = 0.9  # of the interface, facing along one line. For a quarter of a circle it is 0.82.


def find_scales(starts: list[Case], flows: list[Case]) -> list[Drop | Drive | None]:
    """Return the drop of each start, and then the drive of each flow, or None if it has none."""
    meshes = CoarseMeshes()

    def each[T](
        find: Callable[[Case, CoarseMesh], T], cases: list[Case], most: int
    ) -> list[T | None]:
        cells = max(min(most, _CELLS_IN_ALL // max(len(cases), 1)), _FEWEST_CELLS)
        found: list[T | None] = [None] * len(cases)
        for index, case in enumerate(cases):
            with suppress(InputError):  # which the checks report
                mesh = meshes.of(case, most if isinstance(case.mesh, MeshFile) else cells)
                found[index] = find(with_numbers(case), mesh)
        return found

    return [*each(_drop, starts, _MOST_CELLS), *each(_drive, flows, _CELLS_FOR_DRIVE)]


def _drop(case: Case, coarse_mesh: CoarseMesh) -> Drop | None:
    """Return the drop whose volume over its surface is that of the rarer phase.

    That ratio is the same for a drop and for the part of it that a plane of symmetry leaves.
    """
    assert isinstance(case.velocity, CoupledFlow)
    equation, mesh = Equation.of(case), coarse_mesh.domain.local
    u = given_values(case.initial, equation, coarse_mesh.domain, 1)
    fluid = Fluid(case.velocity, equation)
    if np.ptp(u) < _SEPARATED * equation.span * (fluid.phases[1] - fluid.phases[0]):
        return None
    shares = (u - u.min()) / np.ptp(u)
    upper = float(mesh.volumes @ shares.mean(axis=1))
    lower = float(mesh.volumes.sum()) - upper
    # By the coarea formula, the interface's area is the integral of the gradient's length.
    gradients = np.einsum("c,cv,cvx->cx", mesh.volumes, shares, mesh.hat_gradients)
    areas = np.linalg.norm(gradients, axis=1)
    normals = gradients / np.maximum(areas, 1e-300)[:, None]
    if np.linalg.eigvalsh(normals.T @ gradients)[-1] >= _FLAT * areas.sum():
        return None
    radius = mesh.dimension * min(upper, lower) / float(areas.sum())
    fits = fluid.width / 2 < radius < np.ptp(coarse_mesh.domain.bounds, axis=0).min()
    return Drop(radius, int(upper < lower)) if fits else None


def _drive(case: Case, coarse_mesh: CoarseMesh) -> Drive | None:
    flow, domain = case.velocity, coarse_mesh.domain
    assert isinstance(flow, CoupledFlow)
    times = coupled_flows.times_to_try(flow, case.time.end, quick=True)
    drive = Drive(
        start=float(np.linalg.norm(first_velocity(flow, domain), axis=1).max()),
        force=coupled_flows.largest_force(flow, domain, times),
    )
    if not flow.moving:
        return drive
    return _with_sides(drive, case, domain, times) if coarse_mesh.whole else None


def _with_sides(drive: Drive, case: Case, domain: Domain, times: list[float]) -> Drive:
    """Add the sides' speeds, and the shear rate of the linear flow that fits them best."""
    conditions = coupled_flows.conditions_of(case, domain)
    held = ~conditions.free.any(axis=(1, 2))
    points = domain.nodes("P", 1)[0][conditions.vertices[held]]
    is_open = np.isin(conditions.vertices[held], conditions.opening.vertices)
    offsets = points - points.mean(axis=0)
    half_gap = np.delete(np.ptp(domain.bounds, axis=0), [*domain.periods]).min(initial=np.inf) / 2
    found = []
    for t in times:
        velocity = conditions.given(t)[held]
        relative = velocity - velocity.mean(axis=0)
        gradient = np.linalg.lstsq(offsets, relative, rcond=1e-9)[0]
        misfit = np.linalg.norm(relative - offsets @ gradient) / np.sqrt(len(points))
        through = np.linalg.norm(velocity[is_open].sum(axis=0)) / max(int(is_open.sum()), 1)
        rate = max(np.linalg.norm(gradient, 2), misfit / half_gap)
        found.append((np.linalg.norm(velocity, axis=1).max(), through, rate))
    sides, inflow, shear_rate = np.max(found, axis=0).tolist()
    return drive._replace(sides=sides, inflow=inflow, shear_rate=shear_rate)
