"""R0: its conventions, its readable form, and what is said when there is none."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy
from analysis.catalogue import make, model
from sympy import symbols

import symseir as ss
from symseir.analysis.algebra.simplify import written_out
from symseir.analysis.next_generation import r0_formula

SIR = "S -> I : beta*S*I/(S + I + R); I -> R : gamma*I"
START = {"S": 990, "I": 10, "R": 0}
RATES = {"beta": 0.5, "gamma": 0.2}
beta, gamma, mu = symbols("beta gamma mu")


def sir(flows=SIR, compartments=START, parameters=(), **tables):
    return make(flows, compartments=compartments, parameters=RATES | dict(parameters), **tables)


def notes(result):
    return " ".join(result.notes)


def test_the_formula_is_over_the_models_own_symbols():
    found = ss.r0(sir())
    assert (found.formula, float(found)) == (beta / gamma, pytest.approx(2.5))
    assert repr(found) == "<R0 = beta/gamma = 2.5>"


def test_jiao_has_one_route_through_each_infectious_class():
    found = ss.r0(ss.load("jiao"))
    assert [(route.through, route.value) for route in found.routes] == [
        ("E", pytest.approx(1 / 3)),
        ("I", pytest.approx(10 / 7)),
    ]
    assert {k.name: str(v) for k, v in found.where.items()} == {"k1": "delta + mu", "k2": "gamma + mu + sigma"}
    total = written_out(sum(route.formula for route in found.routes), found.where)
    assert sympy.cancel(total - found.formula) == 0
    assert sympy.cancel(written_out((found.F * found.V.inv()).trace(), found.where) - found.formula) == 0


def test_each_strain_has_its_own_number():
    found = ss.r0(model("cross_immunity"))
    assert [(s.infected, s.value) for s in found.strains] == [
        (("I1",), pytest.approx(6 / 2.05)),
        (("I2",), pytest.approx(5 / 2.05)),
    ]
    assert {strain.symbol.name for strain in found.strains}.isdisjoint({"R1", "R2"})


def test_the_routes_of_a_vector_borne_infection_add_up_to_the_square():
    found = ss.r0(model("two_hosts_one_vector"))
    assert (found.generations, len(found.routes)) == (2, 2)
    assert sum(route.value for route in found.routes) == pytest.approx(found.value**2)


def test_two_latent_classes_entered_in_fixed_shares_are_one_type():
    found = ss.r0(model("dhr_two_latent"))
    assert (found.types, found.matrix.shape) == (("E1 + E2",), (1, 1))


def test_helper_names_avoid_the_users():
    flows = "-> S0 : R0; S0 -> I : k1*S0*I; I -> : (k2 + kappa1)*I; S0 -> : (k2 + S0_0)*S0"
    declared = make(
        flows,
        compartments={"S0": 1, "I": 1},
        parameters=dict.fromkeys(["R0", "k1", "k2", "kappa1", "S0_0"], 2) | {"R0": 20},
    )
    found = ss.analyze(declared)
    helpers = {*found.r0.where, *found.equilibria.where}
    assert len(helpers) == 3
    assert helpers.isdisjoint({*declared.parameters, *declared.compartments})


def test_an_exit_rate_that_the_user_has_named_keeps_its_name():
    assert {symbol.name for symbol in ss.r0(model("total_as_a_variable")).where} == {"k1", "k2"}


def test_a_long_progression_with_no_values_has_a_closed_form():
    stages = range(1, 41)
    force = " + ".join(f"beta{i}*I{i}" for i in stages)
    flows = [f"S -> I1 : S*({force})/N", *(f"I{i} -> I{i + 1} : nu{i}*I{i}" for i in stages[:-1])]
    flows += [f"I{i} -> : d{i}*I{i}" for i in stages]
    names = ["S", *(f"I{i}" for i in stages)]
    rates = [f"{stem}{i}" for stem in ("beta", "nu", "d") for i in stages]
    found = ss.r0(
        ss.Model("staged", flows, compartments=names, parameters=rates, definitions={"N": "+".join(names)}),
        time_budget=600,
    )
    assert (found.value, len(found.routes)) == (None, 40)
    half = sympy.S.Half  # each stage then lasts one unit of time, and half go on; the last lasts two
    assert found.formula.xreplace(dict.fromkeys(symbols(rates), half)) == 1


def test_a_model_without_values_gives_formulas():
    found = ss.r0(make(SIR, compartments="S I R", parameters="beta gamma"))
    assert (found.formula, found.value) == (beta / gamma, None)
    with pytest.raises(ss.RunError, match="lacks values"):
        float(found)
    fox = model("fox_rabies_logistic")
    bare = ss.Model(
        "fox", fox.flows, compartments="S E I", parameters=list(fox.parameters), definitions=dict(fox.definitions)
    )
    assert ss.r0(bare).formula == ss.r0(fox).formula


def test_initial_values_may_be_missing_where_r0_does_not_read_them():
    assert ss.r0(sir(compartments="S I R")).value == pytest.approx(2.5)
    found = ss.r0(sir("S -> I : beta*S*I; I -> R : gamma*I", compartments="S I R"))
    assert (found.value, found.formula) == (None, beta * sympy.Symbol("S0") / gamma)


def test_an_initial_value_in_terms_of_a_parameter_stays_so():
    found = ss.r0(sir("S -> I : beta*S*I; I -> R : gamma*I", {"S": "N - I", "I": 1, "R": 0}, {"N": 50}))
    assert found.formula == beta * sympy.Symbol("N") / gamma


def test_waning_at_rate_zero_leaves_the_immune_immune():
    declared = sir(f"{SIR}; R -> S : omega*R", {"S": 590, "I": 10, "R": 400}, {"omega": 0})
    assert ss.r0(declared).value == pytest.approx(1.5)
    assert ss.r0(declared).formula == sympy.Rational(3, 5) * beta / gamma
    assert ss.r0(declared.with_values(omega=1e-9)).value == pytest.approx(2.5)


def test_births_that_happen_to_equal_deaths_keep_the_population():
    flows = f"{SIR}; -> S : b*(S + I + R); S -> : mu*S; I -> : mu*I; R -> : mu*R"
    for births in (0.05, "mu"):
        found = ss.r0(sir(flows, parameters={"b": births, "mu": 0.05}))
        assert (found.formula, found.value) == (beta / (gamma + mu), pytest.approx(2))
    for births, fate in ((0.06, "grows without bound"), (0.04, "dies out")):
        with pytest.raises(ss.RunError, match=fate):
            ss.r0(sir(flows, parameters={"b": births, "mu": 0.05}))


def test_the_term_that_prevents_a_disease_free_state_is_named():
    with pytest.raises(ss.RunError, match=r"the term p\*x in the flow x -> u.*A4"):
        ss.r0(ss.load("dengue"))
    found = ss.r0(ss.load("dengue").with_values(p=0))
    per_person = 0.232198142 * 0.16667 * 0.375 * 0.1428 / (0.166716 * 0.3288762 * 0.1751 * 0.0323)
    assert found.value == pytest.approx(per_person**0.5)
    assert "p = 0" in notes(found)


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        ("-> I : eps", "the term eps in the flow -> I"),
        ("S -> I : eps*S", r"the term eps\*S in the flow S -> I"),
        ("S -> I : eps*S; R -> S : eps*R", r"the term eps\*S in the flow S -> I"),
        ("I -> : eps", "drains I when it is empty.*A2"),
        ("-> S : eps", "S would grow without bound"),
        ("S -> I : eps*S*sqrt(I)", "S -> I has no derivative"),
        ("S -> I : -S*I", "A1"),
        ("R -> I : eps*R", "A5.*I, R would never empty"),
    ],
)
def test_the_hypothesis_that_fails_is_named(extra, reason):
    with pytest.raises(ss.RunError, match=reason):
        ss.r0(sir(f"{SIR}; {extra}", parameters={"eps": 0.01}))


def test_a_model_with_no_infection_says_so():
    decay = make("A -> B : k*A; B -> A : k*B", compartments={"A": 1, "B": 0}, parameters={"k": 1})
    found = ss.analyze(decay)
    assert found.r0 is None
    assert "no compartment passes on an infection" in found.reasons["r0"]
    assert [point.state for point in found.equilibria] == [{"A": 0.5, "B": 0.5}]


def test_incidence_of_second_order_gives_zero():
    found = ss.r0(sir("S -> I : beta*S*I**2; I -> S : gamma*I"))
    assert (found.infected, found.value, found.formula) == (("I",), 0, 0)


def test_a_campaign_that_empties_the_susceptible_gives_the_number_before_it():
    declared = sir(f"{SIR}; S -> R : v*S", parameters={"v": 0.01})
    assert ss.r0(declared).formula == beta / gamma
    assert "before anyone is vaccinated" in ss.r0(declared).cautions[0]
    chosen = ss.r0(declared, disease_free={"S": 1000, "R": 0})
    assert chosen.formula == beta / gamma
    assert [h.name for h in chosen.hypotheses if not h.holds] == ["A5"]


def test_a_reservoir_that_sustains_itself_counts_its_growth_as_infections():
    found = ss.r0(model("logistic_reservoir").with_values(r=0.5))
    assert set(found.new_infections) == {"S -> I", "-> B"}
    assert found.value > 0.5 / 0.4


def test_the_users_choices_replace_what_is_inferred():
    assert ss.r0(model("hiv_within_host"), new_infections=["T -> I", "-> V"]).value == pytest.approx(8**0.5)
    assert ss.r0(model("ross_macdonald"), new_infections="Sh -> Ih").value == pytest.approx(10)
    assert ss.r0(model("vdw_tb_treatment"), new_infections=["S -> E", "T -> E", "I -> E"]).value == pytest.approx(
        2.48060752428319
    )
    wider = ss.r0(model("vdw_staged_progression"), infected=["I1", "I2", "I3", "I4"])
    assert (wider.V.shape, wider.value) == ((4, 4), pytest.approx(1.83510882964435))
    declared = sir(disease_free={"S": "(1 - v)*1000", "R": "v*1000"}, parameters={"v": 0.2})
    assert sympy.cancel(ss.r0(declared).formula - beta * (1 - sympy.Symbol("v")) / gamma) == 0
    assert ss.r0(declared, disease_free={"S": 200}).value == pytest.approx(1.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"infected": ["X"]}, "X"),
        ({"new_infections": ["S -> R"]}, "no flow"),
        ({"new_infections": ["I -> R"]}, "A3"),
        ({"disease_free": {"I": 3}}, "it is infected"),
        ({"time_budget": -1}, "time budget"),
        ({"infectd": ["I"]}, "Did you mean 'infected'"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.r0(sir(), **options)


def test_rates_that_change_are_taken_at_the_start():
    seasonal = "S -> I : beta*(1 + a*cos(t))*(1 if t < T else 0.1)*S*I/(S + I + R); I -> R : gamma*I"
    found = ss.r0(sir(seasonal, parameters={"a": 0.2, "T": 30}))
    assert found.formula == beta * (1 + sympy.Symbol("a")) / gamma
    assert "at the start, t = 0" in notes(found)
    assert ss.r0(sir(events=[{"at": 5, "set": {"beta": 0.1}}])).value == pytest.approx(2.5)
    assert ss.r0(sir(events=[{"at": 0, "set": {"beta": "beta/2"}}])).value == pytest.approx(1.25)
    series = {"beta": {"times": [0, 10], "values": [0.8, 0.1]}}
    found = ss.r0(sir(parameters=series))
    assert (found.value, found.readable, found.where[beta]) == (pytest.approx(4), beta / gamma, sympy.Rational(4, 5))


def test_a_formula_that_disagrees_with_the_numbers_is_withheld(monkeypatch):
    honest = r0_formula.next_generation

    def planted(F, *rest):  # right at the model's own values, and nowhere else
        return honest({pair: entry * 2 * beta for pair, entry in F.items()}, *rest)

    monkeypatch.setattr(r0_formula, "next_generation", planted)
    found = ss.r0(sir())
    assert (found.formula, found.value) == (None, pytest.approx(2.5))
    assert "did not agree" in notes(found)


def test_past_the_time_budget_the_numbers_come_with_a_note_even_in_a_thread():
    before = threading.active_count()
    with ThreadPoolExecutor(1) as pool:
        found = pool.submit(ss.analyze, ss.load("jiao"), time_budget=0).result()
    assert threading.active_count() == before
    assert (found.r0.formula, found.r0.value) == (None, pytest.approx(37 / 21))
    assert "time budget of 0 s" in notes(found.r0)
    assert [point["S"] for point in found.equilibria.endemic] == [pytest.approx(700 / 37)]
    assert not found.equilibria.complete
    assert ss.threshold(found.model, "theta1", time_budget=0).value == pytest.approx(0.82973, abs=1e-5)
    assert found.elasticities["theta1"] == pytest.approx(-7 / 3)


def grouped(contacts):
    count = len(contacts)
    return make(
        "S[a] -> I[a] : q*S[a]*sum(C[a,b]*I[b]/N[b] for b in age); I[a] -> R[a] : gamma*I[a]",
        groups={"age": count},
        compartments={"S[age]": list(range(1000, 1000 + 100 * count, 100)), "I[age]": 1, "R[age]": 0},
        parameters={"q": 0.03, "gamma": 0.25, "C[age,age]": contacts},
        definitions={"N[a]": "S[a] + I[a] + R[a]"},
    )


@pytest.mark.parametrize("count", [2, 5, 80])
def test_a_grouped_model_gives_the_spectral_radius_of_its_groups_matrix(count):
    contacts = np.random.default_rng(0).integers(1, 90, (count, count)) / 10
    found = ss.r0(grouped(contacts))
    assert found.value == pytest.approx(0.12 * np.abs(np.linalg.eigvals(contacts)).max())
    assert found.matrix_values.shape == (count, count)
    assert (found.formula is not None) == (count == 2)
    assert str(found.entry) == ("C[a,b]*S0[a]*q/(S0[b]*gamma)" if count == 5 else "None")


def test_sixteen_age_groups_of_british_contacts(shared):
    rows = np.loadtxt(
        shared / "data" / "contacts_prem2021_GBR_all.csv", delimiter=",", skiprows=1, usecols=range(1, 17)
    )
    assert ss.r0(grouped(rows)).value == pytest.approx(1.725707, abs=5e-7)


def test_stages_declared_as_a_group_have_a_closed_form():
    declared = make(
        "S -> I[1] : beta*S*sum(I[j] for j in stage); I[s] -> I[s+1] : 5*gamma*I[s]; I[5] -> R : 5*gamma*I[5]",
        groups={"stage": 5},
        compartments={"S": 0.95, "I[stage]": 0.01, "R": 0},
        parameters=RATES,
    )
    assert ss.r0(declared).formula == beta / gamma


def test_a_geometric_series_is_summed_in_whatever_order_its_stages_are_declared():
    erlang = model("erlang_seir")
    backwards = ss.Model(
        "backwards",
        erlang.flows,
        compartments=dict(reversed(list(erlang.compartments.items()))),
        parameters=erlang.parameters,
        definitions=erlang.definitions,
    )
    assert ss.r0(backwards).formula == ss.r0(erlang).formula


def test_definitions_that_are_plain_numbers_keep_their_names():
    fixed = make(
        "S -> I : beta*S*I; I -> S : gamma*I",
        compartments={"S": 0.99, "I": 0.01},
        definitions={"beta": "137/365", "gamma": "1/7"},
    )
    found = ss.r0(fixed)
    assert found.readable == beta / gamma
    assert found.where == {beta: sympy.Rational(137, 365), gamma: sympy.Rational(1, 7)}
    assert found.formula == sympy.Rational(959, 365)
    assert ss.equilibria(fixed).endemic[0].closed_form.state["S"] == 1 / sympy.Symbol("R0")


def test_a_term_of_second_order_in_the_infected_is_no_infected_birth():
    proportions = make(
        equations={"s": "b - b*s - beta*s*i + a*s*i", "i": "beta*s*i - (gamma + a + b)*i + a*i**2"},
        compartments={"s": 0.99, "i": 0.01},
        parameters=RATES | {"a": 0.02, "b": 0.03},
    )
    flows = "-> s : b + a*s*i; s -> : b*s; s -> i : beta*s*i; i -> : (gamma + a + b)*i; -> i : a*i**2"
    for declared in (
        proportions,
        make(flows, compartments=proportions.compartments, parameters=proportions.parameters),
    ):
        found = ss.r0(declared)
        assert (found.new_infections, found.value) == (("s -> i",), pytest.approx(2))


@pytest.mark.parametrize("supply", [10, 12])
def test_infected_cells_with_no_room_to_divide_are_lost_and_not_born(supply):
    liver = make(
        "-> T : s; T -> : d*T; T -> I : beta*T*I; -> I : r*I*(1 - (T + I)/K); I -> : gamma*I",
        compartments={"T": 100, "I": 1},
        parameters=RATES | {"s": supply, "d": 0.1, "r": 0.3, "K": 100},
    )
    found, cells = ss.r0(liver), supply / 0.1
    assert found.new_infections == ("T -> I",)
    assert found.value == pytest.approx(0.5 * cells / (0.2 - 0.3 * (1 - cells / 100)))


def test_only_those_who_stay_apart_are_said_not_to_count_as_susceptible():
    assert "in R at the start" in " ".join(ss.r0(sir(compartments={"S": 600, "I": 1, "R": 399})).notes)
    assert ss.r0(sir(f"{SIR}; S -> R : 0.1*S; R -> S : 0.2*R")).notes == ()


@pytest.mark.parametrize("order", ["born lost", "lost born"])
def test_without_values_a_reservoir_is_taken_not_to_sustain_itself(order):
    flows = "S -> I : beta*S*B; I -> S : gamma*I; -> B : I + born*B; B -> : lost*B"
    found = ss.r0(make(flows, compartments="S I B", parameters=f"beta gamma {order}"))
    assert found.new_infections == ("S -> I",)


def test_a_share_written_as_two_flows_gives_as_short_a_formula():
    flows = "S -> E : beta*S*I; E -> I : k*E; E -> I : -f*k*E; E -> R : f*k*E; I -> R : gamma*I"
    found = ss.r0(sir(flows, {"S": 1, "E": 0, "I": 0, "R": 0}, {"k": 2, "f": 0.3}))
    assert found.formula == beta * (1 - sympy.Symbol("f")) / gamma


def test_a_plain_number_is_shown_once():
    model = ss.Model("numbers", ["S -> I : 3*S*I/(S + I)", "I -> S : I"], compartments={"S": 9, "I": 1})
    assert repr(ss.r0(model)) == "<R0 = 3>"
