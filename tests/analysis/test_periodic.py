"""The periodic R0, against values that follow by hand or from the next-generation operator."""

import json

import numpy as np
import pytest
from scipy.integrate import quad

import symseir as ss
from symseir.reporting import outline
from symseir.reporting.records import analysis_record
from symseir.reporting.render.json import json_text
from symseir.reporting.render.terminal import document_text
from symseir.reporting.subject import Subject, View

CULLED = 4 / (2 + np.log(2))


def sir(incidence="b*S*I", births="mu", values=None, **more):
    """Without forcing, R0 is 2. With one infected compartment, the periodic R0 is mean gain over mean loss."""
    flows = [f"-> S : {births}", f"S -> I : {incidence}", "I -> R : g*I", *(f"{x} -> : mu*{x}" for x in "SIR")]
    parameters = {"mu": 1e-4, "g": 0.1999, "b": 0.4} | (values or {})
    return ss.Model("sir", flows, compartments={"S": 0.9, "I": 0.1, "R": 0}, parameters=parameters, **more)


def pulsed_susceptibles(share, mu, period):
    """The mean of S when a share is vaccinated every period."""
    kept = np.exp(-mu * period)
    return 1 - share / (1 - (1 - share) * kept) * (1 - kept) / (mu * period)


def switch(at, value, every=10):
    return {"at": at, "every": every, "set": {"b": value}}


@pytest.mark.parametrize(
    ("changes", "period", "value"),
    [
        ({"incidence": "b*(1 if mod(t, 365) < 200 else 0.5)*S*I"}, 365, 1 + 200 / 365),
        ({"incidence": "b*abs(sin(pi*t))*S*I"}, 1, 4 / np.pi),
        ({"incidence": "3.4*(1 + 0.3*cos(2*pi*t/365))*S*I"}, 365, 17),  # grows by exp(1168) in a period
        ({"incidence": "3*b*sin(pi*t/365)**2*S*I"}, 365, 3),
        ({"incidence": "b*(1 + 0.3*cos(2*pi*t/365))*(1 + 0.2*sin(2*pi*t/7))*S*I"}, 2555, 2),
        ({"incidence": "b*(1 + 0.3*cos(t))*S*(1 - exp(-I))"}, 2 * np.pi, 2),
        ({"events": [switch(5, "b/2"), switch(10, "2*b")]}, 10, 1.5),
        ({"events": [switch(0, "b/2"), switch(5, "2*b")]}, 10, 1.5),
        ({"events": [switch(5, "0.6 - b", every=5)]}, 10, 1.5),
        ({"events": [{"at": 0, "every": 10, "move": ["I -> R : I/2"]}]}, 10, CULLED),
        ({"events": [{"when": "mod(t, 10) >= 5", "move": ["I -> R : I/2"]}]}, 10, CULLED),
        (
            {"events": [{"at": 700, "every": 365, "move": ["S -> R : S/20"]}]},
            365,
            2 * pulsed_susceptibles(0.05, 1e-4, 365),
        ),
        ({"births": "0*mu", "events": [{"at": 10, "every": 10, "move": ["-> S : 10*mu"]}]}, 10, 2),
        ({"incidence": "b*S*I/(S + I + R)", "births": "mu*(1 + 0.9*cos(2*pi*t/365))*(S + I + R)"}, 365, 2),
    ],
)
def test_one_infected_compartment_gives_mean_gain_over_mean_loss(changes, period, value):
    found = ss.periodic_r0(sir(**changes))
    assert (found.period, found.value) == pytest.approx((period, value), rel=1e-7)


def test_the_number_is_the_spectral_radius_of_the_next_generation_operator():
    flows = ["S[a] -> E[a] : (1 + 0.8*cos(2*pi*t))*S[a]*sum(C[a,b]*I[b] for b in age)"]
    model = ss.Model(
        "seis",
        [*flows, "E[a] -> I[a] : 8*E[a]", "I[a] -> S[a] : 12*I[a]"],
        groups={"age": 2},
        compartments={"S[age]": 0.9, "E[age]": 0, "I[age]": 0.1},
        parameters={"C[age,age]": [[10, 2], [3, 9]]},  # its spectral radius is 12
    )
    # In Fourier modes, the delay from infection to transmission is diagonal, and the wave couples neighbours.
    modes = 2j * np.pi * np.arange(-30, 31)
    wave = np.eye(61) + 0.4 * (np.eye(61, k=1) + np.eye(61, k=-1))
    expected = np.abs(np.linalg.eigvals(12 * wave * 8 / ((8 + modes) * (12 + modes)))).max()
    found = ss.periodic_r0(model)
    assert found.value == pytest.approx(expected, rel=1e-7)
    assert found.averaged == pytest.approx(1)
    assert found.growth_rate < 0
    assert not found.is_cycle


