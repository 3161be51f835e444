"""Imported models run as SBML says, and read as epidemic models."""

import csv
import random
import warnings

import numpy as np
import pytest
import sympy
from sbml_models import load, peer_run, random_cascade, random_network, run, sbml

import symseir as ss
from symseir.model.model import declaration

TIMES = np.linspace(0, 3, 13)
PAIR = "compartment C = 2\nspecies A in C = 3\nspecies B in C = 1 amount\nparameter k = 0.4\n"
DECAY = PAIR + "reaction J: A -> B ; k*A*C\n"
SIR = """
    compartment C = 1
    species S in C = 990
    species I in C = 10
    species R in C = 0
    species N in C = 0 boundary
    parameter beta = 0.5
    N := S + I + R
    reaction infection: S + I -> 2 I ; C*beta*S*I/N
    reaction recovery: I -> R ; C*gamma*I ; gamma=0.25
"""
FEATURES = {
    "local parameters hide ids": DECAY + "reaction K: B -> ; k*B + A ; k=2 ; A=0.1",
    "a reaction's id is its rate": DECAY + "reaction K: -> B ; J^2",
    "conversion factors": DECAY + "parameter w = 3\nfactor w\nspecies E in C = 0 factor=k\nreaction K: A -> E ; A",
    "stoichiometry by rule": PAIR + "reaction J: A -> n:1 B ; k*A\nn := 1 + time",
    "stoichiometry by rate": PAIR + "reaction J: n:1 A -> B ; k*A\nn' = 0.1",
    "stoichiometry by event": PAIR + "reaction J: A -> n:1 B ; k*A\nevent time > 1.1 ; n = 4",
    "rate of a concentration": DECAY + "parameter x = 0\nx' = rateOf(A)\nreaction K: -> B ; x^2",
    "rate at the start": DECAY + "B(0) = 1 - rateOf(A) + J",
    "an initial value reads a rule in time": DECAY + "parameter r\nr := k + time\nB(0) = r",
    "a compartment of no dimensions": "compartment C = point\nspecies A in C = 3 amount substance\n"
    "species B in C = 0 amount substance\nreaction J: A -> B ; A",
    "reactions that do nothing": DECAY + "reaction K: B -> A ; 0\nreaction L: B -> B ; k",
    "negative amounts": PAIR + "A(0) = -1\nreaction J: B -> A ; 2",
    "a rule in a growing compartment": PAIR + "C := 1 + A\nA := 2 + time\nreaction J: B -> ; B",
    "zero delay": DECAY + "event A < 2 ; A = 3 ; delay=0",
    "a trigger true at the start": DECAY + "event A > 1 ; B = 7\nevent true ; k = 1 ; at_start",
    "a strict trigger on a row": DECAY + "event time > 1 ; B = 7\nevent time >= 2 ; A = 7",
    "assignments are simultaneous": DECAY + "event time > 1.1 ; A = B ; B = A",
    "priorities that cannot matter": DECAY + "event time > 1.1 ; A = 1 ; priority=time\n"
    "event time > 1.1 ; B = 1 ; priority=2",
}


def assert_same_as_peer(text, ids, folder):
    ours = run(load(text, folder), TIMES)
    for name, expected in zip(ids, peer_run(text, ids, TIMES).T, strict=True):
        assert ours[name] == pytest.approx(expected, rel=1e-6, abs=1e-8), name


@pytest.mark.parametrize("feature", FEATURES)
def test_features_agree_with_libroadrunner(feature, tmp_path):
    assert_same_as_peer(sbml(FEATURES[feature]), ["A", "B"], tmp_path)


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (2, 5)])
def test_level_2_agrees_with_libroadrunner(level, tmp_path):
    text = PAIR + "reaction J: A -> {1+time} B ; k*A ; k=2\nevent A < 1 ; A = 2\nevent A > 1 ; B = 9"
    assert_same_as_peer(sbml(text, level), ["A", "B"], tmp_path)


@pytest.mark.filterwarnings("ignore:.* is negative")
@pytest.mark.parametrize("seed", range(1, 13))
def test_random_mixtures_of_features_agree_with_libroadrunner(seed, tmp_path):
    assert_same_as_peer(sbml(random_network(random.Random(seed))), list("ABEFG"), tmp_path)


@pytest.mark.parametrize("seed", range(10))
def test_random_cascades_of_events_agree_with_libroadrunner(seed, tmp_path):
    assert_same_as_peer(sbml(random_cascade(random.Random(seed))), list("abc"), tmp_path)


@pytest.mark.parametrize("growth", ["C' = 0.5", "C := 2 + time/2"])
def test_a_rate_rule_acts_on_the_concentration_while_the_compartment_grows(growth, tmp_path):
    ours = run(load(sbml(f"{PAIR}A' = 1\n{growth}"), tmp_path), TIMES)
    assert ours["A"] == pytest.approx((3 + TIMES) * (2 + TIMES / 2))
    assert ours["B"] == pytest.approx(1)


def test_a_size_may_start_from_a_concentration_within_it(tmp_path):
    assert load(sbml(DECAY + "C(0) = 2*A"), tmp_path).values["A"] == 18


def test_an_event_sets_a_concentration_in_the_size_from_before_it(tmp_path):
    model = load(sbml(PAIR + "event time > 1 ; C = 10 ; A = 4"), tmp_path)
    assert run(model, [0, 2])["A"][-1] == 8


def test_an_event_sets_a_concentration_in_the_size_that_an_earlier_one_left(tmp_path):
    events = "event time > 1 ; A = k ; priority=1\nevent time > 1 ; C = 10 ; k = 9 ; priority=2"
    assert run(load(sbml(PAIR + events), tmp_path), [0, 2])["A"][-1] == 4


