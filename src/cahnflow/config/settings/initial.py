"""The settings of the initial condition."""

from typing import Annotated, Literal, Self

from pydantic import Field

from cahnflow.config.settings.files import FieldFile
from cahnflow.config.settings.section import (
    Formula,
    KeyedError,
    Positive,
    Real,
    Section,
    Whole,
    listed,
)


class Circles(Section):
    """An initial condition of circular or spherical drops."""

    kind: Literal["circles"]
    radius: Positive = 0.2
    centres: tuple[Annotated[tuple[Real, ...], listed(Real)], ...] = Field(min_length=1)
    """The centre of each circle or sphere."""


class Noise(Section):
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

    def within(self, a: float, b: float) -> Self:
        """Return these settings with the defaults for the range [a, b] filled in."""
        normal = self.distribution == "normal"
        own = {"mean": a + 0.5 * (b - a), "deviation": 0.01 * (b - a)}
        other = {"low": a + 0.49 * (b - a), "high": a + 0.51 * (b - a)}
        own, other = (own, other) if normal else (other, own)
        for key in other:
            if getattr(self, key) != Noise.model_fields[key].default:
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


class InitialFormula(Section):
    kind: Literal["expression"]
    value: Formula
    """The initial u, as a formula in x, y and z."""


type InitialSettings = Circles | Noise | InitialFormula | FieldFile
