from mpi4py import MPI

import numpy as np
import pytest

from cahnflow import InputError
from cahnflow.config.settings.case import Cavity, VelocityFormula
from cahnflow.config.settings.mesh import Block
from cahnflow.core.geometry.locate import Locator
from cahnflow.core.geometry.simplices import CellField, SimplexMesh
from cahnflow.numerics.domain import conservation, stokes
from cahnflow.numerics.domain.distributed import Domain
from cahnflow.numerics.domain.meshes import build_mesh
from cahnflow.numerics.domain.velocity import Velocity
from support.cases import CUBE, PAPERS_SCHEMES, ROOT, VORTEX, formula, save_mesh

CAVITY = {"shape": "rectangle", "size": [2, 1], "h": 0.07}
FULL = {"initial": formula("1"), "time": {"step": 0.01, "end": 1}}


@pytest.mark.parametrize(("element", "margin"), [("taylor-hood", 1e-3), ("conservative", 5e-3)])
def test_cavity_flow_has_the_known_values(element, margin):
    domain = Domain(build_mesh(Block(**CAVITY)), MPI.COMM_SELF)
    flow = stokes.solve_cavity(Cavity(kind="cavity", element=element), domain)
    found = CellField(domain.local, flow).at(
        *Locator(domain.local).locate(np.array([[1, 0.5], [1, 0.8]]))
    )
    np.testing.assert_allclose(found, [[-0.237, 0], [0.273, 0]], atol=margin)


def test_the_solvers_for_large_meshes_give_the_same_flow(monkeypatch):
    domain = Domain(build_mesh(Block(shape="box", cells=4)), MPI.COMM_SELF)
    direct = Velocity(Cavity(kind="cavity"), domain).at(0)
    for module in (stokes, conservation):
        monkeypatch.setitem(module._DIRECT_CELLS, 3, 0)
    velocity = Velocity(Cavity(kind="cavity"), domain)
    np.testing.assert_allclose(velocity.at(0), direct, atol=1e-6)
    assert velocity.report.net_flux_used < 1e-12


@pytest.mark.parametrize("lid", ["x*(2-x)", "1"])
def test_only_a_conservative_cavity_flow_keeps_the_upper_bound(solve, lid):
    def overshoot(**options):
        run = solve(
            mesh=CAVITY,
            model={"epsilon": 0.005, "peclet": 10},
            velocity={"kind": "cavity", "lid": lid, **options},
            **FULL,
        )
        return max(run.record["max_u"], run.record["max_w"]) - 1

    assert overshoot() < 1e-9
    assert overshoot(conserve=False) < 1e-9
    assert overshoot(element="taylor-hood") < 1e-9
    assert overshoot(element="taylor-hood", conserve=False) > 1e-2


@pytest.mark.parametrize(
    ("mesh", "velocity"),
    [
        (CUBE, {"kind": "cavity", "lid": "1"}),
        ({"shape": "ball", "h": 0.8}, formula(["y", "-x", "0"])),
        ({"shape": "rectangle", "h": 0.3}, formula([f"sin(5*t)*{v}" for v in VORTEX])),
    ],
    ids=["cavity", "ball", "unsteady"],
)
def test_a_full_domain_stays_full(solve, mesh, velocity):
    record = solve(mesh=mesh, velocity=velocity, **FULL).record
    assert 1 - 1e-9 < record["min_u"] <= record["max_u"] < 1 + 1e-9
    assert record["velocity"]["net_flux_used"] < 1e-12


def test_a_polygonal_wall_is_corrected_and_reported(solve, tmp_path):
    data = np.load(ROOT / "tests/data/small_fem.npz")
    mesh = save_mesh(tmp_path / "disk.vtu", SimplexMesh(data["points"], data["triangles"]))
    corrected, as_given = (
        solve(mesh=mesh, velocity=formula(["y", "-x"], conserve=conserve), **FULL).record
        for conserve in (True, False)
    )
    assert corrected["max_u"] < 1 + 1e-9 < 1.001 < as_given["max_u"]
    assert 0 == as_given["velocity"]["correction"] < corrected["velocity"]["correction"] < 0.05
    assert corrected["velocity"]["net_flux_given"] == as_given["velocity"]["net_flux_used"] > 0.01


