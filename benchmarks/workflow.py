"""Benchmarks of all but the solves: errors, planning, whole workflows, and the cost estimates."""

import sys
import tempfile
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import yaml

import cahnflow
from benchmarks.cases import ROOT, SCRATCH, paper_case, solve, warm_up
from cahnflow.planning import costs
from cahnflow.planning.planner import plan_file
from support.processes import call

_NUMERICAL = {"numpy", "scipy", "pandas", "numba", "dolfinx", "mpi4py", "matplotlib", "pyvista"}
_COMPARE = """
import sys, cahnflow
from cahnflow.results.analysis.errors import compare_runs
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
    """A dry run of 10,000 runs, the libraries that parsing imports, and the quickest commands."""
    sweep = {
        "model.epsilon": {"from": 0.01, "to": 0.1, "count": 500},
        "mesh.cells": {"from": 11, "to": 30},
    }
    study = Path(SCRATCH.name, "sweep.yaml")
    study.write_text(
        yaml.safe_dump({"studies": {"sweep": paper_case("aggregation") | {"sweep": sweep}}})
    )
    snakemake = ["-m", "snakemake", "-s", str(ROOT / "Snakefile"), "--configfile", str(study)]
    for profile in ([], ["--profile", str(ROOT / "slurm")]):
        seconds = _timed([sys.executable, *snakemake, "--dry-run", *profile])[0]
        yield f"dry run of 10,000 runs{' for SLURM' * bool(profile)}: {seconds:.1f} s"
    by_snakemake = _numerical_imports("-m", "snakemake", "--version")
    by_parsing = _numerical_imports(*snakemake, "--list-rules") - by_snakemake
    yield f"numerical libraries imported by Snakemake itself: {sorted(by_snakemake)}"
    yield f"and by parsing the workflow: {sorted(by_parsing)}"
    yield f"envs/run true: {_timed([str(ROOT / 'envs/run'), 'true'])[0]:.2f} s"
    yield f"cahnflow --help: {_timed(['cahnflow', '--help'])[0]:.2f} s"


def sweep(_: Namespace) -> Iterator[str]:
    """200 runs of 32 x 32 squares and 200 steps, with tables, figures and report, on two cores."""
    case = paper_case("aggregation", {"mesh.cells": 32, "time.step": 1e-5, "time.end": 2e-3})
    values = {
        "model.epsilon": {"from": 0.01, "to": 0.02, "count": 20},
        "model.peclet": {"from": 1, "to": 10},
    }
    warm_up(case)
    study = Path(SCRATCH.name, "small.yaml")
    study.write_text(yaml.safe_dump({"studies": {"small": case | {"sweep": values}}}))
    seconds = _timed(["cahnflow", "run", str(study), "--cores", "2"])[0]
    loops = cahnflow.load_study(Path(SCRATCH.name, "results/small"))["loop_seconds"].sum() / 2
    aim = 1.5 * loops + 35
    yield f"{seconds:.0f} s, for {loops:.0f} s of time loops a core; the aim is {aim:.0f} s"


def starter(options: Namespace) -> Iterator[str]:
    """`cahnflow init` and `cahnflow run` on two cores, with a warm cache: the median of three."""

    def init_and_run(checkout: Path, cache: Path) -> tuple[float, Path]:
        commands = ["cahnflow", "init"], ["cahnflow", "run", "--cores", "2"]
        _in_new_folder(checkout, cache, *commands)
        return sorted(_in_new_folder(checkout, cache, *commands) for _ in range(3))[1]

    return _compared(init_and_run, options.against)


def demo(options: Namespace) -> Iterator[str]:
    """The demo on two cores, from an empty compilation cache."""

    def run(checkout: Path, cache: Path) -> tuple[float, Path]:
        snakemake = ["snakemake", "-s", str(checkout / "Snakefile"), "--cores", "2"]
        return _in_new_folder(checkout, cache, snakemake)

    return _compared(run, options.against)


def estimates(options: Namespace) -> Iterator[str]:
    """Measured over estimated time and memory, for the finished runs of --study."""
    plan = plan_file(options.study)
    for planned in plan.runs.values():
        if stored := plan.catalogue.run(planned):
            record = stored.record
            cost = costs.solve_cost(planned, record["ranks"])
            seconds = record["setup_seconds"] + record["loop_seconds"]
            yield (
                f"{planned.key}, {record['cells']} cells, {record['steps']} steps: "
                f"{seconds:.0f} s is {seconds / cost.seconds:.2f}, "
                f"{record['memory_mb']:.0f} MB is {record['memory_mb'] / cost.memory_mb:.2f}"
            )


def _compared(
    timing: Callable[[Path, Path], tuple[float, Path]], other: Path | None
) -> Iterator[str]:
    """Time this checkout and any other, each with a new cache, and yield where the time went."""
    totals = []
    for checkout in [ROOT, other.resolve()] if other else [ROOT]:
        seconds, folder = timing(checkout, Path(tempfile.mkdtemp(dir=SCRATCH.name)))
        totals.append(seconds)
        work: Counter[str] = Counter()
        for path in folder.glob("results/_store/benchmarks/*/*.tsv"):
            work[path.parent.name] += float(path.read_text().splitlines()[1].split()[0])
        jobs = ", ".join(f"{stage} {spent:.1f} s" for stage, spent in work.most_common())
        yield f"{checkout}: {seconds:.1f} s; in jobs: {jobs}"
    if other:
        yield f"this checkout takes {totals[0] / totals[1]:.2f} of the other's time"


def _in_new_folder(checkout: Path, cache: Path, *commands: list[str]) -> tuple[float, Path]:
    """Run Python modules with a checkout's code, and return their time and their folder."""
    folder = Path(tempfile.mkdtemp(dir=SCRATCH.name))
    variables = {"PYTHONPATH": checkout / "src", "CAHNFLOW_CACHE": cache}
    seconds = sum(_timed([sys.executable, "-m", *one], folder, variables)[0] for one in commands)
    return seconds, folder


def _numerical_imports(*arguments: str) -> set[str]:
    imports = _timed([sys.executable, "-X", "importtime", *arguments])[1]
    return {line.rpartition("|")[2].strip() for line in imports.splitlines()} & _NUMERICAL


def _timed(
    command: list[str], folder: Path | None = None, variables: dict[str, Path] | None = None
) -> tuple[float, str]:
    began = time.perf_counter()
    printed = call(command, folder or SCRATCH.name, env=variables, timeout=None)
    return time.perf_counter() - began, printed
