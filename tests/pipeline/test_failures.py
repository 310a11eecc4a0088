"""Jobs that fail do so cleanly, and jobs that start together do not trip each other."""

import sys

import pytest

from support.cases import formula
from support.checkout import Checkout
from support.jobs import SolveJob
from support.processes import call, kill, start, wait_for

# No file may grow past 20 kB, from the moment that the libraries are loaded.
_ON_A_FULL_DISK = """
import resource, sys, cahnflow.numerics.simulation.run
from cahnflow.pipeline.worker import main
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
main(sys.argv[1], 1, 1, 600, 0)
"""


@pytest.mark.slow
def test_a_full_disk_fails_the_job_and_leaves_no_result(plan, solve):
    solve()  # fills the compilation caches
    job = SolveJob(plan(time={"step": 1e-4, "end": 0.1}))
    call([sys.executable, "-c", _ON_A_FULL_DISK, job.spec.path])
    assert "File too large" in job.failures()
    assert not job.results.run(job.run.key).exists()
    job.finish()
    assert len(job.result().history) == 1001


@pytest.mark.slow
def test_a_failure_on_one_rank_ends_them_all(plan):
    job = SolveJob(plan(initial=formula("sqrt(x + y - 0.01) / 2"), scheme="fem"))
    printed = job.finish(ranks=2, timeout=120)
    assert printed.count("is NaN or infinite at (0, 0)") == 1  # one rank holds that corner
    assert not job.results.run(job.run.key).exists()


def test_too_few_ranks_stop_the_job_before_it_writes(plan):
    job = SolveJob(plan())
    call(job.command(ranks=2, launcher=None))
    assert "asked for 2 ranks" in job.failures()
    assert "mpi_launcher" in job.failures()
    assert not job.work.exists()


def test_a_job_refuses_source_that_changed_while_it_waited(plan, tmp_path):
    job, checkout = SolveJob(plan()), Checkout(tmp_path)
    checkout.edit("numerics/schemes/fem.py")
    checkout.edit("numerics/schemes/terms.py", "# a comment")
    checkout.edit("numerics/schemes/dg_upw.py")
    job.finish(env=checkout.env)
    assert (
        "the source has changed (numerics/schemes/dg_upw.py) since the workflow" in job.failures()
    )
    assert not job.results.runs.exists()


@pytest.mark.slow
def test_jobs_share_an_empty_cache_after_a_killed_compile(plan, tmp_path):
    cache = {"CAHNFLOW_CACHE": tmp_path / "cache"}
    commands = []
    for seed in range(4):
        job = SolveJob(plan(initial={"kind": "random", "seed": seed}))
        commands.append(job.command())
    victim = start(commands[0], job.log, env=cache)
    source = wait_for(lambda: next(tmp_path.glob("cache/forms/*/*.c"), None), victim)
    kill(victim)
    assert not source.with_suffix(".c.cached").exists()
    processes = [start(command, job.log, env=cache) for command in commands]
    assert [process.wait(300) for process in processes] == [0] * 4, job.log.read_text()
