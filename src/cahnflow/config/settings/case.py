"""The settings of one run. These models are the one source of defaults, checks and schema."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from cahnflow.config.parsing import formulas, limits
from cahnflow.config.settings.boundary import Boundary
from cahnflow.config.settings.coupled_flow import CoupledFlow, NavierStokes, Stokes
from cahnflow.config.settings.files import FieldFile
from cahnflow.config.settings.initial import (
    Circles,
    InitialFile,
    InitialFormula,
    InitialSettings,
    RandomStart,
)
from cahnflow.config.settings.mesh import Block, MeshFile, MeshSettings, Round
from cahnflow.config.settings.model import Model
from cahnflow.config.settings.schemes import SCHEMES, SchemeSettings, schemes_where
from cahnflow.config.settings.section import (
    Formula,
    KeyedError,
    Positive,
    Real,
    Section,
    Whole,
    listed,
)
from cahnflow.config.settings.tagged_union import TaggedUnion
from cahnflow.config.settings.time_methods import MethodName, MethodTraits, method_traits


class NoVelocity(Section):
    kind: Literal["none"]
    conserve: bool = True
    """A setting that has no effect on a fluid at rest."""

    @field_validator("conserve")
    @classmethod
    def _always_true(cls, _: bool) -> bool:
        return True


class VelocitySettings(Section):
    conserve: bool = True
    """Whether to correct the fluxes so that no cell has a net flux. False keeps the given flow."""
    max_correction: Positive | None = None
    """The largest correction, relative to the flow, that counts as discretisation error."""


class VelocityFormula(VelocitySettings):
    kind: Literal["expression"]
    value: Annotated[tuple[Formula, ...], listed(Formula)]
    """The velocity, as one formula in x, y, z and t for each component."""

    @property
    def unsteady(self) -> bool:
        return any(formulas.uses(component, "t") for component in self.value)


class Cavity(VelocitySettings):
    """The Stokes flow in a lid-driven cavity."""

    kind: Literal["cavity"]
    lid: Formula | None = None
    """The speed of the top side along x. The default is a parabola with peak 1."""
    element: Literal["conservative", "taylor-hood"] = "conservative"
    """The Stokes element. With `conservative`, each cell's net flux is zero by construction."""


class VelocityFile(VelocitySettings, FieldFile):
    """A steady velocity in a VTK or XDMF file."""


class Time(Section):
    step: Positive
    """The time step, or the first time step of an adaptive run."""
    end: Positive
    snapshots: tuple[Real, ...] = Field((), max_length=limits.SNAPSHOTS_IN_RUN)
    """The times at which to save and plot fields. The start and the end are always saved."""
    frames: Whole = Field(0, le=limits.SNAPSHOTS_IN_RUN)
    """The number of equal time intervals at whose ends fields are also saved, for animations."""
    method: MethodName | None = None
    """The time method. The default follows the scheme, and `auto` is the quickest that suits it."""
    adaptive: bool = False
    """Whether to choose each time step from an estimate of its error."""
    tolerance: Positive = 1e-4
    """The root-mean-square error in u that an adaptive step may add; less if u varies little."""
    max_step: Positive | None = None
    """The largest adaptive time step."""
    steady: Positive | None = None
    """The value of max|u - u_old| / step below which the run stops as steady."""
    estimate_error: bool = True
    """Whether to estimate the time error, from a second solution with longer steps."""

    @model_validator(mode="after")
    def _within_run(self) -> Self:
        for t in self.snapshots:
            if not 0 <= t <= self.end:
                where = "before the start" if t < 0 else f"past the end, {self.end:g}"
                raise KeyedError("snapshots", f"{t:g} is {where}. Remove it, or move the end.")
        if not self.adaptive and self.end / self.step > limits.STEPS_IN_RUN:
            raise KeyedError(
                "step", f"the run would pass the limit of {limits.STEPS_IN_RUN:,} steps. Raise it."
            )
        object.__setattr__(self, "snapshots", tuple(sorted({*self.snapshots} - {0, self.end})))
        return self

    @property
    def fixed_steps(self) -> int:
        """The number of fixed steps to the end time. The last may be shortened."""
        return max(1, math.ceil(min(self.end / self.step, 1e18) * (1 - 1e-13)))

    @property
    def ends_on_a_step(self) -> bool:
        return abs(self.fixed_steps * self.step - self.end) <= 1e-13 * self.end

    @property
    def saved_times(self) -> list[float]:
        times = {0.0, *self.snapshots, self.end}
        taken = {f"{t:.12g}" for t in times}
        frames = {f"{self.end * k / self.frames:.12g}" for k in range(self.frames)}
        return sorted(times | set(map(float, frames - taken)))


