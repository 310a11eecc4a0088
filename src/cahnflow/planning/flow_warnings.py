"""Warnings of a mobility that would spoil a coupled flow, and of ratios that could end it."""

from collections.abc import Iterator

from cahnflow.config.physics.equation import Equation
from cahnflow.config.physics.flow_scales import FlowScales
from cahnflow.config.physics.fluid import Fluid
from cahnflow.config.physics.invariants import guaranteed_bounds
from cahnflow.config.physics.potential import tension
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.core.errors import Notice

# An interface of width w relaxes with D = M κ/w², for the mean M between the phases.
_GOOD = 10 / 192  # D/(U R), which is 1/Pe = 10 U R for the quartic and the degenerate mobility
_LEAST, _ALWAYS_HARMLESS, _MOST = 1 / 6, 2.0, 8.0  # multiples of that
_ROUNDING = 0.1  # the most, in U/R, of the rate at which diffusion alone makes a drop round
_PARTS = 32
_OVERSHOOT = 0.05  # of the range, by which u may well pass a phase in a model without bounds


def flow_warnings(case: Case, scales: FlowScales) -> Iterator[Notice]:
    assert isinstance(case.velocity, CoupledFlow)
    equation = Equation.of(case)
    fluid = Fluid(case.velocity, equation)
    yield from _ratio_warnings(fluid, guaranteed_bounds(case, equation))
    yield from _peclet_warnings(fluid, equation, scales)


def _peclet_warnings(fluid: Fluid, equation: Equation, scales: FlowScales) -> Iterator[Notice]:
    """Yield a warning if diffusion is too weak to keep a drop's profile, or changes its shape."""
    if not (scales.drop and (speed := scales.speed)):
        return
    (a, b), radius = fluid.phases, scales.drop.radius
    mean = sum(equation.mobility_at(a + (b - a) * (k + 0.5) / _PARTS) for k in range(_PARTS))
    mean /= _PARTS
    if not mean:
        if fluid.beta:
            text = "without mobility, nothing keeps the interface's profile, so its tension drifts"
            yield Notice("no mobility", 0, f"{text}. Use model.mobility: degenerate.")
        return
    share = mean * equation.kappa / fluid.width**2 / (_GOOD * speed.value * radius)
    # A drop's second mode decays by diffusion through the phases and along the interface.
    paths = (equation.mobility_at(a) + equation.mobility_at(b)) / 2 + mean * fluid.width / radius
    rounding = (
        12 * paths * tension(equation.potentials[0], equation.kappa) / ((b - a) * radius) ** 2
    )
    too_much = share > _MOST or (share > _ALWAYS_HARMLESS and rounding > _ROUNDING * speed.value)
    too_little = share < _LEAST and speed.is_reached and fluid.beta
    if not (too_much or too_little):
        return
    problem = "diffusion is so weak that the interface acts as if it were viscous, and slows"
    if too_much:
        problem = "diffusion is so strong that it rivals the flow in shaping"
    peclet = equation.model.peclet
    better = float(f"{peclet * share:.2g}")
    yield Notice(
        "low peclet" if too_much else "high peclet",
        max(share, 1 / share),
        f"with model.peclet: {peclet:g}, {problem} a drop of radius {radius:.2g} at the speed "
        f"{speed.value:.2g} ({speed.origin}). Use model.peclet: {better:g}.",
    )


def _ratio_warnings(fluid: Fluid, kept: tuple[bool, bool]) -> Iterator[Notice]:
    flow = fluid.settings
    pairs = {"viscosity": flow.viscosity}
    if flow.has_inertia or flow.gravity:
        pairs["density"] = flow.density
    for name, pair in pairs.items():
        end, ratio = int(pair[1] < pair[0]), max(pair) / min(pair)
        beyond = _OVERSHOOT + (fluid.phases[1] - 1 if end else -fluid.phases[0])
        if not kept[end] and beyond * (ratio - 1) >= 1:
            yield Notice(
                f"{name} ratio",
                ratio,
                f"the {name} ratio is {ratio:.4g}, and this model does not keep u in its range. "
                f"If u leaves it by {1 / (ratio - 1):.2g} of its length, the {name} is no longer "
                "positive, and the run ends. Use model.mobility: degenerate with no source that "
                f"points out of the range, or a ratio below {1 + 1 / beyond:.2g}.",
            )
