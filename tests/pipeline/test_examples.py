"""Every shipped study file plans under Snakemake, and every small example runs."""

import numpy as np
import pandas as pd
import PIL.Image
import pytest

import cahnflow
from cahnflow.config.physics.equation import Equation
from cahnflow.core.runtime.files import read_json
from cahnflow.io.store.bounds import bound_violation
from cahnflow.planning.planner import plan_file, read_study_file
from support.cases import ROOT
from support.processes import snakemake, solves_of_dry_run
from support.searches import finish_searches
from support.stages import run_everything, solve_and_tabulate

pytestmark = pytest.mark.slow

SHIPPED = sorted((ROOT / "config").rglob("*.yaml"))
# The start of the long PFHub run is in tests/solve.
SMALL = [path for path in SHIPPED if path.parent.name == "examples" and path.stem != "pfhub_1b"]
SLOW = {"adaptive", "sweeps", "time_convergence"}
# The longer examples run on coarser meshes or with fewer seeds.
SHRUNK = {
    "rising_bubble": ["parameters.n=32", "time.step=0.03"],
    "drop_breakup": ["parameters.n=6", "time.end=12", "studies.breakup.search.within=0.25"],
    "spinodal_flow": ["parameters.n=40", "time.step=0.04", "initial.seed=1"],
    "nucleation": [
        "studies.nucleation.sweep={model.noise.temperature: [0.02, 0.04], model.noise.seed: [1, 2]}"
    ],
}
# The table with each one's answer, and what must hold of it even on those meshes.
ANSWERS = {
    "bubble": (
        "runs",
        "abs(circularity / 0.9013 - 1) < 0.07 and abs(speed / 0.2417 - 1) < 0.07"
        " and abs(height / 1.0817 - 1) < 0.07",
    ),
    "breakup": ("thresholds", "0.12 <= low < high <= 0.14"),
    "nucleation": ("seeds", "nucleated_mean.iloc[0] == 0 and nucleated_mean.iloc[1] == 1"),
    "coarsening": ("runs", "length.iloc[1] > 1.1 * length.iloc[0]"),
}
# The examples that have a kind of figure of their own.
FIGURES = {
    "three_dimensions": ("cavity_3d", {"isosurface", "streamlines"}),
    "sweeps": ("ranges", {"heat_map", "final_fields"}),
    "time_convergence": ("time_convergence", {"convergence_in_time"}),
}


@pytest.mark.parametrize(
    "path",
    [pytest.param(path, marks=[pytest.mark.slow] * (path in SMALL)) for path in SHIPPED],
    ids=lambda path: path.stem,
)
def test_dry_run(tmp_path, path):
    chosen = [] if path.stem == "config" else ["--configfile", path]
    assert solves_of_dry_run(snakemake(tmp_path, "--dry-run", *chosen)) == {*plan_file(path).runs}
    assert [entry.name for entry in tmp_path.iterdir()] == [".snakemake"]


@pytest.mark.parametrize(
    "path",
    [pytest.param(p, marks=[pytest.mark.slow] * (p.stem in SLOW)) for p in SMALL],
    ids=lambda path: path.stem,
)
def test_example(tmp_path, path):
    plan = finish_searches(
        read_study_file(path, {"results": str(tmp_path)}, SHRUNK.get(path.stem, []))
    )
    (run_everything if path.stem in FIGURES else solve_and_tabulate)(plan)
    for name in plan.studies:
        table = cahnflow.load_study(tmp_path / name)
        assert set(table["status"]) == {"ok"}
        assert table["mass_drift"].max() < 1e-10
    for run in plan.runs.values():
        equation = Equation.of(run.case)
        if run.case.scheme.bounded and (equation.limits == (0, 1) or not equation.diffusivity):
            assert bound_violation(plan.stored(run.key).record) < 1e-9
    if path.stem in SHRUNK:
        (study,) = plan.studies
        source, answer = ANSWERS[study]
        table = pd.read_csv(tmp_path / study / f"{source}.csv")
        assert np.all(table.eval(answer, engine="python")), table.to_string()
    if path.stem in FIGURES:
        study, expected = FIGURES[path.stem]
        assert expected <= {entry["name"] for entry in read_json(plan.results.figure_index(study))}
        for name in expected:
            pixels = np.array(
                PIL.Image.open(plan.results.figures(study) / f"{name}.png").convert("RGB")
            )
            left = pixels[:, : pixels.shape[1] // 2]  # clear of the colour bar and the legend
            assert (np.ptp(left, axis=2) > 40).mean() > 0.002
