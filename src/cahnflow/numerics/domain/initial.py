"""The initial condition of a run."""

import logging
import math
from pathlib import Path

import numpy as np

from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.initial import Circles, InitialFormula, InitialSettings, Noise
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
    if isinstance(settings, Noise):
        return _noise(settings, domain, degree)

    def function(points: Floats) -> Floats:
        if isinstance(settings, Circles):
            return equation.low + equation.span * circle_profiles(
                settings, equation.epsilon, points, domain
            )
        if isinstance(settings, InitialFormula):
            return sample_formula("initial.value", settings.value, points)
        sample = file_sampler("initial", settings, domain.bounds, domain.h, smooth=degree > 0)
        in_shares = Path(settings.file).suffix.lower() in PICTURES
        return equation.low + equation.span * sample(points) if in_shares else sample(points)

    return domain.interpolate(function, degree)


def circle_profiles(circles: Circles, epsilon: float, points: Floats, domain: Domain) -> Floats:
    """Return the sum of the circles' profiles at the points, as a share of the range."""

    def distance(centre: tuple[float, ...]) -> Floats:
        offsets = points - centre
        for axis, (low, high) in domain.periods.items():  # to the nearest image
            offsets[:, axis] -= (high - low) * np.round(offsets[:, axis] / (high - low))
        return np.asarray(np.linalg.norm(offsets, axis=1))

    width = math.sqrt(2) * epsilon
    profiles = ((1 + np.tanh((circles.radius - distance(c)) / width)) / 2 for c in circles.centres)
    return np.asarray(sum(profiles))


def _noise(noise: Noise, domain: Domain, degree: int) -> Floats:
    """Return one random value for each cell or vertex, independent of the number of ranks."""

    def draw(count: int, wanted: Indices) -> Floats:
        generator, values = np.random.default_rng(noise.seed), np.empty(len(wanted))
        for first in range(0, count, _DRAWS_AT_ONCE):
            if noise.mean is not None and noise.deviation:
                drawn = generator.normal(noise.mean, noise.deviation, _DRAWS_AT_ONCE)
            else:
                drawn = generator.uniform(noise.low, noise.high, _DRAWS_AT_ONCE)
            among = (first <= wanted) & (wanted < first + _DRAWS_AT_ONCE)
            values[among] = drawn[wanted[among] - first]
        return values

    if degree == 0:
        return draw(domain.cell_count, domain.cell_numbers)[:, None]
    at_vertices = draw(domain.vertex_count, domain.vertex_numbers)
    return at_vertices[domain.local.cells] @ lagrange_nodes(domain.dimension, degree).T