@pytest.mark.parametrize("name", ["seir", "pulse", "vector"])
def test_the_known_problems(name, shared):
    path = shared / "problems" / f"periodic_{name}.toml"
    expected, found = json.loads(path.with_suffix(".expected.json").read_text()), ss.r0(ss.load(path)).periodic
    assert (found.period, found.value) == pytest.approx((expected["period"], expected["r0"]), rel=1e-7)


def test_a_wave_in_a_term_that_is_small_for_small_populations_sets_the_period():
    model = sir("b*S*I/1e9", births="S*(1 - S/(1e9*(1 + 0.8*cos(2*pi*t/365))))")
    assert ss.periodic_r0(model).period == 365


def test_a_given_period_repeats_the_first_stretch():
    model = sir(values={"b": {"times": [0, 5], "values": [0.4, 0.2]}})
    with pytest.raises(ss.RunError, match="series b keeps its last value"):
        ss.periodic_r0(model)
    assert ss.analyze(model, period=10).periodic.value == pytest.approx(1.5)
    culled = sir(events=[{"at": 10, "every": 10, "until": 50, "move": ["I -> R : I/2"]}])
    assert ss.periodic_r0(culled, period=20).value == pytest.approx(CULLED)
    with pytest.raises(ss.InputError, match="positive number"):
        ss.analyze(model, period=0)


def closed(*flows, start=None, **more):
    compartments = start or {"S": 0.9, "I": 0.1, "V": 0}
    flows = ["S -> I : 3*S*I", "I -> S : I", *flows]
    return ss.Model("closed", flows, compartments=compartments, parameters={"w": 0} | more.pop("values", {}), **more)


@pytest.mark.parametrize(
    ("waning", "more"),
    [
        ("(w + (mod(t, 2) >= 1))*V", {}),
        ("w*V", {"events": [{"at": 1, "every": 2, "set": {"w": 1}}, {"at": 2, "every": 2, "set": {"w": 0}}]}),
        ("w*V", {"values": {"w": {"times": [0, 1], "values": [0, 1]}}}),
    ],
)
def test_the_vaccinated_return_by_a_flow_that_is_off_at_the_start(waning, more):
    # S decays at the rate 1 in the first half of the period. In the second it approaches 1/2 at the rate 2.
    high = (1 - np.exp(-2)) / (2 - 2 * np.exp(-3))
    mean = (high * (1 - np.exp(-1)) + 0.5 + (high * np.exp(-1) - 0.5) * (1 - np.exp(-2)) / 2) / 2
    found = ss.periodic_r0(closed("S -> V : S", f"V -> S : {waning}", **more), period=2)
    assert found.value == pytest.approx(3 * mean, rel=1e-7)
    assert found.is_cycle


def test_susceptibles_who_leave_for_good_are_held_only_on_request():
    model = closed("S -> V : (2 + w + cos(t))*S")
    with pytest.raises(ss.RunError, match=r"(?s)nobody is left in S.*--disease-free"):
        ss.periodic_r0(model)
    assert ss.periodic_r0(model, disease_free={"S": 0.5}).value == pytest.approx(1.5)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_final_shares_of_a_closed_population_follow_the_changing_rates(sign):
    start = {"M": 1, "S": 0, "I": 0, "V": 0}
    model = closed("M -> S : M", f"M -> V : (1 + w + {sign}*cos(t))*M", start=start)
    susceptible = quad(lambda t: np.exp(-2 * t - sign * np.sin(t)), 0, 30)[0]
    assert ss.periodic_r0(model).value == pytest.approx(3 * susceptible, rel=1e-7)


