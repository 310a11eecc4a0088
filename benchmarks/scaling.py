"""The scaling of time, memory and iterations with the cells and the ranks."""

import shutil
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.cases import SCRATCH, Settings, paper_case, solve, warm_up
from benchmarks.explicit import CASES
from cahnflow.planning.dotted_keys import apply
from cahnflow.planning.planner import plan_studies

# Each case on about 50,000 cells, and on about 500,000 of the same size.
_DOMAINS = {
    "2D squares": (
        "spinodal",
        *({"shape": "rectangle", "cells": n, "size": [0.008 * n] * 2} for n in (158, 500)),
    ),
    "2D Gmsh": (
        "spinodal",
        *({"shape": "rectangle", "h": 0.0135, "size": [side] * 2} for side in (1.48, 4.68)),
    ),
    "3D cubes": ("3D", *({"shape": "box", "cells": n, "size": [n / 32] * 3} for n in (20, 43))),
}
_SQUARE = {"shape": "rectangle", "cells": 158}
_REPEATS = 3


def scaling(options: Namespace) -> Iterator[str]:
    """`auto` on a domain ten times as large at the same h and epsilon, and on two ranks."""
    for name, (case, *meshes) in _DOMAINS.items():
        if options.only not in name:
            continue
        small, large = (apply(CASES[case], {"time.method": "auto"}) | {"mesh": m} for m in meshes)
        warm_up(small)
        few, one, two = _best(small), _best(large), _best(large, ranks=2)
        seconds = [record["loop_seconds"] for record in (few, one, two)]
        cells, stages = one["cells"] / few["cells"], _stages(one) / _stages(few)
        yield (
            f"{name}: {cells:.1f} times the cells take {stages:.2f} times the stages and "
            f"{seconds[1] / seconds[0]:.1f} times the time ({seconds[1]:.1f} s); the aim is 14. "
            f"Two ranks are {seconds[1] / seconds[2]:.2f} times as fast; the aim is 1.6"
        )
    with ThreadPoolExecutor() as pool:
        both = max(run.record["loop_seconds"] for run in pool.map(solve, [large, large]))
    yield f"the machine's limit: two of the last run side by side get {2 * seconds[1] / both:.2f}"


def _best(settings: Settings, ranks: int = 1) -> dict[str, Any]:
    records = (_record(settings, ranks) for _ in range(_REPEATS))
    return min(records, key=lambda record: record["loop_seconds"])


def ranks(_: Namespace) -> Iterator[str]:
    """Iterations on up to 16 ranks, and each rank's memory on up to 8. Nothing is timed."""
    stiff = {"model.mobility": "constant", "model.epsilon": 0.1}
    for scheme, step, more in ("fem", 1, stiff), ("edge-upw", 1e-3, {}), ("dg-upw", 1e-4, {}):
        one, many = (_record(_case(scheme, _SQUARE, step, 2, more), n) for n in (1, 16))
        yield (
            f"{scheme}, step {step:g}: {_krylov(one)} iterations on one rank "
            f"({one['linear_solver']}), {_krylov(many)} on 16 ({many['linear_solver']})"
        )
    case = _case("fem", {"shape": "rectangle", "cells": 1000}, 1e-9, 1)
    for count in (1, 2, 4, 8):
        largest = _record(case, count)["largest_rank_mb"]
        yield f"fem on two million cells, {count} rank(s): the largest peaks at {largest:.0f} MB"


def _case(
    scheme: str, mesh: Settings, step: float, steps: int, more: Settings | None = None
) -> Settings:
    changes = {"scheme": scheme, "time.step": step, "time.end": steps * step, **(more or {})}
    return paper_case("aggregation", changes) | {"mesh": mesh}


def _record(case: Settings, ranks: int = 1) -> dict[str, Any]:
    """Solve a case and return its record. The mesh is made here, to count in no rank's memory."""
    from support.stages import do_tasks

    results = Path(SCRATCH.name, "scaling")
    do_tasks(plan_studies({"results": str(results), "studies": {"s": case}}, results), ["mesh"])
    run = solve(case, ranks, results)
    shutil.rmtree(run.folder)
    return run.record


def _krylov(record: dict[str, Any]) -> int:
    return int(record["iterations"]["krylov"])


def _stages(record: dict[str, Any]) -> int:
    return int(record["iterations"]["stages"])
