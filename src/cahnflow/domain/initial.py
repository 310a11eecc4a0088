"""The field from which a run starts."""

import math

import numpy as np

from cahnflow.domain.distributed import Domain
from cahnflow.domain.sampling import sample_file, sample_formula
from cahnflow.geometry.simplices import Floats, lagrange_nodes
from cahnflow.settings.case import Circles, InitialFormula, InitialSettings, Model, Noise


def initial_values(settings: InitialSettings, model: Model, domain: Domain, degree: int) -> Floats:
    """u at the nodes of each cell; at the centroid, for degree 0."""

    def function(points: Floats) -> Floats:
        if isinstance(settings, Circles):
            return _circles(settings, model.epsilon, points)
        if isinstance(settings, InitialFormula):
            return sample_formula("initial.value", settings.value, points)
        assert not isinstance(settings, Noise)
        return sample_file("initial", settings, points, domain.h, smooth=degree > 0)

    if isinstance(settings, Noise):
        values = _noise(settings, domain, degree)
    else:
        values = domain.interpolate(function, degree)
    model.check_start(-domain.largest(-values), domain.largest(values))
    return values


def _circles(circles: Circles, epsilon: float, points: Floats) -> Floats:
    distances = (np.linalg.norm(points - centre, axis=1) for centre in circles.centres)
    width = math.sqrt(2) * epsilon
    return np.asarray(sum((1 + np.tanh((circles.radius - d) / width)) / 2 for d in distances))


def _noise(noise: Noise, domain: Domain, degree: int) -> Floats:
    """One draw for each cell or vertex of the mesh file, whatever the number of ranks."""
    draw = np.random.default_rng(noise.seed).uniform
    if degree == 0:
        return draw(noise.low, noise.high, domain.cell_count)[domain.cell_numbers, None]
    at_vertices = draw(noise.low, noise.high, domain.vertex_count)[domain.vertex_numbers]
    return at_vertices[domain.local.cells] @ lagrange_nodes(domain.dimension, degree).T
