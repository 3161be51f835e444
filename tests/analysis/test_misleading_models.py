"""The smallest model of each kind that can mislead the analysis. The numbers come from separate SciPy code."""

import time
import warnings

import numpy as np
import pytest
import sympy
from analysis.catalogue import HERE, make, model
from scipy.integrate import solve_ivp

import symseir as ss
from symseir.analysis import problem
from symseir.analysis.algebra.time_budget import Budget
from symseir.analysis.infection import linearisation


def case(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.SymseirWarning)
        return ss.load(HERE / "cases" / f"{name}.toml")


@pytest.mark.parametrize(
    ("name", "infected", "value", "caution"),
    [
        ("guard", "I", 0.3 / 0.11, None),
        ("guard_drops_route", "I A", 3.5, None),
        ("off_at_start", "I", 0, "switched off at the start"),
        ("effective_r_late_variant", "I J", 0.5, "S -> J is switched off"),
        ("multiplied_out", "I_1 I_2", 4, None),
        ("proportions", "i", 3.125, None),
        ("named_exit_rate", "E A I", 0.2 / 0.21 / 0.11, None),
        ("one_stage", "E[1] I", 4, None),
        ("closed_vaccination", "I", 2, "before anyone is vaccinated"),
        ("closed_doses", "I", 2, "before anyone is vaccinated"),
        ("constant_treatment", "I", 0.3 / 0.11, "from 0 to -0.3"),
    ],
)
def test_the_infected_and_r0_are_right(name, infected, value, caution):
    found = ss.r0(case(name))
    assert (found.infected, found.value) == (tuple(infected.split()), pytest.approx(value))
    expected = ["The periodic R0 is 2.727"] * (name == "off_at_start") + [caution] * (caution is not None)
    assert all(part in text for part, text in zip(expected, found.cautions, strict=True))
    assert "shed" not in " ".join(found.notes)


def test_the_effective_number_follows_a_route_that_is_off_at_the_start():
    seasonal, variant = case("off_at_start"), case("effective_r_late_variant")
    run = ss.simulate(seasonal, end=180, times=[0, 60, 120, 180])
    assert ss.effective_r(seasonal, run) == pytest.approx([0, 1.32, 0.64, 1.11], abs=0.005)
    run = ss.simulate(variant, end=60, times=[20, 40, 60])
    assert ss.effective_r(variant, run) == pytest.approx([2.94, 2.48, 0.62], abs=0.005)


def test_definitions_do_not_hide_progression():
    assert {"E -> A", "E -> I"} <= {flow.label for flow in case("named_exit_rate").flows}


def test_without_values_the_mosquitoes_are_present():
    declared = case("mating_without_values")
    want = declared.expand("b*c*mu*f*K*(al*eta*(1 - al) - m)/(Lambda*eta*m**2*(1 - al)*(g + mu))")
    assert sympy.cancel(ss.r0(declared, time_budget=600).formula ** 2 - want) == 0


def test_without_values_a_guard_on_the_population_holds():
    flows = "-> S : L; S -> I : b*S*I/(S + I) if S + I > 100 else 0; I -> : g*I; S -> : mu*S"
    assert str(ss.r0(make(flows, compartments="S I", parameters="L b g mu")).formula) == "b/g"


def test_deaths_above_a_threshold_leave_a_final_size():
    def change(_, y):
        new = 0.3 * y[0] * y[1] / sum(y)
        return [-new, new - 0.1 * y[1] - 0.1 * max(0, y[1] - 50), 0.1 * y[1]]

    left = solve_ivp(change, (0, 2000), [990, 10, 0], rtol=1e-10, atol=1e-12).y[0, -1]
    assert ss.final_size(case("false_reasons")).value == pytest.approx(1 - left / 990, rel=1e-6)


def test_treatment_at_a_constant_rate_gets_no_linear_verdict():
    found = ss.analyze(case("constant_treatment"))
    assert found.equilibria.disease_free.stability == "stable (not differentiable)"
    for part in ("bifurcation", "growth_rate", "herd_immunity"):
        assert getattr(found, part) is None
        assert "no derivative" in found.reasons[part]


def test_an_exponent_of_one_has_no_threshold_and_no_elasticity():
    found = ss.analyze(case("power_incidence"))
    assert set(found.thresholds) == set(found.elasticities.values) == {"beta", "gamma", "mu"}
    above = ss.analyze(case("power_incidence").with_values(p=1.01))
    assert (above.r0.value, above.equilibria.disease_free.stable) == (0, True)
    assert "stable endemic state" in above.r0.cautions[0]


def test_a_sweep_sees_an_event_that_only_some_runs_have_at_the_start():
    runs = ss.sweep(case("sweep_r0_event_at_start"), {"limit": [5, 100]}, end=1, times=[1], r0=True, workers=1)
    assert runs.r0 == pytest.approx([1.5, 3])


def test_each_stable_disease_free_state_has_its_number():
    (caution,) = ss.r0(model("zika_wolbachia"), time_budget=0).cautions
    assert "R0 is 4.374" in caution
    assert "It is 0.3249" in caution


def test_a_stable_endemic_state_below_one_is_not_called_safe():
    declared = model("dengue_pneumonia")
    assert "stable endemic state" in ss.r0(declared, time_budget=0).cautions[0]
    assert "no further immunity" not in " ".join(ss.herd_immunity(declared, time_budget=0).notes)


