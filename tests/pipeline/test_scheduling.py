import pytest

from cahnflow.pipeline.scheduling import Site
from cahnflow.planning import costs

CLUSTER = Site("srun --mpi=pmi2", max_runtime=600)
LARGE = {"mesh": {"shape": "rectangle", "cells": 1000}, "time": {"step": 1e-6, "end": 1e-3}}


@pytest.fixture
def run(plan):
    return lambda **study: next(iter(plan(**study).runs.values()))


def test_tiny_runs_are_serial_and_grouped_but_large_ones_are_neither(run):
    assert (CLUSTER.tasks(run()), CLUSTER.solve_group(run())) == (None, "tiny_solve")
    assert (CLUSTER.tasks(run(**LARGE)), CLUSTER.solve_group(run(**LARGE))) == (16, None)
    assert (
        Site().threads(run(**LARGE)),
        Site().tasks(run(**LARGE)),
        Site().solve_group(run()),
    ) == (16, None, None)


def test_requests_cover_the_estimate_and_grow_up_to_the_limit(run):
    large = run(**LARGE)
    minutes = [CLUSTER.solve_minutes(large, attempt) for attempt in (1, 2, 10)]
    assert costs.solve_cost(large, 16).seconds / 60 < minutes[0] < minutes[1] < minutes[2] == 600
    memory = [16 * CLUSTER.rank_memory_mb(large, attempt) for attempt in (1, 2)]
    assert costs.solve_cost(large, 16).memory_mb < memory[0] < memory[1]


def test_a_study_overrides_the_estimates(run):
    asked = run(**LARGE, ranks=4, resources={"minutes": 7, "memory_mb": 8000})
    assert (
        CLUSTER.tasks(asked),
        CLUSTER.solve_minutes(asked, 1),
        CLUSTER.rank_memory_mb(asked, 1),
    ) == (4, 7, 2000)
