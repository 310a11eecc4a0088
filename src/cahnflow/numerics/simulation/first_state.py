"""The first state of a run: the initial condition, the values that walls hold, and any noise."""

import numpy as np

from cahnflow.config.settings.initial import Start
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.domain.initial import perturbation, room_for_noise
from cahnflow.numerics.schemes.scheme import Scheme
from cahnflow.numerics.schemes.state import State


def set_first_state(state: State, values: Floats, start: Start, scheme: Scheme) -> None:
    """Set u from its values [cell, node], and refuse a source or a flux that has no value there."""
    state.array[scheme.layout.cells["u"]] = values
    u = state["u"]
    if held := scheme.dirichlet:
        u[held.nodes] = held.at(0.0)
    if start.noise:
        u += _noise(u, start, scheme)
    if held or start.noise:
        state.update_ghosts()
    if scheme.source:
        scheme.source.check_start(u, scheme.domain.comm)
    for flux in scheme.wall_fluxes:
        flux.rate.check_start(u[flux.nodes], scheme.domain.comm)


def _noise(u: Floats, start: Start, scheme: Scheme) -> Floats:
    """Return a perturbation without mass, whose amplitude shrinks to the room at each node."""
    equation, domain, draws = scheme.equation, scheme.domain, scheme.work
    draws.array[scheme.layout.cells["u"]] = perturbation(start.seed or 0, domain, scheme.u_degree)
    amplitudes = np.minimum(start.noise / equation.span, room_for_noise(u, equation, domain))
    if scheme.dirichlet:
        amplitudes[scheme.dirichlet.nodes] = 0
    weights = scheme.hat_integrals("u") * amplitudes
    mass, capacity = domain.combine([float(weights @ draws["u"]), float(weights.sum())], [])
    mean = mass / capacity if capacity else 0.0
    return np.asarray(amplitudes * (draws["u"] - mean) / (1 + abs(mean)))
