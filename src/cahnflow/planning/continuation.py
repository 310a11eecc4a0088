"""A run can continue from a stored shorter one, if that gives the same result."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from cahnflow.config.parsing.formulas import uses
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.stiffness import has_bounded_stiffness
from cahnflow.config.settings.case import Case, Time
from cahnflow.config.settings.identity import settings_digest
from cahnflow.config.settings.section import validate
from cahnflow.core.errors import InputError
from cahnflow.core.runtime.files import read_record
from cahnflow.io.provenance.recipe import Recipe
from cahnflow.io.store.catalogue import Catalogue, StoredRun
from cahnflow.io.store.layout import MEMORY, RUN_RECORD


def shorter_runs(
    catalogue: Catalogue, runs: Iterable[Recipe], damaged: dict[str, list[Path]] | None = None
) -> dict[str, StoredRun]:
    """Return the longest intact shorter run for each run that has one.

    The damaged folders that were skipped for a run are entered in `damaged`, under its key.
    """
    runs, families, unreadable = list(runs), defaultdict(list), []
    schemes = tuple({f"{run.case.scheme.name}-" for run in runs})
    for key, folder in catalogue.folders():
        if not key.startswith(schemes):
            continue
        try:
            family, time = _stored_family(folder)
            families[family].append((time, key))
        except InputError:  # its record is damaged, or its scheme has since been removed
            with suppress(InputError):  # as for a later format
                list(catalogue.versions(key))  # which notes the damage
            unreadable.append(key)
    if damaged is not None:  # their settings are unknown, so the first run takes them
        for run in runs[:1]:
            damaged[run.key] = [folder for key in unreadable for folder in catalogue.damaged(key)]
    shorter = {}
    for run in runs if families else []:
        relatives = sorted(families.get(_family(run.case), []), key=lambda one: -one[0].end)
        for time, key in relatives:
            stored = catalogue.run(run.model_copy(update={"key": key}))
            if stored and _is_prefix(stored, time, run.case.time) and _steps_alike(run.case, time):
                shorter[run.key] = stored
                break
            if damaged is not None and time.end < run.case.time.end:
                damaged.setdefault(run.key, []).extend(catalogue.damaged(key))
    return shorter


def _is_prefix(stored: StoredRun, short: Time, long: Time) -> bool:
    """Return whether the long run would take the same steps, and need no unsaved snapshot."""
    if stored.record["status"] != "ok" or short.end >= long.end:
        return False
    saved = [snapshot["t"] for snapshot in stored.record["snapshots"]]
    if long.adaptive:  # its steps land on the saved times
        same_stops = [t for t in long.saved_times if t <= short.end] == short.saved_times
        return same_stops and (stored.folder / MEMORY).exists()
    return short.ends_on_a_step and {t for t in long.saved_times if t <= saved[-1]} <= {*saved}


def _steps_alike(case: Case, short: Time) -> bool:
    """Return whether the end time has no say in the steps, as it may if the model depends on t."""
    if not case.model.varies_with("t"):
        return True
    if case.time.adaptive:
        return False  # a jump in a coefficient is judged by its size in the whole run
    if case.method_traits.order == 1 and uses(case.model.potential_formula, "t"):
        return False  # Eyre's splitting is chosen for the whole run
    equations = map(Equation.of, (case, case.model_copy(update={"time": short})))
    return len({(e.energy_unit, e.diffusivity, has_bounded_stiffness(e)) for e in equations}) == 1


def _family(case: Case) -> str:
    """Return a digest of the settings, without the end time and the saved times."""
    time = case.time.model_copy(update={"end": 0, "snapshots": (), "frames": 0})
    return settings_digest(case.model_copy(update={"time": time}))


@lru_cache(100_000)
def _stored_family(folder: Path) -> tuple[str, Time]:
    """Return a stored run's family and time settings. Its folder's name fixes both."""
    case = validate(Case, (read_record(folder / RUN_RECORD) or {}).get("settings"))
    return _family(case), case.time
