"""The length and the speed of a coupled flow, as foreseen, and its dimensionless numbers."""

import math
from typing import NamedTuple

from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.config.settings.sizes import MeshSize

# A drop's drag by volume is about these multiples of η U/R² and of ρ U²/R.
_VISCOUS_DRAG, _FORM_DRAG = 4.0, 2.25
_CHANNEL_DRAG = 8.0  # the same for the fluid between two walls, with their distance for R


class Drop(NamedTuple):
    """The typical drop of a start."""

    radius: float
    phase: int
    """0 if it is of the lower phase, and 1 if of the upper."""


class Drive(NamedTuple):
    """The largest values of what the user gives to move the fluid."""

    sides: float = 0.0
    """The speed of the sides."""
    inflow: float = 0.0
    """The speed of the mean flow through the open sides."""
    shear_rate: float = 0.0
    start: float = 0.0
    force: float = 0.0


class Speed(NamedTuple):
    value: float
    origin: str
    is_reached: bool = True
    """False if the flow may stay far slower, as a round drop stays below the capillary speed."""


class FlowScales:
    """The scales of a run. The `drive` is None if it is not known."""

    def __init__(self, case: Case, size: MeshSize, drop: Drop | None, drive: Drive | None) -> None:
        assert isinstance(case.velocity, CoupledFlow)
        self._case, self._flow, self.drop = case, (flow := case.velocity), drop
        self._extent = size.width(case.boundary.periodic_axes)
        self.length = drop.radius if drop else self._extent
        self._density, self._viscosity = (
            pair[1 - drop.phase] if drop else sum(pair) / 2
            for pair in (flow.density, flow.viscosity)
        )
        self._weight = flow.buoyancy
        self.speed = self._speed(drive) if drive else None
        """The speed that matters most, or None if it is unknown or nothing moves the fluid."""

    def numbers(self) -> dict[str, float]:
        """Return those of the Reynolds, capillary, Bond and Cahn numbers that apply."""
        flow, length, found = self._flow, self.length, {}
        if self.speed and flow.has_inertia:
            found["Re"] = self._density * self.speed.value * length / self._viscosity
        if self.speed and flow.surface_tension and self.speed.origin != "capillary":
            found["Ca"] = self._viscosity * self.speed.value / flow.surface_tension
        if self._weight and flow.surface_tension:
            found["Bo"] = self._weight * length * length / flow.surface_tension
        return found | {"Cn": Equation.of(self._case).epsilon / length}

    def _speed(self, drive: Drive) -> Speed | None:
        length, extent = self.length, self._extent
        of_sides = Speed(drive.sides, "of the sides")
        if self.drop:
            of_sides = Speed(drive.shear_rate * length, "shear rate times radius")
        forced = drive.force * extent * extent / (_CHANNEL_DRAG * self._viscosity)
        if self._flow.has_inertia:
            forced = min(forced, drive.force * self._case.time.end / self._density)
        buoyant = self._balanced(self._weight * length, _VISCOUS_DRAG, _FORM_DRAG)
        driven = max(
            of_sides,
            Speed(drive.inflow, "of the inflow"),
            Speed(buoyant, "buoyant", is_reached=bool(self.drop)),
            Speed(0 if drive.sides else drive.start, "of the start"),  # which follows moving sides
            Speed(forced, "from the force", is_reached=False),
        )
        capillary = self._balanced(self._flow.surface_tension / length, 1, 1)
        speed = driven if driven.value else Speed(capillary, "capillary", is_reached=False)
        return speed if speed.value else None

    def _balanced(self, stress: float, viscous: float, inertial: float) -> float:
        """Return the U at which these multiples of η U/L and of ρ U² add up to the stress."""
        linear = viscous * self._viscosity / self.length
        quadratic = inertial * self._density * self._flow.has_inertia
        return 2 * stress / (linear + math.hypot(linear, 2 * math.sqrt(quadratic * stress)))
