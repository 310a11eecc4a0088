"""edge-upw's thermal noise: a random flux along each edge, which moves mass as any other does.

Fluctuation balances dissipation if the net flux into the vertices has the covariance 2 kT M K / Pe,
for the stiffness matrix K. Independent fluxes of variance -K_ij give that, unless a weight -K_ij is
negative. On such a mesh, each cell has a random vector instead, whose weak divergence is written as
fluxes along the cell's edges.
"""

import math

import numpy as np

from cahnflow.core.geometry.simplices import Floats, Indices, edges
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.schemes.edge.graph import Graph
from cahnflow.numerics.schemes.noise import LARGEST_RAMP, normal_pairs
from cahnflow.numerics.schemes.scheme import Scheme
from cahnflow.numerics.schemes.state import State

LEAST_MARGIN = 1e-100
"""A distance from a bound that only keeps the cut-off from dividing by zero."""
_LARGEST_KICK = 0.25  # of the distance from a bound. With more, steps begin to fail.


class EdgeNoise:
    """The random fluxes of one step, which implement `noise.ThermalNoise`.

    Where the model has bounds, a flux is cut off as its source runs empty or its sink fills up, by
    the factors that limit the mobility. They are 1 until u has gone half of the way to the bound.
    The amplitude is limited too, so that the cut-off is no stiffer than diffusion is.
    """

    def __init__(self, scheme: Scheme, graph: Graph) -> None:
        equation, self._scheme, self._graph = scheme.equation, scheme, graph
        assert equation.model.noise
        self._seed, self.ramp, self._start, self._dt = equation.model.noise.seed, 0.0, 0.0, 1.0
        local = scheme.localised(equation.mobility, graph.edges.midpoints)
        self._mobility = local.compiled() if local else None
        self.ends = math.isfinite(equation.limits[0]), math.isfinite(equation.limits[1])
        """Whether fluxes are cut off at the lower bound, and at the upper."""
        weights = graph.edges.weights * graph.carries_flux()
        self.by_cells = graph.domain.largest(-weights) > 0
        """Whether the cells draw the noise, so that an edge of no weight may carry some too."""
        self._unit = _CellFluxes(graph) if self.by_cells else _EdgeFluxes(graph, weights)
        self.rates = np.zeros((2, len(weights)))
        """The mean and the slope of the mass that each edge carries from i to j by time."""
        self.means = np.full(len(weights), 0.5)
        """The mean of u on each edge at the start of the step."""
        self._terms = np.zeros((len(weights), 3))
        self._sizes, self.withheld = abs(weights), 0.0
        diagonal = graph.sum_at_vertices(graph.ends, weights)
        # For the stiffer end of each edge: K_ii / D_i, and the change in u by noise of size 1.
        self._laplacians, self._responses = (
            (x * graph.inverse_volumes)[graph.ends].max(axis=1)
            for x in (diagonal, np.sqrt(diagonal))
        )

    def draw(self, old: State, t: float, dt: float) -> None:
        equation, self._start, self._dt = self._scheme.equation, t - dt, dt
        u, ends = old.array[0::2], self._graph.ends
        self.means[:] = mean = (u[ends[:, 0]] + u[ends[:, 1]]) / 2
        self._scheme.clock[0] = t - dt / 2
        mobility = self._mobility(mean) if self._mobility else np.ones_like(mean)
        if equation.degenerate:
            named = mobility if self._mobility else mean * (1 - mean)
            mobility = np.where((mean > 0) & (mean < 1), named, 0)
        amplitudes = equation.noise_strength * np.sqrt(mobility / dt)
        if any(self.ends):
            amplitudes = self._limited(amplitudes, self._largest_amplitudes(u, mobility, dt))
        np.multiply(amplitudes, self._unit(self._seed, t, dt), out=self.rates)

    def _limited(self, wanted: Floats, largest: Floats) -> Floats:
        amplitudes = np.minimum(wanted, largest)
        variances = [float(self._sizes @ (x * x)) for x in (amplitudes, wanted)]
        admitted, whole = self._graph.domain.combine(variances, [])
        self.withheld = 1 - admitted / whole if whole else 0.0
        return amplitudes

    def _largest_amplitudes(self, u: Floats, mobility: Floats, dt: float) -> Floats:
        """Return the amplitudes at which a step moves u by a quarter of its distance from a bound.

        Diffusion takes back most of what a long step's noise brings to a vertex.
        """
        equation, (lower, upper) = self._scheme.equation, self.ends
        room = np.minimum(self.means if lower else np.inf, 1 - self.means if upper else np.inf)
        curvatures, ends = self._scheme.potential.second_derivative(u), self._graph.ends
        curvature = np.fmax(np.minimum(curvatures[ends[:, 0]], curvatures[ends[:, 1]]), 0)
        rates = mobility * self._laplacians * (equation.kappa * self._laplacians + curvature)
        damping = 1 + dt * equation.diffusivity * rates
        return np.asarray(_LARGEST_KICK * room.clip(0) * damping / (dt * self._responses))

    def terms(self, x: Floats, duration: float) -> Floats:
        """Return the mass moved at the scheme's time, and its derivatives by u_i and u_j."""
        along = self.ramp * (2 * (self._scheme.clock[0] - self._start) / self._dt - 1)
        factors = duration, duration * along
        _cut_fluxes(x, self._graph.ends, self.rates, *factors, self.means, *self.ends, self._terms)
        return self._terms

    def add_to_residual(self, x: Floats, duration: float, out: Floats) -> None:
        _add_net_outflow(self._graph.ends, self.terms(x, duration), out)

    def stiffness(self) -> float:
        """Return a bound on the rate at which the cut-off acts on u. The call is collective."""
        if not any(self.ends):
            return 0.0
        margins = np.maximum(np.minimum(self.means, 1 - self.means) / 2, LEAST_MARGIN)
        slopes = (abs(self.rates[0]) + LARGEST_RAMP * abs(self.rates[1])) / margins
        graph = self._graph
        return graph.domain.largest(
            graph.sum_at_vertices(graph.ends, slopes) * graph.inverse_volumes
        )


