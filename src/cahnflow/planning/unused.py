"""What a results folder holds that its study files no longer need."""

from pathlib import Path

from cahnflow.planning.continuation import shorter_runs
from cahnflow.planning.plan import Plan
from cahnflow.store.progress import is_claimed


def unused(plans: list[Plan]) -> list[Path]:
    """What the plans' common results folder stores for none of them, and for no running job."""
    results = plans[0].results
    used = {path for plan in plans for path in _used_by(plan)}
    running = {work for work in results.work("*").parent.glob("*") if is_claimed(work)}
    places = [results.run("key"), results.work("key"), results.comparison("", "")]
    # A running job that no plan names may need any mesh or velocity.
    if running <= used:
        places += [results.mesh("key"), results.velocity("key")]
    stored = [path for place in places for path in sorted(place.parent.glob("[!.]*"))]
    return [path for path in stored if path not in used and path not in running]


def _used_by(plan: Plan) -> set[Path]:
    results, catalogue = plan.results, plan.catalogue
    solved = {key: one.folder for key, run in plan.runs.items() if (one := catalogue.run(run))}
    missing = [run for key, run in plan.runs.items() if key not in solved]
    return {
        *solved.values(),
        *(shorter.folder for shorter in shorter_runs(catalogue, missing).values()),
        *(results.work(run.work_key) for run in plan.runs.values()),
        *map(results.mesh, plan.meshes),
        *map(results.velocity, plan.velocities),
        *(
            results.comparison(solved[run].name, fine.name)
            for study in plan.studies.values()
            for run, key in study.comparisons
            if run in solved and (fine := catalogue.reference(plan.reference(key)))
        ),
    }