def test_reactions_become_the_flows_of_an_epidemic(tmp_path):
    model = load(sbml(SIR), tmp_path)
    S, I, N, beta, gamma = sympy.symbols("S I N beta gamma")
    assert model.flows == (ss.Flow(S, I, beta * S * I / N), ss.Flow(I, sympy.Symbol("R"), gamma * I))
    assert run(model, [0, 1]).names == ("S", "I", "R", "N")
    assert ss.r0(model).formula == beta / gamma


def test_rate_rules_are_split_into_flows(tmp_path):
    rules = "parameter S = 9\nparameter I = 1\nS' = -S*I\nI' = S*I - I"
    assert [flow.label for flow in load(sbml(rules), tmp_path).flows] == ["S -> I", "I ->"]
    mixed = load(sbml(DECAY + rules), tmp_path)
    assert [flow.label for flow in mixed.flows] == ["A -> B", "S -> I", "I ->"]


def test_a_fraction_as_level_2_stoichiometry(tmp_path):
    text = sbml(PAIR + "reaction J: -> {9} A ; 1", (2, 4))
    text = text.replace('<cn type="integer"> 9 </cn>', '<cn type="rational">3<sep/>2</cn>')
    assert load(text, tmp_path).odes["A"] == sympy.Rational(3, 2)


@pytest.mark.parametrize(("event", "name"), [("", "k"), ("event time > 1 ; k = 0", "copy")])
def test_copasis_copy_of_a_parameter_is_kept_only_if_the_parameter_changes(event, name, tmp_path):
    mark = '<annotation><initialValue xmlns="http://copasi.org/initialValue" parent="k"/></annotation>'
    text = sbml(f"{PAIR}parameter copy\ncopy(0) = k\nreaction J: -> A ; copy\n{event}")
    text = text.replace('id="copy" constant="true"/>', f'id="copy" constant="true">{mark}</parameter>')
    assert load(text, tmp_path).odes["A"] == sympy.Symbol(name)


def test_initial_assignments_follow_a_changed_parameter(tmp_path):
    assert load(sbml(DECAY + "A(0) = 10*k"), tmp_path).with_values(k=2, C=3).values["A"] == 60


def test_a_parameter_that_was_taken_for_a_delay_of_zero_cannot_be_set(tmp_path):
    model = load(sbml(DECAY + "parameter lag = 0\nevent time > 1 ; A = 0 ; delay=2*lag"), tmp_path)
    assert run(model, [0, 2])["A"][-1] == 0
    with pytest.raises(ss.InputError, match="cannot set 'lag'"):
        model.with_values(lag=1)


def test_only_what_can_go_negative_is_signed(tmp_path):
    model = load(sbml(DECAY + "reaction K: B -> ; 0.1\nparameter v = -1\nv' = 1"), tmp_path)
    assert declaration(model).signed == ("B", "v")


def test_ids_that_are_words_of_the_model_syntax_stay_ids(tmp_path):
    text = sbml(
        "compartment C = 1\nspecies X1 in C = 1\nspecies X2 in C = 0\nparameter X3 = 2\nparameter X4 = 3\n"
        "parameter X5 = 0.5\nreaction J: X1 -> X2 ; X3*X4*X5*X1*exp(-time)/pi"
    )
    for number, word in enumerate(["if", "exp", "t", "pi", "e"], 1):
        text = text.replace(f"X{number}", word)
    with pytest.warns(ss.SymseirWarning, match="t is renamed t_"):
        ours = run(load(text, tmp_path), TIMES)
    assert ours["if"] == pytest.approx(np.exp(3 / np.pi * (np.exp(-TIMES) - 1)))
    assert ours["exp"] == pytest.approx(1 - ours["if"])


def test_quantities_without_a_value_do_no_harm_unless_they_are_read(tmp_path):
    spare = "parameter unset\nparameter huge = inf\nparameter r\nr := NaN\nparameter s\ns := r + 1"
    assert list(load(sbml(DECAY + spare), tmp_path).parameters) == list(sympy.symbols("C k"))
    with pytest.warns(ss.SymseirWarning, match="left out.*ratio"):
        load(sbml(DECAY + "parameter ratio\nratio(0) = k/(A - 3)"), tmp_path)


def test_a_missing_value_can_be_given_later(tmp_path):
    model = load(sbml(PAIR + "parameter g\nreaction J: A -> ; g*A*C"), tmp_path)
    with pytest.raises(ss.InputError, match="no value for g"):
        run(model, [0, 1])
    assert run(model.with_values(g=1), [0, 1])["A"][-1] == pytest.approx(6 / np.e)


def test_a_trigger_that_is_never_true_is_reported(tmp_path):
    with pytest.warns(ss.SymseirWarning, match="never true"):
        model = load(sbml(DECAY + "function f(x) = NaN\nevent f(A) < 1 ; A = 0"), tmp_path)
    assert model.events == ()


@pytest.mark.parametrize("number", [249, 950, 956, 963, 969, 988])
def test_published_models_match_their_references(number, shared):
    path = shared / "sbml" / f"BIOMD{number:010}.xml"
    header, *rows = csv.reader(path.with_suffix(".reference.csv").read_text(encoding="utf-8").splitlines())
    times, *columns = np.array(rows, float).T
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.SymseirWarning)
        ours = ss.simulate(ss.load(path), end=times[-1], times=times, rtol=1e-9, atol=1e-13, backend="python")
    for name, expected in zip(header[1:], columns, strict=True):
        assert ours[name] == pytest.approx(expected, abs=1e-5 * abs(expected).max() + 1e-9), name
