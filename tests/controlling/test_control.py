"""Solutions against closed forms and separate code, and what is refused."""

import json
import math
import pickle

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import symseir as ss
from symseir.controlling import _control

U = {"u": (0, 0.9)}


def scalar(rate, start=1, **parts):
    return ss.Model("x", equations={"x": rate}, compartments={"x": start}, parameters={"u": 0}, signed=["x"], **parts)


@pytest.mark.parametrize("backend", [None, "python"])
@pytest.mark.parametrize("size", [1e-6, 1, 1e7])
def test_the_linear_regulator_has_its_closed_form_at_any_scale(size, backend):
    best = ss.control(scalar("u", size), {"u": (-2 * size, 2 * size)}, "x**2 + u**2", end=2, backend=backend, starts=2)
    assert best.cost == pytest.approx(size**2 * math.tanh(2), rel=1e-7)
    np.testing.assert_allclose(best.controls["u"] / size, -np.sinh(2 - best.t) / math.cosh(2), atol=3e-4)
    np.testing.assert_allclose(best.adjoints["lambda_x"] / size, 2 * np.sinh(2 - best.t) / math.cosh(2), atol=1e-4)


@pytest.mark.parametrize("backend", [None, "python"])
def test_a_result_can_be_pickled_and_still_gives_formulas_and_a_script(backend):
    model = scalar("u*x - x").with_values(u=0.5)
    best = ss.control(model, U, "x**2 + (u - 1)**2", terminal="x", end=2, backend=backend, starts=1)
    copy = pickle.loads(pickle.dumps(best))
    assert copy.characterisations["u"].kind == "formula"
    assert str(copy.characterisations["u"]) == str(best.characterisations["u"])
    assert (copy.to_csv(), copy.script()) == (best.to_csv(), best.script())
    np.testing.assert_array_equal(copy._optimum.passes.adjoints, best._optimum.passes.adjoints)
    np.testing.assert_array_equal(copy._curves[2]["x"], best._curves[2]["x"])


def test_a_singular_arc_has_its_closed_form():
    # u = -1 until x is 0 at t = 1, and then u = 0.
    best = ss.control(scalar("u"), {"u": (-1, 1)}, "x**2", end=3)
    assert best.cost == pytest.approx(1 / 3, rel=1e-5)
    assert [arc.where for arc in best.arcs["u"]] == ["lower", "between"]
    assert best.arcs["u"][0].end == pytest.approx(1, abs=0.1)
    assert np.abs(best.controls["u"][best.t > 1.5]).max() < 0.02


def test_a_control_jumps_at_an_event_as_its_closed_form_does():
    # x(2) = 3*(1 + a) + b for u = a before the event and b after it; the cost is least at a = -9/11, b = -3/11.
    best = ss.control(
        scalar("u", events=[{"at": 1, "set": {"x": "3*x"}}]), {"u": (-2, 2)}, "u**2", terminal="x**2", end=2
    )
    assert best.cost == pytest.approx(9 / 11, rel=1e-8)
    np.testing.assert_allclose(best.controls["u"], np.where(best.t < 1, -9 / 11, -3 / 11), atol=1e-3)


def test_a_bang_bang_control_switches_where_a_direct_search_says(sir):
    def cost(switch):
        y = [0.99, 0.01, 0]
        for v, span in ((0.05, (0, switch)), (0, (switch, 60))):

            def rates(t, y, v=v):
                return [-0.5 * y[0] * y[1] - v * y[0], 0.5 * y[0] * y[1] - 0.2 * y[1], y[1] + 0.3 * v]

            y = solve_ivp(rates, span, y, rtol=1e-10, atol=1e-12).y[:, -1]
        return y[2]

    direct, best = minimize_scalar(cost, bounds=(5, 40)), ss.control(sir(), {"v": (0, 0.05)}, "I + 0.3*v")
    assert best.cost == pytest.approx(direct.fun, rel=1e-5)
    assert [arc.where for arc in best.arcs["v"]] == ["upper", "lower"]
    assert best.arcs["v"][0].end == pytest.approx(direct.x, abs=0.15)


@pytest.mark.parametrize("name", ["distancing", "linear_cost", "seir_vaccination", "two_strain_tb"])
def test_problems_that_were_solved_with_casadi(shared, name):
    want = json.loads((shared / f"problems/control_{name}.expected.json").read_text())
    model = ss.load(shared / f"problems/control_{name}.toml")
    best = ss.control(model, want["controls"], want["minimize"], terminal=want["terminal"], end=want["end"])
    assert best.cost == pytest.approx(want["cost"], rel=2e-5)


