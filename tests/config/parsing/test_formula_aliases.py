"""Formulas and tables as people type them."""

import numpy as np
import pytest

import cahnflow
from cahnflow import InputError
from cahnflow.config.parsing.formulas import evaluate, normalise
from cahnflow.config.physics.terms import Term
from cahnflow.numerics.schemes.compiled import Compiled
from support.stages import solve_and_tabulate

x, y = np.array(np.meshgrid(*[np.linspace(0, 1, 11)] * 2)).reshape(2, -1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("np.sin(math.pi*x[0]) + numpy.e*X[1]", np.sin(np.pi * x) + np.e * y),
        ("0.2 < x < 0.4 <= y", (x > 0.2) & (x < 0.4) & (y >= 0.4)),
        ("x > 0.2 & y > 0.5", (x > 0.2) & (y > 0.5)),
        ("x > 0.8 | y > 0.5 & x < 0.2", (x > 0.8) | ((y > 0.5) & (x < 0.2))),
        ("x > 0.8 || !(y > 0.5) && x != 0", (x > 0.8) | ((y <= 0.5) & (x != 0))),
        ("not x > 0.2 or y == 0.5 and x ≥ 0.5", (x <= 0.2) | ((y == 0.5) & (x >= 0.5))),
        ("0.8 * ~((x > 0.2) | (y > 0.2))", 0.8 * ((x <= 0.2) & (y <= 0.2))),
        ("heaviside(x - 0.5)", np.heaviside(x - 0.5, 0.5)),
        ("np.heaviside(x - 0.5, 0.25)", np.heaviside(x - 0.5, 0.25)),
        ("0.9 if x < y else 0.1", np.where(x < y, 0.9, 0.1)),
        ("ufl.conditional(ufl.lt(x, y), x², ln(1 + y))", np.where(x < y, x**2, np.log(1 + y))),
        ("np.clip(x, 0.2, y + 1) + max(x, y, 0.5)", x.clip(0.2) + np.maximum(x, y).clip(0.5)),
        ("np.arctan2(y, x) + x // 0.25", np.arctan2(y, x) + x // 0.25),
    ],
)
def test_aliases_are_read_as_meant(text, expected):
    plain = normalise(text)
    assert normalise(plain) == plain
    np.testing.assert_allclose(evaluate(plain, {"x": x, "y": y}), expected * 1.0, atol=1e-15)
    compiled = Compiled(Term(plain), fields={"x": x, "y": y})(0 * x)
    np.testing.assert_allclose(compiled, expected * 1.0, atol=1e-15)


def test_an_alias_gives_the_same_run_as_the_plain_formula():
    assert normalise("np.cos(np.pi*x[1])**2") == normalise("cos(pi*y)^2")


@pytest.mark.parametrize(
    ("text", "place", "hint"),
    [
        ("0.1 + 0.8*(x>0) & (y>0)", "1: '0.1 + 0.8*(x>0)'", "take comparisons"),
        ("x > 0.5 and 1 or 0.2", "13: '1'", "where(condition, a, b)"),
        ("π^2 + x[3]", "7: 'x[3]'", "x, y and z"),
        ("1 + 2x", "5: '2x'", "2*x"),
        ("x(1 - x)", "1: 'x'", "x*(1 - x)"),
        ("x > 0 ? 1 : 0", "7: '?'", "where(condition, a, b)"),
        ("u = x", "3: '='", "right-hand side"),
        ("1 - |x|", "4: '|x|'", "abs(a)"),
        ("0,5*x", "1: '0,5*x'", "0.5"),
        ("1 + np.random.rand()", "5: 'np.random.rand'", "kind: random"),
        ("np.sinn(x)", "1: 'np.sinn'", "Did you mean 'sin'"),
        ("os.system(1)", "1: 'os.system'", "unknown function"),
        ("x.real", "1: 'x.real'", "without a dot"),
        ("sin(x", "4: '(x'", "brackets"),
    ],
)
def test_anything_else_is_shown_with_what_works(text, place, hint):
    with pytest.raises(InputError) as refusal:
        normalise(text)
    assert f"at character {place}" in str(refusal.value)
    assert hint in str(refusal.value)


@pytest.mark.parametrize("outer", ["(0 < {} < 1)", "heaviside({}, 1)"])
def test_expanding_aliases_cannot_blow_a_formula_up(outer):
    text = "x"
    for _ in range(45):
        text = outer.format(text)
    with pytest.raises(InputError, match="limit"):
        normalise(text)


@pytest.fixture
def table(plan, tmp_path):
    def read(text, **more):
        (tmp_path / "cases.csv").write_text(text, encoding="utf-8")
        return plan(cases="cases.csv", **more)

    return read


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1 200,5", "1.200,5", "1\u202f200,5", "1.200.000"], [1200.5] * 3 + [1.2e6]),
        (["1,200.5", "1'200.5", "1 200", "1.200"], [1200.5, 1200.5, 1200, 1.2]),
        (["1.200,5", "1,200"], [1200.5, 1.2]),
    ],
)
def test_grouped_numbers(table, cells, expected):
    made = table("Remark;model.peclet\n" + "".join(f"0.5;{cell}\n" for cell in cells))
    assert [row.values["model.peclet"] for row in made.studies["study"].rows] == expected


@pytest.mark.parametrize("cell", ["1.200", "12 34", "1.200.5", "1,200,5"])
def test_unclear_numbers_are_refused(table, cell):
    with pytest.raises(InputError, match="peclet"):
        table(f"name;model.peclet\na;{cell}\n")


def test_labels_reach_the_table_as_text(table):
    rows = ["Case;model.peclet;status;=Notes", "007;1;#N/A;=1+1", "# 2;2;1,5;", "# old;3;;"]
    solve_and_tabulate(made := table("\n".join(rows)))
    found = cahnflow.load_study(made.results.root / "study").fillna({"=Notes": ""})
    assert found[["Case", "status (label)", "=Notes", "status"]].to_numpy().tolist() == [
        ["007", "#N/A", "=1+1", "ok"],
        ["# 2", "1,5", "", "ok"],
    ]
    assert ",'=Notes," in (text := made.results.runs_table("study").read_text())
    assert ",'=1+1," in text
    assert table("\n".join(rows).replace("007", "008")).runs.keys() == made.runs.keys()


@pytest.mark.parametrize(
    "heading",
    [
        "model.epsilom",
        "modle.epsilon",
        "Model Epsilon",
        "epsilon",
        "eps",
        "mesh.nodes",
        "step (s)",
        "shear",
        "rank",
    ],
)
def test_a_near_miss_is_no_label(table, heading):
    with pytest.raises(InputError, match="does not exist"):
        table(f"model.peclet,{heading}\n1,2\n", parameters={"shear": 1})


def test_a_label_does_not_swallow_half_a_number(table):
    with pytest.raises(InputError, match="in quotes"):
        table("model.peclet,note\n1,5,\n")
