"""Awareness, strains that look like predators, and virions written as the source of a move. The values are derived."""

import pytest
from analysis.catalogue import make

import symseir as ss

AWARE = "S -> I : 0.3*S*I/1000; S -> A : 0.9*S*A/1000; A -> S : 0.1*A"
LEAK = "A -> I : 0.1*A*I/1000"
START = {"S": 990, "A": 5, "I": 5}


# Without infection, awareness settles at S = 1000/9 and A = 8000/9.
@pytest.mark.parametrize(
    ("flows", "start", "value"),
    [
        (f"{AWARE}; {LEAK}; I -> S : 0.2*I", START, (0.3 + 0.8) / 9 / 0.2),
        (f"{AWARE}; I -> R : 0.2*I", START | {"R": 0}, 0.3 / 9 / 0.2),
    ],
)
def test_awareness_that_spreads_by_contact_gets_a_caution_with_the_other_r0(flows, start, value):
    model = make(flows, compartments=start)
    (caution,) = ss.r0(model).cautions
    assert caution.startswith("A spreads by contact")
    assert caution.endswith(f"With I as the infected, R0 is {value:.4g}.")
    chosen = ss.r0(model, infected=["I"])
    assert (chosen.value, chosen.cautions) == (pytest.approx(value), ())


def test_two_infections_of_the_same_form_are_named_in_a_note():
    found = ss.r0(make(f"{AWARE}; I -> S : 0.2*I", compartments=START))
    assert not found.cautions
    assert "2 separate infections were found: A; I." in " ".join(found.notes)


@pytest.mark.parametrize("second", [{"J": "0.8*c*S*J - J/5"}, {"E": "0.8*c*S*J - E", "J": "E - J/5"}])
def test_a_strain_that_is_taken_for_a_predator_gets_a_caution_with_the_other_r0(second):
    equations = {"S": "10 - S/100 - b*S*I - c*S*J", "I": "b*S*I - I/5"} | second
    model = make(equations=equations, compartments=dict.fromkeys(equations, 1), parameters={"b": 4e-4, "c": 1e-3})
    (caution,) = ss.r0(model).cautions
    assert caution.endswith(f"With I, {', '.join(second)} as the infected, R0 is 4.")


def cells(*flows):
    reaction = {"changes": {"V": -1, "T": -1, "I": 1}, "rate": "T*V/1000"}
    return ss.Model(flows=[reaction, "V -> : 3*V", *flows], compartments={"T": 998, "I": 2, "V": 1})


# A virion infects a cell with probability 1/(1 + 3).
@pytest.mark.parametrize(
    ("flows", "value"),
    [
        (["-> T : 10", "T -> : T/100", "I -> : I/2", "-> V : 20*I"], 10),
        (["I -> : I/2", "I -> T : I/2", "-> V : 20*I"], 5),
        (["-> T : T*(1 - T/1000)", {"changes": {"I": -1, "V": 20}, "rate": "I/2"}], 5),
    ],
)
def test_a_reaction_may_name_the_virion_before_the_host(flows, value):
    found = ss.r0(cells(*flows))
    assert (found.infected, found.value, found.cautions) == (("I", "V"), pytest.approx(value), ())


def test_the_host_lost_in_such_a_reaction_is_counted_once():
    found = ss.final_size(cells("I -> : I/2", "-> V : 20*I"))
    assert "leaves out" not in " ".join(found.notes)
