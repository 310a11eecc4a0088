"""Making what runs share, once and on one rank: a mesh, and a velocity on it."""

import logging
from dataclasses import asdict

import numpy as np

from cahnflow.domain.meshes import build_mesh
from cahnflow.store import inputs
from cahnflow.study.layout import Results
from cahnflow.study.plan import PlannedRun
from cahnflow.study.settings import NoVelocity

log = logging.getLogger(__name__)


def prepare_mesh(run: PlannedRun, results: Results) -> None:
    folder = results.mesh(run.mesh_key)
    inputs.write_mesh(folder, build_mesh(run.case.mesh))
    log.info(
        "%(cells)d cells, of which the largest has diameter %(h).5g.", inputs.mesh_record(folder)
    )


def prepare_velocity(run: PlannedRun, results: Results) -> None:
    # Imported here, because a mesh job has no need of DOLFINx.
    from mpi4py import MPI

    from cahnflow.domain.distributed import Domain
    from cahnflow.domain.velocity import Velocity

    assert run.velocity_key and not isinstance(run.case.velocity, NoVelocity)
    domain = Domain(inputs.read_mesh(results.mesh(run.mesh_key)), MPI.COMM_SELF)
    velocity = Velocity(run.case.velocity, domain)
    values = velocity.survey(run.case.time.end)[np.argsort(domain.cell_numbers)]
    report = asdict(velocity.report)
    log.info(
        "The largest net flux of a cell over its volume is %(net_flux_given).1e as given, and "
        "%(net_flux_used).1e as used. The correction is %(correction).1e of the flow.",
        report,
    )
    inputs.write_velocity(results.velocity(run.velocity_key), values, report)