def test_the_derivation_is_the_one_done_by_hand(vaccination):
    S, E, I, R, u, A, a, b, c, d, e, g = sympy.symbols("S E I R u A a b c d e g")
    lS, lE, lI, lR = sympy.symbols("lambda_S lambda_E lambda_I lambda_R")
    H = A * I + u**2 + lS * (b * (S + E + I + R) - d * S - c * S * I - u * S) + lE * (c * S * I - (e + d) * E)
    H += lI * (e * E - (g + a + d) * I) + lR * (g * I - d * R + u * S)
    assert sympy.expand(vaccination.model.expand(vaccination.hamiltonian) - H) == 0
    for state, adjoint in ((S, lS), (E, lE), (I, lI), (R, lR)):
        assert sympy.expand(vaccination.adjoint_equations[adjoint] + H.diff(state)) == 0
    assert set(vaccination.end_conditions.values()) == {0}
    assert sympy.expand(vaccination.characterisations["u"].interior - S * (lS - lR) / 2) == 0


@pytest.mark.parametrize("cost", ["u**2", "u**3", "S*u**2 + u/20", "(u - 0.1)**2 + (u + I)**2"])
def test_the_control_follows_its_formula(sir, cost):
    best = ss.control(sir(), U, f"I + ({cost})/5", starts=1, verify=False)
    columns = best.states | best.adjoints | {"beta": 0.5}
    formula = sympy.lambdify(sympy.symbols(list(columns)), best.characterisations["u"].formula, "math")
    values = np.vectorize(formula)(*columns.values())
    assert np.ptp(values) > 0.05
    assert np.abs(values - best.controls["u"]).mean() < 3e-3


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("cost", ["(0.5/beta - 1)/50", "(beta - log(beta)/2)/2", "(beta + 0.25/beta - 1)/5"])
def test_the_control_follows_its_formula_with_a_negative_power(sir, cost):
    best = ss.control(sir(), {"beta": (0.1, 0.5)}, f"I + {cost}", starts=1, verify=False)
    columns = best.states | best.adjoints | {"u": 0}
    values = sympy.lambdify(sympy.symbols(list(columns)), best.characterisations["beta"].formula)(*columns.values())
    assert np.ptp(values) > 0.05
    assert np.abs(values - best.controls["beta"]).mean() < 1e-3


@pytest.mark.parametrize("cost", ["exp(u) - u", "-u**2/100", "abs(u)", "u**2 + max(u - 0.05, 0)**2"])
def test_no_formula_is_given_where_it_is_unknown_or_a_maximum(sir, cost):
    assert ss.control(sir(), U, f"I + {cost}", starts=1, verify=False).characterisations["u"].kind == "implicit"


def test_adjoints_do_not_take_the_name_of_a_parameter(sir):
    best = ss.control(sir(parameters={"lambda_S": 1}), U, "lambda_S*I + u**2", starts=1, verify=False)
    assert list(best.adjoints) == ["psi_S", "psi_I", "psi_R"]


def test_a_parameter_that_is_computed_from_a_control_follows_it(sir):
    written = sir(["S -> I : b*S*I", "I -> R : gamma*I"], {"b": "beta*(1 - u)"})
    assert ss.control(written, U, "I + u**2").cost == pytest.approx(ss.control(sir(), U, "I + u**2").cost, rel=1e-8)


@pytest.mark.parametrize("name", ["v", "v[old]"])
def test_a_grouped_control_is_saved_as_a_model_file_that_gives_the_same_run(tmp_path, name):
    model = ss.Model(
        "ages",
        ["S[a] -> I[a] : q*S[a]*sum(I[b] for b in age)", "I[a] -> : I[a]/5", "S[a] -> : v[a]*S[a]"],
        groups={"age": ["young", "old"]},
        compartments={"S[age]": [600, 390], "I[age]": 5},
        parameters={"q": 0.0005, "v[age]": [0.01, 0]},
        counters={"cases": "S -> I"},
        events=[{"at": 8, "set": {"q": "1.2*q"}}],
    )
    best = ss.control(model, {name: (0, 0.1)}, "I[young] + 3*I[old] + sum(1e4*v[a]**2 for a in age)", end=40, starts=1)
    assert list(best.controls) == ["v[young]", "v[old]"][name != "v" :]
    ss.export(best.controlled_model, path=tmp_path / "best.toml")
    run = ss.simulate(ss.load(tmp_path / "best.toml"), times=[40], backend="python")
    for column, values in best.states.items():
        assert run[column][-1] == pytest.approx(values[-1], rel=1e-4)


