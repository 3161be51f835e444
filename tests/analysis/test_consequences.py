"""Elasticities, thresholds, bifurcations and the course of an outbreak."""

import math

import numpy as np
import pytest
import sympy
from analysis.catalogue import Oracle, make, model
from scipy.special import lambertw
from sympy import symbols

import symseir as ss
from symseir.analysis import r0_function

SIR = "S -> I : beta*S*I/(S + I + R); I -> R : gamma*I"
beta, gamma = symbols("beta gamma")


def sir(flows=SIR, parameters=(), **tables):
    start = tables.pop("compartments", {"S": 990, "I": 10, "R": 0})
    return make(flows, compartments=start, parameters={"beta": 0.5, "gamma": 0.2} | dict(parameters), **tables)


def number(declared, **values):
    try:
        return ss.r0(declared.with_values(values), time_budget=0).value
    except ss.SymseirError:
        return math.nan


@pytest.mark.parametrize(
    "name", ["two_patch_migration", "two_strains_exclusion", "three_patches", "erlang_seir", "west_nile_larvae"]
)
def test_elasticities_match_differences_of_r0(name):
    declared = model(name)
    for parameter, value in ss.elasticities(declared).values.items():
        lower, upper = (
            number(declared, **{parameter: declared.values[parameter] * (1 + sympy.Rational(s, 10**5))})
            for s in (-1, 1)
        )
        assert value == pytest.approx(math.log(upper / lower) / 2e-5, abs=1e-6)


def test_elasticities_and_thresholds_follow_parameters_declared_by_formula():
    declared = sir(parameters={"beta": "c*p", "c": 10, "p": 0.05, "gamma": "1/D", "D": 5})
    assert ss.elasticities(declared).values == pytest.approx({"beta": 1, "gamma": -1, "c": 1, "p": 1, "D": 1})
    assert ss.elasticities(declared).formulas["D"] == 1
    assert (ss.threshold(declared, "D").value, ss.threshold(declared, "D").formula) == (pytest.approx(2), 1 / beta)
    assert ss.threshold(declared, "beta").value == pytest.approx(0.2)
    tied = sir(parameters={"beta": "target*gamma", "target": 3})
    assert ss.elasticities(tied)["gamma"] == pytest.approx(0)
    assert ss.threshold(tied, "gamma").value is None


def test_jiaos_threshold_of_isolation():
    jiao = ss.load("jiao")
    found = ss.threshold(jiao, "theta1")
    assert (found.value, found.rising) == (pytest.approx(0.82973, abs=5e-6), False)
    assert sympy.cancel(ss.r0(jiao).formula.subs("theta1", found.formula)) == 1
    assert ss.threshold(jiao, "theta2").value is None
    with pytest.raises(ss.InputError, match="Did you mean 'theta1'"):
        ss.threshold(jiao, "Theta1")


def test_thresholds_of_every_kind():
    assert len(ss.threshold(model("sisv_backward"), "mu").values) == 2
    assert ss.threshold(model("sir_closed"), "S").value == pytest.approx(0.44 / 0.00218 - 1)
    assert ss.threshold(model("three_group_contact"), "q").value == pytest.approx(0.04 / 2.40356571942461)
    assert ss.threshold(model("svir").with_values(alpha=0, beta1=0.1), "alpha").formula is not None
    assert ss.threshold(make(SIR, compartments="S I R", parameters="beta gamma"), beta).formula == gamma


@pytest.mark.parametrize(
    ("factor", "roots"),
    [("(1 if p < 0.7 else 0.2)", []), ("(0.5 - 0.3*tanh(1e5*(p - 0.7)))", [0.7 + math.atanh(1 / 3) / 1e5])],
)
def test_a_jump_over_one_is_no_threshold_but_a_steep_fall_is(factor, roots):
    declared = sir(SIR.replace("beta", f"beta*{factor}"), {"p": 0.5})
    assert ss.threshold(declared, "p").values == pytest.approx(roots, rel=1e-12)


def test_a_route_that_is_switched_off_does_not_hide_a_threshold():
    assert ss.threshold(model("vdw_tb_treatment").with_values(p=0), "beta1").value == pytest.approx(
        0.2643 * 1.0143 / 0.05
    )


