"""Invasion numbers, against formulas that follow by hand and against runs."""

import numpy as np
import pytest
import sympy
from analysis import catalogue

import symseir as ss
from symseir.analysis.algebra.simplify import written_out

FLOWS = ["-> S : 1", "S -> : S", "S -> I1 : b1*S*I1", "S -> I2 : b2*S*I2", "I1 -> : d1*I1", "I2 -> : d2*I2"]
VALUES = {"b1": 8, "b2": 6, "d1": 2, "d2": 3}
START = {"S": 0.9, "I1": 0.05, "I2": 0.05}


def superinfection(**changes):
    flows = [*FLOWS, "I1 -> I2 : s*b2*I1*I2"]
    return ss.Model("strains", flows, compartments=START, parameters=VALUES | {"s": 1} | changes)


def test_superinfection_is_a_new_case_of_one_strain_and_a_loss_to_the_other():
    model = superinfection()
    second, first = ss.invasion_numbers(model)
    assert (second.invader, second.resident, first.invader) == (("I2",), ("I1",), ("I1",))
    for number, by_hand in (
        (second, "b2*(d1/b1 + s*(1/d1 - 1/b1))/d2"),
        (first, "b1*(d2/b2)/(d1 + s*b2*(1/d2 - 1/b2))"),
    ):
        expected = model.expand(by_hand)
        assert sympy.simplify(written_out(number.formula, number.where) - expected) == 0
        assert number.value == pytest.approx(float(expected.xreplace(dict(model.values))))


@pytest.mark.parametrize(
    ("changes", "words"),
    [({}, "coexistence. There is a stable"), ({"s": 0.1}, "I1 excluding I2"), ({"s": 5}, "I2 excluding I1")],
)
def test_the_outcome_is_what_a_long_run_shows(changes, words):
    model = superinfection(**changes)
    (outcome,) = ss.invasion_numbers(model).outcomes
    run = ss.simulate(model, end=300)
    assert words in outcome
    assert [run[name][-1] < 1e-6 for name in ("I1", "I2")] == [f"excluding {name}" in outcome for name in ("I1", "I2")]


def test_without_values_there_are_formulas():
    found = ss.invasion_numbers(ss.Model("strains", FLOWS, compartments=list(START), parameters=list(VALUES)))
    assert [(x.value, str(x.formula)) for x in found] == [(None, "R2/R1"), (None, "R1/R2")]


def test_two_strains_in_one_vector_give_the_ratio_of_their_numbers():
    flows = ["S -> I@ : b@*S*Y@", "I@ -> S : g@*I@", "X -> Y@ : c@*X*I@", "Y@ -> X : n*Y@"]
    model = ss.Model(
        "vector",
        [flow.replace("@", k) for k in "12" for flow in flows],
        compartments={"S": 1, "X": 1} | dict.fromkeys(["I1", "I2", "Y1", "Y2"], 0.1),
        parameters={"b1": 3, "b2": 4, "c1": 2, "c2": 3, "g1": 1, "g2": 1.5, "n": 1},
    )
    assert {str(x.formula) for x in ss.invasion_numbers(model)} == {"R2/R1", "R1/R2"}


def test_co_infection_of_a_host_and_a_vector_borne_disease_grows_at_the_given_rate():
    flows = [
        *("-> S : 1", "S -> A : 6*S*(A + C)", "S -> B : 3*S*W", "A -> C : 2*A*W", "B -> C : 5*B*(A + C)"),
        *("-> U : 2", "U -> W : 4*U*(B + 2*C)", "U -> : 2*U", "W -> : 2*W"),
        *("S -> : S", "A -> : 2*A", "B -> : 2*B", "C -> : 3*C"),
    ]
    model = ss.Model("both", flows, compartments={"S": 1, "A": 0.1, "B": 0.1, "C": 0, "U": 1, "W": 0})
    found = ss.invasion_numbers(model)
    assert [(x.invader, x.resident) for x in found] == [(("B", "C", "W"), ("A",)), (("A", "C"), ("B", "W"))]
    for number in found:
        seeded = dict(number.equilibrium.state) | {number.invader[0]: 1e-40}
        cases = ss.simulate(model, times=[10, 11], initial=seeded)["C"]
        assert np.log(cases[1] / cases[0]) == pytest.approx(number.growth_rate, rel=1e-5)
        assert (number.value > 1) == (number.growth_rate > 0)


def test_a_pair_is_judged_with_a_third_infection_absent():
    flows = ["-> S : 2", "S -> A : 5*S*A/(1 + 3*A)", "S -> B : 3*S*B/(1 + 3*B)", "S -> C : 0.9*S*C", "A -> : A/2"]
    start = {"S": 1, "A": 0.1, "B": 0.1, "C": 0.1}
    model = ss.Model("three", [*flows, *(f"{x} -> : {x}" for x in start)], compartments=start)
    (outcome,) = (text for text in ss.invasion_numbers(model).outcomes if "B and C" in text)
    assert "There is a stable equilibrium with both. This is with the other infections absent." in outcome
    assert ss.simulate(model, end=300, initial={"A": 0}).values[-1] == pytest.approx([10 / 9, 0, 7 / 9, 1 / 9])


def test_equal_strains_are_not_decided():
    found = ss.invasion_numbers(ss.Model("equal", FLOWS, compartments=START, parameters=VALUES | {"b2": 12}))
    assert [x.value for x in found] == pytest.approx([1, 1])
    assert not found.outcomes
    assert "does not decide" in found[0].meaning


def test_the_published_two_strain_model():
    analysis = ss.analyze(catalogue.model("gavish_two_strain"))
    assert [(x.invader, x.resident) for x in analysis.invasion] == [(("i2", "y2"), ("i1",)), (("i1", "y1"), ("i2",))]
    assert [x.value for x in analysis.invasion] == pytest.approx([4.2577, 4.6263], abs=1e-4)
    assert "coexistence" in analysis._repr_html_()


def test_a_single_infection_has_none():
    assert not ss.invasion_numbers(ss.load("jiao")).numbers
