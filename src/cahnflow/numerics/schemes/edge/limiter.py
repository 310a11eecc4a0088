"""Zalesak's limiter, which admits as much of each flux as keeps every vertex within the bounds.

Let P⁻_i and P⁺_i be the sums of the masses m that would leave and enter vertex i, over D_i. Then

    R⁻_i = min(1, (u_i - lower) / P⁻_i)        R⁺_i = min(1, (upper - u_i) / P⁺_i)

and a mass m_ij > 0 is moved from i to j with the correction factor min(R⁻_i, R⁺_j).
"""

from cahnflow.config.physics.equation import Equation
from cahnflow.core.geometry.simplices import Floats, Indices
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.schemes.edge.graph import Graph

_PASSES = 2  # the second uses the room that the first has made
_MOST_PASSES = 16


def bounds_for(u: Floats, equation: Equation, domain: Domain) -> tuple[float, float]:
    """Return the global bounds that the equation keeps. Local ones would flatten smooth peaks."""
    lower, upper = equation.limits if equation.diffusivity else (0.0, 1.0)
    if equation.rates or not equation.diffusivity or any(equation.singular_ends):
        least, greatest = -domain.largest(-u), domain.largest(u)
        # u may be outside already; but a barrier is never reached.
        lower = least / 2 if equation.singular_ends[0] else min(lower, least)
        upper = (1 + greatest) / 2 if equation.singular_ends[1] else max(upper, greatest)
    return lower, upper


class Limiter:
    """Zalesak's limiter on one graph, with its work vectors."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._ratios, self._loss = graph, graph.vector(2), graph.vector()

    def move(
        self,
        u: Floats,
        masses: Floats,
        lower: float,
        upper: float,
        *,
        free: Indices | None = None,
        persist: bool = False,
    ) -> None:
        """Move `masses` from i to j as far as they fit, and leave in them what does not.

        The `free` vertices have no bounds. With `persist` there are more passes, as is needed for
        large masses that mostly cancel at each vertex.
        """
        graph = self._graph
        for _ in range(_MOST_PASSES if persist else _PASSES):
            _sum_masses(graph.ends, masses, self._ratios.array)
            _nodal_ratios(u, lower, upper, ratios := graph.solve_mass(self._ratios))
            if free is not None:
                ratios.reshape(-1, 2)[free] = 1
            _move_limited(graph.ends, ratios, masses, self._loss.array)
            u -= graph.solve_mass(self._loss)
            if persist and not graph.domain.largest(abs(masses)):
                return


@kernel
def _sum_masses(ends: Indices, masses: Floats, out: Floats) -> None:
    """Write for each vertex the sum of the masses that would leave it, and that would enter."""
    out[:] = 0
    for e in range(len(ends)):
        forward, backward = max(masses[e], 0.0), max(-masses[e], 0.0)
        out[2 * ends[e, 0]] += forward
        out[2 * ends[e, 0] + 1] += backward
        out[2 * ends[e, 1]] += backward
        out[2 * ends[e, 1] + 1] += forward


@kernel
def _nodal_ratios(u: Floats, lower: float, upper: float, sums: Floats) -> None:
    """Replace the sums P⁻ and P⁺ by the ratios R⁻ and R⁺."""
    for i in range(len(u)):
        available, room = max(u[i] - lower, 0.0), max(upper - u[i], 0.0)
        sums[2 * i] = available / sums[2 * i] if sums[2 * i] > available else 1.0
        sums[2 * i + 1] = room / sums[2 * i + 1] if sums[2 * i + 1] > room else 1.0


@kernel
def _move_limited(ends: Indices, ratios: Floats, masses: Floats, loss: Floats) -> None:
    loss[:] = 0
    for e in range(len(ends)):
        i, j = ends[e, 0], ends[e, 1]
        forward = max(masses[e], 0.0) * min(ratios[2 * i], ratios[2 * j + 1])
        taken = forward + min(masses[e], 0.0) * min(ratios[2 * j], ratios[2 * i + 1])
        masses[e] -= taken
        loss[i] += taken
        loss[j] -= taken
