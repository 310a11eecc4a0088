"""The weak forms of fem and dg-sip in UFL. A user's own scheme is a subclass of one of them.

u is the share of its range, and the forms are those of one backward Euler step of length dt:

    (u - u_old) + dt div(u v) - dt D div(M(u) grad mu) = 0        mu + kappa laplace(u) = 0

cahnflow adds the source, the potential's F'(u), and the terms of open and wetting sides.
"""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

import ufl
from ufl import avg, dot, grad, jump

from cahnflow.config.physics.equation import Equation
from cahnflow.config.settings.schemes import default_penalty
from cahnflow.numerics.schemes import ufl_terms


class FormContext(NamedTuple):
    """The inputs of a weak form. `constant` turns equal numbers into one UFL constant."""

    mesh: Any
    degree: int
    equation: Equation
    constant: Callable[[float], Any]
    time: Any


class Fem:
    """Continuous Lagrange elements for u and mu, with Galerkin's method."""

    defaults: ClassVar[Mapping[str, Any]] = {}
    """The scheme's own options, each with its default. A subclass inherits those of its bases."""
    conservative: ClassVar[bool] = True
    """Whether the scheme keeps the mass, so that a run which loses it has diverged."""

    def __init__(self, context: FormContext, options: Mapping[str, Any]) -> None:
        self.mesh, self.degree, self._equation, self.constant, self._time = context
        self.options = all_defaults(type(self)) | dict(options)
        self.kappa = self.constant(self._equation.kappa)
        self.diffusivity = self.constant(self._equation.diffusivity)
        self.dx = ufl.dx(degree=4 * self.degree - 2)  # exact for the named mobility

    def residual(self, u: Any, mu: Any, u_old: Any, phi: Any, psi: Any, v: Any, dt: Any) -> Any:
        """Return both equations, tested with phi and psi. Without a flow, v is None."""
        form = (u - u_old) * phi * ufl.dx + mu * psi * ufl.dx
        form += self.diffusion(self.mobility(u), mu, phi, dt * self.diffusivity)
        form -= self.diffusion(1.0, u, psi, self.kappa)
        return form if v is None else form + self.convection(u, v, phi, dt)

    def mobility(self, u: Any) -> Any:
        """Return M(u), at the place and the time if it depends on them."""
        return ufl_terms.mobility(self._equation, u, ufl.SpatialCoordinate(self.mesh), self._time)

    def diffusion(self, c: Any, p: Any, test: Any, scale: Any) -> Any:
        """Return `scale` times the weak form of -div(c grad p)."""
        return scale * c * dot(grad(p), grad(test)) * self.dx

    def convection(self, u: Any, v: Any, test: Any, dt: Any) -> Any:
        """Return `dt` times the weak form of div(u v), without the term on the boundary."""
        return -dt * u * dot(v, grad(test)) * self.dx


class DgSip(Fem):
    """Discontinuous elements, with a symmetric interior penalty and smoothed upwinding."""

    defaults: ClassVar[Mapping[str, Any]] = {"penalty": None, "sharpness": 100.0}

    def __init__(self, context: FormContext, options: Mapping[str, Any]) -> None:
        super().__init__(context, options)
        usual = default_penalty(self.mesh.topology.dim, self.degree)
        self.penalty = self.constant(self.options["penalty"] or usual)
        self.dS = ufl.dS(degree=4 * self.degree)
        self.normal = ufl.FacetNormal(self.mesh)("+")

    def diffusion(self, c: Any, p: Any, test: Any, scale: Any) -> Any:
        n, h = self.normal, avg(ufl.CellDiameter(self.mesh))
        consistency = dot(avg(c * grad(p)), n) * jump(test) + dot(avg(c * grad(test)), n) * jump(p)
        on_facets = scale * (self.penalty / h * jump(p) * jump(test) - consistency) * self.dS
        return super().diffusion(c, p, test, scale) + on_facets

    def convection(self, u: Any, v: Any, test: Any, dt: Any) -> Any:
        speed, sharpness = dot(avg(v), self.normal), self.constant(self.options["sharpness"])
        from_plus = (1 + ufl.tanh(sharpness * speed / 2)) / 2  # the logistic function
        upwind = from_plus * u("+") + (1 - from_plus) * u("-")
        return super().convection(u, v, test, dt) + dt * upwind * speed * jump(test) * self.dS


def all_defaults(form: type[Fem]) -> dict[str, Any]:
    """Return the options of a weak form's class and of its bases, with their defaults."""
    bases = reversed(form.__mro__)
    return {name: x for base in bases for name, x in vars(base).get("defaults", {}).items()}
