"""The reference solution against solutions derived on paper."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symseir as ss
from symseir.verification.lambdified import Lambdified
from symseir.verification.reference import reference_of

pytestmark = pytest.mark.filterwarnings("ignore::symseir.SymseirWarning")


def solved(flows, times, compartments, **keys):
    reference = reference_of(Lambdified(ss.Model("m", flows, compartments=compartments, **keys)), 0, times)
    assert reference.uncertainty < 1e-8
    return reference.values


def test_the_reference_is_as_good_as_it_says():
    model = ss.Model("logistic", ["-> X : X*(1 - X)"], compartments={"X": 0.01})
    reference = reference_of(Lambdified(model), 0, np.linspace(0, 10, 41))
    assert np.abs(reference.values[:, 0] - 1 / (1 + 99 * np.exp(-reference.times))).max() < 1e-13
    assert reference.uncertainty < 1e-13


def test_a_reference_that_cannot_be_had_is_an_error_and_no_hang():
    with pytest.raises(ss.RunError, match="cannot get past t = 1, where X"):
        ss.verify(ss.Model("blow", ["-> X : X**2"], compartments={"X": 1}, time={"end": 2}))


def test_a_deep_trough_keeps_its_relative_accuracy():
    flows = ["S -> I : 0.3*S*I/1e6", "I -> : (0.1 + mu)*I", "-> S : mu*1e6", "S -> : mu*S"]
    mu, times = 1 / (70 * 365), [5000, 13000, 36500]

    def in_logarithms(_, y):
        return [mu * (1e6 - y[0]) - 0.3 * y[0] * math.exp(y[1]) / 1e6, 0.3 * y[0] / 1e6 - 0.1 - mu]

    exact = solve_ivp(in_logarithms, (0, 36500), [999999, 0], "DOP853", times, rtol=1e-12, atol=1e-12, max_step=50)
    values = solved(flows, times, {"S": 999999, "I": 1}, parameters={"mu": mu})
    assert values[:, 1].min() < 1e-100
    assert np.log(values[:, 1]) == pytest.approx(exact.y[1], abs=1e-6)


@pytest.mark.parametrize("stiffness", [0, 1e5])
def test_a_state_that_starts_at_zero_keeps_its_accuracy_in_a_later_trough(stiffness):
    flows = ["A -> B : 2*A", "B -> : B", f"-> W : {stiffness}*(2 + sin(t/50))", f"W -> : {stiffness}*W"]
    values = solved(flows, [250], {"A": 1, "B": 0, "W": 1})
    assert values[0, 1] == pytest.approx(2 * math.exp(-250), rel=1e-7, abs=0)


def test_an_absent_strain_stays_absent_under_the_implicit_method():
    flows = ["-> S : 10", "S -> I1 : 0.4*S*I1/1000", "S -> I2 : 0.8*S*I2/1000", "I1 -> : 0.11*I1", "I2 -> : 0.11*I2"]
    flows += ["S -> : 0.01*S", "-> W : 1e4*(I1 + I2)", "W -> : 1e4*W"]
    model = ss.Model("strains", flows, compartments={"I2": 0, "S": 990, "I1": 10, "W": 0})
    reference = reference_of(Lambdified(model), 0, np.linspace(0, 1000, 11))
    assert reference.method == "LSODA"
    assert not reference.values[:, 0].any()
    assert reference.values[-1, 2] == pytest.approx((10 - 2.75) / 0.11, rel=1e-6)


@pytest.mark.parametrize("large", ["exp(20*(t - 5))", "10**(9*(t - 5))", "(t/5)**400"])
def test_overflow_gives_infinity(large):
    early, late = solved([f"-> X : 1/(1 + {large})"], [10, 100], {"X": 0})[:, 0]
    assert early == pytest.approx(5, rel=1e-4)
    assert late == pytest.approx(early, rel=1e-12)


DOSES = ["S -> V1 : 100 if S > 0 else 0", "V1 -> V2 : 200 if V1 > 0 and t > 10 else 0"]
RAMP = {"beds": {"times": [0, 10], "values": [1, 6], "interpolation": "linear"}}
SLIDING = {
    "doses": (DOSES, {"S": 5000, "V1": 0, "V2": 0}, {}, {15: [3500, 500, 1000], 30: [2000, 0, 3000], 60: [0, 0, 5000]}),
    # H = 20*(exp(-t/2) - exp(-t)) would peak at 5. It stays at 3.2 until the demand 10*exp(-t/2) falls to 3.2.
    "beds": (
        ["-> H : 10*exp(-t/2) if H < 3.2 else 0", "H -> : H"],
        {"H": 0},
        {},
        {2: [3.2], 6: [20 * math.exp(-3) - 3.2 * math.exp(2 * math.log(10 / 3.2) - 6)]},
    ),
    "a moving threshold": (["-> H : 2 if H < 1 + t**2/4 else 0"], {"H": 0}, {}, {3: [3.25], 6: [9]}),
    "a series": (["-> H : 2 if H < beds else 0"], {"H": 0}, {"parameters": RAMP}, {4: [3], 12: [6]}),
    "a floor": (["-> X : 2.5 - floor(X)"], {"X": 0}, {}, {9: [3]}),
    "two spellings": (
        ["-> H : 3 if H < b else 0", "H -> : 0 if H/b < 1 else 1", "-> C : 1 if H < b else 0"],
        {"H": 2, "C": 0},
        {"parameters": {"b": 2}},
        {4: [2, 1]},
    ),
    "two at once": (
        ["-> A : 1", "A -> B : 2 if A > 0 else 0", "B -> C : 3 if B > 0 else 0"],
        {"A": 1, "B": 0, "C": 0},
        {},
        {0.5: [0.5, 0, 1], 5: [0, 0, 6]},
    ),
    "an event": (
        ["-> H : 2 if H < b else 0", "H -> : 1"],
        {"H": 0},
        {"parameters": {"b": 1}, "events": [{"at": 3, "set": {"b": 4}}]},
        {2: [1], 4: [2], 9: [4]},
    ),
    "never entered": (["-> X : 1 if X > 0 else 0"], {"X": 0}, {}, {5: [0]}),
}


@pytest.mark.parametrize("kind", SLIDING)
def test_the_solution_slides_along_a_threshold(kind):
    flows, compartments, keys, exact = SLIDING[kind]
    assert solved(flows, list(exact), compartments, **keys) == pytest.approx(np.array([*exact.values()]), abs=1e-9)


def test_ambiguous_sliding_names_the_conditions():
    flows = ["-> A : 1", "-> B : 1", "A -> : 3 if A > 0 else 0", "B -> : 3 if B > 0 else 0"]
    with pytest.raises(ss.RunError, match="thresholds of A > 0 and B > 0"):
        solved([*flows, "-> C : 1 if A > 0 and B > 0 else 0"], [5], {"A": 1, "B": 2, "C": 0})
