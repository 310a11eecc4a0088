"""These tests run `snakemake --profile slurm` on a real, private cluster."""

import os
import re
import shutil
import signal
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import pandas as pd
import psutil
import pytest

import cahnflow
from cahnflow.planning.planner import plan_file
from support.cases import ROOT, VORTEX, assert_same_run, formula, small_case
from support.jobs import SolveJob
from support.processes import call, cli, kill, processes_in, start, wait_for, write_study
from support.searches import ANSWER, onset
from support.stages import do_tasks

STIRRED = small_case(velocity=formula(VORTEX))


@pytest.fixture(scope="module")
def cluster():
    """Yield the environment in which SLURM's commands reach the private cluster."""
    if not all(shutil.which(name, path="/usr/sbin") for name in ("slurmctld", "slurmd", "munged")):
        reason = "needs Debian's slurm-wlm and munge"
    elif os.geteuid() != 0:
        reason = "SLURM's node daemons need root"
    else:
        # Not under pytest's folder: the path of a socket must be short.
        with tempfile.TemporaryDirectory() as folder:
            call([ROOT / "envs/private-slurm", "start", folder])
            yield {"PATH": f"{folder}/bin:{os.environ['PATH']}"}
            call([ROOT / "envs/private-slurm", "stop", folder])
        return
    (pytest.fail if os.environ.get("CAHNFLOW_TEST_EVERYTHING") else pytest.skip)(reason)


@pytest.fixture
def submit(cluster, tmp_path):
    """Start the workflow as a user would, in what looks like a checkout."""
    for name in ("Snakefile", "workflow", "profiles"):
        (tmp_path / name).symlink_to(ROOT / name)
    shutil.copytree(ROOT / "slurm", tmp_path / "slurm")
    started = []

    def snakemake(*options):
        command = [
            sys.executable,
            "-m",
            "snakemake",
            "--profile",
            "slurm",
            "--configfile",
            "study.yaml",
        ]
        quick = [
            "--seconds-between-status-checks",
            "1",
            "--slurm-init-seconds-before-status-checks",
            "1",
        ]
        started.append(
            start(
                [*command, *quick, "--latency-wait", "5", *options],
                tmp_path / "log",
                tmp_path,
                cluster,
            )
        )
        return started[-1]

    yield snakemake
    for process in started:
        if process.poll() is None:
            kill(process)


def assert_as_local(plan, folder):
    for planned in plan.runs.values():
        local = cahnflow.solve_case(planned.case.model_dump(), folder / "local")
        assert_same_run(cahnflow.load(folder / plan.results.run(planned.key)), local)


@pytest.fixture
def accounting(cluster):
    """Install an sacct that answers as with a database, which the private cluster lacks."""
    sacct = Path(cluster["PATH"].partition(":")[0], "sacct")
    real = sacct.read_text()
    sacct.write_text(
        "#!/bin/bash\n[[ $* == *--name* ]] || exit 0\n"
        """squeue -h -t all -o '%i|%T' -n "${@: -1}" | sed 's/CANCELLED/CANCELLED by 0/'\n"""
    )
    yield ["--slurm-status-command", "sacct"]
    sacct.write_text(real)


def edit_profile(folder, old, new):
    profile = folder / "slurm/config.yaml"
    profile.write_text(re.sub(old, new, profile.read_text(), count=1))


@pytest.mark.slow
def test_a_study_survives_an_edit_and_a_cancel_and_gives_the_local_numbers(
    cluster, submit, accounting, tmp_path
):
    cases = [{"scheme.name": "fem"}, {"scheme.name": "dg-sip"}, {"ranks": 2, "time.end": 4}]
    study = write_study(
        tmp_path, {"on two nodes": STIRRED | {"cases": cases}}, checkpoint_seconds=0.2
    )
    plan, original = plan_file(study), shutil.copy(study, tmp_path / "original.yaml")
    workflow = submit(*accounting)

    wait_for(lambda: "has been submitted" in (tmp_path / "log").read_text(), workflow, pause=0.1)
    study.write_text(study.read_text().replace("epsilon: 0.05", "epsilon: 0.07"))
    wait_for(
        lambda: any(tmp_path.glob("results/_store/work/dg-upw-*/checkpoints/*/checkpoint.json")),
        workflow,
        pause=0.05,
    )
    assert re.search(r"time.end=4 +running", cli(tmp_path, "status", original))
    job, nodes = call(["squeue", "--noheader", "--states=R", "--format=%i %N"], env=cluster).split()
    assert nodes == "node[1-2]"
    call(["scancel", job], env=cluster)

    assert workflow.wait(400) == 0, (tmp_path / "log").read_text()
    table = cahnflow.load_study(tmp_path / "results/on two nodes")
    assert list(table["ranks"]) == [1, 1, 2]
    assert cahnflow.load(table["folder"][2]).record["restarts"] == 1
    assert_as_local(plan, tmp_path)
    # The mesh, the velocity, both tiny runs together, the MPI run twice, its pieces, the figures.
    assert (tmp_path / "log").read_text().count("has been submitted") == 7
    assert "Reason: " in (tmp_path / "log").read_text()
    assert (tmp_path / "results/report.html").exists()


