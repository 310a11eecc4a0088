"""The stages of one run, in this process and without Snakemake."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpi4py import MPI

from cahnflow.domain.prepare import prepare_mesh, prepare_velocity
from cahnflow.solve.run import solve_run
from cahnflow.store.foreign import read_mesh_file
from cahnflow.store.housekeeping import discard_finished_work, is_current
from cahnflow.study.layout import Results
from cahnflow.study.planning import Planner
from cahnflow.study.sizes import MeshSize
from cahnflow.study.study_file import StudyFile


def solve_single(settings: Mapping[str, Any], root: Path) -> Path:
    comm, results = MPI.COMM_WORLD, Results(root)
    run = Planner(Path(), lambda mesh: MeshSize(**read_mesh_file(mesh).summary())).resolve(settings)
    if comm.bcast(comm.rank == 0 and is_current(results, run)):
        return results.run(run.key)
    failure = None
    if comm.rank == 0:
        try:
            prepare_mesh(run, results)
            if run.velocity_key:
                prepare_velocity(run, results)
        except Exception as error:  # raised below on all ranks, so that none is left waiting
            failure = error
    if shared := comm.bcast(failure):
        raise failure or shared
    solve_run(run, results, comm, StudyFile.model_fields["checkpoint_seconds"].default)
    if comm.rank == 0:
        discard_finished_work(results, [run.key])
    return results.run(run.key)
