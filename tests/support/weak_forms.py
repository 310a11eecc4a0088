"""The equations of a whole step in UFL, which the schemes' matrices and kernels must equal."""

import ufl
from ufl import avg, dot, dx, grad, jump

from cahnflow.numerics.schemes import ufl_terms


def whole_form(scheme, new, old, tests, v, dt):
    """Return a step's residual. `old` is the base's u, and the interpolant of F' - S u there."""
    if scheme.settings.constant_in_cells:
        return upwind_form(scheme, new, old[0], tests, v, dt)
    (u, mu), (u_old, g), (phi, psi) = new, old, tests
    if scheme.settings.explicit_term == "integrated":
        g = potential_rest(scheme.equation, scheme.potential, u, u_old)
    return (
        scheme.form.residual(u, mu, u_old, phi, psi, v, dt)
        - scheme.potential.stabiliser * u * psi * dx
        - g * psi * dx(degree=4 * scheme.u_degree)
    )


def upwind_form(scheme, new, old, tests, v, dt):
    """Return dg-upw's residual. `new` is (u, mu, w), even where the solver eliminates w."""
    (u, mu, w), (phi, psi, chi) = new, tests
    n = ufl.FacetNormal(scheme.domain.mesh)("+")
    dS = ufl.dS(degree=4)
    lumped = dx(scheme="vertex", degree=1) if scheme._lumped else dx

    def upwind(speed, from_k, from_l):
        return ufl.max_value(speed, 0) * from_k - ufl.max_value(-speed, 0) * from_l

    def m(a, b):
        def full(s):
            return ufl_terms.named_mobility(scheme.equation, s)

        named = full(ufl.min_value(a, 0.5)) + full(ufl.max_value(b, 0.5)) - full(0.5)
        if scheme._limited:
            named = ufl.min_value(1, 4 * a / (a + b)) * ufl.min_value(1, 4 * (1 - b) / (2 - a - b))
        if not scheme.equation.mobility:
            return named
        mean, place = (a + b) / 2, ufl.SpatialCoordinate(scheme.domain.mesh)
        return named * ufl_terms.mobility(scheme.equation, mean, place, 0.0) / full(mean)

    u_k, u_l = u("+"), u("-")
    diffusion = scheme.equation.diffusivity * upwind(
        -dot(avg(grad(mu)), n), m(u_k, u_l), m(u_l, u_k)
    )
    convection = upwind(dot(avg(v), n), u_k, u_l) if v is not None else 0
    split_potential = scheme.potential.stabiliser * u + potential_rest(
        scheme.equation, scheme.potential, u, old
    )
    return (
        ((u - old) * phi * dx + dt * (diffusion + convection) * jump(phi) * dS)
        + (mu - split_potential) * psi * dx
        - scheme.equation.kappa * dot(grad(w), grad(psi)) * dx
        + (w * chi * lumped - u * chi * dx)
    )


def potential_rest(equation, potential, new, old):
    """Return the split F', without the stabiliser's new part S u."""
    derivative = equation.potential.derivative(
        1, ufl_terms.in_ufl, u=new if potential.implicit else old
    )
    return derivative - potential.stabiliser * old