def test_several_starts_find_the_lower_of_two_optima_and_say_so():
    arguments = scalar("u", 0), {"u": (-1.5, 3)}, "u**2/100"
    options = {"terminal": "(x**2 - 1)**2 + x/2 + 1", "end": 1}
    assert ss.control(*arguments, **options, starts=1).states["x"][-1] > 0
    with pytest.warns(ss.SymseirWarning, match="several local optima"):
        assert ss.control(*arguments, **options).states["x"][-1] < 0


def test_controls_that_the_cost_does_not_fix_are_said_to_be_so():
    with pytest.warns(ss.SymseirWarning, match="other courses of the controls are as good"):
        ss.control(scalar("u", 0), {"u": (0, 1)}, "x*0 + 1", terminal="(x - 0.5)**2", end=1)


def test_a_negative_compartment_is_reported(sir):
    with pytest.warns(ss.SymseirWarning):
        model = sir(["S -> I : beta*S*I", "I -> R : gamma*I", "S -> R : v"])
    with pytest.warns(ss.SymseirWarning, match="S falls to -"):
        ss.control(model, {"v": (0, 0.05)}, "I + v**2", starts=1, verify=False)


def test_there_is_no_answer_when_the_cost_does_not_settle(sir, monkeypatch):
    monkeypatch.setattr("symseir.controlling.optimiser._MOST_INTERVALS", 100)
    with pytest.raises(ss.RunError, match="did not converge"):
        ss.control(sir(), {"v": (0, 0.05)}, "I + 0.3*v", starts=1)


def test_there_is_no_answer_when_the_generated_code_is_wrong(sir, monkeypatch):
    class Wrong(_control.Functions):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self.constants[1] *= 1.001

    monkeypatch.setattr(_control, "Functions", Wrong)
    with pytest.raises(ss.RunError, match="by the reference"):
        ss.control(sir(), U, "I + u**2", starts=1)


def test_a_guard_that_never_changes_is_allowed(sir):
    guarded = sir(["S -> I : beta*(1 - u)*S*I if S > 0 else 0", "I -> R : gamma*I"])
    assert ss.control(guarded, U, "I + u**2", starts=1).cost == pytest.approx(4.437723, rel=1e-6)


@pytest.mark.parametrize(
    ("parts", "arguments", "message"),
    [
        ({}, {"controls": {}}, "there is no control"),
        ({}, {"controls": {"bta": (0, 1)}}, "Did you mean 'beta'"),
        ({}, {"controls": {"S": (0, 1)}}, "not a constant parameter"),
        ({}, {"controls": {"u[old]": (0, 1)}}, "no such member"),
        ({}, {"controls": {"u": (1, 0)}}, "lower one first"),
        ({}, {"controls": {"u": (0, math.inf)}}, "must be finite"),
        ({}, {"controls": {"u": "01"}}, "must be two numbers"),
        ({}, {"minimize": "J + u"}, "unknown name 'J'"),
        ({}, {"minimize": None}, "must be an expression"),
        ({}, {"terminal": "u"}, "terminal cost reads the control u"),
        ({}, {"terminal": "1 if I > 0.1 else 0"}, "the jump at I > 0.1"),
        ({}, {"minimize": "I + (1 if u > 0 else 0)"}, "the jump at u > 0"),
        ({}, {"minimize": "u**2 + (1 if I > 0.011 else 0)"}, "the jump at I > 0.011"),
        ({}, {"end": -1}, "after the start"),
        ({}, {"tolerance": 0}, "tolerance"),
        ({}, {"starts": 0}, "starts"),
        ({}, {"infections": "I"}, "only to compare strategies"),
        ({"time": None}, {}, "no end time"),
        ({"parameters": {"w": 0}}, {"controls": {"w": (0, 1)}}, "neither a rate nor the cost reads the control w"),
        ({"events": [{"when": "I > 0.1", "set": {"beta": 0.1}, "name": "lockdown"}]}, {}, "lockdown, which waits"),
        ({"events": [{"at": 3, "set": {"u": 0.1}}]}, {}, "sets or reads the control u"),
        ({"compartments": {"S": "1 - u", "I": 0.01, "R": 0}}, {}, "initial value of S depends on the control u"),
    ],
)
def test_what_cannot_be_handled_is_refused_by_name(sir, parts, arguments, message):
    with pytest.raises(ss.InputError, match=message):
        ss.control(sir(**parts), **{"controls": U, "minimize": "I + u**2"} | arguments)


