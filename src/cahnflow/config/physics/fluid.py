"""The fluid of a coupled flow, by the model of Abels, Garcke and Grün (2012):

    ρ ∂v/∂t + (ρ v + J)·∇v - div(η (∇v + ∇vᵀ)) + ∇p = -β û ∇m + ρ g + force        div v = 0

û and m are those of `equation`. ρ and η are linear in û, J is the flux of mass that diffusion
carries, and β scales the model's own tension to the user's. Stokes flow drops the first two terms.
"""

import math
from typing import Any

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.potential import interface_width, phases, tension
from cahnflow.config.settings.coupled_flow import CoupledFlow

# The limits are fitted to half of the steps at which drops at rest were still stable.
CAPILLARY_LIMIT = 0.3
"""With inertia and the stress s = β κ |∇û|², a step may last this multiple of h √(ρ/s)."""
LARGEST_CHANGE = 0.2
"""The most by which the flow may change û at a point in one step."""
_GRAVITY_LIMIT = 0.3


def stable_rate(stress: float, viscous: float, inertial: float) -> float:
    """Return 1/Δt for a step that is limited to `viscous`/s or, with inertia, to √(`inertial`/s).

    The two limits are joined as by Galusinski and Vigneaux (2008).
    """
    return 2 * stress / (viscous + math.sqrt(viscous**2 + 4 * inertial * stress))


def viscous_limit(change_in_cell: float) -> float:
    """Return the multiple of η/s that a step may last, where û changes this much in a cell.

    It is ½ for a smooth interface, and more where the mesh is too coarse for the quickest waves.
    """
    return (1 + 5 * min(change_in_cell, 0.3)) / 2


class Fluid:
    """The coefficients of a coupled flow, for the scaled û and m, with the phases at t = 0."""

    def __init__(self, settings: CoupledFlow, equation: Equation) -> None:
        self.settings, self._equation = settings, equation
        wells = phases(first := equation.potentials[0])
        assert wells
        self.phases = wells
        """The û of the two phases."""
        self.beta = settings.surface_tension / tension(first, equation.kappa)
        self.width = interface_width(first, equation.kappa)
        self._slope = (wells[1] - wells[0]) / self.width

    @property
    def stress(self) -> float:
        """β κ |∇û|² in the middle of a flat interface."""
        return self.beta * self._equation.kappa * self._slope**2

    @property
    def damping(self) -> float:
        """The factor, from 1 to 1.8, by which diffusion across the interface lengthens a step."""
        equation, middle = self._equation, sum(self.phases) / 2
        if equation.model.varies_with("xyzt"):  # the mobility may vanish somewhere
            return 1.0
        # The decay of a ripple as short as the interface is wide, in the viscous time η/s.
        decay = equation.mobility_at(middle) * equation.kappa * (2 * math.pi / self.width) ** 4
        decay *= sum(self.settings.viscosity) / 2
        return 1 + 0.8 * decay / (decay + 9 * self.stress) if decay else 1.0

    def common_tangent(self, u: Any, t: float) -> Any:
        """Return the line that touches F at both phases, or None if F has only one at that time."""
        potential = self._equation.potential.fixed({"t": t})
        if not (wells := phases(potential)):
            return None
        a, b = wells
        slope = (potential.at(b) - potential.at(a)) / (b - a)
        return potential.at(a) + slope * (u - a)

    def buoyancy_rate(self, extent: float) -> float:
        """Return the 1/Δt that keeps gravity waves stable, in a domain this wide at its least."""
        flow = self.settings
        viscosity, density = sum(flow.viscosity) / 2, flow.has_inertia * sum(flow.density) / 2
        octaves = range(max(1, math.ceil(math.log2(extent / self.width))))
        return max(
            stable_rate(flow.buoyancy, 2 * viscosity * k, 2 * _GRAVITY_LIMIT**2 * density / k)
            for k in (math.pi / extent * 2**octave for octave in octaves)
        )

    def capillary_rate(self, h: float) -> float:
        """Return the 1/Δt that keeps a flat interface at rest stable, on squares of side h."""
        flow, (a, b), rates = self.settings, self.phases, []
        for share in (0.3, 0.4, 0.5, 0.6, 0.7):  # the thinner fluid's side sets the limit
            u, steepness = a + (b - a) * share, 4 * share * (1 - share)
            viscosity, density = (x + (y - x) * u for x, y in (flow.viscosity, flow.density))
            viscous = self.damping * viscous_limit(h * steepness * self._slope) * viscosity
            inertial = (CAPILLARY_LIMIT * h) ** 2 * flow.has_inertia * density
            rates.append(stable_rate(steepness**2 * self.stress, viscous, inertial))
        return max(rates)
