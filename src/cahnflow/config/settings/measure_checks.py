"""Checks that a run has the points, the sides and the pressure that a measure names."""

import math
from collections.abc import Iterator

from cahnflow.config.parsing.parameter_values import ParameterValues
from cahnflow.config.parsing.reductions import Reduction, names_in_measure, split
from cahnflow.config.settings.boundary import ALL
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.mesh import MeshFile, Round
from cahnflow.config.settings.sizes import MeshSize
from cahnflow.core.errors import InputError, excerpt, suggest
from cahnflow.core.geometry.box import box_sides

_SLACK = 1e-6  # relative to the domain's extent; admits single-precision meshes

type Point = tuple[float, ...]


def check_pressure(formula: str, case: Case) -> None:
    """Refuse a resolved formula with the pressure, if the run has none."""
    if "p" in names_in_measure(formula) and not case.has_coupled_flow:
        raise InputError(
            "'p' is the pressure, which a run has only if velocity.kind is stokes or "
            "navier-stokes. A number of your own goes under 'parameters'."
        )


def check_places(formula: str, case: Case, size: MeshSize) -> None:
    """Refuse a resolved formula with an unknown side, or a point that is plainly outside."""
    for reduction in reductions_in(formula):
        if reduction.side is not None:
            _check_side(reduction.side, case, size)
        if reduction.point and len(reduction.point) != size.dimension:
            raise InputError(
                f"the mesh is {size.dimension}D, and 'at' has {len(reduction.point)} "
                f"coordinate(s). Write at(f, {', '.join('xyz'[: size.dimension])})."
            )
    for point in fixed_points(formula):
        _check_point(point, case, size)


def reductions_in(formula: str) -> Iterator[Reduction]:
    """Yield the reductions of a formula, and those within them."""
    for reduction in split(formula).reductions.values():
        yield reduction
        for inner in (reduction.operand, *reduction.point):
            yield from reductions_in(inner)


def fixed_points(formula: str) -> Iterator[Point]:
    """Yield the points of a resolved formula that are the same at every snapshot."""
    for reduction in reductions_in(formula):
        parts = [*map(split, reduction.point)]
        if parts and not any(part.names or part.reductions for part in parts):
            yield tuple(map(ParameterValues().evaluate, reduction.point))


def outside_error(point: Point, domain: str) -> InputError:
    return InputError(f"the point {_format(point)} lies outside {domain}. Choose one inside.")


def _format(point: Point) -> str:
    return f"({', '.join(f'{x:g}' for x in point)})"


def _check_point(point: Point, case: Case, size: MeshSize) -> None:
    mesh = case.mesh
    if isinstance(mesh, Round) and math.dist(point, mesh.offset) > (1 + _SLACK) * mesh.radius:
        centre = _format(mesh.origin) if mesh.origin else "the origin"
        raise outside_error(point, f"the {mesh.shape} of radius {mesh.radius:g} about {centre}")
    for axis, x, (low, high) in zip("xyz", point, size.bounds, strict=False):
        if max(low - x, x - high) > _SLACK * (high - low):
            raise outside_error(point, f"the domain, where {axis} runs from {low:g} to {high:g}")


def _check_side(side: str, case: Case, size: MeshSize) -> None:
    if side not in (known := [ALL, *size.sides]):
        raise InputError(f"no side is named {excerpt(side)}. {suggest(side, known)}")
    periodic = case.boundary.periodic_axes
    if side == ALL and len(periodic) == size.dimension and not isinstance(case.mesh, MeshFile):
        raise InputError(
            f"every side is periodic, so '{ALL}' is empty. Name one, such as "
            f"{next(iter(box_sides(size.dimension)))}."
        )
