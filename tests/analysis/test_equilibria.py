"""Equilibria, their stability, and conserved totals."""

import numpy as np
import pytest
import sympy
from analysis.catalogue import make, model
from sympy import symbols

import symseir as ss
from symseir.analysis.algebra.simplify import written_out

S, I, R = symbols("S I R")
SIS = "S -> I : beta*S*I; I -> S : gamma*I"


def test_jiaos_endemic_point_is_in_terms_of_r0():
    jiao = ss.load("jiao")
    found = ss.equilibria(jiao)
    (point,) = found.endemic
    assert list(point.state.values()) == pytest.approx([18.9189, 7.2072, 3.0888, 2.6770], abs=1e-4)
    assert (point.stability, found.disease_free.stability) == ("stable focus", "unstable saddle")
    form, (Lambda, mu, R0, k1) = point.closed_form, symbols("Lambda mu R0 k1")
    assert (form.state["S"], form.state["E"]) == (Lambda / (mu * R0), Lambda * (R0 - 1) / (R0 * k1))
    assert form.conditions == (R0 > 1,)
    state = {sympy.Symbol(name): written_out(value, found.where) for name, value in form.state.items()}
    assert [sympy.cancel(ode.xreplace(state)) for ode in jiao.odes.values()] == [0] * 4


def test_below_threshold_the_formula_remains_and_the_point_is_gone():
    found = ss.equilibria(ss.load("jiao").with_values(theta1=0.9))
    assert (len(found), found[0].stable, found.complete) == (1, True, True)
    assert len(found.closed_forms) == 1


def test_two_endemic_states_are_the_roots_of_one_reported_quadratic():
    declared = model("sisv_backward")
    found = ss.equilibria(declared)
    (form,) = found.closed_forms
    coefficients = [float(written_out(c, found.where).xreplace(dict(declared.values))) for c in form.coefficients]
    assert sorted(np.roots(coefficients)) == pytest.approx([40 * point["I"] / 10000 for point in found.endemic])
    assert form.meaning == declared.expand("beta*I/N")


def test_a_polynomial_is_reported_in_numbers_where_symbols_are_too_long():
    declared = model("three_group_contact")
    (point,) = ss.equilibria(declared).endemic
    form = point.closed_form
    force = float(form.meaning.xreplace(dict(declared.values) | {sympy.Symbol(k): v for k, v in point.state.items()}))
    assert np.abs(np.roots([float(c) for c in form.coefficients]) / force - 1).min() < 1e-9


def test_a_model_without_values_gives_only_closed_forms():
    found = ss.equilibria(make(SIS, compartments="S I", parameters="beta gamma"))
    (form,) = found.closed_forms
    assert written_out(form.state["S"], found.where) == sympy.Symbol("gamma") / sympy.Symbol("beta")
    assert (len(found), found.complete) == (0, False)


@pytest.mark.parametrize(
    ("rate", "stable"), [("0.3", None), ("0.1 + 0.2", None), ("0.2999999", True), ("0.3000001", False)]
)
def test_round_off_does_not_decide_stability_at_the_threshold(rate, stable):
    flows = "S -> I : beta*S*I; I -> S : (g + h)*I"
    found = ss.equilibria(make(flows, compartments={"S": 0.9, "I": 0.1}, parameters={"beta": rate, "g": 0.1, "h": 0.2}))
    assert found.disease_free.stable is stable
    assert [point.stable for point in found.endemic] == [True] * (stable is False)


def test_a_centre_is_neither_stable_nor_unstable():
    flows = "-> S : r*S; S -> I : beta*S*I; I -> : gamma*I"
    found = ss.equilibria(make(flows, compartments={"S": 1, "I": 1}, parameters={"r": 0.7, "beta": 0.3, "gamma": 0.11}))
    assert [(point.stable, point.stability) for point in found.endemic] == [(None, "undecided (non-hyperbolic)")]


