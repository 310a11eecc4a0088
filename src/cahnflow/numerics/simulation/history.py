"""The observer that checks each step's diagnostics, and writes them to the history."""

import math
from pathlib import Path

from cahnflow.config.physics.invariants import Invariants
from cahnflow.io.store.checkpoints import Progress
from cahnflow.io.store.history import HistoryWriter
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.simulation.diagnostics import BALANCE_COLUMNS, Diagnostics
from cahnflow.numerics.simulation.loop import Observer, Step


class History(Observer):
    """The observer that keeps the run's summary on all ranks. Only a rank with a path writes."""

    def __init__(
        self,
        progress: Progress,
        diagnostics: Diagnostics,
        invariants: Invariants,
        path: Path | None,
    ) -> None:
        self._progress, self._diagnostics, self._invariants = progress, diagnostics, invariants
        self._writer = path and HistoryWriter(path, progress.history)

    def begin(self, start: Step) -> None:
        totals = {"mass_drift": 0, "energy_rise": 0, "first_energy": start.row["energy"]}
        self._progress.summary = start.row | totals
        self.record(start)

    def inspect(self, step: Step) -> None:
        progress, row = self._progress, step.row
        if max(-row["min_u"], row["max_u"]) >= progress.blow_up:
            raise StepFailure(
                f"u has blown up, to the range {row['min_u']:.3g} to {row['max_u']:.3g}"
            )
        steps, mass_error = progress.step + 1, self._mass_error(row)
        if violation := self._invariants.violation(row, steps, mass_error, progress.summary):
            raise StepFailure(violation)

    def check_snapshot(self, state: State, t: float, dt: float) -> None:
        """Check a state that is to be saved, which a side step may have reached."""
        self.inspect(Step(t, dt, state, state, self._diagnostics.measure(state, state, t)))

    def record(self, step: Step) -> None:
        progress, summary, row = self._progress, self._progress.summary, step.row
        drift = abs(self._mass_error(row)) / progress.mass_scale
        summary["mass_drift"] = max(summary["mass_drift"], drift)
        summary["energy_rise"] = max(summary["energy_rise"], row["energy"] - summary["energy"])
        for key, value in row.items():
            # An extreme stays unknown if the release that began the run did not measure it.
            extreme = {"min_": min, "max_": max}.get(key[:4])
            summary[key] = extreme(summary.get(key, math.nan), value) if extreme else value
        if self._writer:
            self._writer.append({"step": progress.step, "t": step.t, "dt": step.dt, **row})

    def update_progress(self) -> None:
        if self._writer:
            self._progress.history = self._writer.sync()

    def close(self) -> None:
        if self._writer:
            self._writer.close()

    def _mass_error(self, row: dict[str, float]) -> float:
        gained = sum(row.get(name, 0.0) for name in BALANCE_COLUMNS)
        return row["mass"] - (self._progress.first_mass + gained)
