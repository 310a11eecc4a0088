"""A spectral run takes one rank, and as many threads as the scheduler has given it."""

import re
import sys

import pytest

import cahnflow
from cahnflow.pipeline.scheduling import Site
from cahnflow.planning.planner import plan_file
from support.cases import assert_same_run, small_case
from support.jobs import solve_specs
from support.processes import call, snakemake, write_study

SPECTRAL = {"scheme": "spectral"}


@pytest.mark.parametrize(
    ("sections", "threads"),
    [({}, 1), ({"ranks": 3}, 3), ({"mesh": {"shape": "box", "cells": 128}}, 8)],
)
@pytest.mark.parametrize("site", [Site(cores=64), Site("srun")], ids=["here", "cluster"])
def test_threads_follow_the_size_or_the_ranks_asked_for(plan, site, sections, threads):
    (spec,) = solve_specs(plan(**SPECTRAL, **sections), site)
    assert (spec.ranks, site.tasks(spec)) == (1, None)
    assert site.threads(spec) * (site.cpus_per_task(spec) or 1) == threads


@pytest.mark.slow
def test_the_transforms_get_the_cores_that_snakemake_has(tmp_path):
    study = write_study(tmp_path, {"s": small_case(**SPECTRAL, ranks=4)})
    snakemake(tmp_path, "--configfile", study, "--cores", "2", "--until", "solve")
    (log,) = tmp_path.glob("results/_store/logs/jobs/solve/*.log")
    assert re.search(r"on 2 threads.*and 1 rank", log.read_text(), re.DOTALL)
    run = cahnflow.load(tmp_path / plan_file(study).results.run(log.stem))
    assert_same_run(run, cahnflow.solve_case(small_case(**SPECTRAL), tmp_path / "one"))


@pytest.mark.slow
def test_several_ranks_are_refused(tmp_path):
    script = f"import cahnflow; cahnflow.solve_case({small_case(**SPECTRAL)}, 'results')"
    printed = call(["mpiexec", "-n", "2", sys.executable, "-c", script], tmp_path, ok=False)
    assert "spectral runs on one rank, with threads, but was started on 2" in printed