def test_carriers_that_only_an_event_returns_must_be_listed_as_infected():
    events = [{"at": 1, "every": 2, "move": ["I -> V : I"]}, {"at": 2, "every": 2, "move": ["V -> I : V"]}]
    model = closed("V -> S : w*V", events=events, values={"w": 2})
    with pytest.raises(ss.RunError, match="List V with the other infected"):
        ss.periodic_r0(model)
    assert ss.periodic_r0(model, infected=["I", "V"]).value == pytest.approx(3 / (1 + 2))


def test_those_who_start_in_a_quarantine_that_only_an_event_fills_count_as_susceptible():
    flows = ["S -> I : 3*S*I", "I -> S : I", "Q -> S : Q"]
    keys = {"infected": ["I", "Q"], "events": [{"at": 1, "every": 2, "move": "I -> Q : I/2"}]}
    model = ss.Model("screened", flows, compartments={"S": 0.7, "I": 0.1, "Q": 0.2}, **keys)
    assert ss.periodic_r0(model).value == pytest.approx(3 / (1 + np.log(2) / 2))


def test_a_given_disease_free_state_is_held():
    assert ss.periodic_r0(sir("b*(1 + 0.3*cos(t))*S*I"), disease_free={"S": 0.25}).value == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"incidence": "b*(1 + 1.3*cos(t))*S*I"}, "flow into I is negative"),
        ({"incidence": "b*(1 + 0.3*cos(t))*(0.5 if t > 500 and t < 500.01 else 1)*S*I"}, "does not repeat"),
        ({"incidence": "b*(1 + 0.3*cos(t) + 0.1*cos(2*pi*t))*S*I"}, "no common multiple"),
        ({"events": [switch(5, "0.9*b")]}, "give to b do not repeat"),
        ({"events": [{"at": 3, "every": 10, "move": ["-> I : 1"]}]}, "infection enters I"),
        ({"births": "2*mu*(1 + 0.9*cos(2*pi*t/365))*S"}, "grows without bound"),
        ({"births": "0.5*mu*(1 + 0.9*cos(2*pi*t/365))*S"}, "nobody is left in S"),
    ],
)
def test_there_is_a_reason_where_there_is_no_number(changes, reason):
    with pytest.raises(ss.RunError, match=reason):
        ss.periodic_r0(sir(**changes))


@pytest.mark.parametrize(
    "changes",
    [
        {"incidence": "b*(1 + a*cos(t))*S*I", "values": {"a": 0}},
        {"counters": {"cases": "S -> I"}, "events": [{"at": 7, "every": 7, "set": {"cases": 0}}]},
    ],
)
def test_forcing_without_effect_leaves_the_usual_analysis(changes):
    analysis = ss.analyze(sir(**changes))
    assert not analysis.is_periodic
    assert "periodic" not in analysis.reasons


def test_the_document_leads_with_the_periodic_number_and_the_json_keeps_its_keys():
    model = sir("b*(1 + 0.5*cos(t))*S*I")
    analysis = ss.analyze(model)
    text = document_text(outline.document(Subject(model, analysis, View.ANALYZE)))
    assert text.index("R0 = 2\n") < text.index("frozen at the start\n")
    assert "herd-immunity threshold:" not in text
    assert "Equilibria and stability" not in text
    record = json.loads(json_text(analysis_record(analysis), model))
    assert (record["r0"]["value"], record["r0"]["periodic"]["value"]) == pytest.approx((3, 2))
    assert record["frozen_rates"]
    assert record["herd_immunity"]["value"] == pytest.approx(2 / 3)
    assert "period" in analysis.r0._repr_html_()


def test_the_json_has_the_periodic_number_where_the_start_has_none():
    analysis = ss.analyze(sir(births="0*mu", events=[{"at": 10, "every": 10, "move": ["-> S : 10*mu"]}]))
    assert analysis.r0 is None
    assert analysis_record(analysis)["r0"]["periodic"]["value"] == pytest.approx(2)


def test_a_pulse_at_the_start_is_named_in_a_note():
    notes = ss.r0(sir(events=[{"at": 0, "move": ["S -> R : S/2"]}])).notes
    assert "An event at the start changes S, R. The analysis is for the initial values before it." in notes
