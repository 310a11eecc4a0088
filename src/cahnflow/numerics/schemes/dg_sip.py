"""dg-sip: the symmetric interior penalty Galerkin method (SIPG), with smoothed upwinding.

With the jump [.], the mean {.} and the penalty σ, the mobility term has the facet part

    Σ_facets ∫ σ/h [mu] [phi] - {M(u) grad mu}·n [phi] - {M(u) grad phi}·n [mu]
"""

import math
from collections.abc import Callable
from functools import cache

from petsc4py import PETSc

import numpy as np

from cahnflow.config.physics.stiffness import Coefficients, largest_coefficients
from cahnflow.config.settings.schemes import WeakFormSettings, default_penalty
from cahnflow.core.errors import InputError
from cahnflow.core.geometry.simplices import Floats, Indices, quadrature
from cahnflow.core.runtime.kernels import kernel, unsigned
from cahnflow.numerics.domain.facets import facet_tables
from cahnflow.numerics.schemes.blocks import add_elements
from cahnflow.numerics.schemes.nodal import NodalScheme
from cahnflow.numerics.schemes.scheme import Problem
from cahnflow.numerics.schemes.terms import Mobility, mobility, mobility_derivative
from cahnflow.numerics.schemes.weak_forms import DgSip, Fem

_INSET = 1e-9  # of the way to the centroid, so that each side of a jump has its own mobility
_ROUGH_PEAK = 4  # of the scaled mobility, for which the usual penalty is still enough


class DgSipScheme(NodalScheme):
    """The scheme of `weak_forms.DgSip`, with kernels for the mobility term on the facets."""

    standard_form = DgSip

    def __init__(
        self, settings: WeakFormSettings, problem: Problem, form: type[Fem] | None = None
    ) -> None:
        super().__init__(settings, problem, form)
        assert isinstance(self._standard, DgSip)
        domain, penalty = self.domain, self._standard.penalty.value
        facets, mesh = domain.facets, domain.local
        self._facet_kernels = _facet_kernels(
            domain.dimension, settings.degree, self.equation.degenerate
        )
        self._facet_dofs = self.dofmap[facets.cells].reshape(len(facets), 2 * self.dofmap.shape[1])
        half_normals = 0.5 * facets.areas[:, None] * facets.normals
        self._facet_data = [
            unsigned(facets.views),
            # Half the facet's area times its normal, along each side's reference axes.
            np.einsum("fsax,fx->fsa", mesh.axis_gradients[facets.cells], half_normals, order="C"),
            penalty * facets.areas / mesh.diameters[facets.cells].mean(axis=1),
        ]

        self._facet_mobility = Mobility(self.localised(self.equation.mobility, self._facet_points))
        if self.equation.model.varies_with("xyzt"):
            self._check_penalty(penalty)

    def add_flux(self, x: Floats, out: Floats) -> None:
        super().add_flux(x, out)
        terms = self.mobility_terms(self._facet_mobility)
        self._facet_kernels[0](x, self._facet_dofs, *self._facet_data, *terms, out)

    def add_flux_jacobian(self, x: Floats, matrix: PETSc.Mat, *, picard: bool) -> None:
        super().add_flux_jacobian(x, matrix, picard=picard)
        data = [np.arange(len(self._facet_dofs)), *self._facet_data]
        terms = self.mobility_terms(self._facet_mobility, picard=picard)
        add_elements(matrix, self._facet_kernels[1], x, self._facet_dofs, data, *terms)

    def _facet_points(self) -> Floats:
        """Return the points [facet, side, point, axis], each just within its side's cell."""
        mesh, facets = self.domain.local, self.domain.facets
        shares = quadrature(mesh.dimension - 1, 4 * self.u_degree)[0]
        points = shares @ facets.vertices(mesh)
        centroids = mesh.corners().mean(axis=1)[facets.cells]
        return np.asarray(points + _INSET * (centroids[:, :, None] - points))

    def _check_penalty(self, penalty: float) -> None:
        """Refuse a mobility with a peak that its samples missed, and so the penalty's scale too."""
        if not (local := self._facet_mobility.local):
            return
        equation = self.equation
        bounds = local.bounds(0, equation.region.end, self.domain)
        peak = largest_coefficients(equation, Coefficients(equation.potentials[0], bounds))[0]
        needed = default_penalty(self.domain.dimension, self.u_degree) * peak / _ROUGH_PEAK
        if penalty < needed < math.inf:
            raise InputError(
                "model.mobility: it has a narrow peak, for which the penalty of dg-sip is too "
                f"small. Set scheme.penalty: {math.ceil(_ROUGH_PEAK * needed)}, or use edge-upw."
            )


