"""A bounded scheme of second order: u and mu at the vertices, and fluxes along the edges.

R holds phase separation alone, with the lumped mass matrix. docs/method.md has the equations.
"""

from petsc4py import PETSc

import dolfinx.fem.petsc
import numpy as np
import ufl

from cahnflow.domain.distributed import Domain
from cahnflow.domain.flow import Flow
from cahnflow.geometry.simplices import Floats
from cahnflow.runtime.forms import compile_form
from cahnflow.runtime.kernels import unsigned
from cahnflow.schemes.blocks import add_elements
from cahnflow.schemes.edge import separation
from cahnflow.schemes.edge.condensed import CondensedStep
from cahnflow.schemes.edge.graph import Graph
from cahnflow.schemes.edge.limiter import Limiter
from cahnflow.schemes.edge.transport import Transport
from cahnflow.schemes.layout import GhostedVector
from cahnflow.schemes.model import explicit_term
from cahnflow.schemes.scheme import Scheme
from cahnflow.settings.case import Model
from cahnflow.settings.schemes import EdgeUpwSettings


class EdgeUpw(Scheme):
    u_degree = 1
    lumped_energy = True
    jacobian_cost = 8

    def __init__(self, _: EdgeUpwSettings, model: Model, domain: Domain) -> None:
        super().__init__(domain, model, [domain.space("P", 1)] * 2)
        self.graph = graph = domain.shared(Graph, lambda: Graph(domain))
        self._volumes = graph.volumes[: len(self.load.owned) // 2]
        self._kappa, self._limiter = model.epsilon**2, Limiter(graph)
        self._moved, self._work = np.zeros(len(graph.ends)), self.layout.vector()
        if self.degenerate:
            self.hold_iterate = self._hold

    def set_step(self, dt: float, velocity: Floats | None) -> None:
        self.dt = dt

    def assemble_load(self, base: GhostedVector, out: GhostedVector) -> None:
        u, explicit = base.owned[0::2], out.owned[1::2]
        np.multiply(self._volumes, u, out=out.owned[0::2])
        if self.implicit_potential:
            explicit[:] = 0
        else:
            explicit_term(u, explicit)
            explicit *= self._volumes

    def residual(self, x: GhostedVector, out: GhostedVector) -> None:
        implicit, edges = self.implicit_potential, self.graph.edges
        separation.vertex_terms(x.array, self._volumes, self.load.array, implicit, out.array)
        separation.add_edge_terms(
            x.array, edges.ends, edges.weights, *self._law, self._kappa, out.array
        )
        out.add_ghosts_to_owners()

    def create_jacobian(self) -> PETSc.Mat:
        pairs = self.domain.space("P", 1, 2)
        couplings = ufl.inner(ufl.TrialFunction(pairs), ufl.TestFunction(pairs)) * ufl.dx
        matrix = dolfinx.fem.petsc.assemble_matrix(
            compile_form(couplings, self.domain.comm), kind="baij"
        )
        matrix.assemble()
        return matrix

    def jacobian(self, x: Floats, matrix: PETSc.Mat) -> None:
        edges, vertices = self.graph.edges, unsigned(np.arange(len(self._volumes))[:, None])
        matrix.zeroEntries()
        add_elements(
            matrix,
            separation.derive_vertex_terms,
            x,
            vertices,
            [self._volumes],
            self.implicit_potential,
        )
        add_elements(
            matrix,
            separation.derive_edge_terms,
            x,
            edges.ends,
            [edges.weights],
            *self._law,
            self._kappa,
        )
        matrix.assemble()

    def transport(self, flow: Flow) -> Transport:
        return Transport(self.graph, flow, self.model)

    def condensed(self) -> CondensedStep:
        def derive(x: Floats, out: Floats) -> None:
            separation.flux_slopes(x, self.graph.ends, self.graph.edges.weights, *self._law, out)

        return CondensedStep(self.graph, self._kappa, self.implicit_potential, derive)

    def prepare_guess(self, x: GhostedVector) -> None:
        """Give it a u that could be the solution, and the mu of that u."""
        update = self._work.owned
        if self.degenerate:
            update[:] = 0
            self._hold(x.owned, update)
            x.owned -= update
        x.update_ghosts()
        self.residual(x, self._work)
        x.owned[1::2] -= update[1::2] / self._volumes

    def settle(self, x: GhostedVector, residual: GhostedVector) -> None:
        """Take u from the base and the fluxes, which keeps its mass whatever the tolerance."""
        x.owned[0::2] -= residual.owned[0::2] / self._volumes

    def extrapolate(
        self, base: GhostedVector, x: GhostedVector, by: float, out: GhostedVector
    ) -> None:
        super().extrapolate(base, x, by, out)
        if self.degenerate:
            u, edges = x.array[0::2].copy(), self.graph.edges
            separation.fluxes(
                x.array, edges.ends, edges.weights, by * self._law[0], True, self._moved
            )
            self._limiter.move(u, self._moved, 0.0, 1.0)
            out.array[0::2] = u

    def _hold(self, x: Floats, update: Floats) -> None:
        separation.hold(x, update, self.load.array, self._volumes)

    @property
    def _law(self) -> tuple[float, bool]:
        """What the kernels need to turn a difference in mu into the mass moved in a step."""
        return self.dt * self.diffusivity, self.degenerate


SCHEME = EdgeUpw
