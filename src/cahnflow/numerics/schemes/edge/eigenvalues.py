"""The largest eigenvalue of D⁻¹K, by Lanczos's method.

Gershgorin's bound is a third too large on a good mesh, and the stages of a step grow with it.
"""

import math

import numpy as np

from cahnflow.numerics.schemes.edge.graph import Graph

_ITERATIONS = 48
_SAFETY = 1.01  # Lanczos's method converges from below, here to a few parts in a thousand


def largest_eigenvalue(graph: Graph, *, positive: bool = False) -> float:
    """Return a bound on the eigenvalues. With `positive`, edges of negative weight are left out.

    A mobility that varies can switch off just those edges, which makes the eigenvalue larger.
    """
    weights = graph.edges.weights
    positive = positive and graph.domain.largest(-weights) > 1e-9 * graph.domain.largest(weights)
    return graph.domain.shared(
        ("eigenvalue", positive), lambda: _lanczos(graph, weights.clip(0) if positive else weights)
    )


def _lanczos(graph: Graph, weights: np.ndarray) -> float:
    total, image = graph.domain.total, graph.vector()
    volumes = graph.volumes[: len(image.owned)]

    def inner(a: np.ndarray, b: np.ndarray) -> float:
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
