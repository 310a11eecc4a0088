"""One case without the workflow, for notebooks and scripts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

from cahnflow.domain.meshes import build_mesh
from cahnflow.domain.prepare import prepare_velocity
from cahnflow.refusal import InputError
from cahnflow.solve.run import Folders, solve_case
from cahnflow.store.files import read_json
from cahnflow.store.inputs import write_mesh
from cahnflow.store.layout import RUN_RECORD, Results
from cahnflow.store.housekeeping import discard_finished_work
from cahnflow.study.cases import resolve_case, run_key, mesh_key, velocity_key
from cahnflow.study.settings import NoVelocity
from cahnflow.study.sources import solver_digest
