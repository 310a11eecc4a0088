"""PFHub's benchmark 1b beside py-pde, a finite-difference package that Numba compiles.

py-pde is no dependency. Install it in any environment, and name its Python with --peer-python.
"""

import json
import subprocess
from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from benchmarks.cases import ROOT, solve, warm_up
from benchmarks.known import PFHUB, PFHUB_TIMES
from cahnflow.planning.planner import plan_file

# On cells of the example's size, Euler's method is stable up to a step of 0.003.
_PEER = """
import json, sys, time
import numpy as np, pde
grid = pde.CartesianGrid([[0, 200]] * 2, 200)
c = pde.ScalarField.from_expression(grid, sys.argv[1].replace("^", "**"))
equation = pde.PDE({"c": "5 * laplace(10*(c - 0.3)*(0.7 - c)*(1 - 2*c) - 2*laplace(c))"},
                   bc={"derivative": 0})
stepper = pde.EulerSolver(equation, backend="numba").make_stepper(c, dt=0.0025)
stepper(c.copy(), 0.0, 0.01)  # compiles
began, energies, times = time.perf_counter(), [], json.loads(sys.argv[2])
for start, end in zip([0, *times], times):
    stepper(c, float(start), float(end))
    slopes = sum((np.diff(c.data, axis=axis) ** 2).sum() for axis in (0, 1))
    energies.append((5 * (c.data - 0.3) ** 2 * (0.7 - c.data) ** 2).sum() + slopes)
print(json.dumps([pde.__version__, time.perf_counter() - began, energies]))
"""


def peer(options: Namespace) -> Iterator[str]:
    """The PFHub 1b example and py-pde, each on one core and without its compilation."""
    known = PFHUB["1b"]["spectral"]
    times = PFHUB_TIMES[: len(known)]

    def line(name: str, seconds: float, energies: np.ndarray) -> str:
        errors = ", ".join(f"{error:+.2%}" for error in np.divide(energies, known) - 1)
        return f"{name}: {seconds:.1f} s; the energy at t = {times} errs by {errors}"

    (planned,) = plan_file(ROOT / "config/examples/pfhub_1b.yaml").runs.values()
    settings = planned.case.model_dump(exclude_none=True)
    warm_up(settings)
    run = solve(settings)
    energies = np.interp(times, run.history.t, run.history.energy)
    yield line("cahnflow", run.record["loop_seconds"], energies)
    command = [options.peer_python, "-c", _PEER, settings["initial"]["value"], json.dumps(times)]
    version, seconds, energies = json.loads(subprocess.check_output(command))
    yield line(f"py-pde {version}", seconds, energies)
    yield f"cahnflow is {seconds / run.record['loop_seconds']:.1f} times as quick; the aim is 8"
