"""Checks that the formulas which vary over the mesh have allowed values throughout the run.

The places are those of the mesh. Interval arithmetic covers the range of u and the run's time, so
that a long run is refused before its first step.
"""

import math
import sys

import numpy as np

from cahnflow.config.parsing.formulas import coordinates, on_arrays
from cahnflow.config.parsing.intervals import Interval, enclose
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.margins import BOUNDS_MARGIN
from cahnflow.config.physics.terms import INSIDE, Term
from cahnflow.config.settings.case import Case
from cahnflow.core.errors import InputError
from cahnflow.core.geometry.places import format_point
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.sides import BoundaryRule, Mask, Sides, nodes_on

_HUGE = sys.float_info.max
_FINITE = Interval(-_HUGE, _HUGE)
_ROUND_OFF = 1e-12
_FEWEST_BOXES, _MOST_BOXES, _MOST_ENCLOSURES = 64, 1_000, 2_000_000


def check_coefficients(case: Case, domain: Domain) -> None:
    """Refuse a varying potential or mobility that is undefined, or a negative mobility."""
    if not case.model.varies_with("xyzt"):
        return
    equation, check = Equation.of(case), _Check(case, domain)
    points = np.vstack([domain.nodes("P", 1)[0], domain.nodes("DG", 0)[0]])
    if equation.potential.uses("xyzt"):
        check("model.potential", equation.potential, points, _FINITE, "")
    if equation.mobility and equation.mobility.uses("xyzt"):
        given = Term.of_user(case.model.mobility, equation.range, case.parameters)
        strength = (
            equation.diffusivity * case.model.peclet * equation.span**2 / equation.energy_unit
        )
        allowed = Interval(-_ROUND_OFF * strength, _HUGE)
        check("model.mobility", given, points, allowed, "a mobility may not be negative")


def check_walls(case: Case, domain: Domain, sides: Sides) -> None:
    """Refuse an angle beyond 0° to 180°, and a flux or a value that the model does not allow."""
    if not (sides.angles or sides.fluxes or sides.values):
        return
    equation, check = Equation.of(case), _Check(case, domain)
    for name, (mask, angle) in sides.angles.items():
        if isinstance(angle, str):
            points = BoundaryRule(domain, mask).points.reshape(-1, domain.dimension)
            allowed = Interval(-1e-9, 180 + 1e-9)
            rule = "an angle must lie between 0 and 180 degrees"
            check(f"boundary.contact_angle.{name}", Term(angle), points, allowed, rule)
    for name, mask in sides.fluxes.items():
        flux = Term.of_user(case.boundary.flux[name], equation.range, {})
        check(f"boundary.flux.{name}", flux, _vertices_on(domain, mask), _FINITE, "")
    for name, (mask, value) in sides.values.items():
        points = _vertices_on(domain, mask)
        check(f"boundary.value.{name}", Term(value), points, *_allowed_values(equation))


def _vertices_on(domain: Domain, mask: Mask) -> Floats:
    return domain.nodes("P", 1)[0][nodes_on(domain, mask, domain.space("P", 1))]


def _allowed_values(equation: Equation) -> tuple[Interval, str]:
    """Return the values at which a wall may hold u, and the rule in words."""
    (a, b), (lower, upper) = equation.range, equation.singular_ends
    margin = BOUNDS_MARGIN * equation.span if equation.degenerate else math.inf
    allowed = Interval(
        math.nextafter(a, b) if lower else max(a - margin, -_HUGE),
        math.nextafter(b, a) if upper else min(b + margin, _HUGE),
    )
    need = (
        "the logarithm needs it strictly inside"
        if lower or upper
        else "the degenerate mobility needs it within"
    )
    return allowed, f"{need} [{a:g}, {b:g}]"


class _Check:
    """The refusal of a term that leaves the allowed values on any rank. It is collective."""

    def __init__(self, case: Case, domain: Domain) -> None:
        self._range, self._comm = case.model.range, domain.comm
        self._box = {"u": INSIDE, "t": Interval(0.0, case.time.end)}

    def __call__(self, key: str, term: Term, points: Floats, allowed: Interval, rule: str) -> None:
        box = {name: values for name, values in self._box.items() if term.uses(name)}
        with np.errstate(all="ignore"):
            own = _find_outside(term, points if term.uses("xyz") else points[:1], box, allowed)
        for value, point, where in filter(None, self._comm.allgather(own)):
            if "u" in where:
                where["u"] = self._range[0] + where["u"] * (self._range[1] - self._range[0])
            place = [format_point(point)] * term.uses("xyz") + [
                f"{k} = {x:g}" for k, x in where.items()
            ]
            at = f" at {', '.join(place)}" * bool(place)
            problem = (
                f"it is {value:g}{at}, but {rule}"
                if math.isfinite(value)
                else f"it has no value{at}"
            )
            raise InputError(f"{key}: {problem}. Fix the formula.")


def _find_outside(
    term: Term, points: Floats, whole: dict[str, Interval], allowed: Interval
) -> tuple[float, Floats, dict[str, float]] | None:
    """Return a value that is not allowed, with its point and its u and t, by branch and bound."""
    boxes, work = [(whole, points, 0)], 0
    for box, left, depth in boxes:
        low, high = enclose(term.formula, dict(term.numbers) | coordinates(left) | box, on_arrays)
        left = left[
            np.broadcast_to(~np.logical_and(low >= allowed.low, high <= allowed.high), len(left))
        ]
        if not len(left):
            continue
        middle = {name: (low + high) / 2 for name, (low, high) in box.items()}
        ends = [middle | {"t": t} for t in box["t"]] if "t" in box and not depth else []
        for where in (*ends, middle):
            values = np.broadcast_to(
                term.derivative(0, on_arrays, **coordinates(left), **where), len(left)
            )
            if not (fine := (values >= allowed.low) & (values <= allowed.high)).all():
                return float(values[fine.argmin()]), left[fine.argmin()], where
        work += len(left)
        if box and len(boxes) < (_MOST_BOXES if work < _MOST_ENCLOSURES else _FEWEST_BOXES):
            name = [*box][depth % len(box)]
            halves = Interval(box[name].low, middle[name]), Interval(middle[name], box[name].high)
            boxes += [(box | {name: half}, left, depth + 1) for half in halves]
    return None
