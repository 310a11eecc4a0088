"""edge-upw: a bounded scheme of second order, with u and mu at the vertices and fluxes on edges.

    D_i du_i/dt = -Σ_j f_ij        mu = F'(u) + kappa D⁻¹ K u

K is the P1 stiffness matrix and D the lumped mass matrix. R holds only the fluxes of
`edge.separation`. Those of `edge.transport` are explicit. docs/edge-upw.md has the details.
"""

from collections.abc import Iterator
from typing import Any

from petsc4py import PETSc

import dolfinx.fem.petsc
import numpy as np
import ufl

from cahnflow.config.settings.schemes import EdgeUpwSettings
from cahnflow.core.geometry.simplices import Floats, Indices
from cahnflow.core.runtime.forms import compile_form
from cahnflow.numerics.domain.flow import Flow
from cahnflow.numerics.schemes.blocks import add_elements
from cahnflow.numerics.schemes.edge import separation
from cahnflow.numerics.schemes.edge.condensed import CondensedStep, Derivatives
from cahnflow.numerics.schemes.edge.given_advection import GivenAdvection
from cahnflow.numerics.schemes.edge.graph import graph_of
from cahnflow.numerics.schemes.edge.limiter import Limiter, bounds_for
from cahnflow.numerics.schemes.edge.noise import EdgeNoise
from cahnflow.numerics.schemes.edge.stages import EdgeStages
from cahnflow.numerics.schemes.implicit import ImplicitScheme
from cahnflow.numerics.schemes.projection import BoundProjection
from cahnflow.numerics.schemes.scheme import Problem, phase_fields
from cahnflow.numerics.schemes.state import State
from cahnflow.numerics.schemes.terms import Mobility, upwinding_factor