def test_a_fold_is_one_point_and_undecided():
    flows = "S -> I : beta*S*I**2; I -> S : gamma*I"
    declared = make(flows, compartments={"S": 0.9, "I": 0.1}, parameters={"beta": 0.4, "gamma": 0.1})
    assert [(point["I"], point.stable) for point in ss.equilibria(declared).endemic] == [(0.5, None)]
    assert [point.stable for point in ss.equilibria(declared.with_values(beta=0.4000001)).endemic] == [False, True]


def test_a_continuum_is_not_passed_off_as_a_complete_list():
    flows = "S -> I : beta*S*I; S -> R : beta*S*R; I -> S : gamma*I; R -> S : gamma*R"
    found = ss.equilibria(
        make(flows, compartments={"S": 0.8, "I": 0.1, "R": 0.1}, parameters={"beta": 1, "gamma": 0.5})
    )
    assert not found.complete
    assert [point.stable for point in found.endemic] == [None] * 3
    assert "continuum" in " ".join(found.notes)


def test_a_model_with_no_disease_free_state_keeps_its_endemic_one():
    found = ss.equilibria(ss.load("dengue"))
    assert (found.disease_free, len(found.endemic), found.complete) == (None, 1, True)
    assert found.endemic[0].residual < 1e-13


def test_those_isolated_at_the_start_recover_and_keep_the_total():
    flows = "S -> I : beta*S*I; I -> Q : gamma*I; Q -> R : 3*gamma*Q; Q -> D : gamma*Q"
    start = {"S": 90, "I": 2, "Q": 8, "R": 1, "D": 0}
    found = ss.equilibria(make(flows, compartments=start, parameters={"beta": 0.001, "gamma": 0.2}))
    assert found.disease_free.state == pytest.approx({"S": 92, "I": 0, "Q": 0, "R": 7, "D": 2})
    assert float(ss.r0(found.model).disease_free["R"]) == pytest.approx(7)
    assert (found.disease_free.stable, found.continuum) == (True, True)


def test_an_allee_effect_gives_three_disease_free_states():
    found = ss.equilibria(model("allee_host").with_values(S=5))
    assert found.disease_free["S"] == pytest.approx(100)
    assert sorted((point["S"], point.stable) for point in found.other_disease_free) == [(0, True), (20, False)]


def test_a_quantity_that_may_be_negative_is_allowed_to_be():
    equations = {"I": "beta*(1 + x)*I*(1 - I) - gamma*I", "x": "-I - 2*x"}
    declared = make(
        equations=equations, compartments={"I": 0.1, "x": 0}, parameters={"beta": 1, "gamma": 0.375}, signed=["x"]
    )
    assert [point["x"] for point in ss.equilibria(declared).endemic] == pytest.approx([-0.25, -1.25])


def test_the_endemic_state_of_many_groups_is_found_by_search():
    flows = "S[a] -> I[a] : S[a]*sum(C[a,b]*I[b] for b in age); I[a] -> S[a] : gamma*I[a]"
    contacts = np.random.default_rng(0).integers(1, 9, (20, 20)) / 100
    declared = make(
        flows,
        groups={"age": 20},
        compartments={"S[age]": 0.99, "I[age]": 0.01},
        parameters={"gamma": 0.4, "C[age,age]": contacts},
    )
    found, share = ss.equilibria(declared), np.ones(20)
    for _ in range(200):
        share = contacts @ share / (0.4 + contacts @ share)
    assert [[point[f"I[{a}]"] for a in range(1, 21)] for point in found.endemic] == [pytest.approx(share)]
    assert not found.complete


