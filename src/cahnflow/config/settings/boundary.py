"""The settings of the boundary conditions."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from cahnflow.config.parsing.text import fold
from cahnflow.config.settings.section import (
    Formula,
    KeyedError,
    Real,
    Section,
    fold_keys,
    match_keyword,
    or_formula,
)
from cahnflow.core.errors import InputError, excerpt

ALL = "all"
"""The name for every wall that no other entry names."""


def _names(given: Any) -> tuple[str, ...]:
    names = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str | int) for name in names):
        raise InputError(f"got {excerpt(given)}. Write a list of names, as in [left, right].")
    return tuple(sorted({*map(fold, names)}))


def _axes(given: Any) -> tuple[str, ...]:
    try:
        return tuple(match_keyword("", name, ("x", "y", "z")) for name in _names(given))
    except KeyedError as error:
        raise InputError(error.reason) from None


def by_side(given: Any) -> Any:
    if not isinstance(given, dict):
        raise InputError(f"got {excerpt(given)}. Give each side its value, as in {{left: 1}}.")
    return fold_keys(given)


_LIST = WithJsonSchema({"type": ["array", "string", "integer"]})
Angle = Annotated[float | str, or_formula(Annotated[Real, Field(ge=0, le=180)])]
_Formulas = Annotated[dict[str, Formula], BeforeValidator(by_side)]

OPEN_ROLES = "inflow", "outflow"
WALL_ROLES = ("contact_angle",), ("flux", "value")
"""A wall has two conditions, one from each of these groups. An open side has neither."""


class Boundary(Section):
    """The boundary conditions. A side that is not named is a wall with a 90° contact angle."""

    periodic: Annotated[tuple[str, ...], BeforeValidator(_axes), _LIST] = ()
    """The axes along which opposite sides are joined."""
    contact_angle: Annotated[dict[str, Angle], BeforeValidator(by_side)] = Field(
        default_factory=dict
    )
    """Each side's angle in degrees through the upper phase, or its formula in x, y, z and t."""
    inflow: _Formulas = Field(default_factory=dict)
    """The u that the flow carries in through each side, as a formula in x, y, z and t."""
    outflow: Annotated[tuple[str, ...], BeforeValidator(_names), _LIST] = ()
    """The sides through which the flow carries u out."""
    flux: _Formulas = Field(default_factory=dict)
    """The mass that enters each wall by area and time, as a formula in x, y, z, t and u."""
    value: _Formulas = Field(default_factory=dict)
    """The value at which each wall holds u, as a formula in x, y, z and t."""

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        for group in WALL_ROLES:
            seen: dict[str, str] = {}
            for role, name in self.sides_under(*group, *OPEN_ROLES):
                if seen.setdefault(name, role) != role:
                    raise KeyedError(role, f"'{name}' stands under {seen[name]} too. Keep one.")
        return self

    def sides_under(self, *roles: str) -> list[tuple[str, str]]:
        """Return the role and the name of each side that has one of these roles."""
        return [(role, name) for role in roles for name in getattr(self, role)]

    @property
    def named_sides(self) -> list[tuple[str, str]]:
        return self.sides_under(*WALL_ROLES[0], *OPEN_ROLES, *WALL_ROLES[1])

    @property
    def periodic_axes(self) -> tuple[int, ...]:
        return tuple(map("xyz".index, self.periodic))

    @property
    def is_open(self) -> bool:
        return bool(self.inflow or self.outflow)

    @property
    def is_wetting(self) -> bool:
        return any(angle != 90 for angle in self.contact_angle.values())

    @property
    def has_permeable_walls(self) -> bool:
        """Whether mass diffuses through a wall, which has a given flux or a given value."""
        return bool(self.flux or self.value)

    @property
    def lets_mass_through(self) -> bool:
        return self.is_open or self.has_permeable_walls