class EdgeUpw(ImplicitScheme):
    """The edge-upw scheme."""

    jacobian_cost = 8
    noise: EdgeNoise | None

    def __init__(self, settings: EdgeUpwSettings, problem: Problem) -> None:
        domain, equation = problem.domain, problem.equation
        space = domain.space("P", 1)
        super().__init__(settings, problem, phase_fields(equation, space, space))
        self.graph = graph = graph_of(domain)
        self._volumes = graph.volumes[: len(self.load.owned) // 2]
        self._factor = Mobility(self.localised(upwinding_factor(equation), graph.edges.midpoints))
        self._limiter = Limiter(graph)
        self.noise = EdgeNoise(self, graph) if equation.noise_strength else None
        self._moved, self._partials = np.zeros(len(graph.ends)), np.zeros((len(graph.ends), 3))
        if equation.degenerate or any(equation.singular_ends):
            self.projection = BoundProjection(
                equation, self.layout.owned["u"], self.load["u"], self._volumes
            )

    def set_step(self, dt: float, velocity: Floats | None) -> None:
        self.dt = dt

    def solve_mass(self, moments: Floats) -> Floats:
        return moments / self._volumes

    def assemble_load(self, base: State, out: State) -> None:
        u = base["u"]
        np.multiply(self._volumes, u, out=out["u"])
        np.multiply(self._volumes, self.potential.old_part(u), out=out["mu"])
        if walls := self.walls:
            out.array[2 * walls.nodes + 1] += walls.old_part(u[walls.nodes])

    def residual(self, x: State, out: State) -> None:
        self._assemble(x, out, self._edge_model())
        if self.source:
            out["u"][:] -= self.dt * self._volumes * self.source.values(x["u"])
        if self.noise:
            self.noise.add_to_residual(x.array, self.dt, out.array)
        out.add_ghosts_to_owners()
        self.add_permeable_walls(x, out)

    def _assemble(self, x: State, out: State, model: separation.EdgeModel) -> None:
        potential, edges = self.potential, self.graph.edges
        derivative = potential.derivative.handle if potential.implicit else 0
        separation.vertex_terms(
            x.array, self._volumes, self.load.array, potential.stabiliser, derivative, out.array
        )
        separation.add_edge_terms(
            x.array, edges.ends, edges.weights, model, self.equation.kappa, out.array
        )
        if walls := self.walls:
            out.array[2 * walls.nodes + 1] -= walls.new_part(x.array[2 * walls.nodes])

    def create_jacobian(self) -> PETSc.Mat:
        pairs = self.domain.space("P", 1, 2)
        couplings = ufl.inner(ufl.TrialFunction(pairs), ufl.TestFunction(pairs)) * ufl.dx
        matrix = dolfinx.fem.petsc.assemble_matrix(compile_form(couplings), kind="baij")
        matrix.assemble()
        return matrix

    def jacobian(self, x: Floats, matrix: PETSc.Mat) -> None:
        def vertex_matrices(_: Floats, vertices: Indices, out: Floats) -> None:
            at, blocks = vertices[:, 0], out[: len(vertices), 0, :, 0]
            blocks[:, 0, 0], blocks[:, 1, 1] = partials.u_diagonal[at], self._volumes[at]
            blocks[:, 1, 0] = -partials.mu_diagonal[at]

        edges, partials = self.graph.edges, self._derivatives(x)
        matrix.zeroEntries()
        add_elements(matrix, vertex_matrices, x, np.arange(len(self._volumes))[:, None], [])
        data = [partials.of_fluxes, self.equation.kappa * edges.weights]
        add_elements(matrix, separation.edge_matrices, x, edges.ends, data)
        matrix.assemble()
        self.add_permeable_wall_derivatives(x, matrix)

    def free_energy(self, x: State) -> float:
        edges, potential = self.graph.edges, self.potential.density.handle
        return separation.energy(
            x.array, self._volumes, potential, edges.ends, edges.weights, self.equation.kappa
        )

    def explicit_advection(self, flow: Flow) -> GivenAdvection:
        return GivenAdvection(self.graph, flow, self.equation, self.sides)

    def explicit_step(self) -> EdgeStages:
        return EdgeStages(self, self.graph, self._factor.local, self.noise)

    def condensed(self) -> CondensedStep:
        held = self.dirichlet.nodes if self.dirichlet else np.empty(0, int)
        return CondensedStep(self.graph, self.equation.kappa, self._derivatives_with_walls, held)

    def prepare_guess(self, x: State) -> None:
        """Project a guess onto the bounds, and set its mu from its u."""
        super().prepare_guess(x)
        x.update_ghosts()
        self._assemble(x, self.work, (0.0, False, 0, 0))  # mu needs no fluxes
        self.work.add_ghosts_to_owners()
        x["mu"][:] -= self.work["mu"] / self._volumes

    def correct_mass(self, x: State, residual: State) -> None:
        """Take u from the base and the fluxes, which keeps its mass whatever the tolerance."""
        u, rest = x["u"], residual["u"] / self._volumes
        if any(self.equation.singular_ends):  # to which u may be nearer than the tolerance
            rest[abs(rest) > np.minimum(abs(u), abs(1 - u)) / 2] = 0
        u -= rest

    def correct_total_mass(self, x: State, residual: State) -> None:
        u = x["u"]
        room = np.maximum(u * (1 - u), 0) if self.projection else np.ones_like(u)
        if self.dirichlet:
            room[self.dirichlet.nodes] = 0
        excess, space = map(self.domain.total, (residual["u"], self._volumes * room))
        if abs(excess) < space:
            u -= excess / space * room

    def extrapolate(self, base: State, x: State, by: float, out: State) -> None:
        super().extrapolate(base, x, by, out)
        if not (self.projection or (self.rates and any(self.kept_ends))):
            return
        u, edges, held = x.array[0::2].copy(), self.graph.edges, self.dirichlet
        for column, rates in self._latest_rates():
            wanted = by * self.dt * rates
            admitted = self._limit_source(wanted, u[: len(wanted)])
            u += self._with_ghosts(admitted)
            out.mass_balance[column] += self._volumes @ (admitted - wanted)
        separation.fluxes(x.array, edges.ends, edges.weights, self._edge_model(by), self._moved)
        if self.noise:
            self._moved += self.noise.terms(x.array, by * self.dt)[:, 0]
        bounds = bounds_for(u, self.equation, self.domain)
        self._limiter.move(
            u,
            self._moved,
            *bounds,
            free=held.with_ghosts if held else None,
            persist=bool(self.noise),
        )
        if held:
            entered = np.zeros(len(self._volumes))
            entered[held.nodes] = by * self.held_masses
            u += self._with_ghosts(entered / self._volumes)
        out.array[0::2] = u

    def _latest_rates(self) -> Iterator[tuple[int, Floats]]:
        """Yield for the source and each wall's flux its entry in the mass balance, and du/dt."""
        if self.source:
            yield 1, self.source.latest
        for flux in self.wall_fluxes:
            inflows = np.zeros(len(self._volumes))
            inflows[flux.nodes] = flux.areas * flux.rate.latest
            yield 0, inflows / self._volumes

    def _with_ghosts(self, owned: Floats) -> Floats:
        self.work["u"][:] = owned
        self.work.update_ghosts()
        return self.work.array[0::2]

    def _limit_source(self, changes: Floats, u: Floats) -> Floats:
        """Limit what the source adds, as the fluxes are, at the ends that the equation keeps."""
        lower, upper = (
            k and not b for k, b in zip(self.kept_ends, self.equation.singular_ends, strict=True)
        )
        return changes.clip(
            np.minimum(-u, 0) if lower else -np.inf, np.maximum(1 - u, 0) if upper else np.inf
        )

    def _derivatives(self, x: Floats) -> Derivatives:
        potential, edges, u = self.potential, self.graph.edges, x[self.layout.owned["u"]]
        separation.flux_derivatives(
            x, edges.ends, edges.weights, self._edge_model(), self._partials
        )
        if self.noise:
            self._partials[:, :2] += self.noise.terms(x, self.dt)[:, 1:]
        u_diagonal = self._volumes
        second = potential.second_derivative(u) if potential.implicit else 0.0
        mu_diagonal = self._volumes * (potential.stabiliser + second)
        if walls := self.walls:
            mu_diagonal[walls.nodes] += walls.derivatives(u[walls.nodes])
        if self.source:
            u_diagonal = u_diagonal * (1 - self.dt * self.source.derivatives(u, self.dt))
        return Derivatives(self._partials, u_diagonal, mu_diagonal)

    def _derivatives_with_walls(self, x: Floats) -> Derivatives:
        found = self._derivatives(x)
        if not self.wall_fluxes:
            return found
        of_walls = self.wall_flux_diagonal(x[self.layout.owned["u"]])
        return found._replace(u_diagonal=found.u_diagonal + of_walls)

    def _edge_model(self, steps: float = 1.0) -> Any:
        return (
            steps * self.dt * self.equation.diffusivity,
            self.equation.degenerate,
            *self._factor.handles,
        )


SCHEME = EdgeUpw