@pytest.mark.parametrize(
    ("flows", "totals"),
    [
        ("S -> I : b*S*I; I -> R : g*I", [S + I + R]),
        ("S -> I : b*S*I; I -> R : g*I; -> S : m*N; S -> : m*S; I -> : m*I; R -> : m*R", [S + I + R]),
        ("S -> I : b*S*I; I -> R : g*I; -> S : g*N; S -> : m*S; I -> : m*I; R -> : m*R", []),
        ("S -> I : b*S*I; I -> : g*I; -> R : 2*b*S*I", [S + R / 2]),
        ("S -> I : b*S*I; I -> S : g*I", [S + I, R]),
        ("S -> I : b*S*I; I -> R : g*I; I -> : 0.000000001*g*I", []),
        ("S -> I : b*S*I; I -> R : g*I; I -> : g*I if 300 < t < 301 else 0", []),
        ("S -> I : b*S*I; I -> R : g*I; I -> : max(0, I - 100000)", []),
        ("S -> I : b*S*I; I -> R : g*I; I -> : floor(t/365)*I", []),
        ("S -> I : b*S*I; I -> R : g*I; I -> : exp(-(t - 300)**2)*I", []),
        ("S -> I : b*S*I; I -> : min(g, I); -> R : min(g, I)", [S + I + R]),
    ],
)
def test_conserved_totals_hold_for_all_times_and_values(flows, totals):
    declared = make(
        flows,
        compartments=dict.fromkeys("SIR", 1),
        parameters={"b": 1, "g": 0.1, "m": 0.1},
        definitions={"N": "S + I + R"},
    )
    assert list(ss.conserved_totals(declared)) == totals


def test_a_model_too_large_to_analyse_is_refused_and_keeps_its_plain_totals():
    flows = "S -> I[1] : S*I[1]; I[a] -> I[a+1] : I[a]; R -> : R"
    declared = make(flows, groups={"stage": 3000}, compartments=["S", "I[stage]", "R"])
    assert [len(total.args) for total in ss.conserved_totals(declared)] == [3001]
    with pytest.raises(ss.RunError, match="up to 2,500 compartments"):
        ss.r0(declared)


def test_totals_follow_flows_between_members():
    flows = "S[a] -> I[a] : S[a]*I[a]; S[a] -> S[b] : M[a,b]*S[a]; R[a] -> R[a+1] : R[a]"
    declared = make(
        flows, groups={"patch": 3}, compartments=["S[patch]", "I[patch]", "R[patch]"], parameters=["M[patch,patch]"]
    )
    assert [len(total.args) for total in ss.conserved_totals(declared)] == [6, 3]


def test_a_total_that_only_these_values_conserve_is_named():
    flows = f"{SIS}; -> S : b*(S + I); S -> : d*S; I -> : d*I"
    tables = {"compartments": {"S": 9, "I": 1}, "parameters": {"beta": 0.5, "gamma": 0.2, "b": 0.1, "d": 0.1}}
    found = ss.equilibria(make(flows, **tables))
    assert found.tuned_totals == (S + I,)
    assert "the flows conserve S + I" in found.notes[0]
    assert ss.equilibria(make(flows.replace("b*(", "d*("), **tables)).tuned_totals == ()


def test_without_an_r0_the_disease_free_state_still_has_the_initial_total():
    found = ss.equilibria(make("S -> I : beta*S*I", compartments={"S": 9, "I": 1}, parameters={"beta": 1}))
    assert [point.state for point in found] == [{"S": 10, "I": 0}, {"S": 0, "I": 10}]


@pytest.mark.parametrize("most", [2500, 2])
@pytest.mark.parametrize(
    ("event", "totals"),
    [
        ({"move": ["S -> R : 0.05*S"]}, {S + I + R}),
        ({"set": {"I": "I + t"}}, {R}),
        ({"set": {"beta": 0.1}}, {S + I, R}),
    ],
)
def test_a_total_is_conserved_only_if_events_keep_it_too(monkeypatch, most, event, totals):
    pulsed = make(
        SIS, compartments={"S": 9, "I": 1, "R": 0}, parameters={"beta": 0.5, "gamma": 0.2}, events=[{"at": 5} | event]
    )
    assert ss.equilibria(pulsed).tuned_totals == (() if S + I in totals else (S + I,))
    monkeypatch.setattr("symseir.analysis.numeric.conservation_laws.MOST_COMPARTMENTS", most)
    assert set(ss.conserved_totals(pulsed)) == totals
