"""Verdicts on whether each scheme of a study kept the bounds and the mass, and lost energy."""

from collections import defaultdict
from typing import Any, NamedTuple

from cahnflow.config.parsing.formulas import uses
from cahnflow.config.physics.margins import BOUNDS_MARGIN
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.config.settings.parameters import with_numbers
from cahnflow.config.settings.section import validate
from cahnflow.io.store.bounds import bound_violation, range_of
from cahnflow.io.store.runs import Run, read_history
from cahnflow.results.analysis.kept_bounds import kept_ends

MASS_MARGIN, ENERGY_MARGIN = 1e-10, 1e-10


class Finding(NamedTuple):
    """A statement of whether one property holds."""

    holds: bool | None  # None where the property is not to be expected
    text: str


class Verdict(NamedTuple):
    """The findings for all runs of one scheme."""

    scheme: str
    runs: Finding
    bounds: Finding
    mass: Finding
    energy: Finding

    @property
    def in_short(self) -> Finding:
        """A summary: the properties that fail, or else the count of runs and their bounds."""
        named = ("", self.runs), ("", self.bounds), ("mass ", self.mass), ("energy ", self.energy)
        failures = [name + finding.text for name, finding in named if finding.holds is False]
        return Finding(not failures, "; ".join(failures or [self.runs.text, self.bounds.text]))


def record_to_judge(run: Run) -> dict[str, Any]:
    """Return a run's record, with `total_energy_rise` if nothing drives its coupled flow.

    That is the largest rise in a step, as a share of the total energy. `energy_input` names
    whatever may raise the energy, besides a flow or a source.
    """
    case = with_numbers(validate(Case, run.settings))
    if cause := _energy_input(case):
        return run.record | {"energy_input": cause}
    if not isinstance(flow := case.velocity, CoupledFlow):
        return run.record
    drives = [x for key, vector, _ in flow.vectors() if key != "start" for x in vector]
    is_driven = any(flow.gravity) or any(x not in ("0", "0.0") for x in drives)
    if is_driven or case.boundary.is_open or case.model.source:
        return run.record
    total = read_history(run, ["total_energy"])["total_energy"]
    return run.record | {
        "total_energy_rise": total.diff().fillna(0).max() / (total.abs().max() or 1)
    }


def _energy_input(case: Case) -> str | None:
    if case.model.temperature:
        return "thermal noise"
    if case.boundary.has_permeable_walls:
        return "mass that crosses a wall"
    if uses(case.model.potential_formula, "t"):
        return "a potential that changes in time"
    angles = map(str, case.boundary.contact_angle.values())
    return "a contact angle that changes in time" if any(uses(a, "t") for a in angles) else None


def judge(records: list[dict[str, Any]]) -> list[Verdict]:
    """Return a verdict for each scheme, from the records of the runs."""
    by_scheme = defaultdict(list)
    for record in records:
        by_scheme[record["settings"]["scheme"]["name"]].append(record)
    return [
        Verdict(name, _runs(group), _bounds(group), _mass(group), _energy(group))
        for name, group in by_scheme.items()
    ]


def _runs(records: list[dict[str, Any]]) -> Finding:
    diverged = sum(record["status"] != "ok" for record in records)
    if diverged:
        return Finding(False, f"{diverged} of {len(records)} diverged")
    unstable = sum(bool(record["iterations"].get("unstable_steps")) for record in records)
    note = f", {unstable} with a flow that oscillated until its steps were shortened"
    return Finding(True, f"{len(records)} finished" + note * bool(unstable))


def _bounds(records: list[dict[str, Any]]) -> Finding:
    a, b = ends = range_of(worst := max(records, key=bound_violation))
    alike = [record for record in records if range_of(record) == ends]
    if bound_violation(worst) <= BOUNDS_MARGIN:
        bounds = f"[{a:g}, {b:g}]" if alike == records else "its range"
        return Finding(True, f"stays within {bounds}")
    low, high = min(r["min_u"] for r in alike), max(r["max_u"] for r in alike)
    # Round-off at one end is not to be shown beside a true excess at the other.
    low, high = (
        e if abs(u - e) <= BOUNDS_MARGIN * (b - a) else u for u, e in ((low, a), (high, b))
    )
    bottom = f"{a:g} − {a - low:.2g}" if a and 0 < a - low < 1e-2 * abs(a) else f"{low:.3g}"
    top = f"{b:g} + {high - b:.2g}" if 0 < high - b < 1e-3 * abs(b) else f"{high:.4g}"
    outside = (r for r in records if bound_violation(r) > BOUNDS_MARGIN)
    if any(
        bound_violation(r, kept_ends(validate(Case, r["settings"]))) > BOUNDS_MARGIN
        for r in outside
    ):
        return Finding(False, f"leaves [{a:g}, {b:g}]: {bottom} to {top}")
    return Finding(None, f"leaves [{a:g}, {b:g}], as its model allows: {bottom} to {top}")


def _mass(records: list[dict[str, Any]]) -> Finding:
    drift = max(record["mass_drift"] for record in records)
    kept = drift <= MASS_MARGIN
    how = "balanced" if any({"net_inflow", "produced"} & r.keys() for r in records) else "kept"
    return Finding(kept, f"{f'{how} to' if kept else 'drifts by'} {drift:.1e}")


def _energy(records: list[dict[str, Any]]) -> Finding:
    """Judge the free energy of runs without a flow, and the total of those with a coupled one."""
    free = [
        r["energy_rise"] / max(abs(r["first_energy"]), abs(r["energy"]), 1e-12)
        for r in records
        if r["velocity"] is None and not {"produced", "total_energy", "energy_input"} & r.keys()
    ]
    total = [r["total_energy_rise"] for r in records if "total_energy_rise" in r]
    if not (free or total):
        causes = dict.fromkeys(r.get("energy_input", "a flow or a source") for r in records)
        return Finding(None, f"may rise: {' or '.join(causes)} does work")
    which = "in total " * bool(total)
    if (rise := max(free + total)) <= ENERGY_MARGIN:
        return Finding(True, f"{which}never rises")
    return Finding(False, f"{which}rises by up to {rise:.1e} of its start in a step")
