"""A bound on the spectral radius of edge-upw without its transport, for its explicit steps.

The largest eigenvalue of D⁻¹K comes from Lanczos's method. Gershgorin's bound is a third too large
on a good mesh, and the stages of a step would grow with it.
"""

import math
from functools import partial, reduce

import numpy as np

from cahnflow.config.physics import stiffness
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.schemes.coefficients import coefficient_bounds
from cahnflow.numerics.schemes.edge.graph import Graph
from cahnflow.numerics.schemes.edge.noise import EdgeNoise
from cahnflow.numerics.schemes.edge.stage_walls import energies_within
from cahnflow.numerics.schemes.scheme import Scheme
from cahnflow.numerics.schemes.source_decay import source_decay

_ITERATIONS = 48
_SAFETY = 1.01  # Lanczos's method converges from below, here to a few parts in a thousand


class SpectralRadius:
    """The bound for one scheme, with its walls, its source and its noise. Calls are collective."""

    def __init__(self, scheme: Scheme, graph: Graph, noise: EdgeNoise | None) -> None:
        self._scheme, self._graph, self._noise = scheme, graph, noise
        domain, varies = scheme.domain, not scheme.equation.has_constant_mobility
        self._eigenvalues = largest_eigenvalue(graph), largest_eigenvalue(graph, positive=varies)
        self._mobility = scheme.localised(scheme.equation.mobility, graph.edges.midpoints)
        self._steady_walls = (
            None if scheme.walls and scheme.walls.is_unsteady else self._of_walls(0, 0)
        )
        shares = [(scheme.source, 1.0)] + [
            (flux.rate, domain.largest(flux.areas * graph.inverse_volumes[flux.nodes]))
            for flux in scheme.wall_fluxes
        ]
        self._decays = [(decay, x) for rate, x in shares if (decay := source_decay(rate, domain))]

    def near(self, u: Floats, t: float, dt: float) -> float:
        """Return the bound for the step that ends at `t`, over the range and these values of u."""
        scheme, (lower, upper) = self._scheme, self._scheme.kept_ends
        below, above = beyond_range(u, scheme.domain)
        excesses = None if lower else below, None if upper else above
        radius = self._noise.stiffness() if self._noise else 0.0
        if (equation := scheme.equation).diffusivity:
            terms = coefficient_bounds(scheme.potential.local, self._mobility, t, dt, scheme.domain)
            largest = stiffness.largest_coefficients(equation, terms, excesses)
            walls = self._of_walls(t, dt) if self._steady_walls is None else self._steady_walls
            radius += stiffness.spectral_radius(equation, self._eigenvalues, largest, walls)
        for decay, share in self._decays:
            radius += share * stiffness.maximum(partial(decay.over, t=t, dt=dt), excesses)
        return radius

    def _of_walls(self, t: float, dt: float) -> float:
        """Return the most that wetting walls add to F'' in a step."""
        if not (walls := self._scheme.walls):
            return 0.0
        largest = reduce(np.maximum, (one.stiffness for one in energies_within(walls, t, dt)))
        if walls.is_unsteady:
            largest = math.sqrt(3) * largest  # the line through the two may reach that
        return max(
            self._scheme.domain.largest(largest * self._graph.inverse_volumes[walls.nodes]), 0
        )


def beyond_range(u: Floats, domain: Domain) -> list[float]:
    """Return how far u lies below 0 and how far above 1, on any rank."""
    return domain.combine([], [-u.min(initial=0), u.max(initial=1) - 1])


def largest_eigenvalue(graph: Graph, *, positive: bool = False) -> float:
    """Return a bound on the eigenvalues. With `positive`, edges of negative weight are left out.

    A mobility that varies can switch off just those edges, which makes the eigenvalue larger.
    """
    weights = graph.edges.weights
    positive = positive and graph.domain.largest(-weights) > 1e-9 * graph.domain.largest(weights)
    return graph.domain.shared(
        ("eigenvalue", positive), lambda: _lanczos(graph, weights.clip(0) if positive else weights)
    )


def _lanczos(graph: Graph, weights: Floats) -> float:
    total, image = graph.domain.total, graph.vector()
    volumes = graph.volumes[: len(image.owned)]

    def inner(a: Floats, b: Floats) -> float:
        return total(np.dot(volumes * a[: len(volumes)], b[: len(volumes)]))

    # The start is noise that does not depend on the ranks, with equal weight at every vertex.
    noise = np.modf(np.sin(1.0 + graph.file_numbers()) * 1e4)[0] / np.sqrt(graph.volumes)
    vector, previous = noise / math.sqrt(inner(noise, noise)), 0 * noise
    diagonal, beside = [], [0.0]
    for _ in range(_ITERATIONS):
        following = graph.laplacian(weights, vector, image) - beside[-1] * previous
        diagonal.append(inner(following, vector))
        following -= diagonal[-1] * vector
        beside.append(math.sqrt(inner(following, following)))
        if beside[-1] <= 1e-6 * max(diagonal):  # a small mesh has no more directions
            break
        previous, vector = vector, following / beside[-1]
    return _SAFETY * float(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))[-1])
