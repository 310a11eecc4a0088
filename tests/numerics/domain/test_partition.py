"""Tests of meshes that are so long that each rank keeps its range of the cells."""

import pytest

import cahnflow
from support.cases import assert_same_run, small_case
from support.processes import call, on_ranks, solve_on_ranks

pytestmark = pytest.mark.slow

BAR = {"shape": "box", "size": [3, 0.1, 0.1], "cells": 120}
COUNTING_FACETS = """
from mpi4py import MPI
import numpy as np
from cahnflow.config.settings.case import Case
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.meshes import build_mesh
mesh, comm = build_mesh(Case.model_validate({case}).mesh), MPI.COMM_WORLD
domain = Domain(mesh, comm, (0, 1, 2))
own = domain.cell_numbers[: domain.owned]
assert np.ptp(own) + 1 == len(own) == len(mesh.cells) // comm.size
assert comm.allreduce(len(domain.facets)) == 2 * len(mesh.cells)
assert not domain.is_wall.any()
assert len(domain.cell_numbers) - len(own) == 2 * 2 * 4 * 4
"""


def test_each_rank_keeps_its_slab_with_a_ghost_beyond_each_facet():
    script = COUNTING_FACETS.format(case=small_case(mesh=BAR))
    call([*on_ranks(3), "-m", "mpi4py", "-c", script])


def test_one_rank_carries_on_from_periodic_slabs_as_if_it_had_done_all(tmp_path):
    strip = {"shape": "rectangle", "size": [3, 0.1], "cells": 120}

    def cases(end):
        common = {"mesh": strip, "boundary": {"periodic": ["x", "y"]}}
        time = {"step": 1e-4, "end": end, "snapshots": [4e-4]}
        schemes = "edge-upw", "dg-upw", {"name": "fem", "degree": 2}
        return [small_case(scheme=scheme, time=time, **common) for scheme in schemes]

    for shorter, case in zip(solve_on_ranks(3, cases(4e-4), tmp_path), cases(8e-4), strict=True):
        run = cahnflow.solve_case(case, tmp_path)
        assert run.record["continued_from"] == shorter.folder.name
        assert_same_run(run, cahnflow.solve_case(case, tmp_path / "whole"))
