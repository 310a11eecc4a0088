"""Tests of which stored runs an edit to the source makes out of date."""

import sys

import pytest

import cahnflow
from cahnflow.planning.planner import plan_file
from support.cases import VORTEX, formula, random_mesh, save_mesh, small_case
from support.checkout import Checkout
from support.processes import call, cli, write_study
from support.stages import do_tasks

REGISTER = 'SCHEMES = TaggedUnion(\n    "name",\n    *('
RUNS = {
    "upwind": {},
    "fem": {"scheme": "fem"},
    "sip": {"scheme": "dg-sip"},
    "edge": {"scheme": "edge-upw"},
    "spectral": {"scheme": "spectral"},
    "stirred": {"velocity": formula(VORTEX)},
    "cavity": {"velocity": "cavity"},
    "imported": {"mesh": {"file": "mesh.vtu"}},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edits")
    save_mesh(folder / "mesh.vtu", random_mesh(0))
    studies = {name: small_case(**sections) for name, sections in RUNS.items()}
    do_tasks(plan_file(path := write_study(folder, studies, results=str(folder / "results"))))
    return path


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


def outdated(checkout, study):
    lines = cli(study.parent, "status", env=checkout.env).splitlines()
    return {line.split()[0] for line in lines[1 : 1 + len(RUNS)] if " done " not in line}


def work_keys(checkout, study):
    script = (
        "import pathlib; from cahnflow.planning.planner import plan_file\n"
        "for run in plan_file(pathlib.Path('study.yaml')).runs.values(): print(run.work_key)"
    )
    return call([sys.executable, "-c", script], study.parent, env=checkout.env).split()


@pytest.mark.slow
def test_comments_docstrings_and_formatting_change_nothing(checkout, study):
    for file in checkout.source.rglob("*.py"):
        file.write_text(f'"""Other words."""\n# and a comment\n{file.read_text()}')
    checkout.replace("config/physics/potential.py", "1.5 *", "(  15e-1  ) *")
    call(["ruff", "format", "--line-length=60", "--isolated", "--no-cache", checkout.source])
    assert outdated(checkout, study) == set()


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("numerics/schemes/dg_sip.py", {"sip"}),
        *(
            pytest.param(*edit, marks=pytest.mark.slow)
            for edit in [
                ("numerics/schemes/nodal.py", {"fem", "sip"}),
                ("numerics/schemes/edge/limiter.py", {"edge"}),
                ("numerics/timestepping/sdirk2.py", {"edge"}),
                ("core/geometry/fourier.py", {"spectral"}),
                ("numerics/timestepping/etdrk4.py", {"spectral"}),
                ("numerics/domain/stokes.py", {"cavity"}),
                ("numerics/domain/conservation.py", {"stirred", "cavity"}),
                ("io/importers/xdmf.py", {"imported"}),
                ("numerics/solvers/newton.py", {*RUNS} - {"spectral"}),
                ("planning/costs.py", set()),
                ("config/parsing/limits.py", set()),
            ]
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_edit_outdates_what_it_reaches(checkout, study, file, expected):
    checkout.edit(file)
    assert outdated(checkout, study) == expected


@pytest.mark.slow
def test_a_new_setting_or_scheme_changes_nothing_but_an_edited_method_does(checkout, study):
    checkout.replace(
        "config/settings/model.py", "    peclet: P", "    gravity: Real = 9.8\n    peclet: P"
    )
    checkout.replace(
        "config/settings/schemes.py",
        REGISTER,
        'class Mine(WeakFormSettings):\n    module = "fem"\n    name: Literal["mine"]\n\n'
        f"{REGISTER}Mine, ",
    )
    assert outdated(checkout, study) == set()
    checkout.replace("config/settings/mesh.py", "along_x * s", "2 * along_x * s")
    assert outdated(checkout, study) == {*RUNS}


FEM, END = '    module = "fem"\n', "REGISTERED = {"
NEW_SECTION = "class Extra(Section):\n    size: Real = 0\n\nclass Time(Section):\n"
NEW_FEM = f"class Mine(FemSettings):\n    bounded = True\n\n{REGISTER}Mine, "


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "before", "after", "expected"),
    [
        ("schemes", '("sdirk2", "eyre",', '("eyre", "sdirk2",', {"edge"}),
        ("schemes", '    methods = ("sdirk2", "eyre", "chebyshev", "auto")\n', "", {"edge"}),
        ("schemes", "explicit_transport = takes_coupled", "takes_coupled", {"edge"}),
        ("schemes", FEM, FEM + '    methods = ("sdirk2", "eyre")\n', {"fem"}),
        ("schemes", FEM, FEM + "    def __bool__(self): return False\n", {"fem"}),
        ("schemes", FEM, FEM + "    strength: Positive = 1\n", set()),
        ("schemes", "class DgSipSettings(", "@(lambda c: c)\nclass DgSipSettings(", {"sip"}),
        # The planner reads a scheme file's settings for every run, and this is their base.
        ("schemes", "class WeakFormSettings(", "@(lambda c: c)\nclass WeakFormSettings(", {*RUNS}),
        (
            "schemes",
            "FemSettings(WeakFormSettings)",
            "FemSettings(WeakFormSettings, Section)",
            {"fem"},
        ),
        (
            "schemes",
            f"{REGISTER}DgUpwSettings, FemSettings,",
            NEW_FEM + "DgUpwSettings,",
            {"fem"},
        ),
        ("schemes", END, f'FemSettings.methods = ("sdirk2",)\n{END}', {*RUNS}),
        ("schemes", END, f'_ = setattr(FemSettings, "bounded", True)\n{END}', {*RUNS}),
        ("time_methods", 'Literal["eyre", ', 'Literal["bdf2", "eyre", ', set()),
        (
            "case",
            "    lid: F",
            "    unsteady: ClassVar[bool] = True\n    lid: F",
            {"stirred", "cavity"},
        ),
        ("model", '"constant", "none")', '"none", "constant")', {*RUNS}),
        ("case", "import math\n", "import math\nfrom math import floor as round\n", {*RUNS}),
        ("case", "import math\n", "import math\nimport json\nLARGEST = 3\n", set()),
        ("case", "class Time(Section):\n", f"{NEW_SECTION}    extra: Extra = Extra()\n", set()),
        ("../../io/store/continuation", 'restarts"] - 1', 'restarts"]', {*RUNS}),
        ("../../pipeline/shared_inputs", "comm, periodic)", "comm, ())", {*RUNS}),
    ],
    ids=lambda value: "",
)
def test_each_kind_of_statement_counts_for_the_runs_that_it_can_change(
    checkout, study, file, before, after, expected
):
    checkout.replace(f"config/settings/{file}.py", before, after)
    assert outdated(checkout, study) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "expected"),
    [("numerics/schemes/weights.txt", ["fem"]), ("numerics/domain/stokes.py", ["fem", "cavity"])],
)
def test_edited_code_may_use_what_the_release_leaves_unused(checkout, study, file, expected):
    (checkout.source / "numerics/schemes/weights.txt").write_text("1\n")
    checkout.edit("numerics/schemes/fem.py", 'WEIGHTS = "weights.txt"')
    first = work_keys(checkout, study)
    checkout.edit(file)
    second = work_keys(checkout, study)
    assert [name for name, a, b in zip(RUNS, first, second, strict=True) if a != b] == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "before", "after"),
    [
        ("numerics/schemes/helper.py", "STRENGTH = 1", "STRENGTH = 2"),
        ("config/settings/schemes.py", "strength: Positive = 1", "strength: Positive = 2"),
    ],
)
def test_what_an_edited_scheme_uses_counts_too(checkout, study, file, before, after):
    (checkout.source / "numerics/schemes/helper.py").write_text("STRENGTH = 1\n")
    checkout.edit("numerics/schemes/fem.py", "def strength():\n    from . import helper")
    checkout.replace(
        "config/settings/schemes.py", '["fem"]\n', '["fem"]\n    strength: Positive = 1\n'
    )
    first = work_keys(checkout, study)
    checkout.replace(file, before, after)
    second = work_keys(checkout, study)
    assert [name for name, a, b in zip(RUNS, first, second, strict=True) if a != b] == ["fem"]


@pytest.mark.slow
def test_a_notebook_refuses_source_that_has_changed_under_it(checkout, tmp_path):
    file = str(checkout.source / "numerics/schemes/fem.py")
    script = (
        f"import cahnflow; case = {small_case(scheme='fem')}\n"
        f"print('EDITED = 1', file=open({file!r}, 'a'), flush=1)\n"
        "cahnflow.solve_case(case)"
    )
    printed = call([sys.executable, "-c", script], tmp_path, env=checkout.env, ok=False)
    assert "has changed (numerics/schemes/fem.py) since cahnflow was imported" in printed
    assert not (tmp_path / "results").exists()


def test_a_run_says_what_code_made_it(study):
    (record,) = (cahnflow.load(f).record for f in study.parent.glob("results/_store/runs/fem-*"))
    assert (record["edition"], record["edits"], record["corrections"]) == ("", [], [])
