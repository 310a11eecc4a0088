"""The matrices and compiled kernels must compute what the UFL definitions say."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from scipy import sparse

from cahnflow.core.runtime.forms import compile_form
from cahnflow.numerics.domain.distributed import Domain
from support.cases import SCHEMES, formula, random_mesh
from support.schemes import scheme_on
from support.weak_forms import whole_form

DT = 0.3
OWN = {"range": [-1, 2], "potential": formula("(1 - u^2)^2 + sin(u)"), "mobility": "1 + u^2"}
VARIANTS = [
    *[(d, "degenerate", {"name": name}) for d in (1, 2, 3) for name in ("dg-upw", "fem", "dg-sip")],
    *[(2, "degenerate", {"name": name, "degree": 2}) for name in ("fem", "dg-sip")],
    *[
        pytest.param(d, "degenerate", {"name": name, "degree": 2}, marks=pytest.mark.slow)
        for d, name in [(1, "dg-sip"), (3, "fem"), (3, "dg-sip")]
    ],
    *[(2, "constant", {"name": name}) for name in ("dg-upw", "fem", "dg-sip")],
    *[(2, "own", {"name": name}) for name in ("dg-upw", "fem", "dg-sip")],
    (2, "none", {"name": "dg-upw"}),
    (2, "degenerate", {"name": "dg-upw", "projection": "consistent"}),
    (2, "degenerate", {"name": "fem", "explicit_term": "integrated"}),
]


def dense(matrix):
    starts, columns, values = matrix.convert("aij", type(matrix)()).getValuesCSR()
    return sparse.csr_array((values, columns, starts)).toarray()


@pytest.mark.slow
@pytest.mark.parametrize(("dimension", "mobility", "options"), VARIANTS, ids=str)
def test_residual_and_jacobian_equal_the_definition(dimension, mobility, options):
    rng = np.random.default_rng(1)
    domain = Domain(random_mesh(1, dimension, 5 - dimension), MPI.COMM_SELF)
    model = {"epsilon": 0.2, "peclet": 3} | (OWN if mobility == "own" else {"mobility": mobility})
    scheme = scheme_on(domain, scheme=options, model=model)

    velocity = fem.Function(domain.space("P", 2, dimension))
    velocity.x.array[:] = rng.normal(0, 0.02, len(velocity.x.array))
    scheme.set_step(
        DT, velocity.x.array.reshape(-1, dimension)[velocity.function_space.dofmap.list]
    )
    x, old, out = (scheme.layout.state() for _ in range(3))
    x.array[:], old.array[:] = rng.uniform(-0.2, 1.2, (2, len(x.array)))
    scheme.assemble_load(old, scheme.load)
    scheme.residual(x, out)
    matrix = scheme.create_jacobian()
    scheme.jacobian(x.array, matrix)

    spaces = [field.space for field in scheme.fields]
    new, u_old, g_old = [*map(fem.Function, spaces)], *map(fem.Function, spaces[:1] * 2)
    for function, rows in zip(new, scheme.layout.owned.values(), strict=False):
        function.x.array[:] = x.array[rows]
    eliminated = len(spaces) > len(scheme.layout.spaces)
    if eliminated:
        new[2].x.array[:] = scheme.local_field(x, "w").values
    u_old.x.array[:] = old.array[scheme.layout.owned["u"]]
    g_old.x.array[:] = scheme.potential.old_part(u_old.x.array)
    mixed = ufl.MixedFunctionSpace(*(space.clone() for space in spaces))
    form = whole_form(
        scheme,
        new,
        (u_old, g_old),
        ufl.TestFunctions(mixed),
        velocity,
        fem.Constant(domain.mesh, DT),
    )
    derivative = ufl.extract_blocks(ufl.derivative(form, new, ufl.TrialFunctions(mixed)))
    residual = [fem.assemble_vector(f).array for f in compile_form(ufl.extract_blocks(form))]
    blocks = [
        [fem.assemble_matrix(f).to_scipy() if f else None for f in row]
        for row in compile_form(derivative)
    ]
    residual, jacobian = np.concatenate(residual), sparse.block_array(blocks).toarray()
    if eliminated:
        n = len(x.array)
        np.testing.assert_allclose(residual[n:], 0, atol=1e-15)
        by_w = jacobian[:n, n:] @ np.linalg.solve(jacobian[n:, n:], jacobian[n:, :n])
        residual, jacobian = residual[:n], jacobian[:n, :n] - by_w

    order = np.concatenate([np.arange(len(x.array))[rows] for rows in scheme.layout.owned.values()])
    np.testing.assert_allclose(out.array[order], residual, atol=1e-12 * abs(residual).max(), rtol=0)
    ours = dense(matrix)[np.ix_(order, order)]
    np.testing.assert_allclose(ours, jacobian, atol=1e-12 * abs(jacobian).max(), rtol=0)


@pytest.mark.parametrize(
    ("name", "method", "potential"),
    [
        *[(name, "eyre", "quartic") for name in SCHEMES],
        *[(name, "sdirk2", "quartic") for name in SCHEMES[1:]],
        *[
            (name, "eyre", {"kind": "flory-huggins", "chi": "3 + x"})
            for name in ("dg-upw", "edge-upw")
        ],
    ],
    ids=str,
)
def test_the_jacobian_has_the_source_the_walls_and_the_open_sides(name, method, potential):
    rng, domain = np.random.default_rng(1), Domain(random_mesh(1, 2, 3), MPI.COMM_SELF)
    model = {"kappa": 0.01, "potential": potential, "source": "x*u^2"}
    model["mobility"] = "(u*(1-u))^2 * (1 + x*u)"
    walls = {"contact_angle": {"all": "50 + 9*x"}, "flux": {"top": "x - u^2"}}
    walls["value"] = {} if name == "dg-upw" else {"bottom": "x"}
    scheme = scheme_on(
        domain,
        scheme=name,
        model=model,
        boundary=walls | {"inflow": {"left": 0.2}, "outflow": ["right"]},
        time={"step": DT, "end": 1, "method": method},
    )
    scheme.set_step(DT, np.tile([1.0, 0.0], (len(domain.local.cells), 6, 1)))
    x, change, product, ahead, behind = scheme.layout.states(5)
    x.array[:], change.array[:] = rng.uniform(0.1, 0.9, (2, len(x.array)))
    scheme.jacobian(x.array, matrix := scheme.create_jacobian())
    matrix.mult(change.changed(), product.vec)
    for out, shift in (ahead, 1e-6), (behind, -2e-6):
        x.array += shift * change.array
        x.changed()
        scheme.residual(x, out)
    np.testing.assert_allclose(product.array, (ahead.array - behind.array) / 2e-6, atol=1e-8)
