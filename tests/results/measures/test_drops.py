"""The shapes of drops against those of ellipses, ellipsoids, caps and bands."""

import math

import numpy as np
import pytest
from scipy.special import ellipe

from cahnflow.config.settings.case import Case
from cahnflow.config.settings.mesh import Block
from cahnflow.config.settings.section import validate
from cahnflow.core.geometry.drop_shapes import DropShapes, deformations_and_tilts
from cahnflow.core.geometry.mirrors import copies_between
from cahnflow.core.geometry.periodic import joined_numbers
from cahnflow.numerics.domain.meshes import build_mesh
from cahnflow.results.measures.regions import Regions
from support.cases import formula, small_case
from support.flows import stokes

HALF_DISK = math.sqrt(2) * math.pi / (math.pi + 2)
"""The circularity of half a disk."""


def shapes(level, dimension, cells, periodic="", **sections):
    """Return the quantities of each drop where level(points) is positive, largest first."""
    box = Block(shape=("interval", "rectangle", "box")[dimension - 1], cells=cells)
    case = validate(Case, small_case(mesh=box, boundary={"periodic": [*periodic]}) | sections)
    mesh, axes = build_mesh(box), case.boundary.periodic_axes
    drops = DropShapes(mesh, level(mesh.points), joined_numbers(mesh, axes), axes)
    centres, moments = drops.centres_and_moments()
    roundness = drops.roundness(*Regions(mesh, case).solid_walls_and_mirrors)
    table = np.column_stack([drops.sizes, centres, *deformations_and_tilts(moments), roundness])
    return table[np.argsort(-drops.sizes)]


def ellipsoid(centre, radii, degrees=0, *, periodic=True):
    def level(points):
        d = (points - centre + 0.5) % 1 - 0.5 if periodic else points - centre
        if degrees:
            turned = (d[:, 0] + 1j * d[:, 1]) * np.exp(-1j * math.radians(degrees))
            d[:, 0], d[:, 1] = turned.real, turned.imag
        return 1 - np.linalg.norm(d / radii, axis=1)

    return level


@pytest.mark.parametrize(("centre", "tilt"), [((0.51, 0.47), 30), ((0.95, 0.07), -65)])
def test_an_ellipse_converges_at_second_order_also_across_a_periodic_corner(centre, tilt):
    a, b = 0.3, 0.15
    circularity = 2 * math.pi * math.sqrt(a * b) / (4 * a * ellipe(1 - (b / a) ** 2))
    exact = np.array([math.pi * a * b, *centre, 1 / 3, tilt, circularity])
    coarse, fine = (
        abs(shapes(ellipsoid(centre, (a, b), tilt), 2, n, "xy") / exact - 1) for n in (32, 128)
    )
    assert fine.shape == (1, 6)
    assert fine.max() < 4e-4
    assert (fine < np.maximum(coarse / 10, 2e-5)).all()


def test_a_spheroid_across_periodic_sides():
    a, b, centre = 0.35, 0.2, (0.9, 0.5, 0.05)
    e = math.sqrt(1 - (b / a) ** 2)
    surface = 2 * math.pi * b * (b + a / e * math.asin(e))
    sphericity = 4 * math.pi * (a * b * b) ** (2 / 3) / surface
    (found,) = shapes(ellipsoid(centre, (a, b, b), 20), 3, 30, "xz")
    exact = [4 / 3 * math.pi * a * b * b, *centre, (a - b) / (a + b), 20, sphericity]
    assert found == pytest.approx(exact, rel=0.015)


def test_each_interval_is_a_drop():
    first, second = ellipsoid(0.95, 0.2), ellipsoid(0.43, 0.1)
    found = shapes(lambda x: np.maximum(first(x), second(x)), 1, 37, "x")
    np.testing.assert_allclose(found, [[0.4, 0.95, 0, 0, 1], [0.2, 0.43, 0, 0, 1]], atol=1e-12)


def test_the_surface_includes_what_lies_on_a_wall():
    r = 0.3
    (found,) = shapes(ellipsoid((0.5, 0), r, periodic=False), 2, 64)
    length, breadth = r / 2, r * math.sqrt(1 / 4 - (4 / (3 * math.pi)) ** 2)
    deformation = (length - breadth) / (length + breadth)
    exact = [math.pi * r * r / 2, 0.5, 4 * r / (3 * math.pi), deformation, 0, HALF_DISK]
    assert found == pytest.approx(exact, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize(
    ("centre", "sides", "roundness"),
    [
        ((0.5, 0.5), {"all": "slip"}, 1),
        ((0, 0.5), {"left": "slip", "right": "slip"}, 1),
        ((0, 0), {"all": "slip"}, 1),
        ((0, 0), {"all": "slip", "bottom": "no-slip"}, HALF_DISK),
        ((0.5, 0), {"left": "slip"}, HALF_DISK),
        ((0, 0, 0.5), {"all": "slip"}, 1),
        ((1, 0, 1), {"all": "slip"}, 1),
    ],
)
def test_a_side_that_slips_is_a_mirror(centre, sides, roundness):
    level = ellipsoid(centre, 0.4, periodic=False)
    (found,) = shapes(level, len(centre), 16, **stokes(sides=sides))
    assert found[-1] == pytest.approx(roundness, rel=0.01)


def test_mirrors_at_any_angle():
    def normals(*degrees):
        return np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])

    assert copies_between(normals(-90, -90, 120)) == pytest.approx(12, rel=1e-5)
    assert copies_between(normals(0, 10, 20, 30, 40)) == 2  # a curved wall
    assert math.isnan(copies_between(normals(0, 180)))


def test_a_band_round_the_domain_has_no_shape():
    (found,) = shapes(lambda x: 0.1 - abs(x[:, 1] - 0.33), 2, 16, "x")
    np.testing.assert_allclose(found, [0.2, np.nan, 0.33, np.nan, np.nan, np.nan])


def test_a_long_drop_that_does_not_meet_itself_has_one():
    def level(x):
        copies = (ellipsoid((0.5 + k, 0.5), (0.8, 0.04), 20, periodic=False) for k in (-1, 0, 1))
        return np.max([copy(x) for copy in copies], axis=0)

    (found,) = shapes(level, 2, 128, "x")
    assert found[1:5] == pytest.approx([0.5, 0.5, 0.76 / 0.84, 20], rel=2e-3)


def test_the_measures_are_those_of_the_largest_drop(solve):
    first, second = "0.2 - hypot(x - 0.3, y - 0.7)", "0.1 - hypot(x - 0.8, y - 0.2)"
    run = solve(
        mesh={"shape": "rectangle", "cells": 32},
        initial=formula(f"0.5 + 0.5*tanh(10*max({first}, {second}))"),
        velocity=formula(["2*y", "0"]),
        boundary={"periodic": "x"},
    )
    exact = {"x": 0.3, "y": 0.7, "z": 0, "vx": 1.4, "vy": 0, "deformation": 0, "roundness": 1}
    for name, value in exact.items():
        assert run.measure(f"drop_{name}")[0] == pytest.approx(value, abs=4e-3), name
    assert list(run.measure("drop_size / largest_drop_size")) == pytest.approx([1, 1])


def test_without_a_drop_its_measures_are_blank(solve):
    run = solve(initial=formula("0.1"))
    with pytest.warns(UserWarning, match="there is no drop"):
        assert run.measure("drop_deformation > 0.3").isna().all()