def test_herd_immunity_allows_for_vectors_and_for_births():
    assert ss.herd_immunity(sir()).value == pytest.approx(0.6)
    assert ss.herd_immunity(sir(parameters={"beta": 0.1})).value == 0
    ross = ss.herd_immunity(model("ross_macdonald"))
    assert (ross.value, ross.alone) == (pytest.approx(0.9), pytest.approx({"Sh": 0.9, "Sv": 0.9}))
    vertical = model("vertical_seir")
    assert number(vertical, beta=0.25 * (1 - ss.herd_immunity(vertical).value)) == pytest.approx(1)
    assert ss.herd_immunity(model("zika_sexual_route").with_values(beta=0.5)).alone["Sv"] is None


def test_the_growth_rate_is_that_of_an_early_outbreak():
    assert (ss.growth_rate(sir()).formula, ss.growth_rate(sir()).doubling_time) == (
        beta - gamma,
        pytest.approx(math.log(2) / 0.3),
    )
    declared = model("seird_closed_counter").with_values(I=1e-6)
    run = ss.simulate(declared, end=100, times=[80, 100], rtol=1e-10, atol=1e-20)
    found = ss.growth_rate(declared)
    assert found.value == pytest.approx(math.log(run["I"][1] / run["I"][0]) / 20, rel=1e-7)
    assert float(found.formula.xreplace(dict(declared.values))) == pytest.approx(found.value)


