"""A field file gets a warning if its units, orientation or grey levels look unintended."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cahnflow.config.settings.files import FieldFile
from cahnflow.core.errors import Notice
from cahnflow.core.geometry.locate import Locator
from cahnflow.core.geometry.places import format_point
from cahnflow.core.geometry.rasters import Raster
from cahnflow.core.geometry.simplices import CellField, Floats
from cahnflow.io.importers.arrays import ARRAYS
from cahnflow.io.importers.fields import read_field_file
from cahnflow.numerics.domain.sampling import bounds_of

_MAX_ASPECT = 1.25  # the ratio of an entry's sides up to which an array fits the mesh
_FEW_GREYS = 0.25  # of the way from black to white
_UNITS = 10, 25.4, 1 / 0.0254, 100  # ratios of two units; any larger ratio is suspect too


def warnings_about_file(key: str, settings: FieldFile, bounds: Floats) -> Iterator[Notice]:
    """Yield the warnings about the file of the section `key`, on a mesh with these bounds."""
    imported = read_field_file(settings, bounds.shape[1], vector=key == "velocity")
    field, path = imported.content, Path(settings.file)
    if path.suffix.lower() not in ARRAYS:
        yield from _unit_warnings(key, settings, field, bounds)
        return
    yield from _shape_warnings(path.name, field.values.shape, bounds, bool(imported.white))
    if imported.white:
        yield from _grey_level_warnings(path.name, field.values, imported.white)
    if settings.scale != 1:
        text = f"{path.name} has no coordinates, and is stretched over the mesh"
        yield Notice("scale", 0, f"{text}, so {key}.scale has no effect. Remove it.")


def _unit_warnings(
    key: str, settings: FieldFile, field: CellField | Raster, bounds: Floats
) -> Iterator[Notice]:
    own, extents = bounds_of(field), np.ptp(bounds, axis=0)
    ratio = float((ratios := np.ptp(own, axis=0) / extents).min())
    if ratio < 3:
        return
    unit = next((u for u in _UNITS if abs(ratios / u - 1).max() < 0.1), None)
    in_one_cell = (extents <= _cell_at(field, bounds.mean(axis=0))).all()
    if unit or in_one_cell or ratio > _UNITS[-1]:
        scale = settings.scale / (unit or 10 ** round(math.log10(ratio)) or 1)
        yield Notice(
            f"{key} units",
            ratio,
            f"{Path(settings.file).name} reaches from {' to '.join(map(format_point, own))}, and "
            f"the mesh covers only {'one cell' if in_one_cell else f'1/{ratio:.0f}'} of it. If its "
            f"lengths are in other units, set {key}.scale, as to {scale:.3g}.",
        )


def _cell_at(field: CellField | Raster, point: Floats) -> Floats:
    """Return the extents of the field's cell at a point."""
    if isinstance(field, Raster):
        pairs = zip(field.lines, point, strict=True)
        return np.array([np.diff(x)[np.searchsorted(x[1:-1], p)] for x, p in pairs])
    (cell,), _ = Locator(field.mesh).locate(point[None])
    return np.asarray(np.ptp(field.mesh.points[field.mesh.cells[cell]], axis=0))


def _shape_warnings(
    name: str, shape: tuple[int, ...], bounds: Floats, picture: bool
) -> Iterator[Notice]:
    def stretch(order: tuple[int, ...]) -> float:
        sides = np.ptp(bounds, axis=0) / np.take(shape, order)
        return float(sides.max() / sides.min())

    given, *others = itertools.permutations(range(len(shape)))
    best = min(reversed(others), key=stretch, default=given)  # of equals, the full transpose
    if stretch(best) <= _MAX_ASPECT and stretch(given) > _MAX_ASPECT * stretch(best):
        order = "u.T" if best == given[::-1] else f"u.transpose{best}"
        remedy = (
            "Turn the picture, or swap the mesh's sides."
            if picture
            else f"Its axes must run along {', '.join('xyz'[: len(shape)])}: save {order}"
            + ", or np.flipud(u).T if its first row is the top" * (len(shape) == 2)
            + "."
        )
        yield Notice(
            "transposed",
            stretch(given),
            f"{name}, of {' by '.join(map(str, shape))} entries, is stretched {stretch(given):.3g} "
            f"to 1 over the mesh, but would fit when transposed. {remedy}",
        )


def _grey_level_warnings(name: str, shares: Floats, white: int) -> Iterator[Notice]:
    low, high = float(shares.min()), float(shares.max())
    fifteen_bits = white == 65535 and round(high * white) == 32767
    if high <= _FEW_GREYS or low >= 1 - _FEW_GREYS or fifteen_bits or low < -0.1 or high > 1.1:
        yield Notice(
            "greys",
            abs(1 - (high - low)),
            f"{name} uses the greys {low * white:.6g} to {high * white:.6g}, where black is 0 and "
            f"white {white}, so the start lies from {low:.2%} to {high:.2%} up the range. If they "
            "stand for the two phases, stretch its contrast, or save the values of u as .npy.",
        )
