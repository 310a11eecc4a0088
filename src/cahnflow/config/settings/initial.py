"""The settings of the initial condition."""

from collections.abc import Collection, Set
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from cahnflow.config.settings.files import FieldFile
from cahnflow.config.settings.section import (
    Formula,
    KeyedError,
    NonNegative,
    Positive,
    Real,
    Section,
    Whole,
    listed,
    read_as,
)


def _read_radii(given: Any, info: ValidationInfo) -> float | tuple[float, ...]:
    if isinstance(given, list | tuple):
        return tuple(read_as(Positive, radius, info) for radius in given)
    return read_as(Positive, given, info)


_RADII = PlainValidator(_read_radii, json_schema_input_type=Positive | tuple[Positive, ...])


class Start(Section):
    """The settings that every initial condition has."""

    noise: NonNegative = 0.0
    """The amplitude of a random perturbation, which keeps the mean and the range of u."""
    seed: Whole | None = None
    """The seed of the random numbers. The default is 0."""

    @classmethod
    def keys_taken(cls, given: Collection[str]) -> Set[str]:
        is_seeded = "noise" in given or cls.model_fields["seed"].default is not None
        return cls.model_fields.keys() - (set() if is_seeded else {"seed"})

    @property
    def is_random(self) -> bool:
        """Whether the seed matters."""
        return bool(self.noise)

    @model_validator(mode="after")
    def _seed_where_needed(self) -> Self:
        if type(self).model_fields["seed"].default is None:
            object.__setattr__(self, "seed", (self.seed or 0) if self.noise else None)
        return self


class Circles(Start):
    """An initial condition of circular or spherical drops."""

    kind: Literal["circles"]
    radius: Annotated[float | tuple[float, ...], _RADII, PlainSerializer(lambda x: x)] = 0.2
    """The radius of all the circles, or a list with the radius of each."""
    centres: tuple[Annotated[tuple[Real, ...], listed(Real)], ...] = Field(min_length=1)
    """The centre of each circle or sphere."""

    @property
    def radii(self) -> tuple[float, ...]:
        return self.radius if isinstance(self.radius, tuple) else (self.radius,) * len(self.centres)

    @model_validator(mode="after")
    def _radius_for_each(self) -> Self:
        if len(self.radii) != len(self.centres):
            raise KeyedError(
                "radius",
                f"got {len(self.radii)} radii for {len(self.centres)} centre(s). Give one number, "
                "or one for each centre. To compare radii, list them under 'sweep'.",
            )
        if len({*self.radii}) == 1:
            object.__setattr__(self, "radius", self.radii[0])
        return self


class RandomStart(Start):
    """An initial condition of random values."""

    kind: Literal["random"]
    distribution: Literal["uniform", "normal"] = "uniform"
    low: Real = 0.49
    """The lower end of the uniform distribution. The default is 49% of the way up the range."""
    high: Real = 0.51
    """The upper end of the uniform distribution. The default is 51% of the way up the range."""
    mean: Real | None = None
    """The mean of the normal distribution. The default is the middle of the range."""
    deviation: Positive | None = None
    """The standard deviation of the normal distribution. The default is 1% of the range."""
    seed: Whole = 0

    @property
    def is_random(self) -> bool:
        return bool(self.noise) or self.distribution == "normal" or self.low < self.high

    def within(self, a: float, b: float) -> Self:
        """Return these settings with the defaults for the range [a, b] filled in."""
        normal = self.distribution == "normal"
        own = {"mean": a + 0.5 * (b - a), "deviation": 0.01 * (b - a)}
        other = {"low": a + 0.49 * (b - a), "high": a + 0.51 * (b - a)}
        own, other = (own, other) if normal else (other, own)
        for key in other:
            if getattr(self, key) != RandomStart.model_fields[key].default:
                raise KeyedError(
                    f"initial.{key}",
                    f"a {self.distribution} distribution takes {' and '.join(own)}. Use those, or "
                    "set initial.distribution.",
                )
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        noise = self.model_copy(update={k: float(f"{own[k]:.14g}") for k in own.keys() - given})
        if noise.low > noise.high:
            raise KeyedError(
                "initial.low", f"{noise.low:g} is above high, {noise.high:g}. Swap them."
            )
        return noise


class InitialFormula(Start):
    kind: Literal["expression"]
    value: Formula
    """The initial u, as a formula in x, y and z."""


class InitialFile(FieldFile, Start):
    """An initial condition in a grid, an array or a picture."""


type InitialSettings = Circles | RandomStart | InitialFormula | InitialFile
