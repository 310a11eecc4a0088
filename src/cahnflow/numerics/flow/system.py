"""The flow's equations for one time step, as a linear system for velocity and pressure."""

import math
from collections import Counter
from functools import cached_property
from typing import NamedTuple

from petsc4py import PETSc

import numpy as np

from cahnflow.config.physics.fluid import Fluid
from cahnflow.core.geometry.simplices import Floats
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.flow.conditions import Conditions, vector_over_time
from cahnflow.numerics.flow.constraints import Constraints
from cahnflow.numerics.flow.kernels import Coefficients, Material, flow_kernels
from cahnflow.numerics.flow.matrices import Pattern, fill
from cahnflow.numerics.flow.solvers import SCHUR_VISCOSITY, FlowSolver, SchurTerms
from cahnflow.numerics.schemes.edge.graph import Graph
from cahnflow.numerics.schemes.flow_state import SplitVelocity
from cahnflow.numerics.schemes.scheme import Scheme
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.solvers.predictor import Predictor

TRACE = 1e-8
"""The relative size of the terms that fix a constant pressure, or a fluid that could slide."""
_VELOCITY_ACCURACY, _LOOSEST = 1e5, 1e-4  # over the solver's tolerance, and at most
_AT_REST = 1e-3  # of the pressure, in units of the velocity: a speed that is resolved no further
_NEW_STEP = 1.3  # the change of step for which a preconditioner is built again


class TimeDerivative(NamedTuple):
    """The difference formula ∂v/∂t = rate v - history, for a step of length `dt`."""

    dt: float
    rate: float
    history: SplitVelocity


class Solution(NamedTuple):
    velocity: SplitVelocity
    pressure: Floats
    """The mechanical pressure."""
    kinetic_energy: float
    accuracy: float
    """The root mean square of the error that the solver may have left in the velocity."""


