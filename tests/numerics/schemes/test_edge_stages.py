"""The parts of edge-upw's explicit steps against plain statements of them."""

from mpi4py import MPI

import numpy as np
import pytest

from cahnflow.core.geometry.simplices import SimplexMesh
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.failure import StepFailure
from cahnflow.numerics.schemes.edge.graph import Graph
from cahnflow.numerics.schemes.edge.redistribution import Redistribution
from cahnflow.numerics.schemes.edge.spectral_radius import largest_eigenvalue
from cahnflow.numerics.schemes.edge.stencil import Stencil
from cahnflow.numerics.schemes.explicit import Stage
from support.cases import formula, random_mesh
from support.cellular import jittered_square
from support.schemes import scheme_on

MESHES = {
    "1D": lambda: random_mesh(1, 1, 40),
    "2D": lambda: random_mesh(1, 2, 7),
    "3D": lambda: random_mesh(1, 3, 4),
    "structured": lambda: jittered_square(11, by=0),
    "distorted": lambda: jittered_square(11),
}
EULER = [Stage(0, 0, 1, 0, 0)]


def rate_from_residual(scheme, x):
    """Return du/dt as the implicit methods see it."""
    scheme.set_step(1.0, None)
    scheme.set_time(0.0)
    scheme.complete(x)
    scheme.residual(x, residual := scheme.layout.state())
    return -scheme.solve_mass(residual["u"])


def explicit_scheme(mesh, periodic=(), **sections):
    domain = Domain(MESHES[mesh](), MPI.COMM_SELF, periodic)
    scheme = scheme_on(domain, scheme="edge-upw", **sections)
    x = scheme.layout.state()
    x["u"][:] = np.random.default_rng(0).uniform(0, 1, len(x["u"]))
    return scheme, x


@pytest.mark.parametrize(
    ("mesh", "periodic", "model", "boundary"),
    [
        *((mesh, (), {}, {}) for mesh in MESHES),
        ("structured", (0, 1), {"mobility": "constant"}, {}),
        ("2D", (), {"mobility": "u*(1 - u)*exp(u)"}, {"contact_angle": {"left": 50}}),
        ("3D", (), {"mobility": "1 + u^2", "source": "x*z - sqrt(u)*cos(y + t)"}, {}),
        (
            "structured",
            (0,),
            {"mobility": "u*(1 - u)*(2 + sin(9*x)*y)"},
            {"flux": {"top": "x - u"}},
        ),
        ("3D", (), {"potential": formula("(x + t)*u^4"), "mobility": "z"}, {"flux": {"all": "u"}}),
        ("distorted", (), {"potential": formula("cos(2*pi*u) + u^2.5"), "source": "sin(x)"}, {}),
    ],
)
def test_a_stage_has_the_rate_of_the_implicit_scheme(mesh, periodic, model, boundary):
    scheme, x = explicit_scheme(mesh, periodic, model={"epsilon": 0.05} | model, boundary=boundary)
    expected, explicit = rate_from_residual(scheme, x), scheme.explicit_step()
    explicit.begin(x, 1.0, 1.0)
    explicit.take(EULER)
    order = Stencil(scheme.graph).order
    found = explicit.change()[: len(order)]
    np.testing.assert_allclose(found, expected[order], atol=1e-10 * abs(expected).max())


def test_a_structured_mesh_reads_consecutive_neighbours_and_few_weights():
    stencil = Stencil(Graph(Domain(jittered_square(39, by=0), MPI.COMM_SELF)))
    assert stencil.structured
    assert stencil.graph_size.neighbours == pytest.approx(3.9)  # diagonals carry no flux
    assert len(stencil.arrays["weights"]) < 200
    assert not Stencil(Graph(Domain(MESHES["2D"](), MPI.COMM_SELF))).structured


@pytest.mark.parametrize("mesh", MESHES)
def test_lanczos_bounds_the_largest_eigenvalue_closely(mesh):
    graph = Graph(Domain(MESHES[mesh](), MPI.COMM_SELF))
    images = [
        graph.laplacian(graph.edges.weights, e, graph.vector()) for e in np.eye(len(graph.volumes))
    ]
    assert 1 < largest_eigenvalue(graph) / np.linalg.eigvals(images).real.max() < 1.02


@pytest.mark.parametrize("mobility", ["degenerate", "constant", "1 + 30*exp(-1e4*(u - 0.43)^2)"])
@pytest.mark.parametrize("mesh", ["3D", "structured"])
def test_the_spectral_radius_bounds_the_jacobian(mesh, mobility):
    model, boundary = {"epsilon": 0.1, "mobility": mobility}, {"contact_angle": {"left": 20}}
    scheme, x = explicit_scheme(mesh, model=model, boundary=boundary)
    x["u"][:] = 0.43
    rate, columns = rate_from_residual(scheme, x), []
    for i in range(len(rate)):
        x["u"][i] += 1e-9
        columns.append((rate_from_residual(scheme, x) - rate) / 1e-9)
        x["u"][i] = 0.43
    largest = abs(np.linalg.eigvals(columns)).max()
    assert 1 < scheme.explicit_step().spectral_radius(x, 1, 1) / largest < 2


def restored(values):
    """Return these values at equally spaced points, once they are back within [0, 1]."""
    count = len(values)
    line = SimplexMesh(np.arange(count)[:, None] * 1.0, np.c_[: count - 1, 1:count])
    stencil = Stencil(Graph(domain := Domain(line, MPI.COMM_SELF)))
    (u := stencil.vector()).owned[:count] = values
    Redistribution(stencil, domain).restore(u, 0.0, 1.0)
    return u.owned[:count]


def test_a_vertex_out_of_bounds_settles_with_its_neighbours():
    found = restored([0.5, 0.1, -0.004, 0.3, 0.5, 0.8, 1.003, 0.9, 0.5])
    np.testing.assert_allclose(found, [0.5, 0.099, 0, 0.297, 0.5, 0.802, 1, 0.901, 0.5], atol=1e-15)


def test_a_deficit_travels_to_where_there_is_mass():
    found = restored([0, 0, -1e-3, 1e-6, 1e-4, 0.2, 0.5])
    np.testing.assert_allclose(found, [0, 0, 0, 0, 0, 0.2 - 8.99e-4, 0.5], atol=1e-15)


@pytest.mark.parametrize("values", [[0.5, -0.2, 0.5], [0, 0, -1e-6, 0, 0]], ids=["far", "no mass"])
def test_bounds_that_cannot_be_restored_fail_the_step(values):
    with pytest.raises(StepFailure, match="leave the bounds"):
        restored(values)
