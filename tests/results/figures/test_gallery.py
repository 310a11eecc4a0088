import pytest

from cahnflow.planning.planner import plan_file
from cahnflow.results.figures import gallery
from cahnflow.results.figures.plotted_runs import plotted_runs
from support.cases import formula, small_case
from support.processes import snakemake, write_study
from support.stages import solve_and_tabulate


def test_errors_stay_with_their_runs_when_a_sweep_is_reordered(plan, monkeypatch):
    def study(*schemes):
        sweep = {"scheme.name": list(schemes), "mesh.cells": [4, 8]}
        return plan(initial=formula("x*y"), sweep=sweep, reference={"mesh.cells": 12})

    solve_and_tabulate(study("dg-upw", "fem"))
    reordered = study("fem", "dg-upw")
    monkeypatch.setattr(gallery, "draw_convergence", lambda *drawn: [drawn])
    entry = reordered.studies["study"]
    runs, errors, _ = next(gallery._convergence(reordered, entry, plotted_runs(reordered, entry)))
    assert [shown.scheme for shown in runs] == list(errors["scheme.name"])


@pytest.mark.slow
def test_two_cores_draw_the_same_figures_as_one(tmp_path):
    study = small_case(
        initial=formula("x*y"), sweep={"mesh.cells": [4, 8]}, reference={"exact": "x*y"}
    )
    solve_and_tabulate(
        plan_file(write_study(tmp_path, {"s": study}, results=str(tmp_path / "results")))
    )

    def draw(cores):
        # Snakemake alone would wait for the hour to end before it exits.
        options = "--forcerun", "figures", "--max-jobs-per-timespan", "100/1h", "--printshellcmds"
        printed = snakemake(tmp_path, "--configfile", "study.yaml", "--cores", cores, *options)
        assert f"figures/s.json --threads {cores} " in printed
        files = [tmp_path / "results/s/figures.json", *tmp_path.glob("results/s/figures/*")]
        # A PDF holds the time at which it was made.
        return {file.name: file.suffix == ".pdf" or file.read_bytes() for file in files}

    assert (by_two := draw(2)) == draw(1)
    assert {"convergence.pdf", "fields.png", "animation.gif", "energy.png"} <= by_two.keys()
