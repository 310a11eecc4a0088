import numpy as np
import pandas as pd
import pytest

import cahnflow
from cahnflow.config.settings.mesh import Round
from cahnflow.core.geometry.simplices import CellField, lagrange_nodes
from cahnflow.io.store.tables import read_table, write_table
from cahnflow.numerics.domain.meshes import build_mesh
from cahnflow.planning.planner import plan_file
from cahnflow.results.analysis.errors import paper_measure, true_norms
from cahnflow.results.analysis.published import compare_with_paper
from support.cases import DIVERGING, ROOT, formula, random_mesh
from support.stages import solve_and_tabulate

WAVE = formula("0.5 + 0.3*cos(pi*x)*cos(pi*y)")


def field(mesh, degree, function):
    return CellField(
        mesh, function(*np.moveaxis(mesh.positions(lagrange_nodes(mesh.dimension, degree)), 2, 0))
    )


@pytest.mark.parametrize("dimension", [2, 3])
def test_norms_are_exact_for_polynomials_on_meshes_that_do_not_match(dimension):
    run = field(random_mesh(1, dimension, 3), 2, lambda x, y, *_: x * x + y)
    reference = field(random_mesh(2, dimension, 5), 1, lambda x, y, *_: y)
    assert true_norms(run, reference) == pytest.approx({"l2": 0.2**0.5, "h1": (0.2 + 4 / 3) ** 0.5})
    expected = {"l2_paper": 0.2**0.5, "h1_paper": 0.2**0.5 + (4 / 3) ** 0.5}
    assert paper_measure(run, reference) == pytest.approx(expected)


def test_points_outside_the_other_polygon_are_not_taken_for_zero():
    coarse, fine = (
        field(build_mesh(Round(shape="disk", h=h)), 1, lambda x, y: 5 + x - y) for h in (0.7, 0.13)
    )
    assert max((true_norms(coarse, fine) | paper_measure(coarse, fine)).values()) < 1e-12


def test_the_papers_measure_projects_a_discontinuous_run():
    mesh = random_mesh(1)
    zero = field(mesh, 1, lambda x, y: 0 * x)
    # With these values in the cells round each vertex, the projection on P1 is zero.
    moments = np.random.default_rng(0).normal(size=mesh.cells.shape)
    moments -= (np.bincount(mesh.cells.ravel(), moments.ravel()) / np.bincount(mesh.cells.ravel()))[
        mesh.cells
    ]
    rough = CellField(mesh, moments @ np.linalg.inv(np.eye(3) + 1) / mesh.volumes[:, None])
    found, true = paper_measure(rough, zero), true_norms(rough, zero)
    assert found["l2_paper"] < 1e-12 * true["l2"]
    assert found["h1_paper"] == pytest.approx(np.sqrt(true["h1"] ** 2 - true["l2"] ** 2))


def errors_of(plan):
    solve_and_tabulate(plan)
    return read_table(plan.results.errors_table("study"))


def test_orders_are_taken_within_groups(plan):
    sweep = {"mesh.cells": [16, 4, 8], "model.epsilon": [0.05, 0.1]}
    table = errors_of(plan(scheme="fem", initial=WAVE, sweep=sweep, reference={"mesh.cells": 64}))
    assert list(table["l2_order"].isna()) == [False, False, True, True, False, False]
    assert table["l2_order"][1] == pytest.approx(np.log2(table["l2"][5] / table["l2"][1]))
    assert table["l2_order"][:2].between(1.8, 2.2).all()
    assert table["h1_order"][:2].between(0.9, 1.2).all()


def test_a_sweep_over_both_gives_orders_in_both(plan):
    sweep = {"mesh.cells": [4, 8], "time.step": [5e-4, 2.5e-4]}
    table = errors_of(plan(scheme="fem", initial=WAVE, sweep=sweep, reference={"time.step": 5e-6}))
    assert list(table["l2_order"].notna()) == [False, False, True, True]
    assert table["l2_time_order"][[1, 3]].between(0.9, 1.1).all()


def test_mesh_and_step_may_move_together(plan):
    sweep = {"together": {"mesh.cells": [4, 8], "time.step": [1e-3, 2.5e-4]}}
    made = plan(
        scheme="fem", initial=WAVE, sweep=sweep, reference={"mesh.cells": 32, "time.step": 5e-5}
    )
    assert errors_of(made)["l2_order"][1] == pytest.approx(2, abs=0.25)


def test_a_diverged_reference_leaves_marked_gaps(plan):
    table = errors_of(plan(reference={"scheme.name": "fem", "mesh.cells": 9}, **DIVERGING))
    assert list(table["status"]) == ["reference diverged"]
    assert table["l2"].isna().all()


def test_seeds_are_summarised(plan, tmp_path):
    made = plan(sweep={"scheme.name": ["dg-upw", "fem"], "initial.seed": [1, 2, 3]})
    solve_and_tabulate(made)
    runs, seeds = (
        cahnflow.load_study(tmp_path / "results/study"),
        read_table(tmp_path / "results/study/seeds.csv"),
    )
    energies = [cahnflow.load(folder).history.energy.iloc[-1] for folder in runs.folder[3:]]
    assert list(seeds["seeds"]) == [3, 3]
    assert seeds["energy_mean"][1] == pytest.approx(np.mean(energies))
    assert seeds["energy_std"][1] == pytest.approx(np.std(energies, ddof=1))


def test_only_the_papers_runs_are_set_beside_its_tables():
    paper, demo = (plan_file(ROOT / "config" / name) for name in ("paper.yaml", "config.yaml"))

    def compared(plan, study):
        cases = [plan.runs[row.run].case for row in plan.studies[study].rows]
        return compare_with_paper(
            cases, pd.DataFrame({"h": 1, "l2_paper": 1, "h1_paper": 1}, index=range(len(cases)))
        )

    square, disk = compared(paper, "convergence_square"), compared(paper, "convergence_disk")
    assert (len(square), len(disk), len(compared(demo, "convergence"))) == (12, 12, 0)
    assert (square["l2_published"][0], disk["h1_published"][11]) == (8.5268e-3, 2.7439e-1)
    assert square["l2_ratio"][0] == pytest.approx(1 / 8.5268e-3)


def test_users_text_stays_text_in_tables(tmp_path):
    table = pd.DataFrame(
        {"mesh.file": ["=cmd|x.msh", r"\input{a}_50%&.msh"], "l2": [1.5e-3, np.nan]}
    )
    write_table(tmp_path / "t.csv", table)
    assert "\n'=cmd" in (tmp_path / "t.csv").read_text()
    assert list(read_table(tmp_path / "t.csv")["mesh.file"]) == list(table["mesh.file"])
