"""Time loops: against the baseline, and of single cases."""

from argparse import Namespace
from collections.abc import Iterator

from benchmarks.cases import Settings, paper_case, per_step, solve, warm_up
from cahnflow.config.settings.case import Case
from cahnflow.io.store.inputs import read_mesh
from cahnflow.io.store.runs import snapshot_file
from cahnflow.io.store.snapshots import read_field


def baseline(options: Namespace) -> Iterator[str]:
    """The tuned time loop against plain DOLFINx, on one rank."""
    from benchmarks.plain import solve_plainly

    cases = {
        f"{name}, aggregation": paper_case("aggregation", {"scheme": name})
        for name in ("dg-upw", "fem", "dg-sip")
    }
    given = {"mesh": {"file": options.rotation_mesh}, "velocity.conserve": False}
    cases["dg-upw, rotation"] = paper_case("rotation", given if options.rotation_mesh else {})
    for name, settings in cases.items():
        warm_up(settings)
        run = solve(_shortened(settings, options))
        mesh = read_mesh(run.folder)
        seconds, plain = solve_plainly(Case.model_validate(run.settings), mesh)
        plainly = 1e3 * seconds / run.record["steps"]
        gap = abs(read_field(snapshot_file(run, None), mesh, "u").values - plain).max()
        if gap > 1e-6:
            raise SystemExit(f"{name}: the final fields differ by {gap:.1e}")
        yield (
            f"{name}, {len(mesh.cells)} cells: {per_step(run):.2f} ms a step against "
            f"{plainly:.1f}, {plainly / per_step(run):.1f} times as fast; "
            f"the fields differ by {gap:.0e}"
        )


def formulas(options: Namespace) -> Iterator[str]:
    """The named model against nearly the same typed as formulas: the quickest of five runs each."""
    typed = {
        "model.potential": {"kind": "expression", "value": "w * u^2 * (1 - u)^2"},
        "model.mobility": "u * (1 - u) * (1 + u/100)",  # a plain parabola would be recognised
        "parameters.w": 0.25,
    }
    for name in ("edge-upw", "fem", "dg-upw"):
        cases = [paper_case("aggregation", {"scheme": name} | more) for more in ({}, typed)]
        times = [[per_step(solve(_shortened(c, options))) for c in cases] for _ in range(5)]
        named, own = map(min, zip(*times, strict=True))
        yield f"{name}: {own:.2f} ms a step against {named:.2f}, {own / named:.2f} times as long"


def unsteady(options: Namespace) -> Iterator[str]:
    """dg-upw in a cellular flow times cos 50t, against the steady flow: the best of three each."""
    cells = ["sin(pi*x)*cos(pi*y)", "-cos(pi*x)*sin(pi*y)"]
    flows = [{"kind": "expression", "value": [c + f for c in cells]} for f in ("", "*cos(50*t)")]
    for step in (1e-6, 1e-4):
        time = {"time.step": step, "time.end": 1000 * step}
        cases = [paper_case("aggregation", {"velocity": flow} | time) for flow in flows]
        times = [[per_step(solve(_shortened(c, options))) for c in cases] for _ in range(3)]
        steady, varying = map(min, zip(*times, strict=True))
        yield f"step {step:g}: {varying:.2f} ms against {steady:.2f}, {varying / steady:.2f} times"


def tetrahedra(options: Namespace) -> Iterator[str]:
    """dg-upw on 257,250 tetrahedra and two ranks: two drops in a swirl."""
    settings = {
        "mesh": {"shape": "box", "cells": 35},
        "model": {"epsilon": 0.02},
        "initial": {
            "kind": "circles",
            "radius": 0.17,
            "centres": [[0.28, 0.5, 0.5], [0.72, 0.5, 0.5]],
        },
        "velocity": {
            "kind": "expression",
            "value": ["sin(pi*x)*cos(pi*y)", "-cos(pi*x)*sin(pi*y)", "0"],
        },
        "time": {"step": 1e-4, "end": 1e-2},
    }
    warm_up(settings)
    yield _summary(_shortened(settings, options), ranks=2)


def cavity(options: Namespace) -> Iterator[str]:
    """dg-upw in the cavity, all 400,000 steps."""
    warm_up(settings := paper_case("cavity"))
    yield _summary(_shortened(settings, options), ranks=1)


def reference(options: Namespace) -> Iterator[str]:
    """The paper's reference: fem at n = 1000, on two ranks."""
    warm_up(settings := paper_case("aggregation", {"scheme": "fem", "mesh.cells": 1000}))
    yield _summary(_shortened(settings, options), ranks=2)


def _summary(settings: Settings, ranks: int) -> str:
    run = solve(settings, ranks)
    return (
        "{cells} cells, {steps} steps, {ranks} rank(s): {loop_seconds:.0f} s in the loop after "
        "{setup_seconds:.0f} s of set-up, {memory_mb:.0f} MB; u from {min_u:.2g} to {max_u:.12g}, "
        "mass drift {mass_drift:.0e}".format(**run.record)
    )


def _shortened(settings: Settings, options: Namespace) -> Settings:
    return settings | {"time": settings["time"] | {"end": settings["time"]["end"] * options.share}}
