"""A bad study file gets one message, with the file, the key and the fix."""

import pytest

from cahnflow import InputError
from cahnflow.planning.planner import plan_file

GOOD = {
    "mesh": "{shape: rectangle, cells: 8}",
    "model": "{epsilon: 0.05}",
    "initial": "{kind: random}",
    "time": "{step: 1e-3, end: 0.01}",
}
LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9))


def refusal(tmp_path, text):
    (path := tmp_path / "my study.yaml").write_text(text)
    with pytest.raises(InputError) as refused:
        plan_file(path)
    message = str(refused.value)
    assert message.startswith(f"{path}: ")
    assert "\n" not in message
    return message


def start(value):
    return {"initial": f'{{kind: expression, value: "{value}"}}'}


def model(keys):
    return {"model": f"{{epsilon: 0.05, {keys}}}"}


LOGARITHM = model("potential: {kind: flory-huggins, chi: 3}")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {"model": "{epsilom: 0.1}"},
            "studies.s.model.epsilom: unknown key. Did you mean 'epsilon'?",
        ),
        ({"sweap": "{}"}, "studies.s.sweap: unknown key. Did you mean 'sweep'?"),
        ({"scheme": "{name: dg-up}"}, "scheme.name: 'dg-up' is not known. Did you mean 'dg-upw'?"),
        ({"scheme": "{name: fem, penalty: 3}"}, "scheme.penalty: unknown key here"),
        ({"scheme": "{name: dg-upw, degree: 2}"}, "scheme.degree: 2 is not known"),
        ({"model": "{peclet: 1}"}, "model.epsilon: this key is required"),
        ({"model": "{epsilon: .nan}"}, "model.epsilon: got nan. Write a finite number"),
        ({"model": "{epsilon: NaN}"}, "model.epsilon: got 'NaN'. Write a finite number"),
        ({"model": "{epsilon: true}"}, "model.epsilon: got true. Write a number"),
        ({"model": "{epsilon: 0,05}"}, "Write 0.5, not 0,5"),
        ({"model": "{epsilon: 1, Epsilon: 2}"}, "line 4: duplicate key 'Epsilon'"),
        ({"time": "{step: 0, end: 1}"}, "time.step: got 0. Write a number greater than 0"),
        ({"time": "{step: -1e-3, end: 1}"}, "time.step: got -0.001"),
        ({"time": "{step: 1e-12, end: 1}"}, "time.step: the run would pass the limit"),
        ({"time": "{step: 0.1, end: 1, snapshots: [2]}"}, "time.snapshots: 2 is past the end"),
        ({"mesh": "{shape: rectangle, cells: 8, h: 0.1}"}, "mesh: give either 'cells'"),
        ({"mesh": "{shape: box, size: [1, 1], cells: 8}"}, "mesh.size: the box needs 3"),
        ({"mesh": "{shape: box, cells: 10000}"}, "mesh: about 6e+12 cells is past the limit"),
        ({"mesh": "{shape: ball, h: 1e-200}"}, "cells is past the limit"),
        ({"mesh": "{file: lost.msh}"}, "mesh.file: cannot read"),
        ({"velocity": "{kind: expression, value: [y, -x, 0]}"}, "velocity.value: wrong dimension"),
        ({"initial": "{kind: circles, centres: [[0, 0, 0]]}"}, "initial.centres: the mesh is 2D"),
        (
            {"initial": "{kind: random, low: -0.5, high: 1}"},
            "initial: the start ranges from -0.5 to 1",
        ),
        (
            {"sweep": "{mesh.cels: [4]}"},
            "sweep.mesh.cels: this setting does not exist. Did you mean 'mesh.cells'?",
        ),
        ({"sweep": "{epsilon: [4]}"}, "Did you mean 'model.epsilon'?"),
        ({"sweep": "{mesh.radius: [1, 2]}"}, "mesh.radius: unknown key here"),
        ({"sweep": "{mesh.cells: []}"}, "sweep.mesh.cells: got []. Write a list"),
        ({"sweep": "{time.step: [0.1, -1]}"}, "This is in the case {time.step: -1}"),
        ({"sweep": "{together: {mesh.cells: [4], time.step: [1, 2]}}"}, "must be equally long"),
        ({"sweep": "{initial.seed: {from: 1, to: 1e12}}"}, "past the limit of 10,000"),
        (
            {"sweep": "{initial.seed: {from: 1, to: 999}, mesh.cells: {from: 1, to: 999}}"},
            "past the limit of 10,000",
        ),
        ({"sweep": "{model.epsilon: {from: 0.01, to: 0.04}}"}, "steps of 1 do not land on 'to'"),
        (start("+".join(["(" + "+".join(["1e9"] * 30) + ")"] * 30)), "the limit is 4,000"),
        ({"reference": "{mesh.cells: 8}"}, "reference: it is no finer than its runs"),
        ({"reference": "{mesh.cells: 4, time.step: 1e-4}"}, "no finer"),
        ({"reference": "{mesh.cells: 16, time.end: 1}"}, "both need one time.end"),
        ({"model": "{epsilon: 1, kappa: 1}"}, "model.kappa: give either"),
        (model("range: [1, -1]"), "model.range: its first end"),
        (model("range: 2"), "model.range: write its two ends"),
        (model("mobility: degenrate"), "Did you mean 'degenerate'?"),
        (model("mobility: -2"), "model.mobility: it is -2"),
        (model("mobility: u*(1-u), range: [-1, 1]"), "may not be negative"),
        (model("source: k*u"), "model.source: unknown name 'k'"),
        (model("potential: {kind: expression, value: w*u}"), "potential.value: unknown name 'w'"),
        (model("potential: {kind: expression, value: log(u - 0.5)}"), "no value at u = 0.125"),
        (model("potential: {kind: expression, value: sqrt(u)}"), "does not push u away"),
        (model("potential: flory-huggins"), "model.potential.chi: this key is required"),
        ({"scheme": "{degree: 2}"}, "scheme.name: this key is required"),
        (LOGARITHM | {"scheme": "fem"}, "A logarithm needs one of: dg-upw, edge-upw"),
        (LOGARITHM | start("0"), "strictly inside"),
        (
            LOGARITHM | {"velocity": "{kind: cavity, conserve: false}"},
            "Set velocity.conserve: true",
        ),
        ({"initial": "{kind: random, mean: 0.4}"}, "initial.mean: a uniform distribution takes"),
        *[({"parameters": f"{{{n}: 1}}"}, "has this name") for n in ("T", "Pi", "u", "SIN")],
        ({"parameters": "{a: 1, A: 2}"}, "duplicate key"),
        ({"parameters": "{2a: 1}"}, "begins with a letter"),
        ({"boundary": "{periodic: [z]}"}, "boundary.periodic: the mesh is 2D"),
        ({"boundary": "{contact_angle: {botom: 60}}"}, "Did you mean 'bottom'?"),
        ({"boundary": "{contact_angle: {top: 200}}"}, "contact_angle.top: got 200"),
        ({"boundary": "{periodic: x, contact_angle: {left: 9}}"}, "'left' is periodic"),
        ({"boundary": "{inflow: {left: 0}, outflow: [left]}"}, "stands under inflow too"),
        ({"boundary": "{outflow: [right]}"}, "only a flow carries u"),
        (
            model("potential: {kind: expression, value: u^2}")
            | {"boundary": "{contact_angle: {top: 9}}"},
            "an angle needs two phases",
        ),
        ({"reference": "{exact: u}"}, "reference.exact: this formula cannot depend on u"),
        ({"reference": "{exact: x, mesh.cells: 9}"}, "either 'exact' or"),
        (start("__import__('os').getcwd()"), "initial.value: cannot read the formula"),
        (start("x.real"), "Write a name without a dot"),
        (start("open(x)"), "at character 1: 'open'"),
        (start("x*t"), "cannot depend on t. Its variables are x, y, z."),
        (start("2x"), "Write every product with *"),
        (start("1+" * 3000 + "1"), "the limit is 4,000"),
        (start("(" * 900 + "x" + ")" * 900), "limit of 100 levels"),
        (start("-" * 3000 + "x"), "limit of 100 levels"),
        ({"ranks": "[" * 50 + "]" * 50}, "limit of 20 levels"),
        ({"ranks": "!!python/object/apply:os.getcwd []"}, "YAML tags are not read"),
        ({"ranks": "[1"}, "not valid YAML"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_study(tmp_path, changes, expected):
    sections = "".join(f"    {key}: {value}\n" for key, value in (GOOD | changes).items())
    assert expected in refusal(tmp_path, f"studies:\n  s:\n{sections}")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "no 'studies' section"),
        ("studies: {}", "studies: there are none"),
        ("studys: {}", "Did you mean 'studies'?"),
        ("studies: {'../up': {}}", "cannot name a folder"),
        ("studies: {'$(touch x)': {}}", "cannot name a folder"),
        ("studies: {_store: {}}", "cannot name a folder"),
        ("studies: &loop {a: *loop}", "stands inside itself"),
        (LAUGHS, "expands past the limit"),
        ("#" * 3_000_000, "larger than the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file(tmp_path, text, expected):
    assert expected in refusal(tmp_path, text)
