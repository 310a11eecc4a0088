"""Initial and boundary values are checked for errors, and for signs that they are unintended."""

from collections.abc import Iterator

import numpy as np

from cahnflow.config.parsing.formulas import names_in
from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.files import FieldFile
from cahnflow.config.settings.initial import Circles, InitialFormula
from cahnflow.core.errors import NOTE, Notice
from cahnflow.core.geometry.locate import Locator
from cahnflow.core.geometry.places import format_point
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.formula_checks import check_coefficients, check_walls
from cahnflow.numerics.domain.initial import circle_profiles, given_values, room_for_noise
from cahnflow.numerics.domain.sides import BoundaryRule, Sides, inflow_values
from cahnflow.planning.input_checks.coarse_meshes import CoarseMesh
from cahnflow.planning.input_checks.field_file_warnings import warnings_about_file

_EMPTY = 1e-6  # of the range
_OVERLAP = 0.01  # of the range, above it
_TOUCHING = 0.999  # of the sum of two radii, between centres that are typed to a few digits


def check_start(case: Case, coarse_mesh: CoarseMesh, _quick: bool) -> Iterator[Notice]:
    """Refuse invalid initial or inflow values, and yield warnings about the initial condition."""
    equation, domain = Equation.of(case), coarse_mesh.domain
    start = case.initial
    values = given_values(start, equation, domain, case.scheme.degree_of_u)
    low, high = float(values.min()), float(values.max())
    if moved := equation.check_start(low, high):
        text = f"the start is up to {moved:.1e} outside its range, and is moved onto the bound."
        yield Notice(NOTE, moved, text)
    if equation.range == (0, 1) and low >= -1.1 and high <= 1.1 and low < -min(0.2, abs(high) / 2):
        yield Notice(
            "range",
            -low,
            f"the start ranges from {low:.3g} to {high:.3g}, as if the phases were -1 and 1, but "
            "the model's are 0 and 1. Set model.range: [-1, 1], or rescale the start.",
        )
    if isinstance(start, FieldFile):
        yield from warnings_about_file("initial", start, domain.bounds)
    elif isinstance(start, Circles):
        yield from _overlap_warnings(start, equation, domain, high)
    if (
        start.noise
        and not room_for_noise((values - equation.low) / equation.span, equation, domain).any()
    ):
        text = "the start lies on the ends of its range, so initial.noise has no room to perturb it"
        yield Notice("no noise", 0, f"{text}. Start inside the range.")
    check_coefficients(case, domain)
    if not coarse_mesh.whole:
        return
    if case.boundary.named_sides:
        check_walls(case, domain, sides := Sides(case, domain))
        for name, (facets, formula) in sides.inflows.items():
            inflow_values(name, formula, BoundaryRule(domain, facets).points, 0.0, equation, domain)
    if isinstance(start, Circles):
        yield from _outside_warnings(start, domain)
    elif isinstance(start, InitialFormula) and names_in(start.value):
        distance = min(high - equation.range[0], equation.range[1] - low)
        pure = distance < _EMPTY * equation.span > high - low
        if pure and not (
            equation.source or case.boundary.inflow or case.boundary.has_permeable_walls
        ):
            text = f"the start is {low:.3g} everywhere, so its pattern lies outside the mesh"
            yield Notice("outside", 0, f"{text} or between its nodes. Fix initial.value.")


def _overlap_warnings(
    circles: Circles, equation: Equation, domain: Domain, high: float
) -> Iterator[Notice]:
    """Yield a warning if circles overlap, judged between their centres as well as at the nodes."""
    centres, radii, between = np.array(circles.centres), np.array(circles.radii), []
    for index, centre in enumerate(centres[:-1]):
        offsets = centres[index + 1 :] - centre
        for axis, ends in domain.periods.items():
            offsets[:, axis] -= np.ptp(ends) * np.round(offsets[:, axis] / np.ptp(ends))
        reaches = radii[index] + radii[index + 1 :]
        if (gaps := np.linalg.norm(offsets, axis=1) / reaches).min() < _TOUCHING:
            nearest = gaps.argmin()
            between.append(centre + offsets[nearest] * radii[index] / reaches[nearest])
    if not between:
        return
    points = np.array(between)
    for axis, (low, upper) in domain.periods.items():
        points[:, axis] = low + (points[:, axis] - low) % (upper - low)
    points = points.clip(*domain.bounds)
    shares = circle_profiles(circles, equation, points, domain)
    peak = max(high, equation.low + equation.span * float(shares.max()))
    if (excess := (peak - equation.range[1]) / equation.span) > _OVERLAP:
        yield Notice(
            "overlap",
            excess,
            f"the circles overlap, as near {format_point(points[shares.argmax()])}, and their "
            f"profiles are added, so u reaches {peak:.3g}, above its range. Move initial.centres "
            "apart, lower initial.radius, or write their union as a formula.",
        )


def _outside_warnings(circles: Circles, domain: Domain) -> Iterator[Notice]:
    centres, points = np.array(circles.centres), domain.local.points
    for axis, (low, high) in domain.periods.items():
        centres[:, axis] = low + (centres[:, axis] - low) % (high - low)
    for given, centre, radius in zip(circles.centres, centres, circles.radii, strict=True):
        gap = np.linalg.norm(points - centre, axis=1).min()
        if radius < gap < radius + domain.h:
            locator = domain.shared("locator", lambda: Locator(domain.local))
            gap = min(gap, locator.nearest(centre[None])[2][0])
        if gap > radius:
            yield Notice(
                "outside",
                float(gap),
                f"the drop at {format_point(np.array(given))} lies wholly outside the mesh, which "
                f"is within {' to '.join(map(format_point, domain.bounds))}. Fix initial.centres.",
            )
            return
