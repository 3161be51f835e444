"""Exported files load as the same model, and SBML runs the same elsewhere."""

import re

import libsbml
import numpy as np
import pytest
from sbml_models import load, peer_run, run

import symseir as ss
from symseir.model.model import declaration

HOSTILE = 'A "model" \\ with </notes> ]]> --> &amp; """\n[x]\r\x00\x7f “quotes” e\u0301 \U0001f9a0'
SIR = {
    "flows": ["S -> I : beta*S*I/N", "I -> R : gamma*I"],
    "compartments": {"S": "1000 - I", "I": 10, "R": 0},
    "parameters": {"beta": 0.5, "gamma": "1/7"},
    "definitions": {"N": "S + I + R"},
}
MODELS = {
    "plain": SIR | {"description": HOSTILE, "infected": ["I"], "new_infections": ["S -> I"]},
    "equations": {
        "equations": {"x": "mu*(1 - x) - x*y", "y": "x*y - y/3", "v": "-sqrt(abs(x - 2))*cos(2*pi*t)"},
        "compartments": {"x": 0.9, "y": 1e-3, "v": -1},
        "parameters": {"mu": "exp(-3)"},
        "signed": ["v"],
        "disease_free": {"x": 1},
        "counters": {"cases": "x -> y"},
    },
    "names": {
        "flows": ["Ś -> time : β*beta*Ś*λ", "time -> : min(pi, e)*time if not (t > 3 and t < 9) else 0"],
        "compartments": {"Ś": 5, "time": 1},
        "parameters": {"β": 0.1234567890123456, "beta": 2, "pi": 0.3, "e": 0.2},
        "definitions": {"λ": "time**1.5/(1 + time)"},
        "outputs": ["λ", "β"],
    },
    "groups": {
        "groups": {"age": ["0-4", "5+"], "stage": 3},
        "flows": [
            "S[a] -> E[a,1] : S[a]*sum(C[a,b]*E[b,3]/N[b] for b in age)",
            "E[a,k] -> E[a,k+1] : E[a,k]",
            "E[a,last] -> : E[a,last]",
        ],
        "compartments": {"S[age]": [100, 300], "E[age,stage]": 0, "E[5+,2]": 1},
        "parameters": {"C[age,age]": [[2, 1], [0.5, "4/3"]]},
        "definitions": {"N[a]": "S[a] + sum(E[a,k] for k in stage)"},
        "counters": {"cases[a]": "S[a] -> E[a,1]", "young": "S[0-4] -> E[0-4,1]", "days": "E[5+,3]"},
        "events": [{"at": 7.5, "move": ["S[a] -> : S[a]/2"]}],
        "outputs": ["N"],
    },
    "events": SIR
    | {
        "events": [
            {"at": [0, 4.5], "set": {"beta": "0.9*beta"}, "name": HOSTILE},
            {"at": 4.5, "set": {"gamma": "beta/3"}, "snapshot": True},
            {"at": 4.5, "set": {"R": "R + 100*beta"}},
            {"at": 0.1, "every": 1.1, "until": 7.8, "move": ["S -> R : S/50"]},
            {"when": "I > 20", "set": {"I": 12}, "once": True},
            {"when": "I > 5", "set": {"S": 0}, "at_start": False},
        ],
        "outputs": ["beta"],
    },
    "series": SIR
    | {
        "parameters": {
            "beta": {"times": [0, 3.3, 8, 30], "values": [0.5, 0.2, 0.2, 0.9], "interpolation": "linear"},
            "gamma": {"times": [-1, 6.1], "values": [0.1, 0.3]},
        }
    },
    "late start": SIR
    | {
        "flows": ["S -> I : beta*S*I/N*t/100", "I -> R : gamma*I"],
        "events": [{"at": 1.3, "every": 7, "set": {"beta": "0.9*beta"}}, {"at": 104.5, "set": {"I": 3}}],
        "time": {"start": 100, "end": 120, "step": 0.1},
    },
}
pytestmark = pytest.mark.filterwarnings("ignore:SBML runs start at time 0")


@pytest.fixture(params=MODELS)
def model(request):
    return ss.Model(request.param, **MODELS[request.param])


@pytest.mark.parametrize("name", ["saved.toml", "saved.xml"])
def test_an_exported_file_loads_as_the_same_model(model, name, tmp_path):
    ss.export(model, path=tmp_path / name)
    assert declaration(ss.load(tmp_path / name)) == declaration(model)