def _petsc_options(given: Any) -> Any:
    def as_text(value: Any) -> str:
        return "" if value is None else str(value).lower() if value is bool(value) else str(value)

    if not isinstance(given, dict):
        return given
    return {str(key).lstrip("-"): as_text(value) for key, value in given.items()}


class Solver(Section):
    tolerance: Positive = 1e-11
    """The largest residual, in units of u, that a step may leave."""
    petsc: Annotated[dict[str, Any], BeforeValidator(_petsc_options)] = Field(default_factory=dict)
    """PETSc options for the first-choice solver, such as {pc_type: lu}."""


type FlowSettings = VelocityFormula | Cavity | VelocityFile


class Case(Section):
    """The settings that determine the result of one run."""

    unions: ClassVar[dict[str, TaggedUnion]] = {
        "mesh": TaggedUnion("shape", Block, Round, untagged=MeshFile),
        "initial": TaggedUnion("kind", Circles, RandomStart, InitialFormula, InitialFile),
        "velocity": TaggedUnion(
            "kind", NoVelocity, VelocityFormula, Cavity, VelocityFile, Stokes, NavierStokes
        ),
        "scheme": SCHEMES,
    }

    mesh: Annotated[MeshSettings, unions["mesh"]]
    model: Model
    initial: Annotated[InitialSettings, unions["initial"]]
    velocity: Annotated[NoVelocity | FlowSettings | CoupledFlow, unions["velocity"]] = Field(
        {"kind": "none"}, validate_default=True
    )
    scheme: Annotated[SchemeSettings, unions["scheme"]] = Field(
        {"name": "dg-upw"}, validate_default=True
    )
    time: Time
    solver: Solver = Field(default_factory=Solver)
    boundary: Boundary = Field(default_factory=Boundary)
    parameters: dict[str, Real] = Field(default_factory=dict)
    """Named numbers that any formula may use. One may be a formula in the others."""

    def resolved(self, dimension: int) -> Self:
        """Return the case with each default that depends on another section in canonical form."""
        changes: dict[str, Section] = {"scheme": self.scheme.resolved(dimension)}
        if self.time.method and self.time_method == self.scheme.methods[0]:
            changes["time"] = self.time.model_copy(update={"method": None})
        # Alternating diagonals give the vertices unequal volumes, which harms these two.
        needs_equal_volumes = self.has_coupled_flow or self.boundary.value
        if needs_equal_volumes and isinstance(self.mesh, Block) and self.mesh.has_diagonals:
            changes["mesh"] = self.mesh.model_copy(update={"pattern": "parallel"})
        if self.model.temperature and "estimate_error" not in self.time.model_fields_set:
            time = changes.get("time", self.time)
            changes["time"] = time.model_copy(update={"estimate_error": False})
        if isinstance(self.initial, RandomStart):
            changes["initial"] = self.initial.within(*self.model.range)
        return self.model_copy(update=changes)

    @model_validator(mode="after")
    def _method_suits_scheme(self) -> Self:
        if self.time_method not in self.scheme.methods:
            able = schemes_where(lambda variant: self.time_method in variant.methods)
            unbounded = self.scheme.bounded and self.time_method == "sdirk2"
            why = "would lose its bounds with" if unbounded else "does not take"
            raise KeyedError(
                "time.method",
                f"{self.scheme.name} {why} {self.time_method}. Leave the "
                f"method out, or choose a scheme from: {able}.",
            )
        return self

    @property
    def time_method(self) -> MethodName:
        given, methods = self.time.method, self.scheme.methods
        return methods[0] if given is None or (given == "auto" and given not in methods) else given

    @property
    def method_traits(self) -> type[MethodTraits]:
        return method_traits(self.time_method)

    def without_seeds(self) -> Self:
        """Return the case with its seeds at zero, so that all the runs of an ensemble are equal."""
        model, start = self.model, self.initial
        if model.noise:
            model = model.model_copy(update={"noise": model.noise.model_copy(update={"seed": 0})})
        start = start.model_copy(update={"seed": start.seed and 0})
        return self.model_copy(update={"model": model, "initial": start})

    @property
    def has_coupled_flow(self) -> bool:
        return isinstance(self.velocity, CoupledFlow)

    @property
    def has_given_flow(self) -> bool:
        """Whether the run has a flow that is known beforehand, and so is stored by itself."""
        return not isinstance(self.velocity, NoVelocity | CoupledFlow)

    @property
    def sides_of_flow(self) -> list[str]:
        """The names under `velocity.sides`."""
        return [*self.velocity.sides] if isinstance(self.velocity, CoupledFlow) else []

    @property
    def unsteady_flow(self) -> bool:
        return isinstance(self.velocity, VelocityFormula) and self.velocity.unsteady
