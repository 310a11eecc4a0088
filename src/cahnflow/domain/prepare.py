"""Computing a velocity once, on one rank, for all the runs that share it."""

import logging
from dataclasses import asdict
from pathlib import Path

from mpi4py import MPI

import numpy as np

from cahnflow.domain.distributed import Domain
from cahnflow.domain.velocity import Velocity
from cahnflow.store import inputs
from cahnflow.study.settings import FlowSettings

log = logging.getLogger(__name__)


def prepare_velocity(settings: FlowSettings, end: float, mesh: Path, folder: Path) -> None:
    domain = Domain(inputs.read_mesh(mesh), MPI.COMM_SELF)
    velocity = Velocity(settings, domain)
    values = velocity.survey(end)[np.argsort(domain.cell_numbers)]
    report = velocity.report
    log.info(
        "Largest net flux of a cell over its volume: %.1e as given, %.1e as used. "
        "The correction is %.1e of the flow.",
        *(report.net_flux_given, report.net_flux_used, report.correction),
    )
    inputs.write_velocity(folder, values, asdict(report))
