"""Opening a run that a later release has found to be wrong."""

import shutil

import numpy as np
import pytest

import cahnflow
from cahnflow.planning.planner import plan_file
from cahnflow.runtime.files import read_json, write_json
from support.cases import ROOT

DATA = ROOT / "tests/data"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def old_run(tmp_path):
    """A run of the first release, which claims these settings."""

    def claiming(**settings):
        folder = shutil.copytree(DATA / "format_1/run", tmp_path / "run")
        record = read_json(folder / "run.json")
        write_json(folder / "run.json", record | {"settings": record["settings"] | settings})
        return folder

    return claiming


def file_as_first_recorded(study, section):
    (run,) = plan_file(study / "study.yaml").runs.values()
    return {section: getattr(run.case, section).model_dump(exclude={"misread_before"})}


def test_only_corrected_runs_warn_and_all_open():
    folders = sorted((DATA / "results_15b7857/results/_store/runs").iterdir())
    records = {folder: read_json(folder / "run.json") for folder in folders}
    (stirred,) = (
        folder
        for folder, record in records.items()
        if record["velocity"] and record["settings"]["scheme"]["name"] == "fem"
    )
    with pytest.warns(UserWarning, match="divergence-free.*Run its study again") as caught:
        assert {folder: cahnflow.load(folder).record for folder in folders} == records
    assert [str(stirred) in str(warning.message) for warning in caught] == [True]


def test_a_run_that_had_its_correction_does_not_warn(old_run):
    folder = old_run(scheme={"name": "dg-upw", "projection": "consistent"})
    with pytest.warns(UserWarning, match="zero at the start"):
        record = cahnflow.load(folder).record
    write_json(folder / "run.json", record | {"corrections": ["consistent-start"]})
    cahnflow.load(folder)


@pytest.mark.parametrize(
    ("name", "section"), [("xdmf_two_blocks", "mesh"), ("xdmf_series_coarsens", "initial")]
)
def test_a_file_that_was_read_in_part_warns_while_it_is_unchanged(tmp_path, old_run, name, section):
    study = shutil.copytree(DATA / "reported" / name, tmp_path / "study")
    folder = old_run(**file_as_first_recorded(study, section))
    with pytest.warns(UserWarning, match="read in part"):
        cahnflow.load(folder)
    (index,) = study.glob("*.xdmf")
    index.write_text(index.read_text() + "\n")
    cahnflow.load(folder)
    index.unlink()
    cahnflow.load(folder)


def test_an_overlapping_mesh_warns_without_its_file(old_run):
    folder = old_run(mesh={"file": "gone.msh"})
    cahnflow.load(folder)
    with np.load(folder / "mesh.npz") as arrays:
        points, cells = arrays["points"], arrays["cells"]
    twice = {"points": [*points, *(points + 0.3)], "cells": [*cells, *(cells + len(points))]}
    np.savez(folder / "mesh.npz", **twice)
    with pytest.warns(UserWarning, match=r"gone\.msh, but its cells overlap, as near"):
        assert cahnflow.load(folder).status == "ok"
