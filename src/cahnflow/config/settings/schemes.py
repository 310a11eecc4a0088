"""The registry of schemes, with the name, options and traits of each.

Code outside a scheme asks for a trait, such as `bounded`, and not for the scheme's name.
"""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field
from pydantic.json_schema import SkipJsonSchema

from cahnflow.config.settings.section import Positive, Section, UserFile, fold_keys
from cahnflow.config.settings.tagged_union import TaggedUnion
from cahnflow.config.settings.time_methods import MethodName


def default_penalty(dimension: int, degree: int) -> float:
    """Return an interior penalty that is coercive on the built-in meshes."""
    return {1: (4.0, 16.0), 2: (4.0, 16.0), 3: (24.0, 64.0)}[dimension][degree - 1]


class SchemeSettings(Section):
    """The settings that all schemes have. The class variables and properties are their traits."""

    module: ClassVar[str]
    """The module in `numerics.schemes` whose `SCHEME` makes the implementation."""
    methods: ClassVar[tuple[MethodName, ...]] = ("eyre", "sdirk2")
    """The time methods that the scheme takes. The first is its default."""
    constant_in_cells: ClassVar[bool] = False
    """Whether u is constant in each cell, so that mu sees only its means at the vertices."""
    phase_field: ClassVar[str] = "u"
    """The field whose energy, interfaces, pictures and errors are reported."""
    explicit_transport: ClassVar[bool] = False
    """Whether the scheme follows a flow in explicit sub-steps."""
    takes_coupled_flow: ClassVar[bool] = False
    """Whether the scheme can be coupled to a flow that feels the phases."""
    takes_noise: ClassVar[bool] = False
    """Whether the scheme can add thermal noise."""
    bounded: ClassVar[bool] = False
    """Whether the scheme keeps u within the bounds that the model keeps."""
    sensitive_to_mesh_pattern: ClassVar[bool] = False
    """Whether the scheme fails to converge on some patterns of cells."""
    cells_across_interface: ClassVar[tuple[float, ...]] = (1.9, 1.5)
    """The fewest cells across an interface that avoid mesh pinning, for each degree."""
    is_series: ClassVar[bool] = False
    """Whether u is a trigonometric series, which needs a structured box and runs on one rank."""
    name: str
    degree: Literal[1, 2] = 1
    """The polynomial degree of the chemical potential, and of u unless it is cellwise constant."""

    @property
    def degree_of_u(self) -> int:
        return 0 if self.constant_in_cells else self.degree

    @property
    def is_continuous(self) -> bool:
        """Whether the fields of degree 1 or more are continuous."""
        return True

    @property
    def is_conservative(self) -> bool:
        """Whether the scheme conserves mass."""
        return True

    @property
    def bounds_phase_field(self) -> bool:
        """Whether the phase field keeps the bounds that u keeps."""
        return True

    def resolved(self, dimension: int) -> Self:
        """Return these settings with the defaults that depend on the dimension filled in."""
        return self

    def unknowns_per_cell(self, dimension: int) -> float:
        return 2 * self._nodes_per_cell(dimension)

    def couplings(self, dimension: int) -> float:
        """Return the mean number of entries in a row of the Jacobian."""
        if not self.is_continuous:
            return (dimension + 2) * self.unknowns_per_cell(dimension)
        return 2 * {1: (3, 4), 2: (7, 11.5), 3: (15, 28)}[dimension][self.degree - 1]

    def _nodes_per_cell(self, dimension: int) -> float:
        if not self.is_continuous:
            return {1: (2, 3), 2: (3, 6), 3: (4, 10)}[dimension][self.degree - 1]
        return {1: (1, 2), 2: (0.5, 2), 3: (0.18, 1.4)}[dimension][self.degree - 1]


