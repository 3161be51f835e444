"""Equations split into flows."""

import pytest
import sympy
from analysis.catalogue import make
from hypothesis import given
from hypothesis import strategies as st

PARAMETERS = "a b c k p N"


def flows(equations, **tables):
    model = make(equations=equations, parameters=PARAMETERS, **tables)
    return model, {flow.label: flow.rate for flow in model.flows}


def assert_flows(equations, wanted, **tables):
    model, found = flows(equations, **tables)
    assert found.keys() == wanted.keys()
    assert all(sympy.expand(model.expand(found[label]) - model.expand(wanted[label])) == 0 for label in wanted)


def test_terms_that_pair_up_are_moves_and_the_rest_births_and_deaths():
    assert_flows(
        {"S": "a - b*S*I - c*S", "E": "p*b*S*I - (k + c)*E", "I": "(1 - p)*b*S*I + k*E - c*I"},
        {"-> S": "a", "S -> E": "p*b*S*I", "S -> I": "(1 - p)*b*S*I", "E -> I": "k*E"}
        | {f"{name} ->": f"c*{name}" for name in "SEI"},
    )


def test_a_pool_stays_whole_as_the_compartment_it_stands_for():
    assert_flows(
        {"I": "b*I*(N - I - R) - a*I", "R": "a*I"},
        {"-> I": "b*I*(N - I - R)", "I -> R": "a*I"},
    )


@pytest.mark.parametrize(
    "contact", ["b*I*(N - I - R)", "b*I*(N - I - R)/N", "b*I*(1 - p - I - k*R)", "b*(I + p*R)*(100 - I - R)"]
)
def test_a_pool_that_was_multiplied_out_is_put_together_again(contact):
    written = sympy.expand(make("-> I : 1", compartments="I R", parameters=PARAMETERS).expand(contact))
    assert_flows({"I": f"{written} - a*I", "R": "a*I"}, {"-> I": contact, "I -> R": "a*I"})


def test_a_contact_that_another_compartment_loses_is_no_pool():
    assert_flows({"S": "-b*S*I + b*S*I**2", "I": "b*S*I - b*S*I**2"}, {"S -> I": "b*S*I", "I -> S": "b*S*I**2"})


def test_a_term_that_stands_twice_in_a_pool_counts_twice():
    assert_flows({"I": "b*I - b*I*(I + R) - b*R*(I + a*R)", "R": "0"}, {"-> I": "b*I*(1 - I - 2*R) - a*b*R**2"})


def test_shares_of_shares_stay_in_factors():
    model, found = flows({"I": "-(a*(1 - p)*(1 - k) + c)*I", "R": "a*(1 - p)*(1 - k)*I"})
    assert found["I -> R"] == model.expand("a*(1 - p)*(1 - k)*I")


def test_a_difference_of_rates_is_no_pool():
    assert_flows({"S": "S*(a - b*I)", "I": "I*(b*S - c)"}, {"-> S": "a*S", "S -> I": "b*S*I", "I ->": "c*I"})


@pytest.mark.parametrize("order", ["TIV", "VIT"])
def test_the_cell_becomes_infected_and_not_the_virion_that_it_absorbs(order):
    equations = {"T": "-b*T*V", "I": "b*T*V - a*I", "V": "100*a*I - b*T*V"}
    assert_flows(
        {name: equations[name] for name in order},
        {"T -> I": "b*T*V", "I ->": "a*I", "-> V": "100*a*I", "V ->": "b*T*V"},
    )


def test_people_move_on_and_a_counter_only_watches():
    assert_flows({"C": "k*E", "E": "-k*E", "I": "k*E - a*I"}, {"E -> I": "k*E", "-> C": "k*E", "I ->": "a*I"})


def test_a_named_exit_rate_is_taken_apart():
    assert_flows(
        {"E": "-k1*E", "I": "k*E - c*I"},
        {"E -> I": "k*E", "E ->": "c*E", "I ->": "c*I"},
        definitions={"k1": "k + c"},
    )


def test_a_named_share_is_written_out_unless_a_counter_names_the_gain():
    equations, definitions = {"E": "-k*E", "A": "p*k*E", "I": "q*k*E"}, {"q": "1 - p"}
    assert_flows(equations, {"E -> A": "p*k*E", "E -> I": "q*k*E"}, definitions=definitions)
    model, _ = flows(equations, definitions=definitions, counters={"cases": "-> I"})
    assert model.counters["cases"] == model.expand("q*k*E")


FACTORS = ["a", "b", "p", "(1 - p)", "2", "X", "Y", "Z", "(1 - X)", "(N - X - Y)", "(a + b*Z)", "1/(1 + Y)", "k1"]
PRODUCTS = st.lists(st.sampled_from(FACTORS), min_size=1, max_size=3).map("*".join)


@st.composite
def sides_that_share_terms(draw):
    shared = st.sampled_from(draw(st.lists(PRODUCTS, min_size=1, max_size=4)))
    return [draw(st.lists(st.tuples(st.sampled_from("+-"), shared), min_size=1, max_size=4)) for _ in "XYZ"]


@given(sides_that_share_terms())
def test_every_compartments_balance_is_kept(sides):
    equations = {name: " ".join(map(" ".join, terms)) for name, terms in zip("XYZ", sides, strict=True)}
    model, _ = flows(equations, definitions={"k1": "a + b"})
    for compartment, change in model.odes.items():
        net = sum(((f.target == compartment) - (f.source == compartment)) * model.expand(f.rate) for f in model.flows)
        assert sympy.cancel(net - change) == 0