@pytest.mark.slow
def test_a_noisy_quench_with_a_feeding_wall_gives_the_local_numbers(submit, tmp_path):
    case = small_case(
        scheme="edge-upw",
        model={
            "epsilon": 0.1,
            "potential": {"kind": "flory-huggins", "chi": "2 + x + 10*t"},
            "noise": {"temperature": 1e-6},
        },
        initial=formula("0.4", noise=0.05),
        boundary={"flux": {"left": "1 - u"}, "value": {"right": "0.4"}},
        ranks=2,
    )
    study = write_study(tmp_path, {"s": case | {"sweep": {"model.noise.seed": [1, 2]}}})
    assert submit().wait(400) == 0, (tmp_path / "log").read_text()
    assert list(cahnflow.load_study(tmp_path / "results/s")["status"]) == ["ok", "ok"]
    assert_as_local(plan_file(study), tmp_path)


@pytest.mark.slow
def test_a_spectral_run_gets_its_threads_as_the_cpus_of_one_task(cluster, submit, tmp_path):
    write_study(tmp_path, {"s": small_case(scheme="spectral", ranks=2)})
    workflow = submit("--set-resources", "solve:slurm_partition=wide", "--until", "solve")
    assert workflow.wait(400) == 0, (tmp_path / "log").read_text()
    (log,) = tmp_path.glob("results/_store/logs/jobs/solve/*.log")
    assert "on 2 threads" in log.read_text()
    jobs = call(["scontrol", "--oneliner", "show", "jobs"], env=cluster)
    assert re.search(r"NumCPUs=2 NumTasks=1 CPUs/Task=2", jobs), jobs


@pytest.mark.slow
def test_refused_input_is_not_retried_and_costs_its_job_mates_nothing(submit, tmp_path):
    cases = [{"velocity": formula(["x", "y"])}, {"initial": formula("2 + x")}, {"scheme": "fem"}]
    write_study(tmp_path, {"s": STIRRED | {"cases": cases, "sweep": {"time.step": [1e-3, 5e-4]}}})
    assert submit().wait(400) != 0
    log = (tmp_path / "log").read_text()
    assert (log.count("has been submitted"), log.count("Trying to restart")) == (3, 0)
    assert log.count("the flow is compressible") == log.count("the start ranges") == 1
    assert cli(tmp_path, "status").endswith("2 done, 4 failed\n")


@pytest.mark.slow
def test_a_job_that_sbatch_refuses_is_explained_and_does_not_count_as_running(
    cluster, submit, tmp_path
):
    made = plan_file(write_study(tmp_path, {"s": small_case(resources={"memory_mb": 10**6})}))
    with chdir(tmp_path):
        do_tasks(made, ["mesh"])
    options = ["--profile", "slurm", "--retries", "0"]
    assert "SLURM refused a job" in cli(tmp_path, "run", *options, env=cluster, ok=False)
    assert cli(tmp_path, "status").endswith("1 waiting\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "partition", "minutes"),
    [("2:00:00", "main", 120), ("24h", "main", 1440), ("1-00:00:00", "urgent", 5)],
)
def test_requests_keep_to_the_limits_and_the_overrides(
    cluster, submit, tmp_path, limit, partition, minutes
):
    edit_profile(tmp_path, "max_runtime: 1440", f"max_runtime: {limit}")
    edit_profile(tmp_path, "# slurm_partition: compute", f"slurm_partition: {partition}")
    write_study(tmp_path, {"s": small_case(ranks=4, resources={"minutes": 10**5})})
    assert submit("-n", "--cores", "16", "--set-resources", "solve:mem=6GB").wait(60) == 0
    job = re.search(r"^rule solve:\n(?:    .*\n)+", (tmp_path / "log").read_text(), re.MULTILINE)[0]
    assert "threads:" not in job
    for request in (f"runtime={minutes}", "mem_mb_per_cpu=1500", "tasks=4"):
        assert re.search(rf"\b{request}\b", job), job


