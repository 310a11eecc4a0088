"""The field from which a run starts."""

import math

import numpy as np

from cahnflow.domain.distributed import Domain
from cahnflow.domain.sampling import sample_file, sample_formula
from cahnflow.geometry.simplices import Floats, Indices, lagrange_nodes
from cahnflow.physics.law import Law
from cahnflow.settings.case import Circles, InitialFormula, InitialSettings, Noise

_DRAWS_AT_ONCE = 2**17


def initial_values(settings: InitialSettings, law: Law, domain: Domain, degree: int) -> Floats:
    """The share of the range at the nodes of each cell; at the centroid, for degree 0."""

    def function(points: Floats) -> Floats:
        if isinstance(settings, Circles):
            return law.low + law.span * _circles(settings, law.epsilon, points, domain)
        if isinstance(settings, InitialFormula):
            return sample_formula("initial.value", settings.value, points)
        assert not isinstance(settings, Noise)
        return sample_file("initial", settings, points, domain.h, smooth=degree > 0)

    if isinstance(settings, Noise):
        values = _noise(settings, domain, degree)
    else:
        values = domain.interpolate(function, degree)
    law.check_values("initial", "start", -domain.largest(-values), domain.largest(values))
    return (values - law.low) / law.span


def _circles(circles: Circles, epsilon: float, points: Floats, domain: Domain) -> Floats:
    def distance(centre: tuple[float, ...]) -> Floats:
        offsets = points - centre
        for axis, (low, high) in domain.periods.items():  # to the nearest image
            offsets[:, axis] -= (high - low) * np.round(offsets[:, axis] / (high - low))
        return np.asarray(np.linalg.norm(offsets, axis=1))

    width = math.sqrt(2) * epsilon
    profiles = ((1 + np.tanh((circles.radius - distance(c)) / width)) / 2 for c in circles.centres)
    return np.asarray(sum(profiles))


def _noise(noise: Noise, domain: Domain, degree: int) -> Floats:
    """One draw for each cell or vertex of the mesh file, whatever the number of ranks."""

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
