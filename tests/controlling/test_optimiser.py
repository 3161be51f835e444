"""Problems in which a small gradient on a settled grid does not yet mean an optimum."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import symseir as ss


@pytest.mark.filterwarnings("ignore:.*several local optima")
@pytest.mark.parametrize(
    ("text", "price", "low"),
    [
        ("v - 4*v**2", lambda v: v - 4 * v**2, 0),
        ("0.2*sqrt(v)", lambda v: 0.2 * v**0.5, 0.001),
        ("0.1*v/(v + 0.03)", lambda v: 0.1 * v / (v + 0.03), 0),
        ("min(2*v, 0.04 + 0.2*v)", lambda v: min(2 * v, 0.04 + 0.2 * v), 0),
    ],
)
def test_with_a_concave_cost_the_control_jumps_where_a_direct_search_says(sir, text, price, low):
    def cost(switch):
        y = [0.99, 0.01, 0]
        for v, span in ((0.1, (0, switch)), (low, (switch, 40))):

            def rates(t, y, v=v):
                return [-0.5 * y[0] * y[1] - v * y[0], 0.5 * y[0] * y[1] - 0.2 * y[1], y[1] + price(v)]

            y = solve_ivp(rates, span, y, method="DOP853", rtol=1e-9, atol=1e-12).y[:, -1]
        return y[2]

    direct = minimize_scalar(cost, bounds=(1, 39))
    best = ss.control(sir(), {"v": (low, 0.1)}, f"I + {text}", end=40, starts=2)
    assert best.cost == pytest.approx(direct.fun, rel=1e-5)
    assert best.arcs["v"][0].end == pytest.approx(direct.x, abs=0.05)


def test_a_control_jumps_between_two_minima_inside_its_bounds():
    # H is least near u = 1 before t = 0.37, and near u = -1 after it.
    model = ss.Model("x", equations={"x": "u"}, compartments={"x": 1}, parameters={"u": 0}, signed=["x"])
    best = ss.control(model, {"u": (-2, 2)}, "(u**2 - 1)**2 + (t - 0.37)*u", end=1, starts=1, verify=False)
    t, u = np.linspace(0, 1, 501)[:, None], np.linspace(-1.2, 1.2, 4001)
    assert best.cost == pytest.approx(np.trapezoid(((u**2 - 1) ** 2 + (t - 0.37) * u).min(axis=1), dx=0.002), rel=2e-5)


def test_there_is_no_answer_if_faster_switching_is_always_cheaper(sir):
    sis = sir(["S -> I : beta*(1 - u)*S*I", "I -> S : gamma*I"], compartments={"S": 0.9, "I": 0.1})
    with pytest.raises(ss.RunError, match="did not converge") as error:
        ss.control(sis, {"u": (0, 0.8)}, "10*I**2 + u - 0.2*u**2", end=40)
    assert "not convex" in error.value.hint


def test_an_end_far_beyond_the_epidemic_does_not_change_the_cost(sir):
    near, far = (ss.control(sir(), {"u": (0, 0.8)}, "I + u**2", end=end, verify=False) for end in (250, 3650))
    assert far.cost == pytest.approx(near.cost, rel=1e-5)


def test_a_steep_penalty_keeps_the_prevalence_at_its_limit(sir):
    best = ss.control(sir(), {"u": (0, 0.8)}, "1e6*max(I - 0.05, 0)**2 + u**2", end=100, verify=False)
    assert best.states["I"].max() == pytest.approx(0.05, abs=3e-4)


def test_a_parameter_that_follows_a_control_by_surprise_is_named(sir):
    model = sir(parameters={"R0": 2.5, "beta": "R0*gamma"})
    with pytest.warns(ss.SymseirWarning, match="beta is computed from the control gamma.*--set beta=0.5"):
        ss.control(model, {"gamma": (0.2, 0.6)}, "I + (gamma - 0.2)**2", starts=1, verify=False)


def test_the_script_reaches_the_same_one_of_two_optima_or_says_that_it_did_not(sir, capsys):
    with pytest.warns(ss.SymseirWarning, match="several local optima"):
        model = sir(compartments={"S": 0.9998, "I": 0.0002, "R": 0}, parameters={"gamma": 0.23})
        best = ss.control(model, {"u": (0, 0.8)}, "4.5*I + u**2", end=80, verify=False)
    script = best.script().load()
    script.solve.__defaults__ = (100, *script.solve.__defaults__[1:])
    assert script.solve()[3] == pytest.approx(best.cost, rel=1e-4)
    script.main()
    assert "lower cost" not in capsys.readouterr().err
    script.GUESS = [0.0]
    script.main()
    assert "lower cost" in capsys.readouterr().err


def test_an_event_at_the_end_is_the_same_as_a_terminal_cost_that_includes_it(sir):
    def cost(terminal, *times):
        model = sir(events=[{"at": [0, 15, *times], "move": "I -> R : 0.5*I"}, {"at": 20, "set": {"beta": 0.6}}])
        return ss.control(model, {"u": (0, 0.8)}, "5*I + u - 0.3*u**2", terminal=terminal, end=40, starts=1).cost

    assert cost("50*I", 40) == pytest.approx(cost("25*I"), rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "cost", "advice"),
    [("u*S/20", "5*I + abs(u - 0.3)", r"corner of abs\(u - 0.3\)"), ("sqrt(u)*S/20", "I + u/20", "root")],
)
def test_a_search_that_stalls_names_its_cause(sir, rate, cost, advice):
    model = sir(["S -> I : beta*S*I", "I -> R : gamma*I", f"S -> R : {rate}"])
    with pytest.raises(ss.RunError, match=advice):
        ss.control(model, {"u": (0, 1)}, cost, starts=1)
