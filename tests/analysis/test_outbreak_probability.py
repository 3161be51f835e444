import json
import warnings

import pytest
import sympy

import symseir as ss

SIR = ss.load("sir")


def sir(infection="0.3*S*I/1000", *flows, start=(999, 1, 0), **more):
    with warnings.catch_warnings(action="ignore"):
        compartments = dict(zip("SIR", start, strict=True))
        return ss.Model("sir", [f"S -> I : {infection}", "I -> R : 0.1*I", *flows], compartments=compartments, **more)


def test_sir_has_whittles_formula():
    found, (R0, beta, gamma) = ss.outbreak_probability(SIR.with_values(I=3)), sympy.symbols("R0 beta gamma")
    assert found.value == pytest.approx(1 - (1 / 3) ** 3, rel=1e-12)
    assert found.readable.doit() == 1 - (1 / R0) ** 3
    assert found.formula.doit() == 1 - (gamma / beta) ** 3
    assert found.by_type == pytest.approx({"I": 2 / 3})


@pytest.mark.parametrize(("beta", "expected"), [(0.05, 0), (0.1, 0), (0.1000001, 1 - 0.1 / 0.1000001), (1e4, 0.99999)])
def test_near_and_far_from_the_threshold(beta, expected):
    assert ss.outbreak_probability(SIR.with_values(I=1, beta=beta)).value == pytest.approx(expected, rel=1e-7)


def test_hosts_and_vectors_have_bartletts_probabilities():
    flows = ["S -> I : a*S*W/1000", "I -> : g*I", "V -> W : c*V*I/1000", "W -> : m*W"]
    values = {"a": 0.1, "g": 0.14, "c": 0.12, "m": 0.1}
    model = ss.Model("vectors", flows, compartments={"S": 999, "I": 1, "V": 4998, "W": 2}, parameters=values)
    by_host, by_vector = 0.6 / 0.14, 1.0
    host, vector = (1 + by_vector) / (by_vector * (1 + by_host)), (1 + by_host) / (by_host * (1 + by_vector))
    found = ss.outbreak_probability(model)
    assert found.by_type == pytest.approx({"I": 1 - host, "W": 1 - vector})
    assert found.value == pytest.approx(1 - host * vector**2)
    assert float(found.formula.subs(values)) == pytest.approx(found.value)


def test_only_the_strain_above_its_threshold_can_break_out():
    flows = ["S -> A : 0.4*S*A/1000", "A -> : 0.1*A", "S -> B : 0.05*S*B/1000", "B -> : 0.1*B"]
    found = ss.outbreak_probability(ss.Model("strains", flows, compartments={"S": 995, "A": 0, "B": 5}))
    assert (found.by_type, found.value) == (pytest.approx({"A": 0.75, "B": 0}), 0)


def test_groups_that_are_alike_act_as_one():
    flows = ["S[a] -> I[a] : 0.3*S[a]*sum(I[b] for b in age)/20000", "I[a] -> : 0.1*I[a]"]
    model = ss.Model("ages", flows, groups={"age": 20}, compartments={"S[age]": 999, "I[age]": 1})
    assert list(ss.outbreak_probability(model).by_type.values()) == pytest.approx([2 / 3] * 20)


def test_a_model_without_values_gets_the_formula():
    model = ss.Model("sir", ["S -> I : b*S*I/(S + I)", "I -> S : g*I"], compartments="S I", parameters="b g")
    found = ss.outbreak_probability(model)
    assert (found.value, found.formulas_by_type) == (None, {"I": 1 - 1 / sympy.Symbol("R0")})


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (sir("0.3*(1 + cos(t))*S*I/1000"), "needs constant rates"),
        (sir(events=[{"at": 3, "move": ["S -> R : S"]}]), "needs constant rates"),
        (sir("0.3*S*I/1000/(1 + I)"), "S -> I is far from proportional to I"),
        (sir("0.3*S*I/1000", "R -> I : 0.1*R", "R -> : I*R", "R -> : R"), "act on each other"),
        (sir("0.3*S*I", start=(0.6, 0.01, 0.8)), "in proportions"),
    ],
)
def test_there_is_none_where_cases_do_not_branch(model, reason):
    with pytest.raises(ss.RunError, match=reason):
        ss.outbreak_probability(model)


@pytest.mark.parametrize(
    ("model", "note"),
    [
        (sir("0.3*S*I", start=(0.99, 0.01, 0)), "as proportions"),
        (sir("0.3*S*I/1000", "R -> S : 0.001*R", start=(399, 1, 600)), "far from the disease-free state"),
        (sir(start=(999.9, 0.1, 0)), "less than one individual"),
    ],
)
def test_some_starts_give_only_the_probability_from_one_case(model, note):
    found = ss.outbreak_probability(model)
    assert (found.value, found.formula, found.by_type) == (None, None, pytest.approx({"I": 2 / 3}))
    assert note in found.notes[0]


@pytest.mark.parametrize(
    "model",
    [
        sir("0.4*S*I/1000", "I -> R : 0.5*min(I, 2)"),
        sir("0.3*S*I/10000", "I -> R : 0.3*I/(1 + I/20)", start=(9800, 200, 0)),
        sir("0.2*S*I/1000*(0.1 if I > 3 else 1)"),
    ],
)
def test_there_is_no_value_where_more_cases_reverse_the_growth(model):
    found = ss.outbreak_probability(model)
    assert (found.value, found.formula) == (None, None)
    assert "depends on the number of cases" in found.notes[0]


def test_virions_from_a_burst_are_not_counted_as_cells():
    flows = ["T -> I : 2e-5*T*V", {"changes": {"I": -1, "V": 20}, "rate": "I"}, "V -> : 5*V"]
    model = ss.Model("bursts", flows, compartments={"T": 10000, "I": 0, "V": 10000})
    assert ss.r0(model).value == pytest.approx(0.8)
    assert ss.outbreak_probability(model).value == 0


def test_analyze_shows_it(cli):
    record = json.loads(cli("analyze", "sir", "--set", "I=2", "--json").out)["outbreak_probability"]
    assert (record["value"], record["formula"]) == (pytest.approx(8 / 9), "1 - (gamma/beta)**2")
    assert "(2 in I): 1 - (1/R0)**2 = 0.888889" in cli("analyze", "sir", "--set", "I=2").out
