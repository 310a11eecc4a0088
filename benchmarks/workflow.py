"""What surrounds the solves: errors, planning, and the estimates that size cluster jobs."""

import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import yaml

import cahnflow
from benchmarks.cases import ROOT, SCRATCH, paper_case, solve
from cahnflow.planning import costs
from cahnflow.store.layout import RUN_RECORD
from cahnflow.planning.planner import plan_file

_NUMERICAL = {"numpy", "scipy", "pandas", "numba", "dolfinx", "mpi4py", "matplotlib", "pyvista"}
_COMPARE = """
import sys, cahnflow
from cahnflow.analysis.errors import compare_runs
compare_runs(*map(cahnflow.load, sys.argv[1:]))
"""


def errors(_: Namespace) -> Iterator[str]:
    """One run's errors against a reference at n = 1000, start-up included."""
    fine, *runs = (
        solve(paper_case("aggregation", {"scheme": scheme, "mesh.cells": n, "time.end": 1e-6}))
        for scheme, n in (("fem", 1000), ("dg-upw", 50), ("dg-sip", 200))
    )
    _timed([sys.executable, "-c", _COMPARE, *(str(run.folder) for run in runs)])  # compiles
    for run in runs:
        seconds = _timed([sys.executable, "-c", _COMPARE, str(run.folder), str(fine.folder)])[0]
        yield f"{run.settings['scheme']['name']} on {run.record['cells']} cells: {seconds:.1f} s"


def planning(_: Namespace) -> Iterator[str]:
    """A dry run of 2,000 runs, the libraries that parsing imports, and the quickest commands."""
    sweep = {
        "model.epsilon": {"from": 0.01, "to": 0.1, "count": 100},
        "mesh.cells": {"from": 11, "to": 30},
    }
    study = Path(SCRATCH.name, "sweep.yaml")
    study.write_text(
        yaml.safe_dump({"studies": {"sweep": paper_case("aggregation") | {"sweep": sweep}}})
    )
    snakemake = ["-m", "snakemake", "-s", str(ROOT / "Snakefile"), "--configfile", str(study)]
    for profile in ([], ["--profile", str(ROOT / "slurm")]):
        seconds = _timed([sys.executable, *snakemake, "--dry-run", *profile])[0]
        yield f"dry run of 2,000 runs{' for SLURM' * bool(profile)}: {seconds:.1f} s"
    by_snakemake = _numerical_imports("-m", "snakemake", "--version")
    by_parsing = _numerical_imports(*snakemake, "--list-rules") - by_snakemake
    yield f"numerical libraries imported by Snakemake itself: {sorted(by_snakemake)}"
    yield f"and by parsing the workflow: {sorted(by_parsing)}"
    yield f"envs/run true: {_timed([str(ROOT / 'envs/run'), 'true'])[0]:.2f} s"
    yield f"cahnflow --help: {_timed(['cahnflow', '--help'])[0]:.2f} s"


def estimates(options: Namespace) -> Iterator[str]:
    """Measured over estimated time and memory, for the finished runs of --study."""
    plan = plan_file(options.study)
    for planned in plan.runs.values():
        if (plan.results.run(planned.key) / RUN_RECORD).exists():
            record = cahnflow.load(plan.results.run(planned.key)).record
            cost = costs.solve_cost(planned, record["ranks"])
            seconds = record["setup_seconds"] + record["loop_seconds"]
            yield (
                f"{planned.key}, {record['cells']} cells, {record['steps']} steps: "
                f"{seconds:.0f} s is {seconds / cost.seconds:.2f}, "
                f"{record['memory_mb']:.0f} MB is {record['memory_mb'] / cost.memory_mb:.2f}"
            )


def _numerical_imports(*arguments: str) -> set[str]:
    imports = _timed([sys.executable, "-X", "importtime", *arguments])[1]
    return {line.rpartition("|")[2].strip() for line in imports.splitlines()} & _NUMERICAL


def _timed(command: list[str]) -> tuple[float, str]:
    began = time.perf_counter()
    done = subprocess.run(command, cwd=SCRATCH.name, check=True, capture_output=True, text=True)
    return time.perf_counter() - began, done.stderr
