"""PFHub's benchmark 1b with the spectral scheme, beside a plain script of SciPy's transforms."""

import time
from argparse import Namespace
from collections.abc import Iterator

import numpy as np
from scipy.fft import dctn, idctn

from benchmarks.cases import ROOT, solve
from benchmarks.known import PFHUB, PFHUB_TIMES
from cahnflow.planning.dotted_keys import apply
from cahnflow.planning.planner import plan_file

_STEPS = {20: 0.25, 100: 0.5, 1000: 1.0}  # the script's, up to each time that is compared
_MODES = 100
# The cheapest settings that were found to err no more than the script does.
_SETTINGS = {"mesh.cells": 96, "time.tolerance": 1.2e-2, "time.max_step": 4.5}
_REPEATS = 3


def plain_script() -> tuple[float, list[float]]:
    """Return the seconds of the time loop and the energies, by cosine transforms and ETD-RK2."""
    h, cos = 200 / _MODES, np.cos
    x, y = np.meshgrid(*[(np.arange(_MODES) + 0.5) * h] * 2, indexing="ij")
    waves = cos(0.105 * x) * cos(0.11 * y) + (cos(0.13 * x) * cos(0.087 * y)) ** 2
    c = dctn(
        0.5 + 0.01 * (waves + cos(0.025 * x - 0.15 * y) * cos(0.07 * x - 0.02 * y)), norm="ortho"
    )
    k = np.pi / 200 * np.arange(_MODES)
    k2 = k[:, None] ** 2 + k**2
    mobility = -5 * k2

    def nonlinear(modes: np.ndarray) -> np.ndarray:
        d = idctn(modes, norm="ortho") - 0.5
        return mobility * dctn(d * (20 * d * d - 1.2), norm="ortho")  # F' less 0.4 d

    began, t, energies = time.perf_counter(), 0, []
    for end, dt in _STEPS.items():
        z = dt * mobility * (2 * k2 + 0.4)
        z[0, 0] = -1  # any number will do, since the mean has no rate
        decay, first, second = np.exp(z), dt * np.expm1(z) / z, dt * (np.expm1(z) - z) / z**2
        decay[0, 0] = 1
        for _ in range(round((end - t) / dt)):
            rate = nonlinear(c)
            c = decay * c + first * rate
            c += second * (nonlinear(c) - rate)
        t, u = end, idctn(c, norm="ortho")
        energies.append(h * h * (5 * (u - 0.3) ** 2 * (0.7 - u) ** 2 + k2 * c * c).sum())
    return time.perf_counter() - began, energies


def spectral(options: Namespace) -> Iterator[str]:
    """PFHub 1b by the spectral scheme and by a SciPy script, each on one core."""
    times = [*_STEPS]
    known = [PFHUB["1b"]["spectral"][PFHUB_TIMES.index(t)] for t in times]
    (planned,) = plan_file(ROOT / "config/examples/pfhub_1b.yaml").runs.values()
    changes = {"scheme": "spectral", "time.method": "auto", "time.snapshots": times, **_SETTINGS}
    settings = apply(planned.case.model_dump(exclude_none=True), changes)

    def scheme() -> tuple[float, list[float]]:
        run = solve(settings)
        return run.record["loop_seconds"], [*np.interp(times, run.history.t, run.history.energy)]

    best = {}
    for name, solver in {"the script": plain_script, "spectral": scheme}.items():
        best[name], energies = min(solver() for _ in range(_REPEATS))
        errors = ", ".join(f"{error:+.2%}" for error in np.divide(energies, known) - 1)
        yield f"{name}: {best[name]:.2f} s; the energy at t = {times} errs by {errors}"
    yield f"spectral takes {best['spectral'] / best['the script']:.2f} times as long; the aim is 2"
