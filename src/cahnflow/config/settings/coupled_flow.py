"""The settings of a flow that feels the phases."""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from cahnflow.config.settings.boundary import by_side
from cahnflow.config.settings.section import (
    Formula,
    KeyedError,
    NonNegative,
    Positive,
    Real,
    Section,
    fold_keys,
    match_keyword,
    read_formula,
)
from cahnflow.core.errors import InputError, excerpt

SLIP, NO_SLIP = "slip", "no-slip"
PAIRS = ("density", "viscosity")
"""The keys that take a value for each phase, or one number for both."""


def _for_both_phases(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        return given, given
    if len(given) != 2:
        raise InputError(
            f"got {excerpt(given)}. Write one number, or its values at the lower and at the upper "
            "end of model.range, as in [10, 1]."
        )
    return given


def _side_condition(given: Any) -> str | tuple[str, ...]:
    if isinstance(given, list | tuple):
        return tuple(map(read_formula, given))
    try:
        return str(match_keyword("", given, (SLIP, NO_SLIP)))
    except KeyedError:
        raise InputError(
            f"got {excerpt(given)}. Write {SLIP}, {NO_SLIP}, or a velocity with one formula for "
            'each axis, as in ["1", "0"].'
        ) from None


_Pair = Annotated[
    tuple[Positive, Positive],
    BeforeValidator(_for_both_phases, json_schema_input_type=tuple[Positive, Positive] | Positive),
]
_Condition = Annotated[
    str | tuple[str, ...],
    BeforeValidator(_side_condition),
    WithJsonSchema({"anyOf": [{"enum": [SLIP, NO_SLIP]}, {"type": "array"}]}),
]


class CoupledFlow(Section):
    """The settings that both kinds of coupled flow have."""

    has_inertia: ClassVar[bool]
    conserve: ClassVar[bool] = True
    kind: str
    density: _Pair = (1.0, 1.0)
    """The density at the lower and at the upper end of the range, or one number for both."""
    viscosity: _Pair
    """The dynamic viscosity at the two ends of the range, or one number for both."""
    surface_tension: NonNegative
    gravity: tuple[Real, ...] = ()
    """The acceleration of gravity, with a number for each axis."""
    force: tuple[Formula, ...] = ()
    """A force per volume, with a formula in x, y, z and t for each axis."""
    sides: Annotated[dict[str, _Condition], BeforeValidator(by_side)] = Field(default_factory=dict)
    """For each side, slip or a velocity as formulas in x, y, z and t. Other sides are at rest."""

    @model_validator(mode="before")
    @classmethod
    def _density_where_needed(cls, given: Any) -> Any:
        keys = fold_keys(given) if isinstance(given, dict) else {"density": None}
        if "density" not in keys and (cls.has_inertia or keys.get("gravity")):
            raise KeyedError("density", "inertia and gravity need it. Add it, as in [1000, 100].")
        return given

    @property
    def slipping(self) -> list[str]:
        """The names of the sides that slip."""
        return [name for name, condition in self.sides.items() if condition == SLIP]

    @property
    def moving(self) -> dict[str, tuple[str, ...]]:
        """The velocity of each side that has one."""
        return {name: given for name, given in self.sides.items() if isinstance(given, tuple)}

    @property
    def buoyancy(self) -> float:
        """The difference of the weights per volume at the two ends of the range."""
        return abs(self.density[1] - self.density[0]) * math.hypot(*self.gravity)

    def vectors(self) -> Iterator[tuple[str, tuple[str, ...], str]]:
        """Yield the key, the components and the variables of each vector of formulas."""
        if self.force:
            yield "force", self.force, "xyzt"
        for name, velocity in self.moving.items():
            yield f"sides.{name}", velocity, "xyzt"

    def with_formulas(self, change: Callable[[tuple[str, ...]], tuple[str, ...]]) -> Self:
        """Return these settings with the function `change` applied to each vector of formulas."""
        sides = {name: change(c) if isinstance(c, tuple) else c for name, c in self.sides.items()}
        others = {key: change(vector) for key, vector, _ in self.vectors() if "." not in key}
        return self.model_copy(update={"sides": sides, **others})


class Stokes(CoupledFlow):
    """A flow without inertia."""

    has_inertia = False
    kind: Literal["stokes"]


class NavierStokes(CoupledFlow):
    """A flow with inertia."""

    has_inertia = True
    kind: Literal["navier-stokes"]
    start: tuple[Formula, ...] = ()
    """The first velocity, with a formula in x, y and z for each axis. The default is rest."""

    def vectors(self) -> Iterator[tuple[str, tuple[str, ...], str]]:
        yield from super().vectors()
        if self.start:
            yield "start", self.start, "xyz"
