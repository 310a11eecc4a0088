"""The walls in edge-upw's explicit stages. They are few vertices, so they have no vector kernel."""

import math

import numpy as np

from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.schemes.edge.stage_source import due_to_rate, with_limits_at_ends
from cahnflow.numerics.schemes.edge.stencil import Stencil
from cahnflow.numerics.schemes.explicit import Stage, StageSum
from cahnflow.numerics.schemes.scheme import Scheme
from cahnflow.numerics.schemes.walls import WallEnergy, Walls

_GAUSS_POINTS = (1 - 1 / math.sqrt(3)) / 2, (1 + 1 / math.sqrt(3)) / 2


def energies_within(walls: Walls, t: float, dt: float) -> list[WallEnergy]:
    """Return the walls' energy at the Gauss points of a step, or just once if it is steady."""
    return [walls.at(t - (1 - share) * dt) for share in _GAUSS_POINTS[: 1 + walls.is_unsteady]]


class StageWetting:
    """The wall energy's part of mu. If it changes, the stages take it as linear in t."""

    def __init__(self, walls: Walls, stencil: Stencil) -> None:
        self._walls, self._places = walls, np.argsort(stencil.order)[walls.nodes]
        self._inverses = stencil.arrays["inverse_volumes"][self._places]

    def begin(self, t: float, dt: float) -> None:
        self._energies = energies_within(self._walls, t, dt)

    def add(self, stage: Stage, u: Floats, mu: Floats) -> None:
        at_walls = u[self._places]
        terms, *later = (energy.first_derivatives(at_walls) for energy in self._energies)
        if later:
            first, second = _GAUSS_POINTS
            terms += (stage.time - first) / (second - first) * (later[0] - terms)
        mu[self._places] += self._inverses * terms


class StageInflow:
    """The inflow through walls with a flux or a value. Vectors are in the stencil's order."""

    def __init__(self, scheme: Scheme, stencil: Stencil, bounds: Floats) -> None:
        """Find the walls' places. A flux is taken at the nearest u within the array `bounds`."""
        places, self._volumes = np.argsort(stencil.order), stencil.arrays["volumes"]
        self._fluxes = [
            (flux, places[flux.nodes], flux.rate.compiled(with_limits_at_ends(flux.rate.term)))
            for flux in scheme.wall_fluxes
        ]
        self._dirichlet, self._bounds = scheme.dirichlet, bounds
        self.held = places[scheme.dirichlet.nodes if scheme.dirichlet else []]
        self.mass = StageSum()
        """This rank's share of the mass that has entered in the step so far."""

    def begin(self, u: Floats, t: float, dt: float) -> None:
        """Prepare the step that ends at `t`. The vector u keeps the values at its start."""
        self._start, self._t, self._dt = u, t, dt
        self.mass, self._share = StageSum(), StageSum()
        for flux, _, _ in self._fluxes:
            flux.rate.undefined = None

    def evaluate(self, stage: Stage, u: Floats) -> None:
        """Find the fluxes of a stage, before the kernel overwrites its u."""
        self._inflows = self._inflows_at(u, stage.time)

    def apply(self, stage: Stage, u: Floats, change: Floats) -> None:
        """Add the walls' part of a stage to the u and the δ that the kernel has just written."""
        entered = 0.0
        for (_, places, _), inflows in zip(self._fluxes, self._inflows, strict=True):
            masses = stage.of_rate * self._dt * inflows
            rises = masses / self._volumes[places]
            u[places] += rises
            change[places] += rises
            entered += masses.sum()
        self._share.follow(stage, stage.of_rate)
        if self._dirichlet:
            rises = self._hold(u, self._share.total)
            change[self.held] += rises
            entered += self._volumes[self.held] @ rises
        self.mass.follow(stage, entered)

    def withhold(self, u: Floats, lower: float, upper: float) -> None:
        """Undo as much of the fluxes' work as has taken u past a bound."""
        for (_, places, _), inflows in zip(
            self._fluxes, self._inflows_at(self._start, 0.5), strict=True
        ):
            volumes = self._volumes[places]
            excess = due_to_rate(u[places], lower, upper, self._dt * inflows / volumes)
            u[places] -= excess
            self.mass.total -= float(volumes @ excess)

    def finish(self, u: Floats) -> None:
        """Put the held values in place at the step's end, should a repair have moved them."""
        if self._dirichlet:
            self.mass.total += float(self._volumes[self.held] @ self._hold(u, 1.0))

    def evaluate_at_end(self) -> None:
        """Evaluate the fluxes at the step's end, so that they note where they have no value."""
        for flux, places, _ in self._fluxes:
            flux.rate.set_time(self._t)
            flux.rate.values(self._start[places])

    def _inflows_at(self, u: Floats, share: float) -> list[Floats]:
        found = []
        for flux, places, rate in self._fluxes:
            flux.rate.set_time(self._t - (1 - share) * self._dt)
            within = np.minimum(np.maximum(u[places], self._bounds[0]), self._bounds[1])
            found.append(flux.areas * rate.at(np.arange(len(places)), within))
        return found

    def _hold(self, u: Floats, share: float) -> Floats:
        """Set the held values at a share of the step, and return by how much that raises them."""
        assert self._dirichlet
        values = self._dirichlet.at(self._t - (1 - share) * self._dt)
        rises, u[self.held] = values - u[self.held], values
        return rises
