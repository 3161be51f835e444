"""`symseir analyze`, and the summary that `build` prints."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from analysis.catalogue import HERE, make, model

import symseir as ss
from symseir.cli.commands.build import summary
from symseir.reporting.records import analysis_record
from symseir.reporting.render.json import json_text
from symseir.reporting.render.terminal import blocks_text
from symseir.reporting.sections import r0
from symseir.reporting.sections.summary import remaining_notes
from symseir.reporting.subject import Subject, View

BACKWARD = HERE / "literature" / "sisv_backward.toml"


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_follows_the_contract(cli):
    found = strict(cli("analyze", "jiao", "--json").out)
    assert (found["infected"], found["new_infections"]) == (["E", "I"], ["S -> E"])
    assert found["r0"]["where"] == {"k1": "mu + delta", "k2": "mu + gamma + sigma"}
    jiao = ss.load("jiao")
    named = make(
        "-> X : 1",
        compartments=["X"],
        parameters={str(p): v for p, v in jiao.parameters.items()},
        definitions=found["r0"]["where"],
    )
    assert float(named.expand(found["r0"]["formula"]).xreplace(dict(jiao.values))) == pytest.approx(37 / 21)
    assert found["r0"]["value"] == pytest.approx(37 / 21)
    assert found["disease_free"]["state"] == pytest.approx({"S": 100 / 3, "E": 0, "I": 0, "R": 0})
    assert [found["disease_free"]["stable"], *(point["stable"] for point in found["endemic"])] == [False, True]
    assert found["thresholds"]["theta1"]["value"] == pytest.approx(0.82973, abs=5e-6)


def test_json_for_a_model_without_r0_has_nulls_and_a_note(cli):
    result = cli("analyze", "dengue", "--json")
    found = strict(result.out)
    assert (result.code, found["r0"], found["disease_free"], len(found["endemic"])) == (0, None, None, 1)
    assert "p*x" in found["notes"][0]


def test_the_text_has_every_part_within_eighty_columns(cli):
    out = cli("analyze", BACKWARD, "--along", "beta", "--span", "20:60").out
    for part in (
        "dI/dt =",
        "new infections: S -> I, V -> I",
        "c2*lambda**2",
        "backward at beta = 51.0109",
        "fold at beta = 26.8126",
    ):
        assert part in out
    assert max(map(len, out.splitlines())) <= 80


def test_flags_override_what_is_inferred(cli):
    flags = ["--infected", "I,V", "--new-infections", "T -> I, -> V", "--disease-free", "T=lambda/(2*d)"]
    found = strict(cli("analyze", HERE / "literature" / "hiv_within_host.toml", "--json", *flags).out)
    assert found["r0"]["value"] == pytest.approx(2)
    assert found["disease_free"]["stable"] is None


def test_no_time_for_formulas_leaves_the_numbers(cli):
    out = " ".join(cli("analyze", "sir", "--time-budget", 0).out.split())
    assert f"R0 = {ss.r0(ss.load('sir')).value:.6g}" in out
    assert "time budget of 0 s" in out


def test_a_model_without_values_prints_formulas(cli):
    Path("bare.toml").write_text(
        'flows = ["-> S : A", "S -> I : b*S*I", "S -> : m*S", "I -> : g*I"]\n'
        'compartments = ["S", "I"]\nparameters = ["A", "b", "m", "g"]\n',
        encoding="utf-8",
    )
    out = cli("analyze", "bare.toml").out
    assert "R0 = b*A/(m*g)\n" in out
    assert "exists if R0 > 1" in out
    assert strict(cli("analyze", "bare.toml", "--json").out)["r0"]["value"] is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--along", "bta"], "Did you mean 'beta'"),
        (["--span", "0:1"], "--along"),
        (["--along", "beta", "--span", "1"], "LOW:HIGH"),
        (["--infected", "Q"], "Q"),
        (["--time-budget", "nan"], "time budget"),
        (["--plot", "picture.doc"], ".png"),
    ],
)
def test_bad_flags_are_refused(cli, flags, message):
    result = cli("analyze", "sir", *flags)
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def test_pictures_are_drawn(cli):
    assert cli("analyze", "sis", "--plot", "bars.svg").code == 0
    assert cli("analyze", "sis", "--along", "beta", "--plot", "branches.svg").code == 0
    assert Path("bars.svg").read_bytes() != Path("branches.svg").read_bytes()
    assert cli("analyze", "dengue", "--plot", "none.svg").code == 1


def test_the_summary_shows_a_grouped_model_as_declared():
    declared = make(
        "S[a] -> I[a] : S[a]*sum(C[a,b]*I[b] for b in age); I[a] -> R[a] : g*I[a]",
        groups={"age": 16},
        compartments={"S[age]": 1, "I[age]": 0, "R[age]": 0},
        parameters={"g": 2, "C[age,age]": [[1 + (a == b) for a in range(16)] for b in range(16)]},
    )
    text = summary(declared)
    assert "dR[a]/dt = g*I[a]" in text
    assert "16 x 16 matrix K = 8.5" in text
    assert len(text.splitlines()) < 50


def test_a_continuum_of_disease_free_states_is_not_denied():
    closed, open_ = (" ".join(summary(ss.load(name)).split()) for name in ("seir", "jiao"))
    assert ("form a continuum" in closed, "no other non-negative" in closed) == (True, False)
    assert ("form a continuum" in open_, "no other non-negative" in open_) == (False, True)


def test_long_formulas_are_folded_without_loss():
    declared = model("zika_sexual_route")
    text = summary(declared)
    assert max(map(len, text.splitlines())) <= 80
    assert all(f"{name} =" in text for name in ("R11", "R12", "R21"))


@pytest.mark.parametrize("last", ["I[a] -> R : g*I[a]", "I[a] -> I[a+1] : g*I[a]"], ids=["pooled", "ageing"])
def test_json_gives_the_equations_of_a_grouped_model(cli, last):
    values = {"groups": {"age": 2}, "compartments": {"S[age]": 9, "I[age]": 1, "R": 0}, "parameters": {"g": 2}}
    grouped = ss.Model("m", ["S[a] -> I[a] : S[a]*I[a]", last], **values)
    ss.export(grouped, path="m.toml")
    equations = strict(cli("analyze", "m.toml", "--json").out)["equations"]
    if "S[a]" in equations:
        assert dict(ss.Model("again", equations=equations, **values).odes) == dict(grouped.odes)
    else:
        assert {name: grouped.expand(text) for name, text in equations.items()} == {
            x.name: rate for x, rate in grouped.odes.items()
        }


def test_formulas_in_the_terminal_can_be_pasted_into_the_model():
    declared = model("sisv_backward")
    text = re.sub(r"\n {6,}", " ", summary(declared))
    names = list(map(str, declared.compartments))
    entries = re.findall(r"J\[(\w+), (\w+)\] = (.*)", text)
    assert len(entries) == 9
    for x, y, entry in entries:
        assert (declared.expand(entry) - declared.jacobian[names.index(x), names.index(y)]).cancel() == 0


@pytest.mark.parametrize("view", list(View), ids=lambda view: view.name)
def test_a_caution_stands_directly_after_r0_and_is_given_once(view):
    analysis, caution = ss.analyze(ss.load("sir")), "Read this first."
    number = replace(analysis.r0, cautions=(caution,), notes=(caution,))
    subject = Subject(analysis.model, replace(analysis, r0=number, notes=(caution,)), view)
    lines = blocks_text([*list(r0.section(subject))[1:], *remaining_notes(subject)]).splitlines()
    assert lines == [f"Caution: {caution}"]
    assert json.loads(json_text(analysis_record(subject.analysis)))["r0"]["cautions"] == [caution]