@pytest.mark.parametrize("name", ["johnston_two_strain_vaccine", "carvalho_hiv_sars2_cells"])
def test_the_size_of_the_population_is_no_default_bifurcation_parameter(name):
    with pytest.raises(ss.RunError, match="largest of several strains"):
        ss.bifurcation(model(name))


@pytest.mark.parametrize(
    ("name", "infected", "value"),
    [
        ("BIOMD0000000766", "I V", 1.859),
        ("BIOMD0000000872", "s2 s3 s12 s13 s14", 2.311),
        ("BIOMD0000000874", "T_1 T_2 V", 1.291),
        ("MODEL1808280013", "e_e e_a i_e i_a r_a e_v i_v", 23.47),
    ],
)
def test_models_from_biomodels(shared, name, infected, value):
    found = ss.r0(ss.load(shared / "cases" / "biomodels" / f"{name}.xml"), time_budget=0)
    assert (set(found.infected), found.value) == (set(infected.split()), pytest.approx(value, rel=4e-4))


def test_a_tumour_is_not_passed_off_as_an_infection(shared):
    found = ss.r0(ss.load(shared / "cases" / "biomodels" / "BIOMD0000000780.xml"), time_budget=0)
    assert "may not be the R0 of an infection" in found.cautions[0]


def test_a_fault_in_a_drawing_does_not_stop_the_import(shared):
    assert len(ss.load(shared / "cases" / "biomodels" / "BIOMD0000000546.xml").compartments) == 3


def test_a_compartment_that_the_user_leaves_out_is_named():
    flows = "S -> E : S*I/1000; E -> I : E; I -> R : I/2"
    with pytest.raises(ss.RunError, match="If E is infected too"):
        ss.r0(make(flows, compartments={"S": 999, "E": 0, "I": 1, "R": 0}), infected=["I"])
    with pytest.raises(ss.RunError, match="infection also passes through W") as refusal:
        ss.r0(model("cholera_siwr"), infected=["I"])
    assert "--infected" in refusal.value.hint


def test_wrong_matrices_are_caught_by_the_whole_model(monkeypatch):
    honest = linearisation.splitting
    monkeypatch.setattr(linearisation, "splitting", lambda *given: (1.01 * honest(*given)[0], honest(*given)[1]))
    with pytest.raises(ss.RunError, match="do not change as F - V predicts"):
        ss.r0(model("seir_vital"))


def test_a_missed_strain_is_caught_by_the_whole_model(monkeypatch):
    honest = problem.infer
    monkeypatch.setattr(problem, "infer", lambda rates, values, *_: honest(rates, values, ["I"], None))
    two = "S -> I : S*I/1000; S -> J : S*J/1000; I -> : I/2; J -> : J/2"
    with pytest.raises(ss.RunError, match="a few in J would multiply"):
        ss.r0(make(two, compartments={"S": 1000, "I": 1, "J": 0}))


def test_waiting_uses_none_of_the_time_budget(monkeypatch):
    budget, later = Budget(60), time.monotonic() + 3600
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert not budget.spent
    worked = time.process_time() + 61
    monkeypatch.setattr(time, "process_time", lambda: worked)
    time.sleep(0.01)  # the clock is read only every few milliseconds
    assert budget.spent


def test_an_event_can_switch_on_one_member_of_a_group():
    declared = make(
        "S -> I[k] : b[k]*S*I[k]/1000; I[k] -> R : I[k]/10",
        groups={"strain": ["old", "new"]},
        compartments={"S": 998, "I[strain]": 1, "R": 0},
        parameters={"b[strain]": np.array([0.2, 0])},
        events=[{"at": 10, "set": {"b[new]": 0.5}}],
    )
    assert ss.r0(declared).infected == ("I[old]", "I[new]")


def test_each_group_can_start_transmitting_on_its_own_day():
    declared = make(
        "S[a] -> I[a] : max(0, (t - first[a])*S[a]*I[a]); I[a] -> : I[a]; -> S[a] : S[a] + I[a]; S[a] -> : S[a]",
        groups={"age": 2},
        compartments={"S[age]": 1, "I[age]": 0.01},
        parameters={"first[age]": [30, 40]},
    )
    assert ss.r0(declared).infected == ("I[1]", "I[2]")


def test_a_guard_on_the_births_keeps_the_endemic_state():
    flows = "-> S : (S + I)/100 if S + I > 1 else 0; S -> : S/100; S -> I : S*I/5000; I -> : I/100; I -> S : 0.09*I"
    found = ss.equilibria(make(flows, compartments={"S": 990, "I": 10}))
    assert [point.state for point in found.endemic] == [pytest.approx({"S": 500, "I": 500})]


def test_doses_that_run_out_leave_a_final_size():
    def change(_, y):
        new = 0.2 * y[0] * y[1] / 1000
        return [-new - 5, new - 0.1 * y[1], new]

    def empty(_, y):
        return y[0]

    empty.terminal = True
    cases = solve_ivp(change, (0, 500), [990, 10, 0], events=empty, rtol=1e-10, atol=1e-10).y[2, -1]
    assert ss.final_size(case("closed_doses")).infections == pytest.approx(cases, rel=1e-6)