class _EdgeFluxes:
    """Independent fluxes [2, edge], whose variances are the edges' weights."""

    def __init__(self, graph: Graph, weights: Floats) -> None:
        first, second = graph.file_numbers().astype(np.uint64)[graph.ends.T]
        (self._carrying,) = np.nonzero(weights)
        self._names = (first << np.uint64(32) | second)[self._carrying]
        self._roots, self._fluxes = np.sqrt(weights[self._carrying]), np.zeros((2, len(weights)))

    def __call__(self, seed: int, t: float, dt: float) -> Floats:
        self._fluxes[:, self._carrying] = self._roots * normal_pairs(seed, t, dt, self._names)
        return self._fluxes


class _CellFluxes:
    """The fluxes [2, edge] of a random vector W in each cell, with the variance 1 over its volume.

    In each cell, the flux from i to j is -K_ij W·(x_i - x_j). Those of a vertex sum to ∫ W·∇ψ_i.
    """

    def __init__(self, graph: Graph) -> None:
        domain, self._edges = graph.domain, graph.edges
        mesh, own, (i, j) = domain.local, slice(domain.owned), np.array(edges(domain.dimension)).T
        gradients, corners = mesh.hat_gradients[own], mesh.corners()[own]
        couplings = -np.einsum(
            "cex,cex,c->ce", gradients[:, i], gradients[:, j], np.sqrt(mesh.volumes[own])
        )
        self._weights = couplings[:, :, None] * (corners[:, i] - corners[:, j])
        names = 3 * domain.cell_numbers[own, None].astype(np.int64) + np.arange(domain.dimension)
        self._names = names.ravel().astype(np.uint64)

    def __call__(self, seed: int, t: float, dt: float) -> Floats:
        pairs = normal_pairs(seed, t, dt, self._names)
        return np.array(
            [self._edges.directed_integrals(_add_cell_fluxes, self._weights, w) for w in pairs]
        )


@kernel
def _add_cell_fluxes(
    of_cells: Indices, backward: np.ndarray, sums: Floats, weights: Floats, vectors: Floats
) -> None:
    cells, count, dimension = weights.shape
    for c in range(cells):
        for e in range(count):
            flux = 0.0
            for x in range(dimension):
                flux += weights[c, e, x] * vectors[dimension * c + x]
            sums[of_cells[c, e]] += -flux if backward[c, e] else flux


@kernel
def _cut_off(distance: float, at_start: float, applies: bool) -> tuple[float, float]:
    """Return the factor and its derivative at a distance from a bound, given the first one."""
    margin = max(at_start / 2, LEAST_MARGIN)
    if not applies or distance >= margin:
        return 1.0, 0.0
    return (distance / margin, 1 / margin) if distance >= 0 else (0.0, 0.0)


@kernel
def _cut_fluxes(
    x: Floats,
    ends: Indices,
    rates: Floats,
    of_mean: float,
    of_slope: float,
    means: Floats,
    lower: bool,
    upper: bool,
    out: Floats,
) -> None:
    for e in range(len(ends)):
        mass = of_mean * rates[0, e] + of_slope * rates[1, e]
        source = 0 if mass > 0 else 1
        supply, by_source = _cut_off(x[2 * ends[e, source]], means[e], lower)
        room, by_room = _cut_off(1 - x[2 * ends[e, 1 - source]], 1 - means[e], upper)
        out[e, 0] = mass * supply * room
        out[e, 1 + source], out[e, 2 - source] = mass * by_source * room, -mass * supply * by_room


@kernel
def _add_net_outflow(ends: Indices, terms: Floats, out: Floats) -> None:
    for e in range(len(ends)):
        out[2 * ends[e, 0]] += terms[e, 0]
        out[2 * ends[e, 1]] -= terms[e, 0]