class DgUpwSettings(SchemeSettings):
    """The upwind discontinuous Galerkin scheme, which keeps the bounds."""

    module = "dg_upw"
    methods = ("eyre",)
    constant_in_cells = bounded = sensitive_to_mesh_pattern = True
    phase_field = "w"
    cells_across_interface = (2.2,)
    name: Literal["dg-upw"]
    degree: Literal[1] = 1
    """The degree of w and of the chemical potential; u is constant in each cell."""
    projection: Literal["lumped", "consistent"] = "lumped"
    """The projection that makes the continuous w from u. With `consistent`, w may leave [0, 1]."""

    @property
    def bounds_phase_field(self) -> bool:
        return self.projection == "lumped"

    def unknowns_per_cell(self, dimension: int) -> float:
        fields = 1 if self.projection == "lumped" else 2
        return 1 + fields * self._nodes_per_cell(dimension)

    def couplings(self, dimension: int) -> float:
        return {1: 7, 2: 17, 3: 40}[dimension]


class WeakFormSettings(SchemeSettings):
    """The settings of the schemes that a weak form states: fem, dg-sip and a user's own."""

    explicit_term: Literal["interpolated", "integrated"] = "interpolated"
    """How the explicit part of F' enters. The energy law is proved for `integrated`."""

    @property
    def form_options(self) -> dict[str, Any]:
        """The options of the scheme's weak form."""
        return {}


class FemSettings(WeakFormSettings):
    """The continuous Lagrange finite element scheme."""

    module = "fem"
    name: Literal["fem"]


class DgSipSettings(WeakFormSettings):
    """The symmetric interior penalty discontinuous Galerkin scheme."""

    module = "dg_sip"
    name: Literal["dg-sip"]
    penalty: Positive | None = None
    """The interior penalty. The default follows the degree and the dimension."""
    sharpness: Positive = 100.0
    """The steepness of the smoothed upwind switch."""

    @property
    def is_continuous(self) -> bool:
        return False

    @property
    def form_options(self) -> dict[str, Any]:
        return {"penalty": self.penalty, "sharpness": self.sharpness}

    def resolved(self, dimension: int) -> Self:
        penalty = self.penalty or default_penalty(dimension, self.degree)
        return self.model_copy(update={"penalty": penalty})


class EdgeUpwSettings(SchemeSettings):
    """The edge-based upwind scheme, which keeps the bounds."""

    module = "edge_upw"
    methods = ("sdirk2", "eyre", "chebyshev", "auto")
    explicit_transport = takes_coupled_flow = takes_noise = bounded = True
    cells_across_interface = (2.5,)
    name: Literal["edge-upw"]
    degree: Literal[1] = 1
    """The degree of u and of the chemical potential."""


class SpectralSettings(SchemeSettings):
    """The spectral scheme, for a built-in structured interval, rectangle or box."""

    module = "spectral"
    methods = ("etdrk4",)
    is_series = explicit_transport = takes_noise = True
    cells_across_interface = (1.9,)
    name: Literal["spectral"]


def _folded(given: Any) -> Any:
    return fold_keys(given) if isinstance(given, dict) else given


class SchemeFile(UserFile, WeakFormSettings):
    """A scheme in a Python file of the user's own, which is run as code."""

    module = "user_defined"
    options: Annotated[dict[str, bool | int | float | str | None], BeforeValidator(_folded)] = (
        Field(default_factory=dict)
    )
    """Values for the options that the file declares."""
    name: SkipJsonSchema[str] = ""
    """The name of the scheme's class, in words. The planner sets it and the two traits below."""
    discontinuous: SkipJsonSchema[bool] = False
    conservative: SkipJsonSchema[bool] = True

    @property
    def is_continuous(self) -> bool:
        return not self.discontinuous

    @property
    def is_conservative(self) -> bool:
        return self.conservative

    @property
    def form_options(self) -> dict[str, Any]:
        return self.options


SCHEMES = TaggedUnion(
    "name",
    *(DgUpwSettings, FemSettings, DgSipSettings, EdgeUpwSettings, SpectralSettings),
    untagged=SchemeFile,
)
REGISTERED = {
    name: variant for name, variant in SCHEMES.by_tag.items() if issubclass(variant, SchemeSettings)
}
"""The built-in schemes, by name."""


def schemes_where(condition: Callable[[type[SchemeSettings]], bool]) -> str:
    """Return the names of the built-in schemes that meet a condition, for a message."""
    return ", ".join(name for name, variant in REGISTERED.items() if condition(variant))
