"""The Schur complement of edge-upw's Jacobian: a matrix-free operator on u alone.

The block of mu is the diagonal lumped mass matrix D, so mu is eliminated exactly:

    S = J_uu + J_umu (F'' + kappa D⁻¹ K)
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cahnflow.core.geometry.simplices import Floats, Indices
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.schemes.edge.graph import Graph, add_differences


class Derivatives(NamedTuple):
    """The derivatives from which edge-upw's Jacobian is made."""

    of_fluxes: Floats
    """The derivatives [edge, 3] of each flux by u_i, by u_j and by mu_i - mu_j."""
    u_diagonal: Floats
    """The derivative by u of the local terms in each owned vertex's equation for u."""
    mu_diagonal: Floats
    """The derivative by u of the local terms in each owned vertex's mu, times D."""


class CondensedStep:
    """The operator S, which implements `implicit.Condensed`. Its `held` rows are those of D."""

    def __init__(
        self,
        graph: Graph,
        kappa: float,
        differentiate: Callable[[Floats], Derivatives],
        held: Indices,
    ) -> None:
        self._graph, self._differentiate, self._held = graph, differentiate, held
        self._couplings = kappa * graph.edges.weights
        self._u, self._mu, self._change = (graph.vector() for _ in range(3))
        self._volumes = graph.volumes[: len(self._u.owned)]
        self._stiffness = graph.sum_at_vertices(graph.ends, self._couplings)

    def linearise(self, x: Floats) -> Floats:
        graph, diagonal = self._graph, self._change
        self._partials, self._u_diagonal, self._mu_diagonal = self._differentiate(x)
        _diagonal(
            graph.ends,
            self._partials,
            self._couplings,
            self._stiffness,
            graph.inverse_volumes,
            diagonal.array,
        )
        diagonal.add_ghosts_to_owners()
        found = np.maximum(self._volumes, self._u_diagonal) + diagonal.owned
        found[self._held] = self._volumes[self._held]
        return np.asarray(found)

    def multiply(self, u: Floats, out: Floats) -> None:
        self._eliminate_mu(u)
        self._flux_change(out)

    def reduce(self, residual: Floats, out: Floats) -> None:
        self._u.array[:] = 0
        np.divide(residual[1::2], self._volumes, out=self._mu.owned)
        self._mu.update_ghosts()
        self._flux_change(out)
        np.subtract(residual[0::2], out, out=out)

    def expand(self, u: Floats, residual: Floats, out: Floats) -> None:
        self._eliminate_mu(u)
        out[0::2] = u
        out[1::2] = self._mu.owned + residual[1::2] / self._volumes

    def _eliminate_mu(self, u: Floats) -> None:
        """Keep this change in u, and the change in mu that it causes."""
        self._u.owned[:] = u
        self._u.update_ghosts()
        _potential(
            self._graph.ends, self._couplings, self._mu_diagonal, self._u.array, self._mu.array
        )
        self._graph.solve_mass(self._mu)

    def _flux_change(self, out: Floats) -> None:
        _mass_change(
            self._graph.ends,
            self._partials,
            self._u_diagonal,
            self._u.array,
            self._mu.array,
            self._change.array,
        )
        self._change.add_ghosts_to_owners()
        out[:] = self._change.owned
        if len(held := self._held):
            out[held] = self._volumes[held] * self._u.array[held]


@kernel
def _diagonal(
    ends: Indices,
    partials: Floats,
    couplings: Floats,
    stiffness: Floats,
    inverses: Floats,
    out: Floats,
) -> None:
    """Write the fluxes' part of S's diagonal, without F'' and other terms that may be negative."""
    out[:] = 0
    for e in range(len(ends)):
        i, j = ends[e, 0], ends[e, 1]
        by_i = stiffness[i] * inverses[i] + couplings[e] * inverses[j]
        by_j = stiffness[j] * inverses[j] + couplings[e] * inverses[i]
        out[i] += max(partials[e, 0] + partials[e, 2] * by_i, 0.0)
        out[j] += max(partials[e, 2] * by_j - partials[e, 1], 0.0)


@kernel
def _potential(
    ends: Indices, couplings: Floats, mu_diagonal: Floats, u: Floats, out: Floats
) -> None:
    out[len(mu_diagonal) :] = 0
    for i in range(len(mu_diagonal)):
        out[i] = mu_diagonal[i] * u[i]
    add_differences(ends, couplings, u, out)


@kernel
def _mass_change(
    ends: Indices, partials: Floats, u_diagonal: Floats, u: Floats, mu: Floats, out: Floats
) -> None:
    out[len(u_diagonal) :] = 0
    for i in range(len(u_diagonal)):
        out[i] = u_diagonal[i] * u[i]
    for e in range(len(ends)):
        i, j = ends[e, 0], ends[e, 1]
        flux = partials[e, 0] * u[i] + partials[e, 1] * u[j] + partials[e, 2] * (mu[i] - mu[j])
        out[i] += flux
        out[j] -= flux
