import numpy as np
import pytest

import symseir as ss
from symseir.controlling.strategies import Strategy, ranked


def test_dominated_strategies_are_marked_and_left_out_of_the_ratios():
    table = {"": (0, 0), "a": (10, 100), "b": (20, 120), "c": (15, 130), "d": (30, 320), "e": (30, 320), "f": (-1, 5)}
    rows = ranked([Strategy(tuple(name), 0, 0, *pair) for name, pair in table.items()], 1e-6)
    assert [("".join(x.controls), x.acer, x.icer, x.dominated) for x in rows] == [
        ("f", None, None, "strongly"),
        ("", None, None, None),
        ("a", 10, None, "weakly"),
        ("c", 130 / 15, None, "strongly"),
        ("b", 6, 6, None),
        ("d", 320 / 30, 20, None),
        ("e", 320 / 30, None, "strongly"),
    ]


def test_each_strategy_is_the_optimum_of_its_own_controls(sir):
    model, bounds, cost = sir(counters={"cases": "S -> I"}), {"u": (0, 0.6), "v": (0, 0.03)}, "I + u**2/10 + 20*v**2"
    best = ss.control(model, bounds, cost, strategies=True, starts=1, verify=False)
    assert best.new_infections == ("S -> I",)
    assert sorted(x.controls for x in best.strategies) == [(), ("u",), ("u", "v"), ("v",)]
    for row in (x for x in best.strategies if x.controls):
        alone = ss.control(model, {name: bounds[name] for name in row.controls}, cost, starts=1, verify=False)
        spent = alone.controls.get("u", 0) ** 2 / 10 + 20 * alone.controls.get("v", 0) ** 2
        assert row.cost == pytest.approx(alone.cost, rel=1e-5)
        assert row.averted == pytest.approx(alone.states_without["cases"][-1] - alone.states["cases"][-1], rel=2e-3)
        assert row.control_cost == pytest.approx(np.diff(alone.t) @ (spent[1:] + spent[:-1]) / 2, rel=2e-3)


def test_the_user_may_say_what_counts_as_an_infection(sir):
    best = ss.control(sir(), {"u": (0, 0.9)}, "I + u**2", strategies=True, infections="gamma*I", starts=1, verify=False)
    assert best.strategies[-1].infections == pytest.approx(best.states["R"][-1])


def test_infections_are_found_in_a_growing_population_which_has_no_r0(vaccination):
    best = ss.control(vaccination.model, {"u": (0, 0.9)}, "A*I + u**2", end=20, strategies=True, starts=1, verify=False)
    assert best.new_infections == ("S -> E",)


def test_a_small_strategy_is_not_taken_for_nothing_beside_a_large_one():
    table = {"": (0, 0), "a": (1, 1), "b": (500, 2000), "c": (1e4, 1e8)}
    rows = ranked([Strategy(tuple(name), 0, 2e4, *pair) for name, pair in table.items()], 3e-4, 1e-5)
    assert [x.dominated for x in rows] == [None] * 4
    assert [x.icer for x in rows] == [None, 1, 1999 / 499, (1e8 - 2000) / 9500]


def test_a_strategy_that_is_a_little_better_in_both_numbers_is_not_dominated():
    table = {"": (0, 0), "a": (1000, 50), "ab": (1000.1, 49.99)}
    rows = ranked([Strategy(tuple(name), 0, 2000, *pair) for name, pair in table.items()], 3e-4, 1e-5)
    assert [x.dominated for x in rows] == [None, "strongly", None]


def test_a_control_that_is_not_worth_using_adds_no_ratio(sir):
    bounds = {"u": (0, 0.8), "v": (0, 0.02)}
    best = ss.control(sir(), bounds, "5*I + u + 10*v", end=100, strategies=True, verify=False)
    rows = {x.controls: x for x in best.strategies}
    assert not best.controls["u"].any()
    assert (rows["u", "v"].averted, rows["u", "v"].dominated) == (rows["v",].averted, "strongly")


def test_a_ratio_of_two_small_differences_is_said_to_be_uncertain(sir):
    bounds = {"u": (0, 0.8), "v": (0, 0.02)}
    with pytest.warns(ss.SymseirWarning, match="ICER of the strategy 'u, v' is uncertain"):
        ss.control(sir(), bounds, "5*I + 300*u**2 + 10*v", end=100, strategies=True, starts=1, verify=False)


QUICK = {"strategies": True, "starts": 1, "verify": False}


@pytest.mark.parametrize(
    ("bounds", "cost", "price"),
    [
        ({"u": (0, 0.9)}, "5*beta*(1 - u)*S*I + u**2", lambda t, u: u**2),
        ({"u": (0, 0.9)}, "exp(-t/50)*(5*force*S + u**2)", lambda t, u: np.exp(-t / 50) * u**2),
        ({"beta": (0.1, 0.5)}, "5*force*S + 4*beta**2 - 4*beta", lambda t, beta: (2 * beta - 1) ** 2),
    ],
)
def test_infections_in_the_cost_do_not_cancel_the_price_of_the_controls(sir, bounds, cost, price):
    model = sir(["S -> I : force*S", "I -> R : gamma*I"], definitions={"force": "beta*(1 - u)*I"})
    with pytest.warns(ss.SymseirWarning, match="control cost leaves out 5.*S.*I"):
        best = ss.control(model, bounds, cost, **QUICK)
    spent = np.trapezoid(price(best.t, *best.controls.values()), best.t)
    assert best.strategies[-1].control_cost == pytest.approx(spent, rel=5e-3)


def test_a_price_for_each_dose_is_a_control_cost(sir):
    model = sir(counters={"doses": "S -> R"})
    best = ss.control(model, {"v": (0, 0.05)}, "I + 2*v*S", **QUICK)
    assert best.strategies[-1].control_cost == pytest.approx(2 * best.states["doses"][-1])
    with pytest.warns(ss.SymseirWarning, match="leaves out the cost of the counter doses"):
        ss.control(model, {"v": (0, 0.05)}, "I + v**2", terminal="2*doses", **QUICK)


def test_infections_of_vectors_are_not_silently_added_to_those_of_people(sir):
    flows = ["S -> I : beta*(1 - u)*S*Y", "I -> R : gamma*I", "X -> Y : X*I/5", "Y -> X : Y/10"]
    model = sir(flows, compartments={"S": 0.99, "I": 0.01, "R": 0, "X": 1, "Y": 0})
    with pytest.warns(ss.SymseirWarning, match="separate populations, along S -> I, X -> Y"):
        ss.control(model, {"u": (0, 0.9)}, "I + u**2", **QUICK)
    assert not ss.control(model, {"u": (0, 0.9)}, "I + u**2", infections="beta*(1 - u)*S*Y", **QUICK).notes


def test_a_strategy_that_does_nothing_averts_exactly_nothing(sir):
    best = ss.control(sir(), {"u": (0, 0.9)}, "I + 100*u", **QUICK)
    assert [(x.controls, x.averted, x.control_cost) for x in best.strategies] == [((), 0, 0), (("u",), 0, 0)]
