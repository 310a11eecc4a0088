"""Small studies that are modelled on public bug reports, each with its right outcome."""

import re
import shutil

import pytest

import cahnflow
from cahnflow.commands import check
from cahnflow.planning.planner import plan_file
from support.cases import ROOT
from support.stages import do_tasks

STUDIES = ROOT / "tests/data/reported"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solved(name):
    do_tasks(plan := plan_file(STUDIES / name / "study.yaml"))
    return cahnflow.load(plan.stored(*plan.runs).folder)


@pytest.mark.parametrize(
    ("name", "mass"),
    {
        "xdmf_series_coarsens": 0.8,
        "xdmf_two_blocks": 0.55,
        "quadrilateral_mesh": 0.55,
        "xdmf_reference_item": 0.55,
        "xdmf_meshio_convert": 0.55,
        "xdmf_all_facet_tags": 0.55,
        "pvd_two_writes": 0.7,
        "field_on_pixels": 0.4,
        "single_precision": 1,
        "velocity_on_hexahedra": 0.55,
        "velocity_z_noise": 0.55,
        "formula_numpy": 0.5,
        "formula_logic": 0.3,
    }.items(),
)
def test_it_runs_with_the_right_mass(name, mass):
    run = solved(name)
    assert run.status == "ok"
    assert run.history.mass[0] == pytest.approx(mass, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "overlapping_surfaces": r"overlap, as near \(.*BooleanFragments",
        "unjoined_t_junction": r"meet without sharing their nodes, as near \(.*BooleanFragments",
        "compressible_flow": "the flow is compressible",
    }.items(),
)
def test_check_refuses_it(name, expected):
    with pytest.raises(cahnflow.InputError, match=expected):
        check.main(STUDIES / name / "study.yaml", [])


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "periodic_msh": r"Warning.*periodic: \[x\].*periodic: \[\]",
        "phase_minus_one_to_one": r"Warning.*model.range: \[-1, 1\]",
        "drop_outside": r"Warning.*\(5, 5\) lies wholly outside",
        "channel_outflow": r"Warning.*near \(1, 0\.[45].*boundary.outflow",
        "quadrilateral_mesh": "Note.*quadrilaterals, which are split",
        "single_precision": "Note.*1.2e-07 outside its range",
        "velocity_on_hexahedra": "Note.*one cell thick",
        "velocity_z_noise": "Note.*3e-06 of its speed",
    }.items(),
)
def test_check_says_one_thing_about_it(capsys, name, expected):
    check.main(STUDIES / name / "study.yaml", ["scheme=edge-upw"])
    (line,) = re.findall("^(?:Warning|Note).*", capsys.readouterr().out, re.MULTILINE)
    assert re.match(expected, line)


@pytest.mark.parametrize("periodic", ["[]", "[x]"])
def test_either_meaning_of_a_periodic_file_can_be_set(capsys, periodic):
    check.main(STUDIES / "periodic_msh/study.yaml", [f"boundary.periodic={periodic}"])
    assert "Warning" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "corrections"),
    {
        "xdmf_two_blocks": ("whole-mesh-file",),
        "xdmf_series_coarsens": ("whole-start-file",),
        "xdmf_all_facet_tags": (),
        "periodic_msh": (),
        "single_precision": (),
    }.items(),
)
def test_only_what_was_read_in_part_is_corrected(name, corrections):
    (run,) = plan_file(STUDIES / name / "study.yaml").runs.values()
    assert run.edition.corrections == corrections


def test_a_change_to_the_heavy_data_is_another_run(tmp_path):
    copy = shutil.copytree(STUDIES / "pvd_two_writes", tmp_path / "copy")
    before = plan_file(copy / "study.yaml").runs.keys()
    (piece := copy / "u_p0_000001.vtu").write_text(piece.read_text().replace("0.7 ", "0.6 "))
    assert plan_file(copy / "study.yaml").runs.keys() != before
