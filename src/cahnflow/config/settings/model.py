"""The settings of the equation, in the user's own variable."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from cahnflow.config.parsing import formulas
from cahnflow.config.parsing.text import fold
from cahnflow.config.settings.section import (
    Coefficient,
    Formula,
    KeyedError,
    NonNegative,
    Positive,
    Real,
    Section,
    Whole,
    fold_keys,
    or_formula,
    read_coefficient,
)
from cahnflow.config.settings.tagged_union import TaggedUnion
from cahnflow.core.errors import InputError

MOBILITIES = ("degenerate", "constant", "none")


class PotentialSettings(Section):
    kind: str

    @property
    def scaled_formula(self) -> tuple[str, dict[str, float]] | None:
        """The formula of a named F for u scaled to [0, 1], and its constants; or else None."""
        return None


class Quartic(PotentialSettings):
    kind: Literal["quartic"]

    @property
    def scaled_formula(self) -> tuple[str, dict[str, float]]:
        return "where(u < 0, u**2, where(u > 1, (u - 1)**2, (u*(1 - u))**2)) * 0.25", {}


class FloryHuggins(PotentialSettings):
    kind: Literal["flory-huggins"]
    chi: Annotated[float | str, or_formula(Real)]
    """The interaction parameter, or its formula in x, y, z and t. Phases separate above 2."""

    @property
    def scaled_formula(self) -> tuple[str, dict[str, float]]:
        formula = "u*log(u) + (1 - u)*log(1 - u) + chi*u*(1 - u)"
        if isinstance(self.chi, str):
            return formulas.substitute(formula, {"chi": self.chi}), {}
        return formula, {"chi": self.chi}


class PotentialFormula(PotentialSettings):
    kind: Literal["expression"]
    value: Coefficient
    """The free energy density, as a formula in u, x, y, z and t."""


def _read_mobility(given: Any) -> str:
    if isinstance(given, dict) and (section := fold_keys(given)).keys() == {"kind", "value"}:
        given = section["value"]  # written as a potential is
    if isinstance(given, str) and fold(given) in MOBILITIES:
        return fold(given)
    if not isinstance(given, str | int | float):
        raise InputError(f"write a number, a formula, or one of: {', '.join(MOBILITIES)}.")
    formula = read_coefficient(given)
    return {"0": "none", "1": "constant"}.get(formula, formula)


_MOBILITY_SCHEMA = {"anyOf": [{"enum": [*MOBILITIES]}, {"type": ["string", "number"]}]}


class ThermalNoise(Section):
    """Cook's conserved noise, which balances the dissipation of phase separation."""

    temperature: NonNegative
    """The thermal energy kT, in the units of the free energy."""
    seed: Whole = 0
    """The seed of the random numbers."""

    @model_validator(mode="before")
    @classmethod
    def _as_section(cls, given: Any) -> Any:
        if isinstance(given, str | int | float):
            raise InputError("write it as a section, as in {temperature: 1e-6, seed: 1}.")
        return given


class Model(Section):
    potentials: ClassVar[TaggedUnion] = TaggedUnion("kind", Quartic, FloryHuggins, PotentialFormula)

    epsilon: Positive | None = None
    """The interface parameter. Give either epsilon or kappa."""
    kappa: Positive | None = None
    """The gradient energy coefficient, which is the square of epsilon."""
    peclet: Positive = 1.0
    """The Peclet number."""
    range: tuple[Real, Real] = (0.0, 1.0)
    """The lower and the upper end of the range of u."""
    potential: Annotated[PotentialSettings, potentials] = Field(
        default_factory=lambda: Quartic(kind="quartic")
    )
    """The free energy density F."""
    mobility: Annotated[str, BeforeValidator(_read_mobility), WithJsonSchema(_MOBILITY_SCHEMA)] = (
        "degenerate"
    )
    """The mobility: degenerate, constant, none (pure transport), a number, or a formula."""
    source: Formula | None = None
    """The source term that is added to du/dt, as a formula in x, y, z, t and u."""
    noise: ThermalNoise | None = None
    """Thermal noise, with its temperature and its seed."""

    @property
    def temperature(self) -> float:
        return self.noise.temperature if self.noise else 0.0

    @property
    def potential_formula(self) -> str:
        """The formula of F, in the scaled u if the potential is a named one."""
        if isinstance(self.potential, PotentialFormula):
            return self.potential.value
        assert self.potential.scaled_formula
        return self.potential.scaled_formula[0]

    def varies_with(self, variables: str) -> bool:
        """Return whether the potential or the mobility depends on any of these variables."""
        return formulas.uses_any(f"{self.potential_formula} {self.mobility}", variables)

    @model_validator(mode="before")
    @classmethod
    def _two_ends(cls, given: Any) -> Any:
        ends = fold_keys(given).get("range", (0, 1)) if isinstance(given, dict) else (0, 1)
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise KeyedError("range", "write its two ends, as in [-1, 1].")
        return given

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.epsilon is None and self.kappa is None:
            raise KeyedError("epsilon", "this key is required, or else kappa. Add one.")
        if self.epsilon and self.kappa:
            raise KeyedError("kappa", "give either epsilon or kappa, its square, not both.")
        if self.range[0] >= self.range[1]:
            raise KeyedError("range", "its first end must be below its second.")
        if self.source == "0":
            object.__setattr__(self, "source", None)
        return self
