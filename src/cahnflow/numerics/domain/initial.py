"""The initial condition of a run."""

import logging
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cahnflow.config.parsing.formulas import coordinates
from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.local_phases import distinct_places, local_phases
from cahnflow.config.physics.margins import BOUNDS_MARGIN
from cahnflow.config.settings.initial import Circles, InitialFormula, InitialSettings, RandomStart
from cahnflow.core.errors import InputError
from cahnflow.core.geometry.places import format_point
from cahnflow.core.geometry.simplices import Floats, Indices, lagrange_nodes
from cahnflow.io.importers.arrays import PICTURES
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.sampling import file_sampler, sample_formula

log = logging.getLogger(__name__)

_DRAWS_AT_ONCE = 2**17


def initial_values(
    settings: InitialSettings, equation: Equation, domain: Domain, degree: int
) -> Floats:
    """Return the initial u [cell, node], checked and scaled so that its range is [0, 1]."""
    values = given_values(settings, equation, domain, degree)
    if moved := equation.check_start(-domain.largest(-values), domain.largest(values)):
        log.info("The start is up to %.1e outside its range, and is moved onto the bound.", moved)
        values = values.clip(*equation.range)
    return (values - equation.low) / equation.span


def given_values(
    settings: InitialSettings, equation: Equation, domain: Domain, degree: int
) -> Floats:
    """Return the initial u [cell, node], unchecked and in the user's units."""
    if isinstance(settings, RandomStart):
        return _random_start(settings, domain, degree)

    def function(points: Floats) -> Floats:
        if isinstance(settings, Circles):
            return equation.low + equation.span * circle_profiles(
                settings, equation, points, domain
            )
        if isinstance(settings, InitialFormula):
            return sample_formula("initial.value", settings.value, points)
        sample = file_sampler("initial", settings, domain.bounds, domain.h, smooth=degree > 0)
        in_shares = Path(settings.file).suffix.lower() in PICTURES
        return equation.low + equation.span * sample(points) if in_shares else sample(points)

    return domain.interpolate(function, degree)


def circle_profiles(circles: Circles, equation: Equation, points: Floats, domain: Domain) -> Floats:
    """Return the sum of the circles' profiles at the points, as a share of the range.

    They rise from one end of the range to the other or, under a logarithm, between the two phases.
    """

    def distance(centre: tuple[float, ...]) -> Floats:
        offsets = points - centre
        for axis, (low, high) in domain.periods.items():  # to the nearest image
            offsets[:, axis] -= (high - low) * np.round(offsets[:, axis] / (high - low))
        return np.asarray(np.linalg.norm(offsets, axis=1))

    width = math.sqrt(2) * equation.epsilon
    drops = zip(circles.centres, circles.radii, strict=True)
    shares = np.asarray(sum((1 + np.tanh((r - distance(c)) / width)) / 2 for c, r in drops))
    if not any(equation.singular_ends):
        return shares
    lower, upper = _first_phases(equation, points, domain)
    return np.asarray(lower + (upper - lower) * shares)


def _first_phases(equation: Equation, points: Floats, domain: Domain) -> Floats:
    """Return the two phases [end, point] at the start, or refuse circles where there is one."""
    places, rows = distinct_places(equation.potential, coordinates(points), len(points))
    found = local_phases(equation.potential, equation.singular_ends, places | {"t": 0.0})[:, rows]
    single = points[np.isnan(found[0])][:1]
    for point in np.concatenate(domain.comm.allgather(single)):
        raise InputError(
            "initial.kind: under a logarithm, circles lie between the two phases, but at the "
            f"start model.potential has only one at {format_point(point)}. Write the start as a "
            "formula, with kind: expression."
        )
    return found


def room_for_noise(u: Floats, equation: Equation, domain: Domain) -> Floats:
    """Return how far each scaled value may be perturbed either way. The call is collective.

    That is its distance from the ends that the start keeps, or half of it for a logarithm.
    """
    room = np.full_like(u, np.inf)
    for distances, is_singular in zip((u, 1 - u), equation.singular_ends, strict=True):
        if domain.largest(-distances) <= BOUNDS_MARGIN:
            room = np.minimum(room, distances.clip(0) / (2 if is_singular else 1))
    return room


def perturbation(seed: int, domain: Domain, degree: int) -> Floats:
    """Return the values [cell, node] between -1 and 1 from which `initial.noise` is made."""
    generator = np.random.default_rng([seed, 1])  # independent of a random start with that seed
    return _random_field(partial(generator.uniform, -1, 1), domain, degree)


def _random_start(start: RandomStart, domain: Domain, degree: int) -> Floats:
    generator = np.random.default_rng(start.seed)
    if start.mean is not None and start.deviation:
        return _random_field(partial(generator.normal, start.mean, start.deviation), domain, degree)
    return _random_field(partial(generator.uniform, start.low, start.high), domain, degree)


def _random_field(draw: Callable[[int], Any], domain: Domain, degree: int) -> Floats:
    """Return one random value for each cell or vertex, independent of the number of ranks."""

    def among(count: int, wanted: Indices) -> Floats:
        values = np.empty(len(wanted))
        for first in range(0, count, _DRAWS_AT_ONCE):
            drawn, now = draw(_DRAWS_AT_ONCE), (first <= wanted) & (wanted < first + _DRAWS_AT_ONCE)
            values[now] = drawn[wanted[now] - first]
        return values

    if degree == 0:
        return among(domain.cell_count, domain.cell_numbers)[:, None]
    at_vertices = among(domain.vertex_count, domain.vertex_numbers)
    return at_vertices[domain.local.cells] @ lagrange_nodes(domain.dimension, degree).T
