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


def unused(plans: list[Plan]) -> list[Path]:
    """What the plans' common results folder stores for none of them, and for no running job."""
    results = plans[0].results
    used: set[Path] = set()
    for plan in plans:
        used |= {place(key) for key in plan.runs for place in (results.run, results.work)}
        used |= {*map(results.mesh, plan.meshes), *map(results.velocity, plan.velocities)}
        pairs = [pair for study in plan.studies.values() for pair in study.comparisons]
        used |= {results.comparison(*pair) for pair in pairs}
    places = [results.run, results.work]
    running = {work.name for work in results.work("*").parent.glob("*") if is_claimed(work)}
    # A running job that no plan names may need any mesh or velocity.
    if running <= {path.name for path in used}:
        places += [results.mesh, results.velocity]
    folders = [results.comparison("", "").parent, *(place("key").parent for place in places)]
    stored = [path for folder in folders for path in sorted(folder.glob("[!.]*"))]
    return [path for path in stored if path not in used and path.name not in running]
