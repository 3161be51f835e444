"""What is proved, refuted or left open, and that the numbers agree with every theorem."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from bifurcation_oracle import comparisons
from theorem_oracle import RATES, counterexamples, literature, proofs_for, proofs_of, random_model, sir

import symseir as ss
from symseir.proofs import certificates


def pasted(w=0.03, **changed):
    equations = {"S": "Lambda - beta*S*I - mu*S", "I": "beta*S*I - gamma*I - mu*I", "R": "gamma*I - mu*R"} | changed
    parameters = RATES | ({"w": w} if "w" in "".join(changed.values()) else {})
    return ss.Model("pasted", equations=equations, compartments={"S": 9, "I": 1, "R": 0}, parameters=parameters)


def conditions(theorem):
    return [str(condition) for condition in theorem.assuming]


@pytest.mark.parametrize("name", ["jiao", "ross_macdonald", "saturated_incidence", "vdw_vector_host"])
def test_everything_is_proved_without_conditions_and_holds_in_numbers(name):
    proofs = proofs_of(name)
    assert [(key, theorem) for key, theorem in proofs if not theorem.proved or theorem.assuming] == []
    assert isinstance(proofs.endemic_local.certificate, certificates.EndemicLocal)
    assert all(counterexamples(proofs, count=3).values())


def test_jiao_has_the_region_and_the_coefficients_of_its_paper():
    proofs, model = proofs_of("jiao"), ss.load("jiao")
    assert proofs.shares == ("theta1", "theta3")
    assert proofs.bounded.region[-1] == sympy.Le(model.expand("S + E + I + R"), model.expand("Lambda/mu"))
    mu, k1, k2, R0 = sympy.symbols("mu k1 k2 R0")
    assert proofs.endemic_local.formulas["a3"] == mu * k1 * k2 * (R0 - 1)
    assert proofs.bifurcation.formulas["backward_if"] == sympy.false


@pytest.mark.parametrize("name", ["sisv_backward", "wangari_recurrent_tb"])
def test_a_backward_bifurcation_refutes_global_stability_and_its_condition_is_right_on_both_sides(name):
    proofs = proofs_of(name)
    refuted = proofs.disease_free_global
    assert refuted.status == "false"
    model = proofs.model.with_values({p: v for p, v in refuted.counterexample.items() if p in proofs.model.parameters})
    assert ss.r0(model).value < 1
    assert any(found["I"] == pytest.approx(refuted.state["I"]) for found in ss.equilibria(model).endemic)
    assert counterexamples(proofs, count=3)["bifurcation"] == 4  # on each side, and just beside the boundary


def test_the_comparison_with_the_branch_notices_a_condition_that_is_slightly_wrong():
    proofs = proofs_of("sisv_backward")
    condition = proofs.bifurcation.formulas["backward_if"]
    formulas = {**proofs.bifurcation.formulas, "backward_if": condition.func(1.02 * condition.lhs, condition.rhs)}
    wrong = replace(proofs, bifurcation=replace(proofs.bifurcation, formulas=formulas))
    assert ("backward", "forward", True) in comparisons(wrong, np.random.default_rng(0), 1)


def test_a_counterexample_is_found_away_from_the_models_own_values():
    refuted = ss.prove(literature("sisv_backward").with_values(sigma=1, beta=30)).disease_free_global
    assert refuted.status == "false"
    assert refuted.counterexample["sigma"] < 1


def test_fox_rabies_has_an_unstable_endemic_state():
    proofs = proofs_of("fox_rabies_logistic")
    assert (proofs.endemic_local.status, proofs.endemic_global.status) == ("false", "false")
    assert proofs.endemic_local.state["S"] == pytest.approx(0.960597206261184)
    assert conditions(proofs.bounded) == ["a > b"]
    assert not proofs.disease_free_global.proved  # the state without foxes is an equilibrium too


def test_waning_immunity_gets_a_function_with_squares():
    proofs = ss.prove(sir("beta*S*I", "R -> S : omega*R", "I -> : alpha*I", omega=0.1, alpha=0.1))
    assert isinstance(proofs.endemic_global.certificate, certificates.Quadratic)
    assert all(counterexamples(proofs, count=3).values())


@pytest.mark.parametrize(
    ("incidence", "flows", "assumed"),
    [
        ("beta*S*I/(1 + a*S + b*I)", [], []),
        ("beta*S*I/((1 + a*S)*(1 + b*I))", [], []),
        ("beta*S*I/(a + I)", ["R -> S : b*R"], []),
        ("beta*S*I/(S + I + R)", ["R -> S : b*R", "I -> : a*I"], ["2*b + mu > a"]),
    ],
)
def test_saturating_and_standard_incidence_get_a_lyapunov_function(incidence, flows, assumed):
    proofs = proofs_for(incidence, *flows)
    assert conditions(proofs.endemic_global) == assumed
    assert counterexamples(proofs, count=3)["endemic_global"] == 3


def test_a_population_stays_below_its_disease_free_size_if_the_infected_die_faster():
    flows = ["-> S : Lambda", "S -> I : beta*S*I", "I -> S : gamma*I", "S -> : mu*S", "I -> : d*I"]
    model = ss.Model("sis", flows, compartments={"S": 9, "I": 1}, parameters=RATES | {"d": 0.3})
    assert conditions(ss.prove(model).disease_free_global) == ["d > mu"]


def test_groups_get_the_weights_of_the_tree_theorem():
    flows = ["-> S[a] : mu*N[a]", "S[a] -> I[a] : S[a]*sum(C[a,b]*I[b] for b in age)", "S[a] -> : mu*S[a]"]
    model = ss.Model(
        "ages",
        [*flows, "I[a] -> : gamma*I[a]"],
        groups={"age": ["child", "adult"]},
        compartments={"S[age]": [2, 8], "I[age]": [0, 1]},
        parameters={"gamma": 40, "mu": 0.01, "C[age,age]": [[9, 4], [1, 8]], "N[age]": [2, 8]},
    )
    proofs = ss.prove(model)
    assert all(counterexamples(proofs, count=3)[name] for name in ("disease_free_global", "endemic_global"))
    assert (proofs.bifurcation.formulas["backward_if"], proofs.bifurcation.assuming) == (sympy.false, ())


def test_the_bifurcation_parameter_may_also_use_up_the_virus():
    flows = [
        "-> T : Lambda",
        "T -> I : beta*T*V",
        "T -> : mu*T",
        "I -> : gamma*I",
        "-> V : p*I",
        "V -> : (c + beta*T)*V",
    ]
    proofs = ss.prove(
        ss.Model("virus", flows, compartments={"T": 9, "I": 0, "V": 1}, parameters=RATES | {"p": 5, "c": 1})
    )
    assert conditions(proofs.bifurcation) == ["p > gamma"]
    assert counterexamples(proofs, count=3)["bifurcation"] == 1


def test_an_endemic_state_that_solves_a_quadratic_is_given_for_all_values():
    flows = [*sir().flows, "S -> V : phi*S", "V -> I : b*V*I", "V -> : mu*V"]
    model = ss.Model(
        "svir", flows, compartments={"S": 9, "V": 0, "I": 1, "R": 0}, parameters=RATES | {"phi": 0.1, "b": 0.1}
    )
    assert counterexamples(ss.prove(model), count=3)["endemic_global"] == 3


@pytest.mark.parametrize(
    "flows",
    [
        ["-> S : Lambda", "S -> : beta*S*I + mu*S", "-> I : exp(-mu/gamma)*beta*S*I", "I -> : gamma*I"],
        ["-> S : Lambda", "S -> I : beta*S", "I -> : (gamma + mu)*I"],
    ],
)
def test_totals_are_weighted_or_split_where_the_plain_total_fails(flows):
    proofs = ss.prove(ss.Model("bounds", flows, compartments={"S": 9, "I": 1}, parameters=RATES))
    assert counterexamples(proofs, count=3)["bounded"] == 3


def test_stages_without_deaths_get_larger_weights_than_those_after_them():
    flows = [
        "-> S : Lambda",
        "S -> : mu*S",
        "S -> E1 : beta*S*I",
        "E1 -> E2 : gamma*E1",
        "E2 -> I : gamma*E2",
        "I -> : mu*I",
    ]
    proofs = ss.prove(ss.Model("eclipse", flows, compartments={"S": 9, "E1": 0, "E2": 0, "I": 1}, parameters=RATES))
    assert proofs.bounded.region[-1].lhs == proofs.model.expand("3*S + 3*E1 + 2*E2 + I")
    tried = counterexamples(proofs, count=2)
    assert tried["bounded"] and tried["disease_free_global"] and tried["endemic_global"]


def test_several_strains_get_weights_without_a_perron_vector():
    proofs = proofs_of("two_strains_exclusion")
    assert counterexamples(proofs, count=3)["disease_free_global"] == 3
    assert not proofs.endemic_global.proved
    assert proofs.bifurcation.met is False  # the other strain is above its threshold


def test_with_vaccination_the_region_bounds_the_susceptibles_and_not_only_the_total():
    theorem = proofs_of("meningitis").disease_free_global
    assert [str(limit.lhs) for limit in theorem.region if limit.rel_op == "<="] == ["S"]


def test_a_varying_total_is_not_taken_as_constant():
    theorem = proofs_of("seir_vital").endemic_global
    assert theorem.status == "not proved"
    assert theorem.term == literature("seir_vital").expand("beta*S*I/N")


def test_reinfection_needs_a_condition():
    assert conditions(proofs_of("vdw_tb_treatment").disease_free_global) == ["beta1 > beta2"]


def test_a_single_outbreak_has_no_stable_state():
    proofs = proofs_of("seird_closed_counter")
    assert [name for name, theorem in proofs if theorem.proved] == ["positivity", "bounded"]
    assert "continuum" in proofs.disease_free_local.reason


def test_a_model_in_fractions_is_bounded_within_its_capacities():
    equations = {"x": "a*y*(1 - x) - r*x", "y": "b*x*(1 - y) - g*y"}
    values = {"a": 0.5, "r": 0.2, "b": 0.4, "g": 0.3}
    proofs = ss.prove(ss.Model("fractions", equations=equations, compartments={"x": 0.1, "y": 0}, parameters=values))
    assert conditions(proofs.endemic_global) == ["x <= 1", "y <= 1"]
    assert all(counterexamples(proofs, count=3).values())


@pytest.mark.filterwarnings("ignore::symseir.errors.SymseirWarning")
def test_a_constant_harvest_makes_a_compartment_negative():
    theorem = ss.prove(sir("beta*S*I", "R -> : h", h=0.1)).positivity
    assert theorem.status == "false"
    assert theorem.state["R"] == 0
    assert theorem.counterexample["gamma"] * theorem.state["I"] < theorem.counterexample["h"]


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda: sir("beta*(1 + e*cos(t))*S*I", e=0.3), "changes in time"),
        (lambda: sir(events=[{"at": 3, "set": {"beta": "0.4*beta"}}]), "events"),
        (lambda: sir(events=[{"at": 3, "move": ["S -> R : 0.3*S"]}]), "events"),
        (lambda: sir("(beta if I < 2 else 3*beta)*S*I"), "condition"),
        (lambda: sir("beta*S*I", "I -> R : min(r*I, c)", r=0.2, c=1), "corner"),
        (lambda: sir("beta*S*I**p", p=0.5), "derivative"),
        (lambda: sir("beta*S*I", "-> I : q", q=0.1), "no disease-free state"),
    ],
)
def test_rates_outside_the_hypotheses_get_only_positivity_and_bounds(model, reason):
    proofs = ss.prove(model())
    assert [name for name, theorem in proofs if theorem.proved] == ["positivity", "bounded"]
    assert reason in proofs.disease_free_local.reason


@pytest.mark.parametrize(
    ("change", "failing"),
    [
        ({"S": "S - 5"}, "positivity"),
        ({"Lambda": "-1"}, "positivity"),
        ({"I": "I + 5"}, "bounded"),
        ({"mu": 0}, "bounded"),
    ],
)
def test_events_must_respect_the_region(change, failing):
    assert not getattr(ss.prove(sir(events=[{"at": 3, "every": 1, "set": change}])), failing).proved


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"v": 0.5}, ["v < 1"]),
        ({"v": 0}, ["Eq(v, 0)"]),
        ({"v": "w/(1 + w)", "w": 2}, ["Eq(v, w/(w + 1))"]),
        ({"v": -0.5}, None),
    ],
)
def test_the_hypotheses_cover_a_parameter_that_only_an_event_reads(values, expected):
    theorem = ss.prove(sir(events=[{"at": 3, "move": ["S -> R : v*S"]}], **values)).positivity
    assert (conditions(theorem) if theorem.proved else None) == expected


def test_a_share_may_stand_in_an_event():
    proofs = ss.prove(sir(events=[{"at": 3, "set": {"beta": "(1 - u)*beta"}}], u=0.3))
    assert (proofs.shares, proofs.bounded.proved, conditions(proofs.bounded)) == (("u",), True, [])


@pytest.mark.parametrize(("event", "holds"), [({"set": {"I": "I + net"}}, False), ({"move": ["S -> I : S/2"]}, True)])
def test_a_counter_may_be_negative(event, holds):
    declared = {"compartments": {"S": 9, "I": 1}, "counters": {"net": "I - S", "cases": "S -> I"}}
    model = ss.Model("counted", ["S -> I : S*I"], events=[{"at": 0.1, **event}], **declared)
    assert ss.prove(model).positivity.proved == holds


@pytest.mark.parametrize(
    ("rate", "empty", "kept"),
    [
        ("gamma", ["endemic_local", "endemic_global"], "disease_free_global"),
        ("(beta + gamma + mu)", ["disease_free_global"], "endemic_global"),
    ],
)
def test_nothing_is_proved_for_a_side_of_the_threshold_that_cannot_be_reached(rate, empty, kept):
    proofs = ss.prove(sir(f"{rate}*S*I/(S + I + R)"))
    assert getattr(proofs, kept).proved
    assert all("1 for any values" in getattr(proofs, name).reason for name in empty)


def test_a_quantity_that_is_always_0_is_not_asked_to_be_positive():
    flows = ["S -> I : 3*S*I", "I -> R : I", "I -> D : I", "R -> S : R"]
    outbreak = ss.prove(ss.Model("fatal", flows, compartments={"S": 9, "I": 1, "R": 0, "D": 0}))
    assert "continuum" in outbreak.disease_free_local.reason
    flows = ["-> S : 1", "S -> : S", "S -> A : b*S*A", "S -> B : b*S*B", "A -> : A", "B -> : B"]
    twins = ss.prove(ss.Model("twins", flows, compartments={"S": 1, "A": 1, "B": 1}, parameters={"b": 2})).bifurcation
    assert twins.term is None
    assert twins.reason.endswith("exactly 0")


def test_a_wave_that_is_added_to_a_rate_must_be_smaller_than_it():
    proofs = ss.prove(sir("beta*S*I", "-> S : h*cos(t)", h=RATES["Lambda"] / 2))
    assert conditions(proofs.bounded) == ["Lambda > h"]
    assert proofs.bounded.region[-1].rhs == proofs.model.expand("(Lambda + h)/mu")


def test_a_wave_in_the_births_is_bounded_by_its_peak():
    proofs = ss.prove(sir("beta*S*I", "-> S : Lambda*e*cos(t)", e=0.5))
    assert conditions(proofs.bounded) == ["e < 1"]
    assert proofs.bounded.region[-1].rhs == proofs.model.expand("Lambda*(1 + e)/mu")


@pytest.mark.parametrize(
    ("model", "assumed"),
    [
        (lambda: sir("beta*S*I", "R -> S : omega*R", omega=0), ["Eq(omega, 0)"]),
        (lambda: sir("beta*S*I", "I -> : alpha*I", alpha=-0.05), ["alpha < 0", "alpha + mu > 0"]),
        (lambda: sir(beta="R0*gamma", R0=2), ["Eq(beta, R0*gamma)"]),
    ],
)
def test_the_theorems_cover_the_models_own_values(model, assumed):
    proofs = ss.prove(model())
    assert conditions(proofs.bounded) == assumed
    assert set(assumed) <= set(conditions(proofs.endemic_global))
    assert all(counterexamples(proofs, count=3).values())


def test_a_model_without_values_is_proved_too():
    flows = ["S -> I : beta*S*I/(S + I + R)", "I -> R : gamma*I", "R -> S : w*R"]
    proofs = ss.prove(ss.Model("sirs", flows, compartments=["S", "I", "R"], parameters=["beta", "gamma", "w"]))
    assert all(theorem.proved for _, theorem in proofs)


@pytest.mark.parametrize(
    ("changed", "stray"),
    [
        ({}, {}),
        ({"S": "Lambda - beta*S*I - mu*S + w*R"}, {"S": "w*R"}),
        ({"R": "gamma*S - mu*R"}, {"I": "-gamma*I", "R": "gamma*S"}),
        ({"I": "beta*S*I + gamma*I - mu*I"}, {"I": "gamma*I", "R": "gamma*I"}),
        ({"S": "Lambda - (1 - w)*beta*S*I - mu*S"}, {"S": "w*beta*S*I"}),
    ],
)
def test_a_stray_term_in_pasted_equations_is_named(changed, stray):
    model = pasted(**changed)
    assert ss.prove(model).stray_terms == {name: model.expand(term) for name, term in stray.items()}


def test_without_time_nothing_is_claimed():
    proofs = ss.prove(ss.load("jiao"), time_budget=0)
    assert all(theorem.status == "not proved" and "time budget" in theorem.reason for _, theorem in proofs)


@pytest.mark.filterwarnings("ignore::symseir.errors.SymseirWarning")
@pytest.mark.parametrize("seed", [3, 4, 6, 7, 14, 17])
def test_random_models_give_no_counterexample(seed):
    assert any(counterexamples(ss.prove(random_model(seed)), seed, count=3).values())
