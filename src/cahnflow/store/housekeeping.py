"""What a results folder holds, and what of it can go."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from cahnflow.runtime.files import read_json
from cahnflow.store.progress import is_claimed
from cahnflow.store.versions import check_format
from cahnflow.study.layout import FINISHED, RUN_RECORD, Results
from cahnflow.study.plan import Plan, PlannedRun


def is_current(results: Results, run: PlannedRun) -> bool:
    """Whether the run is finished, and by today's code."""
    path = results.run(run.key) / RUN_RECORD
    if not path.exists():
        return False
    check_format(record := read_json(path), path.parent)
    return bool(record["solver_code"] == run.code)


def discard_finished_work(results: Results, keys: Iterable[str]) -> None:
    """Once the workflow has accepted a run, its spare copy would only defeat --force."""
    for key in keys:
        if (results.work(key) / FINISHED).exists() and (results.run(key) / RUN_RECORD).exists():
            shutil.rmtree(results.work(key), ignore_errors=True)


def unused(results: Results, plans: list[Plan]) -> list[Path]:
    """Stored runs, and what belongs to them alone, that none of the plans has. None is running."""
    used: set[Path] = set()
    for plan in plans:
        used |= {place(key) for key in plan.runs for place in (results.run, results.work)}
        used |= {*map(results.mesh, plan.meshes), *map(results.velocity, plan.velocities)}
        used |= {results.comparison(*pair) for s in plan.studies.values() for pair in s.comparisons}
    places = [results.run, results.work, results.mesh, results.velocity]
    folders = [place("key").parent for place in places] + [results.comparison("", "").parent]
    stored = [path for folder in folders for path in sorted(folder.glob("[!.]*"))]
    return [path for path in stored if path not in used and not is_claimed(results.work(path.name))]