class FlowSystem:
    """The flow that belongs to a state of the phases. Its methods are collective."""

    def __init__(self, fluid: Fluid, scheme: Scheme, graph: Graph, counts: Counter[str]) -> None:
        self._fluid, self._scheme, self._graph, self._counts = fluid, scheme, graph, counts
        self._domain, settings = (domain := graph.domain), fluid.settings
        self.pattern = pattern = domain.shared(Pattern, lambda: Pattern(domain))
        self.conditions = Conditions(settings, graph, scheme.sides)
        d, self.kernels = domain.dimension, flow_kernels(domain.dimension)
        self._extent = domain.extent
        self.spacing = (domain.volume / domain.vertex_count) ** (1 / d)
        """The mean distance between vertices."""
        self._sliding = np.zeros((d, d))
        if not settings.has_inertia:
            self._sliding = self.conditions.free_translations()
        friction = TRACE / self._extent**2 * bool(self._sliding.any())
        of_fluids = settings.density, settings.viscosity, float(settings.has_inertia)
        of_interface = fluid.beta, scheme.equation.kappa, fluid.damping
        self.material = Material(*of_fluids, *of_interface, friction)
        corners = domain.local.corners()[: domain.owned]
        centroids = corners.mean(axis=1)
        self._heights = (corners - centroids[:, None]) @ np.array(settings.gravity or [0.0] * d)
        self._force = None
        if settings.force:
            self._force = vector_over_time("velocity.force", settings.force, centroids)
        self._terms = Coefficients(*np.zeros((4, domain.owned)), *np.zeros((2, domain.owned, d)))
        self._load, self._x, self._residual = (graph.vector(d + 1) for _ in range(3))
        self._last, self._rate = np.zeros_like(self._x.owned), 0.0
        self._predictor = Predictor(len(self._last), domain.comm)
        self._constraints = Constraints(self.conditions, pattern)
        self._blocks = np.zeros((len(pattern.ends), d + 1, d + 1))
        self._pressure_unit, self._has_solved = 0.0, False

    def at_rest(self) -> SplitVelocity:
        shapes = (self.pattern.vertex_count, self._domain.owned)
        return SplitVelocity(*(np.zeros((rows, self._domain.dimension)) for rows in shapes))

    def moved_to_vertices(self, given: Floats, projected: SplitVelocity) -> SplitVelocity:
        """Return a projected first velocity, with its change from the `given` one at the vertices.

        A short step leaves that change in the subscale, which a thin fluid would keep for long.
        """
        corners, sums = self.pattern.cells.vertices, self._graph.vector(self._domain.dimension)
        means = projected.nodal[corners].mean(axis=1) + projected.subscale
        changes = [*map(self.pattern.lumped, (means - given[corners].mean(axis=1)).T)]
        sums.array[:] = np.column_stack(changes).ravel()
        nodal = given + self._graph.solve_mass(sums).reshape(given.shape)
        self.conditions.apply(nodal, 0.0)
        return SplitVelocity(nodal, means - nodal[corners].mean(axis=1))

    def solve(
        self, x: State, t: float, ahead: SplitVelocity, time: TimeDerivative, tolerance: float
    ) -> Solution:
        """Return the flow at t, for the u and mu of x. The velocity `ahead` carries momentum."""
        self._set_coefficients(x, t, ahead, time.rate)
        history = time.history.times(self.material.inertia)
        given = self._assemble(x, t, ahead.nodal, history, time.rate)
        accuracy = self._solve_for_free_part(given, time, tolerance)
        unknowns = self._x.array.reshape(self.pattern.vertex_count, -1).copy()
        unknowns[self.conditions.vertices] += given[:-1]
        unknowns[:, -1] *= self._pressure_unit
        if self._sliding.any():
            unknowns[:, :-1] -= self._sliding @ self._mean(unknowns[:, :-1])
        subscale = np.empty_like(ahead.subscale)
        self.kernels.subscale(self.pattern.cells, self._terms, history, unknowns, subscale)
        velocity = SplitVelocity(unknowns[:, :-1].copy(), subscale)
        if not math.isfinite(energy := self.kinetic_energy(velocity)):
            raise StepFailure("the velocity is NaN or infinite")
        return Solution(velocity, self._mechanical(unknowns[:, -1], x), energy, accuracy)

    def kinetic_energy(self, velocity: SplitVelocity) -> float:
        """Return the kinetic energy of a velocity, with the density of the last solve."""
        own = self.kernels.kinetic_energy(self.pattern.cells, self._terms.density, *velocity)
        return self._domain.total(np.array(own))

    @property
    def solver_name(self) -> str | None:
        return self._solver.name if "_solver" in vars(self) else None

    def close(self) -> None:
        if "_solver" in vars(self):
            self._solver.close()

    def _set_coefficients(self, x: State, t: float, ahead: SplitVelocity, rate: float) -> None:
        u, cells, terms = x.array[0::2], self.pattern.cells, self._terms
        self._require_positive(u)
        mobility = self._mobility(u)
        self.kernels.coefficients(
            cells, self.material, x.array, mobility, ahead, self._heights, rate, terms
        )
        if self._force:
            terms.force[:] += self._force(t)
        if self._sliding.any():  # a uniform gradient of the pressure takes up the net force
            net = self._domain.comm.allreduce(cells.volumes @ terms.force)
            terms.force[:] -= self._sliding @ net / self._domain.volume

    def _require_positive(self, u: Floats) -> None:
        settings, equation = self._fluid.settings, self._scheme.equation
        needed = {"viscosity": settings.viscosity}
        if settings.has_inertia or settings.gravity:
            needed["density"] = settings.density
        below, above = self._domain.combine([], [-u.min(initial=1), u.max(initial=0)])
        for name, (low, high) in needed.items():
            if (value := low + (high - low) * (worst := -below if low < high else above)) <= 0:
                raise StepFailure(
                    f"u has reached {equation.low + equation.span * worst:.4g}, where the {name} "
                    f"would be {value:.3g}. A mobility that vanishes at both ends prevents this"
                )

    def _mobility(self, u: Floats) -> Floats:
        """Return the factor of -∇m in the flux of û, at the vertices."""
        equation = self._scheme.equation
        inside = u.clip(0, 1) if equation.degenerate else u  # it is 0 outside the range
        return equation.diffusivity * self._scheme.mobility(inside)

    def _assemble(
        self, x: State, t: float, ahead: Floats, history: SplitVelocity, rate: float
    ) -> Floats:
        """Fill the matrix and the load, and return the given velocities, which are taken out."""
        pattern, blocks, terms = self.pattern, self._blocks, self._terms
        load = self._load.array.reshape(pattern.vertex_count, -1)
        viscosity, h = sum(self.material.viscosity) / 2, self.spacing
        reaction = self.material.inertia * rate * sum(self.material.density) / 2
        # In this unit, the pressure's errors count as those of the velocity do.
        unit = self._pressure_unit or viscosity / h + reaction * math.sqrt(self._extent * h)
        self._pressure_unit = unit
        blocks[:] = load[:] = 0
        self.kernels.assemble(
            pattern.cells, pattern.places, terms, history, unit, blocks.ravel(), load
        )
        if self._scheme.sides.is_open:
            self._add_open_sides(x, t, ahead, load)
        if not self.conditions.has_outlet:
            softness = unit * TRACE / (viscosity + reaction * self._extent**2)
            # It acts on the pressure's change, so that a steady flow loses no volume to it.
            blocks[pattern.diagonal[: self._graph.owned], -1, -1] += softness * self._volumes
            last = self._last[self._domain.dimension :: self._domain.dimension + 1]
            load[: self._graph.owned, -1] += softness * self._volumes * last
        given = self._constraints.impose(t, blocks, load)
        self._load.add_ghosts_to_owners()
        fill(self._matrix, blocks)
        return given

    def _add_open_sides(self, x: State, t: float, ahead: Floats, load: Floats) -> None:
        """Add the flux through open sides, and the traction on the outlet, at the own vertices."""
        blocks, diagonal, owned = self._blocks, self.pattern.diagonal, self._graph.owned
        opening, outlet = self.conditions.opening, self.conditions.outlet
        own = opening.vertices < owned
        blocks[diagonal[opening.vertices[own]], -1, :-1] += opening.normals[own]
        own = outlet.vertices < owned
        at, normals, (low, high) = outlet.vertices[own], outlet.normals[own], self.material.density
        u, mu = x.array[2 * at], x.array[2 * at + 1]
        # Each phase is free of traction, while an interface's tension carries on outside.
        if (bulk := self._fluid.common_tangent(u, t)) is None:
            bulk = self._scheme.potential.density(u)
        outside = self._fluid.beta * (bulk - u * mu)
        blocks[diagonal[at], :-1, -1] -= self._pressure_unit * normals
        load[at, :-1] -= outside[:, None] * normals
        # A backflow must bring in no kinetic energy, or it could feed itself.
        entering = np.maximum(-(ahead[at] * normals).sum(axis=1), 0) * (low + (high - low) * u)
        drag = self.material.inertia * entering / 2
        blocks[diagonal[at], :-1, :-1] += drag[:, None, None] * np.eye(self._domain.dimension)

    def _solve_for_free_part(self, given: Floats, time: TimeDerivative, tolerance: float) -> float:
        """Solve for the correction to an extrapolated guess, and return the accuracy asked for."""
        x, residual, solver = self._x, self._residual, self._solver
        if self.material.inertia and not 1 / _NEW_STEP < self._rate / time.rate < _NEW_STEP:
            pairs = zip(self.material.viscosity, self.material.density, strict=True)
            kinematic = max(viscosity / density for viscosity, density in pairs)
            solver.adapt(kinematic / (time.rate * self.spacing**2))
            self._rate = time.rate
        self._predictor.predict(self._last, float(f"{time.dt:.9g}"), x.owned)
        unknowns = x.owned.reshape(self._graph.owned, self._domain.dimension + 1)
        squares = np.einsum("vr,vr->r", unknowns, unknowns)
        of_sides = (given[:-1][self.conditions.vertices < self._graph.owned] ** 2).sum()
        sums = [squares[:-1].sum() + of_sides, squares[-1], len(unknowns)]
        speed, pressure, count = np.sqrt(self._domain.combine(sums, []))
        accuracy = min(_VELOCITY_ACCURACY * tolerance, _LOOSEST) * max(speed, _AT_REST * pressure)
        self._matrix.mult(x.changed(), residual.vec)
        np.subtract(self._load.owned, residual.owned, out=residual.owned)
        solver.solve(residual.changed(), self._load.changed(), accuracy)
        x.owned += self._load.owned
        x.update_ghosts()
        if self._has_solved:
            self._predictor.record(self._last, x.owned)
        self._last[:], self._has_solved = x.owned, True
        return float(accuracy / count)

    def _mechanical(self, pressure: Floats, x: State) -> Floats:
        u, mu = x.array[0::2], x.array[1::2]
        pressure = pressure + self._fluid.beta * (u * mu - self._scheme.potential.density(u))
        return pressure if self.conditions.has_outlet else pressure - self._mean(pressure)

    def _mean(self, values: Floats) -> Floats:
        own = self._volumes @ values[: self._graph.owned]
        return np.asarray(self._domain.comm.allreduce(own) / self._domain.volume)

    def _schur_terms(self) -> SchurTerms:
        terms, masses = self._terms, self._graph.vector()
        masses.array[:] = self.pattern.lumped(
            self._pressure_unit / (SCHUR_VISCOSITY * terms.viscosity)
        )
        masses.add_ghosts_to_owners()
        if not self.material.inertia:
            return SchurTerms(1 / masses.owned, None)
        weights = self._pressure_unit / terms.reaction
        entries = self.pattern.laplacian(weights, TRACE / self._extent**2)
        entries[self.pattern.diagonal[self.conditions.outlet.vertices]] *= 10  # where p is known
        fill(self._laplacian, entries)
        return SchurTerms(1 / masses.owned, self._laplacian)

    @cached_property
    def _volumes(self) -> Floats:
        return self._graph.volumes[: self._graph.owned]

    @cached_property
    def _matrix(self) -> PETSc.Mat:
        return self.pattern.matrix(self._domain.dimension + 1)

    @cached_property
    def _laplacian(self) -> PETSc.Mat:
        return self.pattern.matrix(1)

    @cached_property
    def _solver(self) -> FlowSolver:
        fluid = self.material
        varying = [fluid.viscosity, *[fluid.density] * int(fluid.inertia)]
        lasting = all(low == high for low, high in varying)
        return FlowSolver(self._matrix, self._schur_terms, self._counts, lasting)
