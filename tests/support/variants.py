"""The pairs of a scheme and a time method on which a feature is tried. One or two are quick."""

import numpy as np
import pytest

LINE = {"shape": "interval", "cells": 100}


def slow(*cases):
    """Mark the parameters of a test as slow."""
    return [
        pytest.param(*c if isinstance(c, tuple) else [c], marks=pytest.mark.slow) for c in cases
    ]


EDGE_UPW = [("edge-upw", "sdirk2"), ("edge-upw", "chebyshev"), *slow(("edge-upw", "auto"))]
BOUNDED = [*EDGE_UPW, *slow(("edge-upw", "eyre"), ("dg-upw", "eyre"))]
NODAL = [
    *EDGE_UPW,
    *slow(
        ("edge-upw", "eyre"),
        ("fem", "eyre"),
        ({"name": "fem", "degree": 2, "explicit_term": "integrated"}, "sdirk2"),
        ("dg-sip", "sdirk2"),
    ),
]
EVERY_METHOD = [*NODAL, *slow(("dg-upw", "eyre"))]


def error_at_end(run, exact):
    assert run.status == "ok"
    return np.sqrt(run.measure(f"mean((u - ({exact}))^2)").iloc[-1])
