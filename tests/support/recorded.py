"""Small runs whose numbers are on record, and the digests of the code that gives them."""

import json

import numpy as np

import cahnflow
from cahnflow.io.provenance.dependencies import files_of_all_runs, parts
from support.cases import CUBE, ROOT, SCHEMES, VORTEX, formula, small_case

RECORDED = ROOT / "tests/data/recorded.json"
_DATA = ROOT / "config/examples/data"
_CONSTANT = {"epsilon": 0.05, "mobility": "constant"}
_KINDS = {
    "at rest": {},
    "constant mobility": {"model": _CONSTANT},
    "drop": {"initial": {"kind": "circles", "radius": 0.3, "centres": [[0.4, 0.5]]}},
    "cavity": {"velocity": "cavity"},
    "flow as given": {"velocity": formula(VORTEX, conserve=False)},
    "unsteady flow": {"velocity": formula([f"100*t*{v}" for v in VORTEX])},
    "3D cavity": {"mesh": CUBE, "velocity": "cavity"},
    "adaptive": {"time": {"step": 1e-4, "end": 5e-3, "adaptive": True, "tolerance": 1e-3}},
}
CASES = {
    **{f"{s}, {kind}": small_case(scheme=s, **_KINDS[kind]) for s in SCHEMES for kind in _KINDS},
    "consistent projection": small_case(scheme={"name": "dg-upw", "projection": "consistent"}),
    "fem, degree 2": small_case(scheme={"name": "fem", "degree": 2, "explicit_term": "integrated"}),
    "dg-sip, degree 2": small_case(scheme={"name": "dg-sip", "degree": 2}),
    "fem, sdirk2": small_case(scheme="fem", time={"step": 1e-3, "end": 5e-3, "method": "sdirk2"}),
    "edge-upw, adaptive in a flow": small_case(
        scheme="edge-upw",
        velocity=formula(VORTEX),
        time={"step": 0.01, "end": 0.1, "adaptive": True},
    ),
    **{
        f"{name}, own model": small_case(
            scheme=name,
            model={
                "range": [-1, 1],
                "kappa": 1e-3,
                "potential": formula("(1 - u^2)^2"),
                "mobility": "2 + u",
                "source": "x - u",
            },
            velocity=formula([1, 1]),
            boundary={"periodic": ["y"], "inflow": {"left": "y - t"}, "outflow": ["right"]},
        )
        for name in SCHEMES
    },
    **{
        f"{name}, wetting logarithm": small_case(
            scheme=name,
            model=_CONSTANT | {"potential": {"kind": "flory-huggins", "chi": 3}},
            boundary={"contact_angle": {"bottom": 60}},
        )
        for name in ("dg-upw", "edge-upw")
    },
    **{f"{s}, 1D": small_case(scheme=s, mesh={"shape": "interval", "cells": 20}) for s in SCHEMES},
    **{
        f"edge-upw, {method}": small_case(
            scheme="edge-upw",
            mesh=mesh,
            model={"epsilon": 0.03, "source": "u*(1 - u)*t"},
            time={"step": 1e-3, "end": 1, "adaptive": True, "tolerance": 1e-2, "method": method},
        )
        for method, mesh in {"chebyshev": CUBE, "auto": {"shape": "interval", "cells": 150}}.items()
    },
    "spectral, at rest": small_case(scheme="spectral", model=_CONSTANT),
    "spectral, adaptive in a flow": small_case(
        scheme="spectral",
        model={"epsilon": 0.05, "source": "x - u"},
        velocity=formula(["sin(pi*x)*cos(2*pi*y)", "-cos(pi*x)*sin(2*pi*y)/2"]),
        boundary={"periodic": ["y"]},
        time={"step": 1e-3, "end": 0.01, "adaptive": True, "tolerance": 1e-3},
    ),
    **{
        f"{name}, varying terms and permeable walls": small_case(
            scheme=name,
            model={
                "epsilon": 0.05,
                "potential": formula("(1 + x + 9*t)*u^2*(1 - u)^2/4"),
                "mobility": "(1 + y)*u*(1 - u)",
            },
            boundary={"contact_angle": {"bottom": "60 + 40*x"}, "flux": {"top": "1 - u"}}
            | {"value": {"left": "y"} if name != "dg-upw" else {}},
            initial=formula("x", noise=0.1),
        )
        for name in SCHEMES
    },
    **{
        f"{name}, {method}, thermal noise": small_case(
            scheme=name,
            model={"epsilon": 0.05, "noise": {"temperature": 1e-6, "seed": 1}},
            time={"step": 1e-3, "end": 5e-3, "method": method},
        )
        for name, method in [("edge-upw", "sdirk2"), ("edge-upw", "auto"), ("spectral", "auto")]
    },
    "Taylor-Hood": small_case(velocity={"kind": "cavity", "element": "taylor-hood"}),
    "Gmsh disk": small_case(mesh={"shape": "disk", "h": 0.4}, velocity=formula(["y", "-x"])),
    "mesh file": small_case(mesh={"file": str(_DATA / "plate.msh")}),
    "start from a file": small_case(
        initial={
            "kind": "file",
            "file": str(ROOT / "tests/data/format_1/run/fields.pvd"),
            "field": "u",
        }
    ),
}


def measure(name, results):
    run = cahnflow.solve_case(CASES[name], results)
    u = run.field()["u"]
    moments = [np.mean(u * np.cos(k * np.arange(len(u)))) for k in (1, 2)]
    totals = [run.record[key] for key in ("steps", "mass", "energy", "interface", "min_u", "max_u")]
    return {
        "corrections": run.record.get("corrections", []),
        "numbers": [float(f"{x:.12g}") for x in (*totals, *moments)],
    }


def read_recorded():
    return json.loads(RECORDED.read_text())


def agree(found, recorded):
    return np.allclose(found["numbers"], recorded["numbers"], rtol=1e-8, atol=1e-9)


def code_digests():
    return dict(parts(files_of_all_runs()))
