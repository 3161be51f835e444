"""Gradients against central differences of `simulate`, which shares no differentiation with them."""

import numpy as np
import pytest

import symseir as ss
from symseir.fitting.augmented_model import system_for
from symseir.fitting.data import DataSeries
from symseir.fitting.predictor import Predictor
from symseir.fitting.unknowns import read_unknowns

TIMES = np.array([1.0, 2.5, 4.0, 6.5, 9.0, 13.0])
SIR = {
    "flows": ["S -> I : beta*S*I/N", "I -> R : gamma*I"],
    "compartments": {"S": 990, "I": 10, "R": 0},
    "parameters": {"beta": 0.9, "gamma": 0.3, "p": 0.4, "tau": 5.2},
    "definitions": {"N": "S + I + R"},
    "counters": {"cases": "S -> I"},
    "outputs": ["beta", "p", "N"],
}


def infecting(rate):
    return {"flows": [f"S -> I : {rate}", "I -> R : gamma*I"]}


def predictor(model, free, observed, opens=None):
    unknowns = read_unknowns(model, free)
    system = system_for(model, unknowns, [(observed, "y")])
    made = Predictor(system, unknowns, [DataSeries(system.observed[0], TIMES, opens, TIMES)], "python")
    return made, np.array([unknown.coordinate(unknown.start) for unknown in unknowns])


def check(model, free, observed, measure, *, exact=True, opens=None):
    def measured(values):
        return measure(ss.simulate(model, times=[0, *TIMES], rtol=1e-12, parameters=values))

    made, at = predictor(model, free, observed, opens)
    mean, slopes = made.with_slopes(at)
    assert made.exact == exact and bool(made.notes) != exact
    np.testing.assert_allclose(mean, measured({}), rtol=1e-6)
    for unknown, x, slope in zip(made.unknowns, at, slopes.T, strict=True):
        up, down = (measured({unknown.name: unknown.value(x + h)}) for h in (1e-5, -1e-5))
        difference = (up - down) / 2e-5
        assert np.abs(difference).max() > 1e-3
        np.testing.assert_allclose(slope, difference, atol=1e-5 * np.abs(difference).max())


def infectious(run):
    return run["I"][1:]


EXACT = {
    "rates and initial values": ({}, ["beta", "gamma", "S", "I"]),
    "a signed coordinate": ({}, {"beta": (-1, 3), "gamma": None}),
    "an initial value that follows": ({"compartments": {"S": "1000 - I - R", "I": "25*p", "R": 5}}, ["p", "R"]),
    "a formula made free": ({"compartments": {"S": "1000 - I", "I": "25*p", "R": 0}}, ["I"]),
    "parameters that follow": (
        {"parameters": {"beta": "r*gamma*1000/N", "gamma": "1/d", "r": 3, "d": 4, "p": 1}},
        ["r", "d", "S"],
    ),
    "an event that sets a parameter": ({"events": [{"at": 5, "set": {"beta": "p*beta"}}]}, ["beta", "p"]),
    "an event that overwrites one": ({"events": [{"at": 4, "set": {"beta": 0.2}}]}, ["beta", "gamma"]),
    "an event that reads the state": ({"events": [{"at": 3, "set": {"gamma": "I/200"}}]}, ["beta", "gamma"]),
    "pulses that move people": ({"events": [{"at": 2, "every": 3, "move": ["S -> R : p*S"]}]}, ["beta", "p"]),
    "a switch at a fixed time": (infecting("(beta if t < tau else p)*S*I/N"), ["beta", "p"]),
    "a corner": (infecting("beta*S*min(I, 200*p)/N"), ["beta", "p"]),
    "forcing and a power": (infecting("beta*(1 + p*cos(t/tau))*S*(I/N)**(2*p)"), ["p", "tau"]),
    "a series": (
        infecting("m*beta*S*I/N")
        | {"parameters": SIR["parameters"] | {"m": {"times": [0, 5, 20], "values": [1, 0.5, 1]}}},
        ["beta"],
    ),
    "equations": (
        {"flows": None, "counters": None, "equations": {"S": "-beta*S*I/N", "I": "(beta*S/N - gamma)*I", "R": "p*I"}},
        ["beta", "p"],
    ),
    "names like our own": (
        infecting("d1_beta*beta*S*I/N") | {"parameters": SIR["parameters"] | {"d1_beta": 1.1}},
        ["beta", "d1_beta"],
    ),
}
MOVED = {
    "the time of an event": ({"events": [{"at": "tau", "set": {"beta": 0.2}}]}, ["tau", "beta"]),
    "a period": ({"events": [{"at": 2, "every": "tau", "move": ["S -> R : S/3"]}]}, ["tau"]),
    "an event on the state": ({"events": [{"when": "I > 100", "set": {"beta": 0.3}}]}, ["beta"]),
    "the time of a switch": (infecting("(beta if t < tau else p)*S*I/N"), ["tau"]),
    "a switch on the state": (infecting("(beta if R < 100 else p)*S*I/N"), ["gamma"]),
    "a floor": (infecting("beta*S*I/N/(1 + floor(t/tau))"), ["tau"]),
}


@pytest.mark.parametrize("case", EXACT)
def test_exact_gradients_match_finite_differences(case):
    changes, free = EXACT[case]
    check(ss.Model(**SIR | changes), free, "I", infectious)


@pytest.mark.parametrize("case", MOVED)
def test_a_jump_that_moves_falls_back_to_differences_and_says_so(case):
    changes, free = MOVED[case]
    check(ss.Model(**SIR | changes), free, "I", infectious, exact=False)


def test_a_derivative_that_is_undefined_falls_back_to_differences():
    model = ss.Model(**SIR | infecting("beta*S*I/N/(1 + R**(2 + p)/1e5)"))
    check(model, ["p"], "I", infectious, exact=False)


def test_an_observed_expression_follows_parameters_that_events_set():
    model = ss.Model(**SIR, events=[{"at": 5, "set": {"p": "2*p*beta"}}])
    check(model, ["beta", "p"], "p*I/N + t", lambda run: (run["p"] * run["I"] / run["N"] + run.t)[1:])


def test_a_counter_is_observed_by_its_increments():
    opens = np.array([0, *TIMES[:-1]])
    check(ss.Model(**SIR), ["beta", "p", "I"], "p*cases", lambda r: r["p"][1:] * np.diff(r["cases"]), opens=opens)


def test_groups_keep_their_structure_and_their_members_can_be_free():
    model = ss.Model(
        flows=["S[a] -> I[a] : q[a]*S[a]*sum(C[a,b]*I[b]/N[b] for b in age)", "I[a] -> : gamma*I[a]"],
        groups={"age": ["young", "old"]},
        compartments={"S[age]": "N[age] - I[age]", "I[age]": [1, 5]},
        parameters={"q[age]": [0.1, 0.2], "gamma": 0.3, "C[age,age]": [[9, 4], [1, 3]], "N[age]": [300, 700]},
        counters={"cases[a]": "S[a] -> I[a]"},
        events=[{"at": 3, "set": {"q[a]": "q[a]/2"}}],
    )
    check(model, ["q", "C[young, old]", "I[old]", "N[young]"], "I", infectious)
    check(model, ["gamma"], "cases[old]", lambda run: run["cases[old]"][1:])
