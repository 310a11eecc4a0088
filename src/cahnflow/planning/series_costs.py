"""The threads, time and memory of a run whose u is a series, from the transforms that it takes."""

import math

from cahnflow.config.parsing.formulas import uses_any
from cahnflow.planning.plan import PlannedRun

_POINTS_PER_THREAD = 100_000
_MAX_THREADS = 8
_THREADED_SHARE = 0.5  # of the time; only the transforms use the threads
_SECONDS_PER_TRANSFORM = 2.5e-5
_SECONDS_PER_POINT = 1.2e-8  # of a transform, with the products that go with it
_DIAGNOSTICS = 3  # transforms that take as long as a step's row of the history
_COMPANION = 1.5
_BYTES_PER_POINT, _BYTES_PER_CELL = 500, 400  # the latter for the mesh, and for storing the run


def threads(run: PlannedRun) -> int:
    """Return a run's threads. A series takes as many as the `ranks` that the study asks for."""
    if not run.case.scheme.is_series:
        return 1
    share = max(_points(run) / _POINTS_PER_THREAD, 1)
    return run.ranks or min(2 ** int(math.log2(share)), _MAX_THREADS)


def seconds(run: PlannedRun, steps: int, substeps: int, threads: int) -> float:
    """Return the time for these steps, and for these sub-steps of the advection."""
    case, dimension = run.case, run.size.dimension
    varies = case.model.mobility == "degenerate" or uses_any(case.model.mobility, "xyztu")
    stage = 2 + 2 * dimension * varies + 2 * bool(case.model.source)
    solution = 4 * (steps * stage + substeps * (2 + 2 * dimension))
    transforms = solution * (_COMPANION if case.time.estimate_error else 1) + steps * _DIAGNOSTICS
    speed_up = 1 / (1 - _THREADED_SHARE + _THREADED_SHARE / threads)
    return transforms * (_SECONDS_PER_TRANSFORM + _SECONDS_PER_POINT * _points(run) / speed_up)


def memory_mb(run: PlannedRun) -> float:
    return (_BYTES_PER_POINT * _points(run) + _BYTES_PER_CELL * run.size.cells) / 1e6


def _points(run: PlannedRun) -> float:
    return run.size.cells / math.factorial(run.size.dimension)
