"""The time loop: step, measure, save, and carry on from a checkpoint."""

import logging
import math
import time
from collections.abc import Iterator

from cahnflow.geometry.simplices import Floats, Indices
from cahnflow.schemes.layout import GhostedVector
from cahnflow.settings.case import Time
from cahnflow.solve.control import AdaptiveSteps, FixedSteps
from cahnflow.solve.diagnostics import Diagnostics
from cahnflow.solve.newton import StepFailure
from cahnflow.solve.stepper import Stepper
from cahnflow.solve.watch import Due, Interrupted, Watch
from cahnflow.store.checkpoints import Progress, WorkFolder
from cahnflow.store.history import HistoryWriter
from cahnflow.store.progress import ProgressReporter

log = logging.getLogger(__name__)

_EXTREMES = {"min_u": min, "max_u": max, "min_w": min, "max_w": max}


class TimeLoop:
    def __init__(self, stepper: Stepper, settings: Time, work: WorkFolder) -> None:
        """Takes up the newest checkpoint. If there is none, `begin` must give the start."""
        self._stepper, self._settings, self._work = stepper, settings, work
        self._scheme, self._comm = stepper.scheme, stepper.scheme.domain.comm
        self._control = (AdaptiveSteps if settings.adaptive else FixedSteps)(settings)
        self._diagnostics = Diagnostics(self._scheme)
        self._saved_times = settings.saved_times
        self.progress, saved = work.resume() or (Progress(), None)
        self.resumed = saved is not None
        leader = self._comm.rank == 0
        self._history = HistoryWriter(work.history, self.progress.history) if leader else None
        if saved is not None:
            self._restore(saved)

    def begin(self, u: Floats) -> None:
        state, progress = self._stepper.old, self.progress
        state.array[self._scheme.layout.cells[0]] = u
        row = self._diagnostics.measure(state, state)
        progress.start_from(row, self._diagnostics.mass_scale(state))
        progress.summary = row | {"mass_drift": 0, "energy_rise": 0, "first_energy": row["energy"]}
        self._record(0.0, row)
        self._save(0.0, state)

    def run(self, checkpoint_seconds: float) -> str | None:
        """Go to the end; if the scheme diverges first, say why."""
        progress, watch = self.progress, Watch(self._comm, checkpoint_seconds)
        reporter = ProgressReporter(self._work.path, self._settings.end)
        self._began = time.perf_counter() - progress.loop_seconds
        divergence = None
        try:
            with watch.catching_signals():
                while progress.t < self._settings.end and not progress.at_rest:
                    self._advance()
                    if due := watch.poll():
                        self._attend(Due(due), watch, reporter)
        except StepFailure as failure:
            divergence = str(failure)
            log.warning("Diverged at step %d: %s.", progress.step + 1, divergence)
        if progress.snapshot_times[-1] < progress.t:
            self._save(progress.t, self._stepper.old)
        if self._settings.adaptive:
            self._work.write_memory(self._fields_of_state())
        self._take_stock()
        self._comm.barrier()
        return divergence

    def close(self) -> None:
        if self._history:
            self._history.close()

    def _restore(self, saved: dict[str, Floats]) -> None:
        for name, vector, places in self._state():
            if name in saved:
                vector.array[places] = saved[name]
        self.progress.restarts += 1
        self._stepper.newton.counts.update(self.progress.iterations)
        log.info(
            "Resuming from the checkpoint at step %d, t = %g.", self.progress.step, self.progress.t
        )

    def _advance(self) -> None:
        stepper, progress = self._stepper, self.progress
        t, dt = self._control.advance(stepper, progress)
        row = self._diagnostics.measure(stepper.new, stepper.old)
        if not max(-row["min_u"], row["max_u"]) < progress.blow_up:
            raise StepFailure(
                f"u has blown up, to the range {row['min_u']:.3g} to {row['max_u']:.3g}"
            )
        self._save_those_due(t, dt)
        if self._settings.steady:
            change = abs(stepper.new.array - stepper.old.array)[self._scheme.layout.owned[0]]
            progress.at_rest = self._scheme.domain.largest(change) / dt < self._settings.steady
        stepper.accept()
        progress.step, progress.t = progress.step + 1, t
        self._record(dt, row)

    def _record(self, dt: float, row: dict[str, float]) -> None:
        progress, summary = self.progress, self.progress.summary
        drift = abs(row["mass"] - progress.first_mass) / progress.mass_scale
        summary["mass_drift"] = max(summary["mass_drift"], drift)
        summary["energy_rise"] = max(summary["energy_rise"], row["energy"] - summary["energy"])
        for key, value in row.items():
            # An extreme stays unknown if the release that began the run did not measure it.
            extreme = _EXTREMES.get(key)
            summary[key] = extreme(summary.get(key, math.nan), value) if extreme else value
        if self._history:
            self._history.append({"step": progress.step, "t": progress.t, "dt": dt, **row})

    def _save_those_due(self, t: float, dt: float) -> None:
        """A snapshot between two fixed steps is interpolated, so that it changes no step."""
        old, new, slack = self._stepper.old, self._stepper.new, 1e-9 * dt + 1e-14 * t
        while (index := len(self.progress.snapshot_times)) < len(self._saved_times):
            due = self._saved_times[index]
            if due > t + slack:
                return
            state = new
            if due < t - slack:
                state = self._scheme.layout.vector()
                state.array[:] = new.array + (t - due) / dt * (old.array - new.array)
            self._save(due, state)

    def _save(self, t: float, state: GhostedVector) -> None:
        fields = {name: f.values[f.cells] for name, f in self._scheme.fields(state).items()}
        self._work.write_snapshot(len(self.progress.snapshot_times), fields)
        self.progress.snapshot_times.append(t)

    def _attend(self, due: Due, watch: Watch, reporter: ProgressReporter) -> None:
        progress = self.progress
        if Due.REPORT in due and self._history:
            self._history.flush()
            reporter.report(progress.step, progress.t)
        if Due.CHECKPOINT in due:
            self._take_stock()
            self._work.write_checkpoint(progress, self._fields_of_state())
            watch.checkpoint_written()
            log.info("Checkpoint at step %d, t = %g.", progress.step, progress.t)
        if Due.STOP in due:
            raise Interrupted(f"Stopped by a signal at step {progress.step}, after a checkpoint.")

    def _take_stock(self) -> None:
        self.progress.loop_seconds = time.perf_counter() - self._began
        self.progress.iterations = dict(self._stepper.newton.counts)
        if self._history:
            self.progress.history = self._history.secure()

    def _fields_of_state(self) -> dict[str, Floats]:
        return {name: vector.array[places] for name, vector, places in self._state()}

    def _state(self) -> Iterator[tuple[str, GhostedVector, Indices]]:
        """What a checkpoint holds: each field of the state and, with adaptive steps, its rate."""
        for k, places in enumerate(self._scheme.layout.cells):
            yield f"x{k}", self._stepper.old, places
            if self._settings.adaptive:
                yield f"rate{k}", self._stepper.rate, places