@pytest.mark.slow
@pytest.mark.parametrize(
    ("default", "overrides", "solve", "mesh"),
    [
        (
            "main",
            ["solve:slurm_partition=urgent", "mesh:runtime=90", "solve:mem_mb=attempt*900"],
            5,
            90,
        ),
        ("urgent", ["solve:slurm_partition=main", "mesh:runtime=90"], 1440, 5),
    ],
)
def test_each_job_keeps_to_the_limit_of_its_own_partition(
    submit, tmp_path, default, overrides, solve, mesh
):
    edit_profile(tmp_path, "# slurm_partition: compute", f"slurm_partition: {default}")
    write_study(tmp_path, {"s": small_case(resources={"minutes": 10**5})})
    assert submit("-n", "--set-resources", *overrides).wait(60) == 0
    jobs = re.findall(
        r"rule (\w+):\n(?:    .*\n)*?.*\bruntime=(\d+)", (tmp_path / "log").read_text()
    )
    assert {("solve", str(solve)), ("mesh", str(mesh))} <= {*jobs}


@pytest.mark.slow
def test_a_signal_cancels_the_jobs(cluster, submit, tmp_path):
    write_study(tmp_path, {"s": small_case(time={"step": 1e-4, "end": 1000})})
    workflow = submit("--set-resources", "solve:slurm_partition=urgent")
    wait_for(lambda: any(tmp_path.glob("results/_store/work/*/progress.json")), workflow, pause=0.1)
    assert call(["squeue", "--noheader", "--format=%P %l"], env=cluster) == "urgent 5:00\n"
    workflow.terminate()
    assert workflow.wait(120) == 128 + signal.SIGTERM
    assert processes_in(tmp_path) == []
    assert any(tmp_path.glob("results/_store/work/*/checkpoints/*/checkpoint.json"))
    assert cli(tmp_path, "status").endswith("1 interrupted\n")


@pytest.mark.slow
def test_a_job_whose_worker_is_killed_is_submitted_again(submit, tmp_path):
    write_study(tmp_path, {"s": small_case(time={"step": 1e-4, "end": 2})})
    workflow = submit("--until", "solve")
    wait_for(lambda: any(tmp_path.glob("results/_store/work/*/progress.json")), workflow, pause=0.1)
    for process in psutil.process_iter(["cwd", "cmdline"]):
        if process.info["cwd"] == str(tmp_path) and "cahnflow.pipeline.job" in process.cmdline():
            for worker in process.children():
                worker.kill()
    assert workflow.wait(300) == 0, (tmp_path / "log").read_text()
    assert (tmp_path / "log").read_text().count("Trying to restart") == 1
    assert cli(tmp_path, "status").endswith("1 done\n")


# Real clusters find each other through their accounting database, which the private ones lack.
_ROUTER = """#!/bin/bash
words=() there=
while (($#)); do
    case $1 in
        --clusters=far) there=1 ;;
        --clusters) [[ $2 == far ]] && there=1; shift ;;
        *) words+=("$1") ;;
    esac
    shift
done
[[ $there ]] || exec {near}/{name} "${{words[@]}}"
export PATH={far}:$PATH
case {name} in
    sbatch) number=$(sbatch "${{words[@]}}") && echo "$number;far" ;;
    squeue | sinfo) echo "CLUSTER: far" && {name} "${{words[@]}}" ;;
    *) {name} "${{words[@]}}" ;;
esac
"""


@pytest.fixture
def far(cluster, tmp_path_factory, monkeypatch):
    """Start a second private cluster, named `far`, whose default partition is `short`."""
    routers, near = tmp_path_factory.mktemp("routers"), cluster["PATH"].partition(":")[0]
    with tempfile.TemporaryDirectory() as folder:
        for name in ("sbatch", "squeue", "sinfo", "scancel"):
            (routers / name).write_text(_ROUTER.format(name=name, near=near, far=f"{folder}/bin"))
            (routers / name).chmod(0o755)
        monkeypatch.setitem(cluster, "PATH", f"{routers}:{cluster['PATH']}")
        call([ROOT / "envs/private-slurm", "start", folder])
        try:
            short = "PartitionName=short", "Nodes=ALL", "MaxTime=7", "Default=YES"
            call([f"{folder}/bin/scontrol", "create", *short])
            yield Path(folder, "bin")
        finally:
            call([ROOT / "envs/private-slurm", "stop", folder])


@pytest.mark.slow
def test_jobs_on_another_cluster_are_limited_seen_and_cancelled(far, submit, tmp_path):
    cases = [{"time.end": 1e-3}, {"time.end": 1000}]
    long = small_case(time={"step": 1e-4, "end": 1}, cases=cases, resources={"minutes": 100})
    write_study(tmp_path, {"s": long})
    workflow = submit("--set-resources", "solve:clusters=far")
    wait_for(lambda: "(Rule: solve)" in (tmp_path / "log").read_text(), workflow, pause=0.1)
    wait_for(lambda: any(tmp_path.glob("results/_store/work/*/progress.json")), workflow, pause=0.1)
    queue = [far / "squeue", "--noheader", "--format=%P %l"]
    assert call(queue) == "short 7:00\n"
    workflow.send_signal(signal.SIGINT)
    assert workflow.wait(120) == 128 + signal.SIGINT
    assert call(queue) == ""
    assert cli(tmp_path, "status").endswith("1 done, 1 interrupted\n")
    assert "Trying to restart" not in (tmp_path / "log").read_text()


