"""The whole workflow runs once, and each kind of change then reruns only what it affects."""

import os
import re
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest

import cahnflow
from cahnflow.planning.planner import plan_file
from support.cases import ROOT, random_mesh, save_mesh, small_case
from support.checkout import Checkout
from support.processes import cli, jobs_of_dry_run, snakemake, solves_of_dry_run, write_study

STUDY = """\
checkpoint_seconds: 600
figures: {colormap: viridis}
studies:
  stirred up:
    mesh: {shape: rectangle, cells: 4}
    model: {epsilon: 0.05, peclet: 2}
    initial: {kind: random}
    velocity: {kind: cavity, lid: "1"}
    time: {step: 0.001, end: 0.003}
    sweep:
      scheme.name: [dg-upw]
      mesh.cells: [4, 6]
    reference: {scheme.name: fem, mesh.cells: 12, ranks: 2}
  wild:
    mesh: {file: mesh.vtu}
    model: {epsilon: 0.1}
    initial: {kind: random}
    velocity: {kind: expression, value: ["400*(x-0.5)", "400*(y-0.5)"], conserve: false}
    scheme: {name: fem}
    time: {step: 1e-3, end: 0.1}
"""
RUN = ("--cores", "2", "--configfile", "study.yaml")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("thèse d'été $HOME ")
    (folder / "study.yaml").write_text(STUDY)
    save_mesh(folder / "mesh.vtu", random_mesh(0))
    snakemake(folder, *RUN)
    return folder


class Copy:
    """The finished folder and the project's code, both moved elsewhere and open to edits."""

    def __init__(self, finished, folder):
        self.folder, self.code = shutil.copytree(finished, folder / "moved"), Checkout(folder)

    def edit(self, *pairs):
        text = STUDY
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new)
        (self.folder / "study.yaml").write_text(text)

    def snakemake(self, *options):
        return snakemake(
            self.folder, *RUN, *options, snakefile=self.code.snakefile, env=self.code.env
        )

    def reruns(self, *options):
        """Return the jobs of a dry run. Runs go by scheme and cells, studies by first word."""
        printed, runs = self.snakemake("-n", *options), plan_file(self.folder / "study.yaml").runs
        cases = [runs[key].case for key in solves_of_dry_run(printed)]
        names = [f"solve {c.scheme.name}/{getattr(c.mesh, 'cells', 'file')}" for c in cases]
        for rule, wildcards in jobs_of_dry_run(printed):
            kind, _, value = wildcards.partition("=")
            if kind == "study":
                names.append(f"{rule} {value.split()[0]}")
            elif rule != "solve":
                names += [rule] * (1 + int(value.partition("+")[2] or 0))
        return sorted(names)

    def table(self, study):
        return cahnflow.load_study(self.folder / "results" / study)


@pytest.fixture
def copy(finished, tmp_path):
    return Copy(finished, tmp_path)


def jobs(*names):
    return sorted(names)


ERRORS = ("errors", "errors")
AFTER_ERRORS = ("errors_table stirred", "figures stirred", "report")
AFTER_STIRRED = ("runs_table stirred", *AFTER_ERRORS)
AFTER_WILD = ("runs_table wild", "figures wild", "report")


def test_the_workflow_gives_tables_figures_and_a_report(finished):
    results = finished / "results"
    runs, errors = (
        pd.read_csv(results / "stirred up" / name) for name in ("runs.csv", "errors.csv")
    )
    assert list(runs)[:13] == [
        *("scheme.name", "mesh.cells", "run", "status", "cells", "h", "steps", "min_u", "max_u"),
        *("mass_drift", "energy", "ranks", "loop_seconds"),
    ]
    assert (list(runs["cells"]), list(runs["steps"])) == ([32, 72], [3, 3])
    assert errors[["l2", "h1", "l2_paper", "h1_paper"]].gt(0).all().all()
    assert cahnflow.load(results / errors["reference"][0]).record["ranks"] == min(2, os.cpu_count())
    field = cahnflow.load(results / runs["run"][0]).field()
    assert (field.cell_data["u"].dtype, field.point_data["w"].dtype) == (float, float)
    for name in ("fields.png", "height.png", "streamlines.png", "convergence.pdf", "animation.gif"):
        assert (results / "stirred up/figures" / name).stat().st_size > 1000
    assert len(list(results.glob("_store/logs/solve/*.log"))) == 4
    assert len(list(results.glob("_store/benchmarks/*/*.tsv"))) == 13
    assert "1 of 1 diverged" in (results / "report.html").read_text()
    assert list(pd.read_csv(results / "wild/runs.csv")["status"]) == ["diverged"]
    assert cli(finished, "status").endswith("1 diverged, 3 done\n")


