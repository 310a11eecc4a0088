"""A flow is checked for the errors that would stop a run, and for flux into a wall."""

from collections.abc import Iterator

import numpy as np

from cahnflow.config.physics.margins import USUAL_CORRECTION
from cahnflow.config.settings.case import Case, Cavity, NoVelocity, VelocityFile, VelocityFormula
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.config.settings.mesh import Block
from cahnflow.core.errors import Notice
from cahnflow.core.geometry.places import format_point
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.domain.conservation import FluxBalance
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.sides import Sides
from cahnflow.numerics.domain.stokes import wall_velocity
from cahnflow.numerics.domain.velocity import Velocity, sampled_times
from cahnflow.planning.input_checks.coarse_meshes import CoarseMesh
from cahnflow.planning.input_checks.field_file_warnings import warnings_about_file

_MAX_WALL_FLUX = 0.01  # of the mean speed times the walls' size


def check_flow(case: Case, coarse_mesh: CoarseMesh, quick: bool) -> Iterator[Notice]:
    """Refuse an invalid flow, and yield warnings. A `quick` check samples fewer times."""
    flow, (domain, whole) = case.velocity, coarse_mesh
    assert not isinstance(flow, NoVelocity | CoupledFlow)
    if isinstance(flow, Cavity):
        if whole:
            wall_velocity(flow, domain)
        return
    if isinstance(flow, VelocityFile):
        yield from warnings_about_file("velocity", flow, domain.bounds)
    if flow.max_correction:  # a strict one is meant for the run's own mesh
        relaxed = max(flow.max_correction, USUAL_CORRECTION)
        flow = flow.model_copy(update={"max_correction": relaxed})
    sides = Sides(case, domain) if whole and case.boundary.is_open else None
    velocity = Velocity(flow, domain, sides)
    # Between flat walls, a formula's errors show without the flux correction.
    plain = isinstance(flow, VelocityFormula) and isinstance(case.mesh, Block)
    balanced = whole and flow.conserve and not (quick and plain)
    for t in sampled_times(flow, case.time.end)[:: 4 if quick else 1]:
        values = velocity.at(t, thorough=True) if balanced else velocity.checked_input(t)
        if (
            whole
            and not flow.conserve
            and (notice := _wall_flux_warning(values, domain, velocity.balance))
        ):
            yield notice
            return


def _wall_flux_warning(velocity: Floats, domain: Domain, balance: FluxBalance) -> Notice | None:
    outflows = np.where(balance.closed, balance.outflows(velocity), 0)
    walls = np.linalg.norm(domain.facets.outward[balance.closed], axis=1).sum()
    scale = balance.norm(velocity) / np.sqrt(domain.volume) * walls
    if not (leak := outflows.clip(min=0).sum()) > _MAX_WALL_FLUX * scale:
        return None
    cell, opposite = np.unravel_index(outflows.argmax(), outflows.shape)
    place = domain.local.points[np.delete(domain.local.cells[cell], opposite)].mean(axis=0)
    return Notice(
        "wall",
        float(leak / scale),
        f"the flow runs into a wall, as near {format_point(place)}, and u piles up there. Open "
        "the sides that it crosses with boundary.outflow and boundary.inflow, or "
        "boundary.periodic.",
    )