@pytest.mark.parametrize(("infected", "rate"), [(10, 0.5), (10, 0.1), (1e-6, 0.21), (0, 0.5)])
def test_the_final_size_is_kermack_and_mckendricks(infected, rate):
    found = ss.final_size(sir(parameters={"beta": rate}, compartments={"S": 900, "I": infected, "R": 100}))
    a = rate / 0.2 / (1000 + infected)
    left = -lambertw(-900 * a * math.exp(-a * (900 + infected))).real / a
    assert (found.state["S"], found.state["I"]) == (pytest.approx(left, rel=1e-7), 0)
    assert (found.value, found.infections) == pytest.approx((1 - left / 900, 900 - left), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("name", ["seir_vital", "closed_sirs"])
def test_there_is_no_final_size_where_the_susceptible_return(name):
    with pytest.raises(ss.RunError, match="replenished"):
        ss.final_size(model(name))


def test_the_effective_number_follows_the_susceptible_and_the_interventions():
    declared = sir(events=[{"at": 10, "set": {"beta": 0.25}}])
    run = ss.simulate(declared, end=200, every=5)
    assert ss.effective_r(declared, run) == pytest.approx(np.where(run.t < 10, 2.5, 1.25) * run["S"] / 1000)
    run = ss.simulate(sir(), end=20, every=5, parameters={"gamma": 0.1})
    assert ss.effective_r(sir(), run) == pytest.approx(5 * run["S"] / 1000)
    varying = sir(
        "S -> I : beta*exp(-t/9)*S*I/(S + I + R); I -> R : gamma*I", {"gamma": {"times": [0, 10], "values": [0.2, 0.4]}}
    )
    run = ss.simulate(varying, end=20, every=5)
    assert ss.effective_r(varying, run) == pytest.approx(
        0.5 * np.exp(-run.t / 9) * run["S"] / 1000 / np.where(run.t < 10, 0.2, 0.4)
    )
    with pytest.raises(ss.InputError, match="needs a run"):
        ss.effective_r(model("svir"), run)


@pytest.mark.parametrize(
    "name",
    [
        "saturated_treatment",
        "tb_exogenous_reinfection",
        "chitnis_malaria",
        "three_patches",
        "vertical_seir",
        "ross_in_fractions",
    ],
)
def test_the_effective_number_runs_from_r0_to_one(name):
    declared = model(name)
    found = ss.equilibria(declared, time_budget=0)
    points = [found.disease_free, *found.endemic]

    class Run(dict):
        t = np.zeros(len(points))

    run = Run({symbol.name: [point.state.get(symbol.name, 0) for point in points] for symbol in declared.compartments})
    assert ss.effective_r(declared, run) == pytest.approx([number(declared), *[1] * len(found.endemic)])


def test_the_coefficients_of_castillo_chavez_and_song_are_the_papers():
    found = ss.bifurcation(model("sisv_backward"))
    mu, c, phi, theta, sigma, N = 0.02, 10, 1, 0.1, 0.1, 10000
    b = (mu + theta + sigma * phi) / (mu + theta + phi)
    critical, vaccinated = (mu + c) / b, phi / (mu + theta + phi)
    leaving = -(phi + sigma * critical * vaccinated) / (mu + theta + phi)  # dV/dI along the eigenvector
    a = -2 * critical / N * (1 + (1 - sigma) * leaving)
    assert (found.direction, found.parameter) == ("backward", "beta")
    assert (found.value, found.a, found.b) == pytest.approx((critical, a, b), rel=1e-6)
    assert ss.bifurcation(model("sisv_backward").with_values(sigma=0.9)).direction == "forward"


def test_a_vanishing_coefficient_is_called_degenerate():
    declared = sir("S -> I : beta*S*I*(1 + I); I -> S : gamma*I", compartments={"S": 0.9, "I": 0.1, "R": 0})
    assert ss.bifurcation(declared).direction == "degenerate"
    with pytest.raises(ss.RunError, match="always dies out"):
        ss.bifurcation(sir())


def test_a_backward_branch_folds_where_its_two_states_meet():
    declared = model("sisv_backward")
    found = ss.branches(declared, "beta", (10, 80))
    (fold,), (crossing,) = found.folds, found.transcritical_points
    assert crossing.value == pytest.approx(40 / 0.784145993726832)
    counts = [len(ss.equilibria(declared.with_values(beta=fold.value * side)).endemic) for side in (1 - 1e-7, 1 + 1e-7)]
    assert (counts, found.hopf_points) == ([0, 2], ())
    (endemic,) = (branch for branch in found.branches if branch.endemic)
    clear = np.abs(endemic.infected / fold.infected - 1) > 1e-3
    assert (endemic.stable == (endemic["I"] > fold.infected))[clear].all()
    assert endemic.infected.min() == 0


def test_fox_rabies_starts_to_cycle_as_the_carrying_capacity_grows():
    declared = model("fox_rabies_logistic")
    (hopf,) = ss.branches(declared, "K").hopf_points
    oracle = Oracle(declared.with_values(K=hopf.value), "SEI")
    roots = np.linalg.eigvals(np.array(oracle.jacobian(list(hopf.state.values())), float))
    assert roots[roots.imag.argmax()] == pytest.approx(2j * np.pi / hopf.period, abs=1e-7)
    assert oracle.change(list(hopf.state.values())) == pytest.approx([0, 0, 0], abs=1e-9)


def test_strains_exchange_stability_where_their_numbers_are_equal():
    found = ss.branches(model("two_strains_exclusion"), "beta1", (0.01, 0.3))
    assert pytest.approx(0.06 * 42.02 / 18.52) in [point.value for point in found.transcritical_points]
    with pytest.raises(ss.InputError, match="span"):
        ss.branches(model("two_strains_exclusion"), "beta1", (1, 0))


@pytest.mark.parametrize(
    ("declared", "names", "members"),
    [
        (
            model("seir_closed_immune"),
            ["beta", "R", "I"],
            [[5, 200, 4], [2, 0, 4], [1, 900, 50], [0, 1, 1], [1, -5, 1]],
        ),
        (model("sir_closed"), ["S", "gamma"], [[100, 0.4], [5000, 1], [100, 0], [100, -1]]),
        (model("chitnis_malaria"), ["psi_v", "Lambda_h"], [[0.13, 0.033], [0.3, 1], [0.01, 0.033]]),
        (model("fox_rabies_logistic"), ["a", "K"], [[1, 15], [3, 2], [0.2, 15]]),
        (model("diseased_prey"), ["K"], [[100], [20], [39], [38]]),
        (model("three_patches"), ["b1", "ds", "S2"], [[0.6, 0.1, 200], [2, 1, 7], [1, 0, 7]]),
        (sir(f"{SIR}; R -> S : w*R", {"w": 0}, compartments={"S": 6, "I": 1, "R": 3}), ["w"], [[0], [0.1]]),
        (sir(parameters={"gamma": "1/D", "D": 5}), ["D"], [[5], [2]]),
        (sir(f"{SIR}; S -> I : e*S", {"e": 0}), ["e"], [[0], [0.1]]),
        (sir("S -> I : (beta if t < T else 0.1)*S*I/1000; I -> R : gamma*I", {"T": 3}), ["T"], [[3], [-1]]),
        (sir(events=[{"at": 0, "set": {"beta": "beta/2"}}]), ["beta"], [[0.5], [1]]),
    ],
)
@pytest.mark.filterwarnings("ignore::symseir.SymseirWarning")  # some members are negative on purpose
def test_r0_for_many_members_is_r0_of_each(declared, names, members):
    each = [number(declared, **dict(zip(names, member, strict=True))) for member in members]
    assert r0_function(declared, names)(np.array(members, float)) == pytest.approx(each, nan_ok=True)


def test_r0_for_many_members_refuses_a_model_that_has_none():
    with pytest.raises(ss.RunError, match="no disease-free state"):
        r0_function(ss.load("dengue"), ["alpha"])


def test_a_threshold_is_found_just_before_the_population_dies_out():
    culled = make(
        "-> S : r*S*(1 - S/K); S -> : c**2*S; S -> I : beta*S*I; I -> : gamma*I",
        compartments={"S": 50, "I": 1},
        parameters={"r": 1, "K": 1000, "c": 0.3, "beta": 0.5, "gamma": 0.2},
    )
    assert ss.threshold(culled, "c").values == pytest.approx([math.sqrt(1 - 0.2 / 500)])


def test_a_transmission_rate_of_zero_still_has_a_bifurcation_further_on():
    found = ss.bifurcation(sir(f"{SIR}; R -> S : 0.1*R", {"beta": 0}))
    assert (found.direction, found.parameter, found.value) == ("forward", "beta", pytest.approx(0.2))
    with pytest.raises(ss.RunError, match="always dies out"):
        ss.bifurcation(sir(parameters={"beta": 0}))


def test_there_is_no_final_size_where_the_recovered_can_be_infected_again():
    with pytest.raises(ss.RunError, match="susceptible again"):
        ss.final_size(sir(f"{SIR}; R -> S : 0.1*R; I -> : 0.01*I"))


def test_the_final_size_says_that_it_leaves_out_cases_that_never_transmit():
    silent = make(
        "S -> I : beta*S*I/4; S -> A : 3*beta*S*I/4; I -> R : gamma*I; A -> R : A",
        compartments={"S": 1, "I": 1e-6, "A": 0, "R": 0},
        parameters={"beta": 2, "gamma": 0.2},
    )
    some, every = ss.final_size(silent), ss.final_size(silent, infected=["I", "A"])
    assert "leaves out S -> A" in some.notes[0]
    assert every.notes == ()
    assert every.value == pytest.approx(4 * some.value)
    assert every.value == pytest.approx(1 - every.state["S"])


def test_effective_r_is_1_at_the_endemic_state_of_a_model_in_proportions():
    flows = "-> s : b + a*i*s; s -> e : 2*i*s; e -> i : e; -> e : a*i*e; -> i : a*i**2"
    proportions = make(
        f"{flows}; s -> : b*s; e -> : b*e; i -> : (0.5 + a + b)*i",
        compartments={"s": 0.99, "e": 0, "i": 0.01},
        parameters={"a": 0.02, "b": 0.03},
    )
    (point,) = (point for point in ss.equilibria(proportions).endemic if point.stable)
    run = ss.simulate(proportions, end=1, times=[0], initial=point.state)
    assert ss.effective_r(proportions, run) == pytest.approx([1])


def test_herd_immunity_is_of_the_hosts_alone_if_only_their_infections_count_as_new():
    found = ss.herd_immunity(model("ross_macdonald"), new_infections=["Sh -> Ih"])
    assert (found.value, found.alone) == (pytest.approx(0.9), {})
    assert found.notes == ("The herd-immunity threshold is for immunising only Sh.",)
