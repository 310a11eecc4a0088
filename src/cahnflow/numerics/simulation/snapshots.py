"""The observer that saves the fields at the times which the run asks for."""

from collections.abc import Callable, Sequence

from cahnflow.io.store.checkpoints import Progress, WorkFolder
from cahnflow.numerics.domain.numbering import node_numbering
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.simulation.loop import Observer, Step
from cahnflow.numerics.timestepping.stepper import Stepper


class Snapshots(Observer):
    """The observer that saves fields. A side step of `side` reaches a time between two steps.

    Each of the `listeners` is told of each snapshot after the start: its state, its time, and the
    length of the step that reached it.
    """

    def __init__(
        self,
        run: Stepper,
        side: Stepper,
        progress: Progress,
        work: WorkFolder,
        listeners: Sequence[Callable[[State, float, float], None]],
    ) -> None:
        self._run, self._side, self._progress, self._work = run, side, progress, work
        self._listeners, self._times = listeners, run.context.case.time.saved_times
        self._nodes = node_numbering(run.scheme.domain, run.scheme.settings)
        self._completed = run.scheme.layout.state()

    def begin(self, start: Step) -> None:
        self._save(start.t, start.new)

    def inspect(self, step: Step) -> None:
        progress, slack = self._progress, 1e-9 * step.dt + 1e-14 * step.t
        while (index := len(progress.snapshot_times)) < len(self._times):
            if (due := self._times[index]) > step.t + slack:
                return
            state, dt = step.new, due - progress.t
            if due < step.t - slack:
                (state,) = self._side.side_steps(step.old, [(due, dt)])
            self._completed.assign(state)  # since a listener may take side steps too
            for listener in self._listeners:
                listener(self._completed, due, dt)
            self._save(due, self._completed)

    def finish(self) -> None:
        if self._progress.snapshot_times[-1] < self._progress.t:
            self._save(self._progress.t, self._run.old)

    def _save(self, t: float, state: State) -> None:
        scheme, arrays = self._run.scheme, {}
        self._completed.assign(state)
        scheme.set_time(t)
        scheme.complete(self._completed)  # a state's own mu belongs to a stage or a splitting
        for field in (field for field in scheme.fields if field.saved):
            values, cells = scheme.local_field(self._completed, field.name)
            arrays[field.name] = field.offset + field.scale * values[self._nodes.stored(cells)]
        arrays |= state.flow.fields() if state.flow else {}
        self._work.write_snapshot(len(self._progress.snapshot_times), arrays)
        self._progress.snapshot_times.append(t)
