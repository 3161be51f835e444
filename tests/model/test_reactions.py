import pytest

import symseir as ss
from symseir.model.model import declaration

PAIRING = {"changes": {"P": -2, "D": 1}, "rate": "k*P*(P - 1)"}


def dimers(*flows):
    return ss.Model("dimers", list(flows), compartments={"P": 10, "D": 0}, parameters={"k": 0.1})


def test_a_reaction_has_the_odes_of_its_flows():
    flows = dimers("P -> D : k*P*(P - 1)", "P -> : k*P*(P - 1)")
    assert dimers(PAIRING).flows == flows.flows
    assert [reaction.label for reaction in declaration(dimers(PAIRING)).reactions] == ["2 P -> D"]


@pytest.mark.parametrize("form", ["toml", "xml", "foreign.xml"])
def test_a_reaction_stays_whole_in_an_exported_file(form, tmp_path):
    pytest.importorskip("libsbml")
    model = dimers("D -> : k*D", PAIRING, {"changes": {"P": 5}, "rate": "k"})
    path = tmp_path / f"dimers.{form}"
    ss.export(model, path=path)
    if form.startswith("foreign"):  # as another tool saves it, without our copy of the model file
        head, _, rest = path.read_text().partition("<annotation>")
        path.write_text(head + rest.partition("</annotation>")[2])
    again = ss.load(path)
    assert declaration(again).reactions == declaration(model).reactions
    assert again.flows == model.flows


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"changes": {"Q": 1}, "rate": "k"}, "'Q', which is not a compartment"),
        ({"changes": {"P": 0}, "rate": "k"}, "changes nothing"),
        ({"changes": {"P": 1}, "rate": "kk"}, "unknown name 'kk' in the rate of a reaction"),
        ({"changes": {"P": 1}}, "is not a flow"),
    ],
)
def test_a_faulty_reaction_is_refused(entry, message):
    with pytest.raises(ss.InputError, match=message):
        dimers(entry)