def test_a_grid_that_repeats_the_ramp_of_a_switch_is_not_taken_for_convergence():
    # u is 1 until t = 0.51, which is the middle of one of 50 intervals, and a node of 100.
    best = ss.control(scalar("u"), {"u": (0, 1)}, "(t - 0.51)*u", end=1, starts=1, verify=False)
    assert best.cost == pytest.approx(-(0.51**2) / 2, rel=1e-5)


def test_a_start_that_cannot_be_integrated_does_not_spoil_the_others():
    best = ss.control(scalar("u*x**2"), {"u": (-1, 1.5)}, "x**2 + u**2", end=1)
    assert len(best.start_costs) < 5
    assert best.cost == pytest.approx(best.reference_cost, rel=1e-6)


def test_a_flow_that_the_controls_turn_backwards_is_reported(sir):
    model = sir(["S -> I : beta*(1 - u - v)*S*I", "I -> R : gamma*I"])
    with pytest.warns(ss.SymseirWarning, match="S -> I runs backwards"):
        ss.control(model, {"u": (0, 1), "v": (0, 1)}, "1000*I + u**2 + v**2", starts=1)
    assert not ss.control(model, {"u": (0, 0.5), "v": (0, 0.5)}, "1000*I + u**2 + v**2", starts=1).notes


@pytest.mark.parametrize("terminal", ["log(I - 1)", "sqrt(-I)", "1/(I - I*beta*2)"])
def test_an_undefined_terminal_cost_is_named(sir, terminal):
    with pytest.raises(ss.RunError, match="terminal cost or its derivative is undefined"):
        ss.control(sir(), U, "I + u**2", terminal=terminal, starts=1)


def test_a_counter_shares_the_term_of_the_flow_that_it_counts(sir):
    best = ss.control(sir(counters={"c": "S -> I"}), U, "u**2", terminal="c", starts=1, verify=False)
    by_hand = "beta*I*(1 - u)*(lambda_S - lambda_I - lambda_c) + v*(lambda_S - lambda_R)"
    assert best.adjoint_equations["lambda_S"] == sympy.sympify(by_hand, {x: sympy.Symbol(x) for x in ("beta", "I")})


@pytest.mark.parametrize(
    ("trigger", "times"),
    [
        ({"when": "t > 7"}, [7]),
        ({"when": "t >= 2*day and day > 1"}, [6]),
        ({"when": "t >= 2*day and day < 1"}, []),
        ({"when": "3 < t < 5 or t > 11"}, [3, 11]),
        ({"when": "3 < t < 5 or t > 11", "once": True}, [3]),
        ({"when": "t > -5"}, [0]),
        ({"when": "t > -5", "at_start": False}, []),
        ({"when": "t >= 20"}, [20]),
        ({"when": "t > 20"}, []),
    ],
)
def test_an_event_that_waits_for_a_time_is_a_timed_event(sir, trigger, times):
    def best(events, **options):
        model = sir(parameters={"day": 3}, events=[x | {"move": ["S -> I : S/10"]} for x in events])
        return ss.control(model, U, "I + u**2", terminal="I", end=20, starts=1, **options)

    assert best([trigger]).cost == pytest.approx(best([{"at": x} for x in times], verify=False).cost, rel=1e-7)


@pytest.mark.parametrize("when", ["t > 30*u", "sin(t) > 0.5", "t**2 > 9", "t > 100*I"])
def test_an_event_whose_time_is_not_plain_is_refused(sir, when):
    with pytest.raises(ss.InputError, match="waits for a condition"):
        ss.control(sir(events=[{"when": when, "set": {"beta": 0.3}}]), U, "I + u**2")


@pytest.mark.parametrize(("level", "time"), [("> 0.5", 16.65), (">= 1", 33.3), ("> 0", -1)])
def test_a_condition_on_a_linear_series_changes_at_its_time(sir, level, time):
    def best(condition):
        rain = {"times": [0, 33.3, 60], "values": [0, 1, 1], "interpolation": "linear"}
        model = sir([f"S -> I : beta*(1 - u)*S*I*(2 if {condition} else 1)", "I -> R : gamma*I"], {"rain": rain})
        return ss.control(model, U, "I + u**2", starts=1, verify=False)

    got, want = best(f"rain {level}"), best(f"t > {time}")
    assert (got.cost, got.cost_without) == pytest.approx((want.cost, want.cost_without), rel=1e-7)
