"""A comparison with the published errors, for the runs that have the paper's settings."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from cahnflow.config.settings.case import Case
from cahnflow.config.settings.mesh import Block, Round
from cahnflow.config.settings.section import validate

_COMMON = {"model": {"epsilon": 0.01}, "time": {"step": 1e-6, "end": 1e-3}}
_SETUPS: dict[str, dict[str, Any]] = {
    "convergence_square": {
        "mesh": {"shape": "rectangle", "cells": 50},
        "initial": {"kind": "circles", "radius": 0.2, "centres": [[0.3, 0.5], [0.7, 0.5]]},
    },
    "convergence_disk": {
        "mesh": {"shape": "disk", "radius": 1, "h": 0.04},
        "initial": {"kind": "circles", "radius": 0.2, "centres": [[-0.2, 0], [0.2, 0]]},
        "velocity": {"kind": "expression", "value": ["y", "-x"]},
    },
}


def compare_with_paper(cases: list[Case], errors: pd.DataFrame) -> pd.DataFrame:
    """Return a table with a row for each run that the paper reports too."""
    published = pd.read_csv(Path(__file__).with_name("published_errors.csv"), comment="#")
    entries = published.set_index(["study", "scheme", "level"]).to_dict("index")
    setups = {name: validate(Case, _COMMON | sections) for name, sections in _SETUPS.items()}
    rows = []
    for case, ours in zip(cases, errors.to_dict("records"), strict=True):
        for name, setup in setups.items():
            if _physics(case) == _physics(setup) and (
                theirs := entries.get((name, case.scheme.name, _level(case)))
            ):
                row = {"scheme.name": case.scheme.name, "h": ours["h"], "h_published": theirs["h"]}
                for norm in ("l2", "h1"):
                    value = ours[f"{norm}_paper"]
                    row |= {f"{norm}_paper": value, f"{norm}_published": theirs[norm]}
                    row[f"{norm}_ratio"] = value / theirs[norm]
                rows.append(row)
    return pd.DataFrame(rows)


def _physics(case: Case) -> tuple[Any, ...]:
    shape = [getattr(case.mesh, key, None) for key in ("shape", "size", "radius", "origin")]
    time = case.time.step, case.time.end, case.time.adaptive
    velocity = getattr(case.velocity, "value", case.velocity.kind)
    problem = shape, case.model, case.boundary, case.initial, velocity
    return *problem, time, case.time_method, case.scheme.degree


def _level(case: Case) -> int | None:
    """Return the paper's refinement level of a mesh. On the disk, h = 0.04 is level 50."""
    if isinstance(case.mesh, Round) and math.isclose(
        level := 2 / case.mesh.h, round(level), rel_tol=5e-3
    ):
        return round(level)
    return case.mesh.cells if isinstance(case.mesh, Block) else None