@pytest.mark.slow
def test_moving_touching_and_retyping_rerun_nothing(copy):
    assert copy.reruns() == []
    copy.edit(
        ("0.001,", "1e-3,"),
        ("epsilon: 0.05, peclet: 2}", "peclet: 2.0, epsilon: 0.05} # a comment"),
        (
            "scheme.name: [dg-upw]\n      mesh.cells: [4, 6]",
            "mesh.cells: [4, 6]\n      scheme.name: [DG-UPW]",
        ),
    )
    for path in sorted(copy.folder.parent.rglob("*"), reverse=True):
        if ".snakemake" not in path.parts:
            os.utime(path)
    assert copy.reruns() == []


@pytest.mark.slow
def test_resources_and_the_scheduler_rerun_nothing(copy):
    copy.edit(
        ("ranks: 2", "ranks: 3"),
        ("600", "5"),
        ("  wild:", "  wild:\n    resources: {memory_mb: 9000}"),
    )
    assert copy.reruns() == []
    assert copy.reruns("--profile", ROOT / "slurm") == []


@pytest.mark.slow
def test_a_colour_map_reruns_figures(copy):
    copy.edit(("viridis", "magma"))
    assert copy.reruns() == jobs("figures stirred", "figures wild", "report")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("results/figures/curves.py", jobs("figures stirred", "figures wild", "report")),
        ("results/analysis/errors.py", jobs(*ERRORS, *AFTER_ERRORS)),
        (
            "numerics/schemes/dg_upw.py",
            jobs("solve dg-upw/4", "solve dg-upw/6", *ERRORS, *AFTER_STIRRED),
        ),
        ("numerics/schemes/dg_sip.py", []),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_code_reruns_its_own_stage_and_what_follows(copy, source, expected):
    copy.code.edit(source)
    shutil.rmtree(copy.folder / ".snakemake")
    assert copy.reruns() == expected


@pytest.mark.slow
def test_one_invocation_settles_edits_to_the_mesh_and_a_scheme(copy):
    copy.edit(("[4, 6]", "[4]"), ("ranks: 2", "ranks: 1"), ("fem, mesh", "dg-upw, mesh"))
    only = "--", "results/stirred up/errors.csv"
    copy.snakemake(*only)
    before = copy.table("stirred up")
    copy.code.replace(
        "numerics/domain/meshes.py", "counts = block.divisions", "counts = [block.cells + 1] * 2"
    )
    copy.code.replace("numerics/schemes/dg_upw.py", "-0.5 * self.equation", "-5 * self.equation")
    printed = copy.snakemake(*only)
    assert (
        "because the source was edited (numerics/domain/meshes.py, numerics/schemes/dg_upw.py)"
        in printed
    )
    after = copy.table("stirred up")
    assert (before["cells"][0], after["cells"][0]) == (32, 50)
    assert after["l2"][0] != before["l2"][0]
    assert copy.reruns(*only) == []
    assert cahnflow.load(before["folder"][0]).record["cells"] == 32

    # Without the edits, the first results are current again.
    snakemake(copy.folder, *RUN, *only)
    assert copy.table("stirred up").equals(before)


@pytest.mark.slow
def test_forcing_solves_again_and_keeps_the_earlier_result(copy):
    before = copy.table("wild")["folder"][0]
    snakemake(copy.folder, "results/wild/runs.csv", *RUN, "--forcerun", "solve")
    assert copy.table("wild")["folder"][0] == f"{before}.2"
    # Relative, since this run blows up; two processes agree only to round-off.
    first, again = (cahnflow.load(folder).history for folder in (before, f"{before}.2"))
    np.testing.assert_allclose(again, first, rtol=1e-8)
    assert copy.reruns() == jobs("figures wild", "report")
    cli(copy.folder, "clean", "study.yaml", "--remove")
    assert [os.path.lexists(path) for path in (before, f"{before}.2")] == [False, True]


