"""Pools beside compartments of hosts, and predators that look like infections. The values are from pencil and paper."""

import numpy as np
import pytest
import sympy

import symseir as ss

PREY = "r*X*(1 - X/K) - a*X*Y"
MODELS = {
    "predator": ({"X": PREY, "Y": "0.3*a*X*Y - d*Y"}, {"X": 50, "Y": 5}, {"r": 1, "K": 100, "a": 0.02, "d": 0.2}),
    "sick_prey": (
        {"X": f"{PREY} - b*X*I", "I": "b*X*I - c*I - a*I*Y", "Y": "0.5*a*X*Y + 0.5*a*I*Y - d*Y"},
        {"X": 50, "I": 5, "Y": 2},
        {"r": 1, "K": 100, "a": 0.01, "b": 0.05, "c": 0.5, "d": 0.2},
    ),
    "sick_predator": (
        {"X": PREY, "Y": "0.5*a*X*Y - b*Y*I - d*Y", "I": "b*Y*I - c*I"},
        {"X": 50, "Y": 5, "I": 1},
        {"r": 1, "K": 100, "a": 0.01, "b": 0.02, "c": 0.4, "d": 0.2},
    ),
    "crowded_hosts": (
        {"S": "S*(1 - (S + I)/100) - 0.02*S*I", "I": "0.02*S*I - d*I"},
        {"S": 50, "I": 1},
        {"d": 0.5},
    ),
    "rival_hosts": (
        {"A": "A*(1 - (A + 2*B)/100) - b*A*I", "B": "B*(1 - (B + 2*A)/100) - c*B*I", "I": "b*A*I + c*B*I - I"},
        {"A": 60, "B": 30, "I": 1},
        {"b": 0.02, "c": 0.005},
    ),
    "dividing_cells": (
        {"T": "L - d*T - b*T*I", "I": "b*T*I + r*I*(1 - (T + I)/K) - c*I"},
        {"T": 500, "I": 1},
        {"L": 10, "d": 0.01, "b": 0.001, "r": 0.2, "K": 2000, "c": 0.5},
    ),
    "reinfection": (
        {"I": "b*(N - I - R)*I/N + s*b*R*I/N - g*I", "R": "g*I - s*b*R*I/N - w*R"},
        {"I": 1, "R": 0},
        {"N": 1000, "b": 0.5, "s": 0.2, "g": 0.1, "w": 0.01},
    ),
    "vaccinated_before": (
        {"I": "b*(N - I - R - V)*I/N + s*b*V*I/N - g*I", "R": "g*I", "V": "-s*b*V*I/N"},
        {"I": 1, "R": 0, "V": 500},
        {"N": 1000, "b": 0.5, "s": 0.2, "g": 0.1},
    ),
    "vaccination": (
        {"I": "b*(N - I - V)*I/N + s*b*V*I/N - g*I", "V": "p*(N - I - V) - s*b*V*I/N - w*V"},
        {"I": 1, "V": 0},
        {"N": 1000, "b": 0.5, "s": 0.2, "g": 0.1, "p": 0.05, "w": 0.05},
    ),
    "superinfection": (
        {"A": "b*A*(N - A - I)/N - g*A - s*c*A*I/N", "I": "c*I*(N - A - I)/N + s*c*A*I/N - g*I"},
        {"A": 1, "I": 1},
        {"N": 100, "b": 0.5, "c": 0.3, "s": 0.5, "g": 0.1},
    ),
    "sated_predator": (
        {"Y": "k*a*X*Y/(1 + h*X) - d*Y", "X": "r*X*(1 - X/K) - a*X*Y/(1 + h*X) - b*X*I", "I": "b*X*I - c*I"},
        {"Y": 1, "X": 50, "I": 1},
        {"k": 0.5, "a": 0.1, "h": 0.1, "d": 0.2, "r": 1, "K": 100, "b": 0.1, "c": 0.5},
    ),
    "malaria": (
        {"x": "a*y*(1 - x) - r*x", "y": "c*x*(1 - y) - u*y"},
        {"x": 0.5, "y": 0},
        {"a": 0.8, "r": 0.1, "c": 0.2, "u": 0.1},
    ),
}


