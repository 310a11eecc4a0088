"""Values of a user's formula or field file at given points."""

from collections.abc import Callable

import numpy as np

from cahnflow.geometry.checks import spell
from cahnflow.geometry.locate import Locator
from cahnflow.geometry.simplices import Floats
from cahnflow.reading import formulas
from cahnflow.refusal import InputError, excerpt
from cahnflow.settings.case import FieldFile
from cahnflow.store.foreign import read_field_file


def sample_formula(key: str, formula: str, points: Floats, t: float = 0.0) -> Floats:
    return formula_over_time(key, formula, points)(t)


def formula_over_time(key: str, formula: str, points: Floats) -> Callable[[float], Floats]:
    evaluate = formulas.over_time(formula, {"z": 0.0} | dict(zip("xyz", points.T, strict=False)))

    def at(t: float) -> Floats:
        values = np.broadcast_to(evaluate(t), len(points))
        if not (finite := np.isfinite(values)).all():
            raise InputError(
                f"{key}: {excerpt(formula)} is NaN or infinite at {spell(points[finite.argmin()])}"
                ". Mend the formula so that it has a value everywhere."
            )
        return values

    return at


def sample_file(key: str, settings: FieldFile, points: Floats, h: float, *, smooth: bool) -> Floats:
    """At points of a mesh of size `h`. With `smooth`, cell data is first averaged to vertices."""
    field = read_field_file(settings, vector=key == "velocity")
    source = field.mesh
    if source.dimension != points.shape[1]:
        raise InputError(
            f"{key}.file: {settings.file} is {source.dimension}D, but the mesh is "
            f"{points.shape[1]}D. Use a field of the mesh's dimension."
        )
    # A point on a jump must get one value on every rank, whichever cell the search finds.
    if smooth or field.degree > 0:
        field, nudge = field.joined(), np.zeros(source.dimension)
    else:
        nudge = 1e-9 * np.ptp(source.points, axis=0) * np.sqrt([2, 3, 5][: source.dimension])
    cells, places = Locator(source).locate(points + nudge)
    # Just outside the file's polygon, take the value on its edge: extrapolation could overshoot.
    inside = np.maximum(places, 0)
    inside /= inside.sum(axis=1, keepdims=True)
    corners = source.points[source.cells[cells]]
    gaps = np.linalg.norm(np.einsum("pv,pvx->px", places - inside, corners), axis=1)
    if gaps.max(initial=0) > 0.5 * max(h, source.diameters.max()):
        raise InputError(
            f"{key}.file: {settings.file} does not cover the mesh: it has no cell near "
            f"{spell(points[gaps.argmax()])}. Check its units and position."
        )
    return field.at(cells, inside)