@pytest.mark.slow
def test_one_more_sweep_value(copy):
    copy.edit(("[4, 6]", "[4, 6, 8]"))
    assert copy.reruns() == jobs("mesh", "velocity", "solve dg-upw/8", "errors", *AFTER_STIRRED)


def test_a_setting_reruns_its_run(copy):
    copy.edit(("epsilon: 0.1", "epsilon: 0.2"))
    assert copy.reruns() == jobs("solve fem/file", *AFTER_WILD)


@pytest.mark.slow
def test_a_mesh_files_content_reruns_its_run(copy):
    save_mesh(copy.folder / "mesh.vtu", random_mesh(1))
    assert copy.reruns() == jobs("mesh", "velocity", "solve fem/file", *AFTER_WILD)


@pytest.mark.slow
def test_the_lid_reruns_stokes_and_its_runs(copy):
    copy.edit(('lid: "1"', 'lid: "2"'))
    solves = "solve dg-upw/4", "solve dg-upw/6", "solve fem/12"
    assert copy.reruns() == jobs(*["velocity"] * 3, *solves, "gather", *ERRORS, *AFTER_STIRRED)


@pytest.mark.slow
def test_clean_lists_and_then_removes_only_what_is_unused(copy):
    copy.edit(("[4, 6]", "[4]"))
    store = copy.folder / "results/_store"
    assert "Unused: 4 item(s)" in cli(copy.folder, "clean", "study.yaml")
    (copy.folder / "old.yaml").write_text(STUDY)
    assert "All that is stored is in use" in cli(
        copy.folder, "clean", "study.yaml", "old.yaml", "--remove"
    )
    assert len(list(store.glob("runs/*"))) == 4
    cli(copy.folder, "clean", "study.yaml", "--remove")
    assert len(list(store.glob("runs/*"))) == 3
    assert copy.reruns() == jobs(*AFTER_STIRRED)


@pytest.mark.slow
def test_snakemakes_own_report_has_captions(copy):
    snakemake(copy.folder, *RUN, "--report", "report.zip")
    page = zipfile.ZipFile(copy.folder / "report.zip").read("report/report.html").decode()
    assert "Streamlines and speed of the flow" in page
    assert "error against its reference" in page


@pytest.mark.slow
@pytest.mark.parametrize(
    "config",
    [
        '{"study": "study.yaml"}',
        'yaml.safe_load(open("study.yaml"))',
    ],
)
def test_another_snakefile_can_use_the_workflow_as_a_module(copy, config):
    (copy.folder / "Snakefile").write_text(
        "import cahnflow, yaml\nmodule phase_field:\n"
        f"    snakefile: cahnflow.SNAKEFILE\n    config: {config}\n"
        "use rule * from phase_field as phase_*\n"
        'rule count:\n    input: "results/wild/runs.csv"\n    output: "count.txt"\n'
        '    shell: "wc -l < {input} > {output}"\n'
    )
    (copy.folder / "results/wild/runs.csv").unlink()
    printed = snakemake(copy.folder, "--cores", "1", "count.txt", snakefile="Snakefile")
    assert "rule phase_runs_table" in printed
    assert (copy.folder / "count.txt").read_text() == "2\n"
    assert "rule phase_solve" not in printed
    snakemake(copy.folder, "-c1", "count.txt", "--forcerun", "phase_solve", snakefile="Snakefile")
    assert copy.table("wild")["run"][0].endswith(".2")


@pytest.mark.slow
def test_a_bad_study_gets_one_message_and_no_job(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY.replace("peclet: 2", "peclet: 2, peclet: 3"))
    for printed in (snakemake(tmp_path, *RUN, ok=False), cli(tmp_path, "run", ok=False)):
        assert printed.count("study.yaml: line 6: duplicate key 'peclet'") == 1
        assert "Traceback" not in printed
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_parallel_solve_takes_its_cores_before_longer_serial_ones(tmp_path):
    studies = {"long": small_case(time={"step": 1e-6, "end": 1}), "wide": small_case(ranks=2)}
    write_study(tmp_path, studies)
    solves = re.findall(r"rule solve:\n((?:    .*\n)+)", snakemake(tmp_path, *RUN, "--dry-run"))
    priority = {"threads: 2" in job: int(re.findall(r"priority: (\d+)", job)[0]) for job in solves}
    assert priority[True] > priority[False]