def build(name, kind=dict):
    equations, compartments, parameters = MODELS[name]
    return ss.Model(name, equations=equations, compartments=kind(compartments), parameters=kind(parameters))


@pytest.mark.parametrize(
    ("name", "infected", "value", "caution"),
    [
        ("predator", "Y", 3, "may not be the R0 of an infection"),
        ("sick_prey", "I", 2 / 1.1, "with Y present"),
        ("sick_predator", "I", 3, "with Y present"),
        ("superinfection", "I", 1.8, "If it is another strain"),
        ("crowded_hosts", "I", 4, None),
        ("reinfection", "I", 5, None),
        ("vaccinated_before", "I", 3, None),
    ],
)
def test_the_infected_and_r0_are_right(name, infected, value, caution):
    found = ss.r0(build(name))
    assert (found.infected, found.value) == ((infected,), pytest.approx(value))
    assert [caution in text for text in found.cautions] == [True] * (caution is not None)


@pytest.mark.parametrize(("name", "value"), [("sick_prey", 2 / 1.1), ("dividing_cells", 2.2)])
def test_the_formula_is_the_same_without_values(name, value):
    formula = ss.r0(build(name, list)).formula
    assert float(formula.subs({sympy.Symbol(k): v for k, v in MODELS[name][2].items()})) == pytest.approx(value)


@pytest.mark.parametrize("name", ["rival_hosts", "sick_prey", "sated_predator"])
def test_without_values_a_choice_between_states_is_named(name):
    assert "The formula is for the disease-free state with" in " ".join(ss.r0(build(name, list)).cautions)


@pytest.mark.parametrize(("name", "value"), [("reinfection", 5), ("vaccinated_before", 3), ("vaccination", 3)])
def test_a_pool_beside_other_hosts_is_a_contact_and_no_birth(name, value):
    model = build(name)
    assert ss.herd_immunity(model).value == pytest.approx(1 - 1 / value)
    assert ss.threshold(model, "b").value == pytest.approx(0.5 / value)
    assert "births" not in " ".join(ss.r0(model).notes)
    with pytest.raises(ss.RunError, match="some of the susceptible are in no compartment"):
        ss.final_size(model)


def test_a_pool_that_a_leaky_vaccine_uses_up_gets_a_caution():
    equations, compartments, parameters = MODELS["vaccination"]
    equations = equations | {"V": "p*(N - I - V) - s*b*V*I/N"}
    found = ss.r0(ss.Model("m", equations=equations, compartments=compartments, parameters=parameters | {"s": 0.1}))
    assert found.value == pytest.approx(0.5)
    assert "With the initial numbers of hosts it is 5." in " ".join(found.cautions)


def test_doses_that_outrun_births_get_a_true_reason():
    flows = [
        "-> S : 10",
        "S -> V : 40 if S > 0 else 0",
        "S -> I : S*I/3000",
        "I -> : I/10",
        "S -> : S/100",
        "V -> : V/100",
    ]
    with pytest.raises(ss.RunError, match="may come to rest where a rate switches"):
        ss.r0(ss.Model("doses", flows, compartments={"S": 1000, "V": 0, "I": 1}))


def test_the_effective_number_sees_a_pool_before_any_vector_is_infected():
    run = ss.simulate(model := build("malaria"), end=10, every=5)
    assert ss.effective_r(model, run) == pytest.approx(4 * np.sqrt((1 - run["x"]) * (1 - run["y"])))


def test_the_immune_are_said_not_to_be_susceptible_but_dead_end_hosts_are_not():
    flows = [
        "X -> Y : b*X*Y",
        "Y -> X : g*Y",
        "S -> I : h*S*Y",
        "I -> R : g*I",
        "R -> S : w*R",
        "A -> B : w*A",
        "B -> A : g*B",
    ]
    compartments = {"X": 99, "Y": 1, "S": 1000, "I": 0, "R": 0, "A": 5, "B": 5}
    model = ss.Model(flows=flows, compartments=compartments, parameters={"b": 0.01, "g": 0.5, "h": 1e-4, "w": 0.01})
    found = ss.r0(model)
    assert found.value == pytest.approx(2)
    assert [note for note in found.notes if "do not count as susceptible" in note] == [
        "The disease-free state has the initial state's totals, so those who are in A, B at the start do not count as "
        "susceptible."
    ]
