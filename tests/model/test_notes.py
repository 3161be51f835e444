"""The meaning, unit and source of parameters and compartments."""

import pytest

import symseir as ss
from symseir.model.model import declaration

BETA = {"meaning": 'the "contact" rate <β>', "unit": "1/day", "source": "Table 2,\n row 1"}


def model(**parameters):
    return ss.Model(
        flows=["S[a] -> : beta*S[a]"],
        groups={"patch": ["source", "sink"]},
        compartments={"S[patch]": {"value": {"source": 1, "sink": 2}, "source": "census"}},
        parameters={"beta": {"value": "1/7", **BETA}, **parameters},
        time={"date": "2020-03-01"},
    )


def test_notes_stand_beside_values_and_outlast_a_change():
    found = model(**{"x[patch]": {"source": 3, "sink": 4}}, y={"times": [0], "values": [1], "unit": "m"})
    assert [found.values["S[sink]"], found.values["x[source]"], 1 / found.values["beta"]] == [2, 3, 7]
    assert {str(name): str(note) for name, note in found.with_values(beta=1).notes.items()} == {
        "S": "source: census",
        "beta": 'the "contact" rate <β>; unit: 1/day; source: Table 2, row 1',
        "y": "unit: m",
    }


@pytest.mark.parametrize(
    ("value", "complaint"), [({"value": 1, "units": "m"}, "Did you mean 'unit'"), ({"value": 1, "unit": 1}, "be text")]
)
def test_a_faulty_note_is_refused(value, complaint):
    with pytest.raises(ss.InputError, match=complaint):
        model(x=value)


@pytest.mark.parametrize("kind", ["toml", "xml"])
def test_exports_keep_notes_and_the_calendar(tmp_path, kind):
    if kind == "xml":
        pytest.importorskip("libsbml")
    without_values = ss.Model(flows=["S -> : beta*c*S"], compartments=["S"], parameters={"beta": BETA, "c": None})
    for written in (model(), without_values):
        ss.export(written, path=tmp_path / f"m.{kind}")
        assert declaration(ss.load(tmp_path / f"m.{kind}")) == declaration(written)


def test_sbml_holds_the_notes_for_other_programs():
    libsbml = pytest.importorskip("libsbml")
    from symseir.formats.sbml.notes import note_of

    document = libsbml.readSBMLFromString(ss.export(model(), "sbml"))
    sbml = document.getModel()
    assert document.getNumErrors() == 0
    assert note_of(sbml.getParameter("beta"), sbml) == model().notes["beta"]
    assert note_of(sbml.getSpecies("S_sink"), sbml) == ("", "", "census")
    assert "Time 0 is 2020-03-01." in sbml.getNotesString()