def test_the_doctor_finds_mpiexec_spreading_its_ranks(cluster, submit, tmp_path):
    edit_profile(tmp_path, "srun --mpi=pmi2", "mpiexec")
    printed = cli(tmp_path, "doctor", "--profile", "slurm", env=cluster)
    assert re.search(r"ok +ranks +two, on node1 and node2\n", printed)
    assert printed.count("\nok ") == 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ("--mpi=pmi2", "--mpi=none", "FAIL  ranks .*lone processes.*set mpi_launcher"),
        ("# slurm_partition: compute", "slurm_partition: nil", "FAIL  scheduler (?s:.*)partition"),
    ],
)
def test_the_doctor_says_what_to_set(cluster, submit, tmp_path, old, new, advice):
    edit_profile(tmp_path, old, new)
    assert re.search(advice, cli(tmp_path, "doctor", "--profile", "slurm", env=cluster, ok=False))


@pytest.mark.slow
def test_a_preempted_run_resumes(cluster, submit, tmp_path):
    long = STIRRED | {"time": {"step": 1e-3, "end": 20}}
    write_study(tmp_path, {"s": long}, checkpoint_seconds=0.2)
    workflow = submit("--until", "solve")
    wait_for(
        lambda: any(tmp_path.glob("results/_store/work/*/checkpoints/*/checkpoint.json")), workflow
    )
    call(["srun", "--partition=urgent", "--nodes=2", "true"], env=cluster)
    assert "PREEMPTED" in call(["squeue", "--states=all", "--format=%T"], env=cluster)
    assert workflow.wait(300) == 0, (tmp_path / "log").read_text()
    (folder,) = tmp_path.glob("results/_store/runs/*")
    assert cahnflow.load(folder).record["restarts"] == 1


@pytest.mark.slow
def test_losing_the_profiles_settings_is_refused(submit, tmp_path):
    write_study(tmp_path, {"s": STIRRED})
    assert submit("--default-resources", "slurm_partition=main").wait(120) != 0
    assert "mpi_launcher is not set" in (tmp_path / "log").read_text()


@pytest.mark.slow
def test_a_launcher_that_starts_lone_ranks_is_named(cluster, plan):
    job = SolveJob(plan())
    call(job.command(ranks=2, launcher=["srun", "--mpi=none"]), env=cluster)
    assert "Set mpi_launcher" in job.failures()
    assert not job.work.exists()


@pytest.mark.slow
def test_a_serial_job_survives_a_step_that_offers_pmi(cluster, plan):
    """Every step offers PMI at a site with MpiDefault=pmi2."""
    job = SolveJob(plan())
    call(["srun", "--mpi=pmi2", "-n", "1", *job.command()], env=cluster)
    assert job.result().status == "ok"


@pytest.mark.slow
def test_a_run_several_times_the_time_limit_finishes_through_retries(submit, tmp_path):
    edit_profile(tmp_path, "max_runtime: 1440", "max_runtime: 1")
    # An unsteady flow keeps each step from getting cheap.
    flow = formula([f"cos(t)*{v}" for v in VORTEX])
    study = write_study(
        tmp_path, {"long": STIRRED | {"velocity": flow, "time": {"step": 1e-3, "end": 600}}}
    )
    assert submit("--until", "solve").wait(1800) == 0, (tmp_path / "log").read_text()
    assert (tmp_path / "log").read_text().count("TIMEOUT") >= 2
    (key,) = plan_file(study).runs
    run = cahnflow.load(tmp_path / "results/_store/runs" / key)
    assert run.record["restarts"] >= 2
    assert list(run.history.step) == list(range(600_001))


@pytest.mark.slow
def test_one_command_does_all_rounds_of_a_search(submit, tmp_path):
    write_study(tmp_path, {"onset": onset(within=0.04)})
    assert submit().wait(400) == 0, (tmp_path / "log").read_text()
    (found,) = pd.read_csv(tmp_path / "results/onset/thresholds.csv").itertuples()
    assert found.low < ANSWER < found.high <= found.low + 0.008
    log = (tmp_path / "log").read_text()
    assert log.count("checkpoint search_round:") == 2 and log.count("rule figures:") == 1
