"""Values of a user's formula or field file at given points."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from cahnflow.config.parsing import formulas
from cahnflow.config.settings.files import FieldFile
from cahnflow.core.errors import InputError, excerpt
from cahnflow.core.geometry.locate import Locator
from cahnflow.core.geometry.places import format_point
from cahnflow.core.geometry.rasters import Raster
from cahnflow.core.geometry.simplices import CellField, Floats
from cahnflow.io.importers.arrays import ARRAYS
from cahnflow.io.importers.fields import read_field_file

type _Sampler = Callable[[Floats], tuple[Floats, Floats, float]]
"""A function that returns the values, each point's distance from the data, and its cell size."""


def sample_formula(key: str, formula: str, points: Floats, t: float = 0.0) -> Floats:
    return formula_over_time(key, formula, points)(t)


def formula_over_time(key: str, formula: str, points: Floats) -> Callable[[float], Floats]:
    """Return a function of t that evaluates a formula at the points, and refuses NaN or inf."""
    evaluate = formulas.over_time(formula, formulas.coordinates(points))

    def at(t: float) -> Floats:
        values = np.broadcast_to(evaluate(t), len(points))
        if not (finite := np.isfinite(values)).all():
            raise InputError(
                f"{key}: {excerpt(formula)} is NaN or infinite at "
                f"{format_point(points[finite.argmin()])}. Fix the formula so that it has a value "
                "everywhere."
            )
        return values

    return at


def file_sampler(
    key: str, settings: FieldFile, bounds: Floats, h: float, *, smooth: bool
) -> Callable[[Floats], Floats]:
    """Return a function that samples a field file on a mesh of size `h`, if the file covers it."""
    field = read_field_file(settings, bounds.shape[1], vector=key == "velocity").content
    if isinstance(field, Raster) and Path(settings.file).suffix.lower() in ARRAYS:
        field = field.stretched(bounds)
    sample = field_sampler(field, smooth)

    def at(points: Floats) -> Floats:
        values, gaps, spacing = sample(points)
        if gaps.max(initial=0) > 0.5 * max(h, spacing):
            raise InputError(
                f"{key}.file: {settings.file} does not cover the mesh: it has no cell with valid "
                f"data near {format_point(points[gaps.argmax()])}. Its grid reaches from "
                f"{' to '.join(map(format_point, bounds_of(field)))}, and the mesh from "
                f"{' to '.join(map(format_point, bounds))}. Check its position, and its units, "
                f"which {key}.scale converts."
            )
        return values

    return at


def field_sampler(field: CellField | Raster, smooth: bool) -> _Sampler:
    """Return a field's sampler. With `smooth`, cell data is made continuous first."""
    return _on_raster(field, smooth) if isinstance(field, Raster) else _on_cells(field, smooth)


def bounds_of(field: CellField | Raster) -> Floats:
    """Return the lower and the upper corner of a field's bounding box."""
    if isinstance(field, Raster):
        return field.bounds
    return np.array([field.mesh.points.min(axis=0), field.mesh.points.max(axis=0)])


def _on_raster(raster: Raster, smooth: bool) -> _Sampler:
    spacing = float(np.linalg.norm([np.diff(lines).max() for lines in raster.lines]))
    # A point on a jump must get one value, whatever its round-off.
    offset = 1e-9 * np.ptp(raster.bounds, axis=0) * (raster.by_cell and not smooth)
    return lambda points: (raster.at(points + offset, smooth=smooth), raster.gaps(points), spacing)


def _on_cells(field: CellField, smooth: bool) -> _Sampler:
    source, locator = field.mesh, Locator(field.mesh)
    # A point on a jump must get one value on every rank, whichever cell the search finds.
    if smooth or field.degree > 0:
        field, offset = field.joined(), np.zeros(source.dimension)
    else:
        offset = 1e-9 * np.ptp(source.points, axis=0) * np.sqrt([2, 3, 5][: source.dimension])

    def sample(points: Floats) -> tuple[Floats, Floats, float]:
        # Outside the file's polygon, take the value on its edge: extrapolation could overshoot.
        cells, inside, gaps = locator.nearest(points + offset)
        return field.at(cells, inside), gaps, float(source.diameters.max())

    return sample
