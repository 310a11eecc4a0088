"""edge-upw's `auto` against its other time methods, at an error no worse than theirs."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.cases import ROOT, SCRATCH, Settings, solve, warm_up
from cahnflow.config.parsing.yaml_file import parse_yaml
from cahnflow.core.runtime.meshing import gmsh_session
from support.cases import formula

_TOLERANCE = 3e-3
_WAVES = formula("0.45 + 0.05*(cos(37*x)*cos(41*y) + cos(23*x + 31*y)*sin(47*y - 11*x))")
_WAVES_3D = formula(
    "0.45 + 0.05*(cos(17*x)*cos(19*y)*cos(13*z) + cos(11*x + 13*y)*sin(21*z - 7*x))"
)
_DROPS = {"kind": "circles", "radius": 0.2, "centres": [[0.3, 0.5], [0.7, 0.5]]}
_GRADED = Path(SCRATCH.name, "graded.msh")


def _case(mesh: Settings, model: Settings, initial: Settings, end: float) -> Settings:
    time = {"step": 1e-5, "end": end, "adaptive": True, "tolerance": _TOLERANCE}
    return {"mesh": mesh, "model": model, "initial": initial, "scheme": "edge-upw", "time": time}


def _square(**size: float) -> Settings:
    return {"shape": "rectangle", **size}


CASES = {
    "PFHub 1b": parse_yaml((ROOT / "config/examples/pfhub_1b.yaml").read_text())["studies"][
        "pfhub_1b"
    ],
    "spinodal": _case(_square(h=0.0135), {"epsilon": 0.007}, _WAVES, 1),
    "two drops": _case(_square(cells=100), {"epsilon": 0.01}, _DROPS, 1),
    "3D": _case({"shape": "box", "cells": 32}, {"epsilon": 0.02}, _WAVES_3D, 0.5),
    "late coarsening": _case(_square(h=0.02), {"epsilon": 0.01}, _WAVES, 300),
}
_STIFF = {
    "over-resolved": _case(
        _square(cells=160), {"epsilon": 0.03, "mobility": "constant"}, _DROPS, 1
    ),
    "graded": _case({"file": str(_GRADED)}, {"epsilon": 0.015}, _DROPS, 1),
}


class Result(NamedTuple):
    seconds: float
    error: float
    estimate: float
    tolerance: float

    def __str__(self) -> str:
        return (
            f"{self.seconds:.2f} s at the tolerance {self.tolerance:.2g}, with the error "
            f"{self.error:.1e} (estimated {self.estimate:.1e})"
        )


def auto(options: Namespace) -> Iterator[str]:
    """`auto` against sdirk2 on five usual cases, and the better method on two stiff ones."""
    _write_graded_mesh()
    for name, case in (CASES | _STIFF).items():
        if options.only not in name:
            continue
        case = case | {"solver": {"tolerance": 1e-7}}  # all that sdirk2 needs
        warm_up(case)
        exact = solve(_with(case, "auto", _TOLERANCE / 50, estimate_error=False)).field()["u"]
        methods = ["sdirk2", *["chebyshev"] * (name in _STIFF)]
        other, method = min((_measure(case, m, _TOLERANCE, exact), m) for m in methods)
        ours = _measure(case, "auto", _TOLERANCE, exact)
        while ours.error > other.error * (1 + 1e-6):
            ours = _measure(case, "auto", ours.tolerance / 1.5, exact)
        yield f"{name}: auto takes {ours}; {method} takes {other}"
        yield f"    auto is {other.seconds / ours.seconds:.2f} times as quick"


def _measure(case: Settings, method: str, tolerance: float, exact: np.ndarray) -> Result:
    run = solve(_with(case, method, tolerance))
    error = float(np.sqrt(np.mean((run.field()["u"] - exact) ** 2)))
    return Result(
        run.record["loop_seconds"], error, run.record.get("time_error", np.nan), tolerance
    )


def _with(case: Settings, method: str, tolerance: float, **more: bool) -> Settings:
    return case | {"time": case["time"] | {"method": method, "tolerance": tolerance, **more}}


def _write_graded_mesh() -> None:
    """Write a unit square whose cells grow from 0.001 where the drops touch to 0.02."""
    with gmsh_session() as gmsh:
        gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.model.mesh.setSizeCallback(
            lambda _, __, x, y, *___: min(0.001 + 0.1 * np.hypot(x - 0.5, y - 0.5), 0.02)
        )
        gmsh.model.mesh.generate(2)
        gmsh.write(str(_GRADED))
