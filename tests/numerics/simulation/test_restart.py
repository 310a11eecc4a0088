"""The same command gives the uninterrupted run's result, whatever has stopped a job."""

import random
import shutil
import signal
import time

import pytest

import cahnflow
from cahnflow.core.runtime.files import read_json, write_json
from cahnflow.io.provenance.corrections import Correction
from support.cases import VORTEX, assert_same_run, formula
from support.jobs import SolveJob
from support.processes import call, kill, start, wait_for

pytestmark = pytest.mark.slow

LONG = {"velocity": formula(VORTEX), "time": {"step": 2e-4, "end": 1, "frames": 20}}
UNSTEADY = formula([f"cos(9*t)*{v}" for v in VORTEX])
ADAPTIVE = {"step": 1e-5, "end": 0.3, "frames": 20, "adaptive": True, "tolerance": 1e-6}


@pytest.fixture(scope="module")
def assert_as_uninterrupted(tmp_path_factory):
    shared = tmp_path_factory.mktemp("whole")  # so that each case is solved once

    def compare(job, restarts):
        run = job.result()
        assert run.record["restarts"] >= restarts
        assert_same_run(run, cahnflow.solve_case(job.run.case.model_dump(), shared))
        assert len(list(run.folder.glob("fields/*"))) == len(run.times)

    return compare


@pytest.mark.parametrize(
    ("sections", "ranks"),
    [
        (LONG, (1, 2, 1)),
        ({"scheme": {"name": "fem", "degree": 2}, "time": ADAPTIVE}, (2, 1, 1)),
        (
            LONG
            | {
                "scheme": "dg-sip",
                "velocity": UNSTEADY,
                "time": {"step": 2e-4, "end": 0.1, "frames": 9},
            },
            (3, 1, 2),
        ),
        (LONG | {"scheme": "edge-upw", "time": {"step": 4e-4, "end": 0.4}}, (2, 1, 1)),
        ({"scheme": "edge-upw", "time": ADAPTIVE | {"method": "auto", "end": 3}}, (2, 3, 1)),
    ],
    ids=["dg-upw", "fem", "dg-sip", "edge-upw", "auto"],
)
def test_kills_at_random_moments_with_the_ranks_changed(
    plan, sections, ranks, assert_as_uninterrupted
):
    job, moments = SolveJob(plan(**sections)), random.Random(7)
    for count in ranks[:-1]:
        process = job.start(count)
        time.sleep(moments.uniform(0, 0.15))
        kill(process)
        assert not job.results.run(job.run.key).exists()
    assert "Resuming from the checkpoint" in job.finish(ranks[-1])
    assert_as_uninterrupted(job, restarts=2)


def test_a_kill_during_a_write(plan, assert_as_uninterrupted):
    job = SolveJob(plan(**LONG))
    process = job.start(interval=1e-9, checkpoints=3)

    def frozen_in_a_write():
        process.send_signal(signal.SIGSTOP)
        time.sleep(0.02)
        if any(job.work.glob("checkpoints/*/.*.partial*")):
            return True
        process.send_signal(signal.SIGCONT)
        return False

    wait_for(frozen_in_a_write, process)
    kill(process)
    job.finish()
    assert_as_uninterrupted(job, restarts=1)


@pytest.mark.parametrize("ranks", [1, 2])
def test_sigterm_writes_a_checkpoint(plan, ranks, assert_as_uninterrupted):
    job = SolveJob(plan(**LONG))
    process = start(job.command(ranks), job.log)
    wait_for((job.work / "progress.json").exists, process)
    process.terminate()
    assert process.wait(60) != 0
    assert len(job.checkpoints()) == 1
    job.finish()
    assert_as_uninterrupted(job, restarts=1)


@pytest.fixture
def stopped(plan):
    job = SolveJob(plan(**LONG))
    process = job.start(checkpoints=2)
    process.terminate()
    process.wait()
    return job


def flip_a_bit(path, place):
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("damage", ["field", "manifest", "history"])
def test_a_damaged_checkpoint_falls_back(stopped, damage, assert_as_uninterrupted):
    older, newest = stopped.checkpoints()
    if damage == "field":
        flip_a_bit(newest / "rank0.npz", 2000)
    elif damage == "manifest":
        flip_a_bit(
            newest / "checkpoint.json", (newest / "checkpoint.json").read_text().index('"t": ') + 5
        )
    else:
        flip_a_bit(stopped.work / "history.csv", -3)
    printed = stopped.finish()
    assert f"{newest.name} is damaged" in printed
    assert f"Resuming from the checkpoint at step {int(older.name)}," in printed
    assert_as_uninterrupted(stopped, restarts=1)


def test_a_checkpoint_of_other_settings_is_set_aside(stopped, plan):
    other = SolveJob(plan(**LONG, model={"epsilon": 0.06}))
    shutil.copytree(stopped.work, other.work)
    assert "from other settings or other code" in other.finish()
    assert other.result().record["restarts"] == 0
    assert len(list(other.work.parent.glob(f"{other.work.name}.*/checkpoints/*"))) == 2


def test_a_checkpoint_outlasts_a_run_by_other_code(stopped, monkeypatch):
    other_code = [Correction("other", "solve", lambda case: True, "")]
    monkeypatch.setattr("cahnflow.io.provenance.recipe.CORRECTIONS", other_code)
    run = cahnflow.solve_case(stopped.run.case.model_dump(), stopped.results.root)
    assert run.record["restarts"] == 0
    assert "Resuming from the checkpoint" in stopped.finish()
    assert stopped.result().folder != run.folder


def test_an_unknown_checkpoint_format_is_refused_and_kept(stopped):
    manifest = stopped.checkpoints()[-1] / "checkpoint.json"
    write_json(manifest, read_json(manifest) | {"format_version": 99})
    printed = stopped.finish()
    assert "format version 99" in printed
    assert "Traceback" not in printed
    assert len(stopped.checkpoints()) == 2


def test_a_checkpoint_at_the_very_end_is_enough(plan, assert_as_uninterrupted):
    job = SolveJob(plan(solver={"petsc": {"pc_type": "lu"}}))
    job.work.mkdir(parents=True)
    (job.work / "staged").touch()  # in the way of the last stage
    call(job.command(interval=1e-9), ok=False)
    (job.work / "staged").unlink()
    (job.work / "solved.json").unlink()
    assert "Resuming from the checkpoint at step 5," in job.finish()
    assert_as_uninterrupted(job, restarts=1)


def test_a_run_whose_pieces_were_not_joined_is_not_solved_again(plan, assert_as_uninterrupted):
    job = SolveJob(plan())
    job.work.mkdir(parents=True)
    (job.work / "staged").touch()
    call(job.command(), ok=False)
    (job.work / "staged").unlink()
    assert "Finished as" not in job.finish()
    assert_as_uninterrupted(job, restarts=0)


def test_a_finished_run_is_not_solved_again_if_the_workflow_missed_it(plan):
    job = SolveJob(plan())
    job.finish()
    record = job.result().record
    assert "Finished already" in job.finish()
    assert job.result().record == record