@pytest.mark.parametrize(
    ("mesh", "value", "expected"),
    [
        ("rectangle", ["x*(1-x)", "0"], r"compressible.*is 0\.(5|49)"),
        ("rectangle", [f"{VORTEX[0]} + 0.05*t*x*(1-x)", VORTEX[1]], "compressible: at t = 1"),
        ("rectangle", ["1", "0"], "crosses the wall.*is 2"),
        ("rectangle", [f"{VORTEX[0]} + 0.02", VORTEX[1]], r"crosses the wall.*is 0\.04"),
        ("disk", ["1", "0"], r"flux through the wall is (4|3\.9)"),
        ("disk", ["sqrt(x)", "0"], "NaN or infinite"),
    ],
)
def test_a_flow_that_would_break_the_bound_is_refused(solve, mesh, value, expected):
    with pytest.raises(InputError, match=expected):
        solve(mesh={"shape": mesh, "h": 0.2}, velocity=formula(value), **FULL)


@pytest.mark.parametrize("scheme", PAPERS_SCHEMES)
def test_an_unsteady_flow_is_taken_at_the_new_time(solve, scheme):
    one_step = {"scheme": scheme, "time": {"step": 0.01, "end": 0.01}}
    growing = solve(velocity=formula([f"100*t*{v}" for v in VORTEX]), **one_step).field()["u"]
    np.testing.assert_allclose(
        growing, solve(velocity=formula(VORTEX), **one_step).field()["u"], atol=1e-10
    )
    assert abs(growing - solve(**one_step).field()["u"]).max() > 1e-4


@pytest.mark.parametrize(
    ("stream", "balancings"),
    [
        ("cos(50*t) * {}", 1),
        ("where(t % 0.2 < 0.1, {}, 0) + t * {}", 2),
        ("{} * exp(t * sin(pi*x) * sin(pi*y))", 14),
        ("{} * abs(t - sin(pi*x) * sin(pi*y))", 40),
    ],
)
def test_a_flow_over_time_is_that_at_each_time_and_is_seldom_balanced(stream, balancings):
    domain = Domain(build_mesh(Block(shape="rectangle", cells=12)), MPI.COMM_SELF)
    cells = ["sin(2*pi*x)*cos(2*pi*y)", "-cos(2*pi*x)*sin(2*pi*y)"]
    value = [stream.format(*pair) for pair in zip(VORTEX, cells, strict=True)]
    settings = VelocityFormula(kind="expression", value=value, max_correction=0.5)
    quick, plain, balanced = Velocity(settings, domain), Velocity(settings, domain), []
    at = quick.over_time(lambda velocity: balanced.append(1) or velocity)
    for t in np.linspace(0, 1, 40):
        np.testing.assert_allclose(at(t), plain.at(t), rtol=0, atol=1e-11)
    assert len(balanced) <= balancings
    assert quick.report.correction == pytest.approx(plain.report.correction, rel=2e-3)
    assert quick.report.net_flux_given == pytest.approx(plain.report.net_flux_given)


def test_a_flow_that_turns_compressible_between_the_checks_is_refused():
    domain = Domain(build_mesh(Block(shape="rectangle", cells=12)), MPI.COMM_SELF)
    settings = VelocityFormula(kind="expression", value=[f"{VORTEX[0]} + (t > 1)*x", VORTEX[1]])
    at = Velocity(settings, domain).over_time(lambda velocity: velocity)
    at(0.5)
    with pytest.raises(InputError, match="compressible or crosses the wall: at t = 2"):
        at(2)
