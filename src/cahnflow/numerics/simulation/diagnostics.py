"""The columns of the history, in the user's units: range, mass, energy and interface size."""

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import compress

import numpy as np

from cahnflow.config.physics.fluid import Fluid
from cahnflow.config.physics.margins import NEAR_MIDDLE
from cahnflow.config.settings.case import Case
from cahnflow.config.settings.coupled_flow import CoupledFlow
from cahnflow.core.geometry.simplices import Floats, Indices, lagrange_nodes, quadrature, tabulate
from cahnflow.core.runtime.kernels import kernel
from cahnflow.numerics.schemes.coefficients import LocalTerm
from cahnflow.numerics.schemes.compiled import Compiled, value_of
from cahnflow.numerics.schemes.scheme import LocalField, Scheme
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.simulation.interface import InterfaceMeter

BALANCE_COLUMNS = "net_inflow", "produced"
"""The columns of a state's mass balance."""
_FIRST_COLUMNS = "min_u", "max_u", "mass", "energy", "dynamics"

type Row = dict[str, float]
type Diagnostic = Callable[[State, State, LocalField, Row], Row]
"""A function from the new state, the old one, the phase field and the row to more columns."""


def extremes_and_mass(scheme: Scheme) -> Diagnostic:
    """Return the diagnostic of the range of u, its mass, and its relative change in a step."""
    equation, hats = scheme.equation, scheme.hat_integrals("u")

    def measure(new: State, old: State, phase: LocalField, row: Row) -> Row:
        mass, *maxima = _mass_and_maxima(new["u"], old["u"], hats, equation.low, equation.span)
        mass, below, above, change, size = scheme.domain.combine([mass], maxima)
        dynamics = change / size if size else 0.0
        return {"min_u": -below, "max_u": above, "mass": mass, "dynamics": dynamics}

    return measure


def energy(scheme: Scheme) -> Diagnostic:
    """Return the diagnostic of the phase field's free energy."""
    equation, domain, name = scheme.equation, scheme.domain, scheme.settings.phase_field
    if walls := scheme.walls:
        cells = scheme.local_field(scheme.work, name).cells
        places = np.empty(cells.max(initial=0) + 1, dtype=int)
        places[scheme.layout.spaces["mu"].dofmap.list] = cells

    degree = max(scheme.u_degree, 1)

    @cache
    def density() -> Compiled:
        points = partial(scheme.quadrature_points, 4 * degree)
        return LocalTerm(equation.potential, points, scheme.clock).compiled()

    def integrate(phase: LocalField) -> float:
        geometry = domain.local.volumes[: domain.owned], domain.local.axis_gradients
        by_cells = _energy_kernel(domain.dimension, degree)
        return by_cells(*phase, *geometry, equation.kappa, density().handle)

    def measure(new: State, old: State, phase: LocalField, row: Row) -> Row:
        if (total := scheme.free_energy(new)) is None:
            total = integrate(phase)
        if walls:
            total += walls.energy(phase.values[places[walls.nodes]])
        return {"energy": equation.energy_unit * domain.combine([total], [])[0]}

    return measure


def derived_extremes(scheme: Scheme) -> Diagnostic:
    """Return the diagnostic of the range of the phase field, if that is not u itself."""
    equation, name = scheme.equation, scheme.settings.phase_field

    def measure(new: State, old: State, phase: LocalField, row: Row) -> Row:
        if name == "u":
            return {}
        low, high = _extremes(phase.values, phase.cells[: scheme.domain.owned])
        below, above = scheme.domain.combine([], [-low, high])
        return {
            f"min_{name}": equation.low - equation.span * below,
            f"max_{name}": equation.low + equation.span * above,
        }

    return measure


def interface(scheme: Scheme) -> Diagnostic:
    """Return the diagnostic of the interface's size, and of the domain's size over that."""
    equation, domain, name = scheme.equation, scheme.domain, scheme.settings.phase_field
    cells, middle = scheme.local_field(scheme.work, name).cells, sum(equation.range) / 2
    meter = InterfaceMeter(domain, max(scheme.u_degree, 1), cells, continuous=scheme.continuous)

    def measure(new: State, old: State, phase: LocalField, row: Row) -> Row:
        (size,) = domain.combine([meter.measure(phase.values)], [])
        deviation = max(row[f"max_{name}"] - middle, middle - row[f"min_{name}"])
        if deviation < NEAR_MIDDLE * equation.span:
            size = 0.0
        return {
            "interface": size,
            "characteristic_length": domain.volume / size if size else math.nan,
        }

    return measure