@cache
def _facet_kernels(
    dimension: int, degree: int, degenerate: bool
) -> tuple[Callable[..., None], Callable[..., None]]:
    """Return the kernels of the mobility term's facet part and of its Jacobian."""
    weights, basis, gradients = facet_tables(dimension, degree, 4 * degree)
    _, points, nodes = basis.shape

    @kernel
    def add_flux(
        x: Floats,
        dofs: Indices,
        views: Indices,
        normals: Floats,
        penalties: Floats,
        scale: float,
        formula: int,
        derivative: int,
        out: Floats,
    ) -> None:
        across, m = np.empty((2, nodes)), np.empty(2)
        for f in range(len(dofs)):
            for q in range(points):
                mu_jump = mean_flux = 0.0
                for s in range(2):
                    u = mu = mu_across = 0.0
                    for j in range(nodes):
                        normal_part = 0.0
                        for a in range(dimension):
                            normal_part += gradients[views[f, s], q, j, a] * normals[f, s, a]
                        across[s, j] = normal_part
                        place = 2 * dofs[f, s * nodes + j]
                        u += basis[views[f, s], q, j] * x[place]
                        mu += basis[views[f, s], q, j] * x[place + 1]
                        mu_across += normal_part * x[place + 1]
                    m[s] = mobility(u, degenerate, formula, (2 * f + s) * points + q)
                    mu_jump += (1 - 2 * s) * mu
                    mean_flux += m[s] * mu_across
                weight = scale * weights[q]
                flux = penalties[f] * mu_jump - mean_flux
                for s in range(2):
                    for i in range(nodes):
                        test_jump = (1 - 2 * s) * basis[views[f, s], q, i]
                        term = flux * test_jump - m[s] * across[s, i] * mu_jump
                        out[2 * dofs[f, s * nodes + i]] += weight * term

    @kernel
    def jacobian(
        x: Floats,
        dofs: Indices,
        numbers: Indices,
        views: Indices,
        normals: Floats,
        penalties: Floats,
        scale: float,
        formula: int,
        derivative: int,
        out: Floats,
    ) -> None:
        # For each basis function: its jump, its part in {grad . n}, and M and dM/du on its side.
        jumps, across = np.empty(2 * nodes), np.empty(2 * nodes)
        m, dm_du, mu_across = np.empty(2), np.empty(2 * nodes), np.empty(2)
        for f in range(len(dofs)):
            out[f] = 0
            for q in range(points):
                mu_jump = 0.0
                for s in range(2):
                    u = mu_across[s] = 0.0
                    for j in range(nodes):
                        k, value = s * nodes + j, basis[views[f, s], q, j]
                        jumps[k], across[k] = (1 - 2 * s) * value, 0.0
                        for a in range(dimension):
                            across[k] += gradients[views[f, s], q, j, a] * normals[f, s, a]
                        u += value * x[2 * dofs[f, k]]
                        mu_jump += jumps[k] * x[2 * dofs[f, k] + 1]
                        mu_across[s] += across[k] * x[2 * dofs[f, k] + 1]
                    point = (2 * numbers[f] + s) * points + q
                    m[s] = mobility(u, degenerate, formula, point)
                    dm = mobility_derivative(u, degenerate, derivative, point)
                    for j in range(nodes):
                        dm_du[s * nodes + j] = dm * basis[views[f, s], q, j]
                weight = scale * weights[q]
                for i in range(2 * nodes):
                    for j in range(2 * nodes):
                        s_i, s_j = i // nodes, j // nodes
                        flux = penalties[f] * jumps[j] - m[s_j] * across[j]
                        out[f, i, 0, j, 1] += weight * (
                            flux * jumps[i] - m[s_i] * across[i] * jumps[j]
                        )
                        by_m = mu_across[s_j] * jumps[i] + (
                            across[i] * mu_jump if s_i == s_j else 0
                        )
                        out[f, i, 0, j, 0] -= weight * dm_du[j] * by_m

    return add_flux, jacobian


SCHEME = DgSipScheme
