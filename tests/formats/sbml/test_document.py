"""What cannot be imported is refused by name, and files are read however they were saved."""

import re
import sys

import pytest
from sbml_models import load, sbml

import symseir as ss

MODEL = """
    compartment C = 2
    species A in C = 3
    parameter k = 0.4
    parameter x = 1
    reaction J: A -> ; k*A
"""
PLAIN = sbml(MODEL, (3, 1))


def with_package(name, required):
    uri = f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    return PLAIN.replace("<sbml ", f'<sbml xmlns:p="{uri}" p:required="{required}" ')


DOUBLING = "".join(f"function f{i + 1}(y) = f{i}(y) + f{i}(y)\n" for i in range(60))
REFUSED = {
    "algebraic rules": sbml(MODEL + "0 = x - A"),
    "fast reactions": sbml(MODEL + "reaction K: -> A ; 1 ; fast", (3, 1)),
    "events with a non-zero delay": sbml(MODEL + "event A < 1 ; A = 2 ; delay=k"),
    "a non-zero delay.* in the assignment rule for x": sbml(MODEL + "x := delay(A, 1)"),
    "package 'comp'": with_package("comp", "true"),
    "package 'fbc'": with_package("fbc", "false"),
    "package 'urn:other'": PLAIN.replace("<sbml ", '<sbml xmlns:p="urn:other" p:required="true" '),
    "priorities that change in time": sbml(
        MODEL + "event A < 1 ; x = 2 ; priority=A\nevent A < 1 ; x = 3 ; priority=1"
    ),
    "priorities that are equal": sbml(MODEL + "event A < 1 ; x = 2 ; priority=1\nevent A < 1 ; x = 3 ; priority=1"),
    "J has no kinetic law": sbml(MODEL.replace("k*A", "")),
    "A has no stoichiometry": PLAIN.replace('stoichiometry="1"', ""),
    "unknown id 'kk'": sbml(MODEL.replace("k*A", "kk*A")),
    "unknown species 'B'": sbml(MODEL + "reaction K: -> B ; 1"),
    "'k' is used twice": PLAIN.replace('id="x"', 'id="k"'),
    "A is set both by a rate rule and by reactions": sbml(MODEL + "A' = 1"),
    "cycle of definitions": sbml(MODEL + "x := k\nk := x"),
    "refers to itself": sbml(MODEL + "function f(y) = f(y)\nx := f(1)"),
    "limit of 50,000 operations": sbml(MODEL + "function f0(y) = y\n" + DOUBLING + "x := f60(1)"),
    "NaN or infinite in the kinetic law of J": sbml(MODEL.replace("0.4", "nan")),
    "invalid SBML.*(?s:.*)MathML": PLAIN.replace("<times/>", "<gcd/>"),
    "invalid SBML(?s:.*)sizee": PLAIN.replace("size=", "sizee="),
    "invalid SBML(?s:.*)listOfReaction": PLAIN.replace("listOfReactions", "listOfReaction"),
    "invalid SBML(?s:.*)0,4": PLAIN.replace("0.4", "0,4"),
    "not well-formed XML": PLAIN[:-30],
    "not an SBML file": "<html></html>",
    "nested deeper": PLAIN.replace("<ci> k </ci>", "<apply><minus/>" * 9999 + "<cn>1</cn>" + "</apply>" * 9999),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause_and_its_line(cause, tmp_path):
    with pytest.raises(ss.InputError, match=cause) as refusal:
        load(REFUSED[cause], tmp_path)
    assert refusal.value.place.line


def test_an_entity_is_never_read(tmp_path):
    (tmp_path / "value.txt").write_text("0.123", encoding="utf-8")
    doctype = f'<!DOCTYPE sbml [<!ENTITY x SYSTEM "{(tmp_path / "value.txt").as_uri()}">]>\n<sbml '
    with pytest.raises(ss.InputError, match="DOCTYPE"):
        load(PLAIN.replace("<sbml ", doctype).replace("<ci> k </ci>", "<cn>&x;</cn>"), tmp_path)


def test_a_drawing_of_the_model_changes_nothing(tmp_path):
    assert load(with_package("layout", "false"), tmp_path).odes == load(PLAIN, tmp_path).odes


def test_slips_that_lose_no_mathematics_are_forgiven(tmp_path):
    tidy = sbml(MODEL.replace("k*A", "k*A ; k=2"), (2, 4))
    reactants = re.findall("(?s)<listOfReactants>.*?</listOfReactants>", tidy)[-1]
    text = tidy.replace(reactants, "<listOfModifiers/>")
    text = text.replace("</kineticLaw>", "</kineticLaw>" + reactants)
    local = re.findall("(?s)<listOfParameters>.*?</listOfParameters>", tidy)[-1]
    text = text.replace(local, "").replace("<kineticLaw>", "<kineticLaw><notes>plain</notes>" + local)
    assert load(text, tmp_path).odes == load(tidy, tmp_path).odes


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_the_encoding_does_not_matter(encoding, tmp_path):
    text = PLAIN.replace("UTF-8", encoding.removesuffix("-sig")).replace("<model ", '<model name="Rubéola" ')
    (tmp_path / "saved.xml").write_bytes(("\n" + text).replace("\n", "\r\n").encode(encoding))
    model = ss.load(tmp_path / "saved.xml")
    assert (model.description, model.odes) == ("Rubéola", load(PLAIN, tmp_path).odes)


def test_without_libsbml_the_message_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ss.InputError, match="python-libsbml"):
        load(PLAIN, tmp_path)