def mass_balance(scheme: Scheme) -> Diagnostic:
    """Return the diagnostic of the mass that the sides and the source have added, if any can."""
    present = scheme.sides.lets_mass_through, scheme.source

    def measure(new: State, old: State, phase: LocalField, row: Row) -> Row:
        own = (scheme.equation.span * new.mass_balance).tolist()
        totals = scheme.domain.combine(own, []) if scheme.forced else own
        return dict(compress(zip(BALANCE_COLUMNS, totals, strict=True), present))

    return measure


def flow_energies(fluid: Fluid, scheme: Scheme) -> Diagnostic:
    """Return the diagnostic of a coupled flow's kinetic energy, and of the total in its units."""
    factor, inertia = fluid.beta / scheme.equation.energy_unit, fluid.settings.has_inertia

    def measure(new: State, old: State, phase: LocalField, row: Row) -> Row:
        assert new.flow
        kinetic = new.flow.numbers.kinetic_energy
        return {
            "kinetic_energy": kinetic,
            "total_energy": inertia * kinetic + factor * row["energy"],
        }

    return measure


def of_scheme(scheme: Scheme) -> Diagnostic:
    """Return the diagnostic of whatever the scheme measures about itself."""
    return lambda new, old, phase, row: scheme.own_diagnostics(new)


DIAGNOSTICS = [extremes_and_mass, energy, derived_extremes, interface, mass_balance, of_scheme]
"""The register of diagnostics, in the order in which they are measured."""


class Diagnostics:
    """The registered diagnostics of one scheme. Its methods are collective."""

    def __init__(self, scheme: Scheme, case: Case) -> None:
        self._scheme, self._diagnostics = scheme, [make(scheme) for make in DIAGNOSTICS]
        if isinstance(case.velocity, CoupledFlow):
            self._diagnostics.append(flow_energies(Fluid(case.velocity, scheme.equation), scheme))

    def measure(self, new: State, old: State, t: float) -> Row:
        """Return the history's row for the step from `old` to `new`, which is the state at `t`."""
        self._scheme.set_time(t)
        phase = self._scheme.local_field(new, self._scheme.settings.phase_field)
        row = dict.fromkeys(_FIRST_COLUMNS, math.nan)
        for diagnostic in self._diagnostics:
            row |= diagnostic(new, old, phase, row)
        return row

    def mass_scale(self, x: State) -> float:
        """Return the integral of |u|, against which drift is measured even if the mass is zero."""
        scheme, equation = self._scheme, self._scheme.equation
        sizes = np.abs(equation.low + equation.span * x["u"])
        start = abs(scheme.domain.total(scheme.hat_integrals("u") * sizes))
        return max(start, scheme.forced * equation.span * scheme.domain.volume) or 1.0


@kernel
def _mass_and_maxima(
    new: Floats, old: Floats, hats: Floats, low: float, span: float
) -> tuple[float, float, float, float, float]:
    """Return the mass, and the maxima of -u, u, |u - old| and |old|."""
    mass, below, above, change, size = 0.0, -np.inf, -np.inf, 0.0, 0.0
    for i in range(len(new)):
        u = low + span * new[i]
        mass += hats[i] * u
        below, above = max(below, -u), max(above, u)
        change, size = max(change, span * abs(new[i] - old[i])), max(size, abs(low + span * old[i]))
    return mass, below, above, change, size


@kernel
def _extremes(values: Floats, cells: Indices) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for c in range(len(cells)):
        for j in range(cells.shape[1]):
            low, high = min(low, values[cells[c, j]]), max(high, values[cells[c, j]])
    return low, high


@cache
def _energy_kernel(dimension: int, degree: int) -> Callable[..., float]:
    """Return the kernel of the energy ∫ F(u) + κ/2 |grad u|², cell by cell."""
    places, weights = quadrature(dimension, 4 * degree)
    basis = np.ascontiguousarray(tabulate(degree, places)[0].T)
    places, grad_weights = quadrature(dimension, 2 * degree - 2)
    grads = tabulate(degree, places)[1]
    nodes, points, grad_points = len(lagrange_nodes(dimension, degree)), len(weights), len(places)

    @kernel
    def energy(
        values: Floats, cells: Indices, volumes: Floats, axes: Floats, kappa: float, potential: int
    ) -> float:
        total = 0.0
        for c in range(len(volumes)):
            density = 0.0
            for q in range(points):
                u = 0.0
                for j in range(nodes):
                    u += basis[j, q] * values[cells[c, j]]
                density += weights[q] * value_of(potential, u, c * points + q)
            for q in range(grad_points):
                for x in range(dimension):
                    component = 0.0
                    for a in range(dimension):
                        along = 0.0
                        for j in range(nodes):
                            along += grads[q, j, a] * values[cells[c, j]]
                        component += along * axes[c, a, x]
                    density += grad_weights[q] * 0.5 * kappa * component**2
            total += volumes[c] * density
        return total

    return energy
