"""Trying many starts and flows in a few seconds: the more there are, the more coarsely."""

from collections.abc import Callable, Iterator

from mpi4py import MPI  # noqa: F401  (PETSc needs its library loaded)

from cahnflow.refusal import REFUSAL, Doubt, InputError
from cahnflow.settings.case import Case
from cahnflow.settings.parameters import with_numbers
from cahnflow.trials.flows import try_flow
from cahnflow.trials.stand_ins import StandIn, StandIns
from cahnflow.trials.starts import try_start

type _Trial = Callable[[Case, StandIn, bool], Iterator[Doubt]]

# In cells: for one input at most, and for all together.
_BUDGETS: dict[_Trial, tuple[int, int]] = {
    try_start: (20_000, 1_000_000),
    try_flow: (8_000, 60_000),
}
_FEWEST_CELLS = 32


def try_inputs(starts: list[Case], flows: list[Case]) -> list[list[Doubt]]:
    """What is doubtful about each start, and then about each flow."""
    stand_ins = StandIns()
    return [*_try_all(try_start, starts, stand_ins), *_try_all(try_flow, flows, stand_ins)]


def _try_all(trial: _Trial, cases: list[Case], stand_ins: StandIns) -> Iterator[list[Doubt]]:
    def attempt(case: Case, cells: int) -> list[Doubt]:
        try:
            stand_in = stand_ins.of(case, max(cells, _FEWEST_CELLS))
            return [*trial(with_numbers(case), stand_in, cells < _FEWEST_CELLS)]
        except InputError as error:
            return [Doubt(REFUSAL, 0, str(error))]

    finest, total = _BUDGETS[trial]
    cells = min(finest, total // max(len(cases), 1))
    confirmed: set[str] = set()
    for place, case in enumerate(cases):
        # A sweep's ends are the likeliest to be at fault, and a coarse mesh may itself be.
        coarse = cells < finest and 0 < place < len(cases) - 1
        found = attempt(case, cells) if coarse else []
        if not coarse or {doubt.kind for doubt in found} - confirmed:
            found = attempt(case, finest)
            confirmed.update(doubt.kind for doubt in found)
        yield found
