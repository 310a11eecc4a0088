"""The description of a model in the user's own variable, for `cahnflow check`."""

from cahnflow.config.parsing import formulas
from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.config.settings.model import PotentialFormula, Quartic

_MOBILITIES = {"degenerate": "max(u*(1 - u), 0)", "constant": "1", "none": "0"}


def describe_model(case: Case) -> str:
    model, equation = case.model, Equation.of(case)
    a, b = model.range
    scaled_u = f"(u {'+' if a < 0 else '-'} {abs(a):g})" if a else "u"
    scaled_u += f"/{equation.span:g}" if equation.span != 1 else ""

    def format_term(formula: str, numbers: dict[str, float], *, scaled: bool) -> str:
        values: dict[str, float | str] = {**numbers, **({"u": scaled_u} if scaled else {})}
        return formulas.tidy(formulas.substitute(formula, values))

    if isinstance(model.potential, PotentialFormula):
        potential = format_term(model.potential.value, case.parameters, scaled=False)
    elif isinstance(model.potential, Quartic):  # without its continuation outside the range
        potential = format_term("u**2 * (1 - u)**2 / 4", {}, scaled=True)
    else:
        formula, numbers = equation.potential
        potential = format_term(formula, dict(numbers), scaled=True)
    named = _MOBILITIES.get(model.mobility)
    mobility = format_term(named or model.mobility, case.parameters, scaled=bool(named))
    lines = [f"F(u) = {potential}", f"M(u) = {mobility}"]
    if model.source:
        lines.append(f"source = {format_term(model.source, case.parameters, scaled=False)}")
    if model.temperature:
        lines.append("thermal noise = div(sqrt(2 kT M / Pe) * white noise)")
    for role, symbol in {"flux": "flux into", "value": "u on"}.items():
        for side, formula in getattr(case.boundary, role).items():
            lines.append(f"{symbol} {side} = {format_term(formula, case.parameters, scaled=False)}")
    if isinstance(case.velocity, CoupledFlow):
        lines += _describe_flow(case.velocity, a)
    return "\n  ".join([f"u in [{a:g}, {b:g}]{_bounds(equation)}", *lines])


def _describe_flow(flow: CoupledFlow, low: float) -> list[str]:
    """Return the equation of a flow and its sides. Its numbers would differ along a sweep."""
    inertia = "rho dv/dt + (rho v + J).grad v " * flow.has_inertia
    share = f"(u {'+' if low < 0 else '-'} {abs(low):g})" if low else "u"
    forces = (
        f"-beta {share} grad mu" + " + rho g" * any(flow.gravity) + " + force" * bool(flow.force)
    )
    stresses = "- div(eta (grad v + grad v^T)) + grad p"
    lines = [f"{flow.kind}: {inertia}{stresses} = {forces}, div v = 0"]
    if flow.sides:
        states = {name: "moving" if name in flow.moving else c for name, c in flow.sides.items()}
        lines.append("sides: " + ", ".join(f"{name} {state}" for name, state in states.items()))
    return lines


def _bounds(equation: Equation) -> str:
    if all(equation.singular_ends):
        return ", which the logarithm keeps strictly"
    if all(equation.kept_ends):
        return ", which the equation keeps"
    if not all(equation.inward_rates):
        return f", which the {name_of_rates(equation)} may break"
    return ", which the equation itself may leave"


def name_of_rates(equation: Equation) -> str:
    """Return the words for those of the source and the fluxes into walls that an equation has."""
    return " or ".join(["source"] * bool(equation.source) + ["wall flux"] * bool(equation.fluxes))