def test_sbml_is_valid_and_runs_the_same_without_its_annotation(model, tmp_path):
    text = re.sub(r"(?s)<annotation>.*</annotation>", "", ss.export(model, "sbml"))
    document = libsbml.readSBMLFromString(ss.export(model, "sbml"))
    document.checkConsistency()
    errors = [document.getError(i) for i in range(document.getNumErrors())]
    assert [error.getMessage() for error in errors if error.isError() or error.isFatal()] == []
    ids = {species.getName(): species.getId() for species in document.getModel().getListOfSpecies()}
    times = np.linspace(0, 20, 11)
    ours, again = run(model, times + model.time.start), run(load(text, tmp_path), times)
    assert list(ids) == list(ours.names)
    for name, peer in zip(ids, peer_run(text, ids.values(), times).T, strict=True):
        assert ours[name] == pytest.approx(peer, rel=1e-6, abs=1e-8), name
        assert ours[name] == pytest.approx(again[ids[name]], rel=1e-7, abs=1e-9), name


def test_an_edit_to_the_sbml_wins_over_its_annotation(tmp_path):
    text = ss.export(ss.Model("sir", **SIR), "sbml")
    with pytest.warns(ss.SymseirWarning, match="only the SBML is read"):
        assert load(text.replace('value="0.5"', 'value="2"'), tmp_path).values["beta"] == 2


def test_an_annotation_cannot_bring_in_a_data_file(tmp_path):
    (tmp_path / "beta.csv").write_text("day,beta\n0,1\n9,2\n", encoding="utf-8")
    series = {"beta": {"times": [0, 9], "values": [1, 2]}, "gamma": 1}
    text = ss.export(ss.Model("sir", **SIR | {"parameters": series}), "sbml")
    with pytest.warns(ss.SymseirWarning, match="only the SBML is read"):
        assert not load(re.sub(r"\{ times.*\}", '{ file = "beta.csv" }', text), tmp_path).series


@pytest.mark.parametrize("name", ["saved.toml", "saved.xml"])
def test_a_model_without_values_round_trips(name, tmp_path):
    model = ss.Model("sir", **SIR | {"compartments": ["S", "I", "R"], "parameters": ["beta", "gamma"]})
    ss.export(model, path=tmp_path / name)
    assert declaration(ss.load(tmp_path / name)) == declaration(model)


def test_a_model_with_some_values_goes_to_sbml_but_not_to_a_model_file(tmp_path):
    model = ss.Model("sir", **SIR | {"parameters": {"beta": 1, "gamma": None}})
    assert load(ss.export(model, "sbml"), tmp_path).parameters == model.parameters
    with pytest.raises(ss.InputError, match="no value for gamma"):
        ss.export(model, "toml")


def test_data_from_csv_files_is_inlined(tmp_path):
    (tmp_path / "beta.csv").write_text("day,beta\n0,0.5\n10,0.25\n", encoding="utf-8")
    parameters = {"beta": {"file": str(tmp_path / "beta.csv")}, "gamma": 1}
    text = ss.export(ss.Model("sir", **SIR | {"parameters": parameters}), "toml")
    assert 'beta = { times = [0, 10], values = [0.5, 0.25], interpolation = "step" }' in text


def test_the_command_prints_or_writes(cli, tmp_path):
    assert cli("export", "sir", "--to", "toml").out == ss.export(ss.load("sir"), "toml")
    assert cli("export", "sir", "-o", "sir.xml", "--set", "gamma=3").code == 0
    assert ss.load(tmp_path / "sir.xml").values["gamma"] == 3


def test_only_an_unedited_export_is_replaced(cli, tmp_path):
    assert [cli("export", name, "-o", "model.xml").code for name in ("sir", "seir")] == [0, 0]
    edited = (tmp_path / "model.xml").read_bytes().replace(b'size="1"', b'size="2"')
    (tmp_path / "model.xml").write_bytes(edited)
    assert cli("export", "sir", "-o", "model.xml").code == 2
    assert (tmp_path / "model.xml").read_bytes() == edited
    assert cli("export", "sir", "-o", "model.xml", "--force").code == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "--to sbml"),
        (["--to", "smbl"], "Did you mean 'sbml'"),
        (["--to", "toml", "-o", "a.xml"], "named like"),
    ],
)
def test_an_unclear_format_is_refused(cli, tmp_path, words, cause):
    result = cli("export", "sir", *words)
    assert (result.code, result.out, list(tmp_path.iterdir())) == (2, "", [])
    assert cause in result.err
