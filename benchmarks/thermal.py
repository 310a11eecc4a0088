"""The variance of thermal fluctuations, beside that of equipartition."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from benchmarks.cases import solve
from benchmarks.known import thermal_variances

_SQUARES, _GMSH = {"shape": "rectangle", "cells": 32}, {"shape": "rectangle", "h": 0.045}
_CASES = {
    "squares, auto": (_SQUARES, "edge-upw", "auto"),
    "squares, sdirk2": (_SQUARES, "edge-upw", "sdirk2"),
    "triangles, auto": (_GMSH, "edge-upw", "auto"),
    "triangles, sdirk2": (_GMSH, "edge-upw", "sdirk2"),
    "tetrahedra, auto": ({"shape": "box", "h": 0.1}, "edge-upw", "auto"),
    "spectral": (_SQUARES, "spectral", "auto"),
}
_TEMPERATURE, _KAPPA, _STEP, _FRAMES, _STEPS_IN_FRAME = 1e-7, 0.01, 0.025, 3_000, 6
_DECAYS = 0, 0.3, 1, 3  # of a mode in one step, by which the modes are grouped


def thermal(options: Namespace) -> Iterator[str]:
    """The mean of |u_k|² / volume over kT / (F'' + κ k²). The aim is 1, within 5%."""
    for name, (mesh, scheme, method) in _CASES.items():
        if options.only not in name:
            continue
        frames = round(options.share * _FRAMES / (2 if mesh["shape"] == "box" else 1))
        potential = {"kind": "expression", "value": "u^2/2"}
        noise = {"temperature": _TEMPERATURE, "seed": 1}
        end = frames * _STEPS_IN_FRAME * _STEP
        run = solve(
            {
                "mesh": mesh,
                "model": {"kappa": _KAPPA, "potential": potential, "noise": noise},
                "initial": {"kind": "expression", "value": 0.5},
                "scheme": scheme,
                "time": {"step": _STEP, "end": end, "frames": frames, "method": method},
            }
        )
        squares, variances = thermal_variances(run, most_half_waves=4)
        ratios = variances * (1 + _KAPPA * squares) / _TEMPERATURE
        groups = np.digitize(_STEP / 4 * squares * (1 + _KAPPA * squares), _DECAYS)
        means = (
            f"{ratios[groups == k].mean():.3f} for {np.sum(groups == k)} modes up to {_DECAYS[k]}"
            for k in range(1, len(_DECAYS))
        )
        yield f"{name}: {', '.join(means)}"
