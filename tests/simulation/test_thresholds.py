"""Solutions that slide along a threshold. The expected values are worked out by hand."""

import math

import numpy as np
import pytest
from models import METHODS

import symseir as ss

DOSES = ss.Model(
    "doses",
    ["S -> V1 : first if S > 0 else 0", "V1 -> V2 : 200 if V1 > 0 and t > 10 else 0"],
    compartments={"S": 5000, "V1": 0, "V2": 0},
    parameters={"first": 100},
    time={"end": 30},
)
# Demand is 60 - 2t, and the 100 beds let 10 go each day. So they are full until t = 25, and the rest are turned away.
BEDS = ss.Model(
    "beds",
    ["-> H : admitted", "-> X : 60 - 2*t if H >= beds else 0", "H -> : H/10"],
    compartments={"H": 100, "X": 0},
    parameters={"beds": 100},
    definitions={"admitted": "60 - 2*t if H < beds else 0"},
    outputs=["admitted"],
    time={"end": 30},
)
BEDS_AT_30 = [200 - 200 * math.exp(-0.5), 625]


@pytest.mark.parametrize("method", [None, *METHODS, "lsoda", "radau"])
def test_doses_are_given_as_fast_as_people_arrive_once_a_compartment_is_empty(method):
    run = ss.simulate(DOSES, method=method, step=0.7 if method in METHODS else None, times=[15, 25, 30])
    assert run.values == pytest.approx(np.array([[3500, 500, 1000], [2500, 0, 2500], [2000, 0, 3000]]), rel=1e-8)
    assert run["V1"][-1] == 0


def test_an_exported_module_and_a_sweep_slide_too():
    assert ss.generate(DOSES, "rk4").load().solve(step=0.7)[1][-1] == pytest.approx([2000, 0, 3000])
    assert ss.sweep(DOSES, {"first": [50, 100, 150, 400]}).final("V2") == pytest.approx([1500, 3000, 4000, 4000])


def test_beds_stay_full_until_demand_falls_and_an_output_is_the_rate_that_acts():
    run = ss.simulate(BEDS, times=[10, 25, 30])
    assert run["H"][:2] == pytest.approx([100, 100], rel=1e-10)
    assert run.values[-1, :2] == pytest.approx(BEDS_AT_30, rel=1e-7)
    assert run["admitted"][0] == pytest.approx(10)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("heun", 2), ("rk4", 4), ("abm", 4)])
def test_a_method_keeps_its_order_along_a_threshold_and_after_it(method, order):
    errors = [
        abs(ss.simulate(BEDS, method=method, step=h, backend="python")["H"][-1] - BEDS_AT_30[0])
        for h in (1 / 8, 1 / 16)
    ]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.3)


def test_a_threshold_that_is_curved_and_moves():
    flows = ["-> X : 5 if X**2 + Y**2 < (1 + t)**2 else 0", "-> Y : 0.5"]
    run = ss.simulate(ss.Model("circle", flows, compartments={"X": 0.5, "Y": 0}), end=4)
    assert run["X"][-1] == pytest.approx(math.sqrt(25 - 4), rel=1e-6)


@pytest.mark.parametrize("size", [3, 21], ids=["unrolled", "looped"])
def test_each_member_of_a_group_slides_by_itself(size):
    model = ss.Model(
        "ages",
        ["S[a] -> V[a] : 40 if S[a] > 0 else 0", "-> S[a] : a"],
        groups={"age": size},
        compartments={"S[age]": [4 - a / 10 for a in range(1, size + 1)], "V[age]": 0},
    )
    run = ss.simulate(model, times=[5])
    assert run.values[0].tolist() == pytest.approx([0] * size + [4 + 4.9 * a for a in range(1, size + 1)])


@pytest.mark.parametrize("arrivals", [0, 10])
def test_doses_that_pass_from_one_group_to_the_next(arrivals):
    flows = ["A -> V : 100 if A > 0 else 0", "B -> W : 100 if A <= 0 and B > 0 else 0", "-> A : k", "-> B : 2*k"]
    model = ss.Model("priority", flows, compartments={"A": 90, "B": 120, "V": 0, "W": 0}, parameters={"k": arrivals})
    assert ss.simulate(model, end=10).values[-1] == pytest.approx([0, 0, 90 + 10 * arrivals, 120 + 20 * arrivals])


def test_a_condition_inside_a_corner():
    flows = ["A -> B : min(30 if A > 0 else 0, 20 + t)", "-> A : 5"]
    assert ss.simulate(ss.Model("m", flows, compartments={"A": 10, "B": 0}), end=20).values[-1] == pytest.approx(
        [0, 110]
    )


def test_an_event_moves_the_state_off_the_threshold():
    flows, events = ["A -> B : 10 if A > 0 else 0", "-> A : 2"], [{"at": 3, "set": {"A": 16}}]
    run = ss.simulate(ss.Model("m", flows, compartments={"A": 0, "B": 0}, events=events), times=[4, 9])
    assert run.values == pytest.approx(np.array([[8, 16], [0, 34]]))


@pytest.mark.parametrize(
    "flows",
    [
        ["A -> B : 10 if A > 0 else 0", "A -> C : 10 if 2*A + A**2 > 0 else 0", "-> A : 5"],  # one threshold, twice
        [
            "A -> : 3 if A > 0 else 0",
            "B -> : 3 if B > 0 else 0",
            "-> A : 1",
            "-> B : 1",
            "-> C : 1 if A > 0 and B > 0 else 0",
        ],
    ],
)
def test_an_ambiguous_solution_stops_and_names_the_conditions(flows):
    with pytest.raises(ss.RunError, match=r"the conditions .*A > 0.* not unique"):
        ss.simulate(ss.Model("m", flows, compartments={"A": 1, "B": 1, "C": 0}), end=5)


def test_rodas_refuses_and_a_stiff_model_goes_on_to_another_method():
    with pytest.raises(ss.RunError, match=r"(?s)V1 > 0.*use radau"):
        ss.simulate(DOSES, method="rodas")
    flows = ["A -> B : 10 if A > 0 else 0", "-> A : 2", "-> W : 1e5*B", "W -> : 1e5*W"]
    with pytest.warns(ss.SymseirWarning, match="stiff"):
        run = ss.simulate(ss.Model("m", flows, compartments={"A": 8, "B": 0, "W": 0}), end=10)
    assert run.values[-1] == pytest.approx([0, 28, 28], rel=1e-5)


def test_a_peak_does_not_overshoot_a_threshold_that_holds_it():
    flows = ["Q -> H : Q/5 if H < beds else 0", "H -> : H/10"]
    model = ss.Model("ward", flows, compartments={"Q": 1000, "H": 0}, parameters={"beds": 100})
    assert ss.sweep(model, {"beds": [100, 900]}, end=100).peak("H") == pytest.approx([100, 500], rel=1e-7)
