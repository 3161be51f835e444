"""Solvers in MATLAB, R and C give what the Python module gives."""

import random
from functools import cache

import numpy as np
import pytest
from languages import THOROUGH, in_languages, solver
from models import METHODS, TROUGH, after_the_trough, by_age, sir

import symseir as ss
from symseir.errors import collecting_warnings

NAMES = [
    *"gamma beta I c end y0 pi T NA β λ _x x __ function TRUE k p y h NAN M_E EOF int double zeros Inf e i".split(),
    *"sliding result dy until part1 STATES initial side1 µ μ é 人 errno until_ now sign F".split(),
    *("long" * 17 + ending for ending in "ab"),
]
RATES = [
    "{p}*{x}*1932/2197",
    "{p}*{x}*{z}/all",
    "{p}*{x}*{z}/(1 + {q}*{z}**2)",
    "{p}*(1 + {q}*cos(t/7))*{x}",
    "{p}*{x}*(1 - exp(-{q}*{z}))*sqrt(1 + {z})",
    "{p}*{x}*({q} if t < 1.3 else 1/3 if t < 2.1 else 2)",
    "{p}*{x}*(1 if {z} > 1.01 and not t > 5 else {q})",
    "{p}*{x}*min({z}, 1.003, 2*{q} + 0.5)*abs({q} - {z})",
    "{p}*{x}*(2 + floor(t/0.7))*tanh({z})",
    "{p}*{x}**1.5*log(1 + {z})*(1 - (1 - {q})**{z})",
]
RULES = [
    "G[a,v] -> J[a] : {p}*G[a,v]*w[v]*sum(C[a,b]*J[b]/M[b] for b in age)",
    "G[a,v] -> J[a] : {p}*G[a,v]*sum(C[b,a]*J[b] for b in age)/sum(M[b] for b in age)",
    "G[a,v] -> G[a+1,v] : G[a,v]/(10*a)",
    "G[a,no] -> G[a,yes] : {q}*G[a,no]*(1 if t > 0.9*a else 0)",
    "J[a] -> J[b] : C[a,b]*J[a]/(1 + J[b])",
    "J[a] -> J[a-1] : min(J[a], 2*J[a-1])/5",
    "J[last] -> {x} : J[last]*sum(G[b,u]*w[u] for b in age for u in shot)/9",
    "{x} -> : {x}*sum(J[b]*(1 if b > 1 else 2) for b in age)/9",
    "-> G[first,v] : w[v]*{x}*sum(C[a,b]**2*J[a]*J[b] for a in age for b in age)/(50 + {x}**2)",
    "-> J[a] : {p}/5",
    "G[a,v] -> : G[a,v]*sum(K[a,v,b]*sqrt(J[b])*C[b,b] for b in age)",
    "-> {x} : sum(G[a,yes]**{q} for a in age)/9",
]


@cache
def drawn(seed):
    """A model with awkward names and events. Every second one has groups."""
    draw = random.Random(seed)
    names = draw.sample(NAMES, 9)
    states, values = names[:4], names[4:]

    def filled(form):
        return form.format(**dict(zip("xzpq", (*draw.sample(states, 2), *draw.sample(values, 2)), strict=True)))

    flows = [filled("{x} -> {z} : " + rate) for rate in draw.sample(RATES, 5)]
    compartments = {name: draw.randint(3, 20) / 10 + 0.013 for name in states}
    parameters = {name: draw.randint(1, 8) / 10 for name in values}
    compartments[states[0]] = f"1 + {values[0]}"
    definitions = {"all": " + ".join(states)}
    events = [
        ss.Event(at=0.55, every=0.9, until=2.5, move=[filled("{x} -> {z} : 0.1*{x}")]),
        ss.Event(at=[1.45, 2], set={values[1]: f"{values[1]}/2"}, name="*/ new\nline %{ ??/"),
        ss.Event(when=f"{states[1]} < {0.9 * compartments[states[1]]:.3f}", set={values[2]: 0.35}, once=True),
        ss.Event(at=2, set={states[2]: f"{states[2]} + {values[1]}"}, snapshot=True),
    ]
    groups = {}
    if seed % 2:
        groups = {"age": 3, "shot": ["no", "yes"]}
        flows = flows[:2] + [filled(rule) for rule in RULES[seed // 2 % 2 :: 2]]
        compartments |= {"G[age,shot]": [[1, 0.2], [0.7, 0.1], [1.2, 0.3]], "J[age]": [0.2, 0.5, 0.3]}
        parameters |= {"w[shot]": [1, 0.4], "C[age,age]": np.arange(1, 10).reshape(3, 3) / 10}
        parameters |= {"K[age,shot,age]": np.arange(18).reshape(3, 2, 3) / 50}
        definitions |= {"M[a]": "J[a] + sum(G[a,v] for v in shot)"}
        events.append(ss.Event(at=1.7, set={"C[a,last]": "C[a,last]*J[a]"}, move=["G[a,no] -> G[a,yes] : G[a,no]/4"]))
    return ss.Model(
        "9 awkward-names */",
        flows,
        groups=groups,
        compartments=compartments,
        parameters=parameters,
        definitions=definitions,
        counters={"count": flows[-1].partition(":")[0]},
        events=events,
        description='ends a comment */ and starts one /*\n%{\nerror("text") ??/ \\',
    )


def assert_agrees(model, method, language, end, step, within=1e-11, **options):
    module = ss.generate(model, method).load()
    with solver(model, method, language, sanitized=options.pop("sanitized", THOROUGH)) as other:
        times, rows = other.solve(end, step, **options)
        expected_times, expected = module.solve(end, step, **options)
        assert times == pytest.approx(expected_times, rel=1e-13)
        np.testing.assert_allclose(rows, expected, rtol=within, atol=0 if step is None else within * 1e-2)
        point = float(times[1]), rows[1].tolist(), list(module.PARAMETERS.values())
        np.testing.assert_allclose(other.jacobian(*point), module.jacobian(*point), rtol=1e-10, atol=1e-13)
    return rows


@in_languages()
@pytest.mark.parametrize("seed", range(40 if THOROUGH else 4))
def test_random_models_agree_to_round_off(seed, language):
    assert_agrees(drawn(seed), list(METHODS)[(seed + 2) % 5], language, 3.0, 0.125, sanitized=THOROUGH or seed == 1)


BEDS = sir(
    "beta*season*S*I/N",
    "gamma*I",
    "I -> H : 0.05*I if H < 40 else 0",
    "H -> R : H/10",
    "S -> R : doses if S > 0 else 0",
    compartments={"S": 990, "I": 10, "H": 0, "R": 0},
    parameters={"doses": 3, "season": {"times": [5, 20, 33], "values": [1, 1.4, 0.8], "interpolation": "linear"}},
)


@in_languages()
@pytest.mark.parametrize(("method", "step", "within"), [("abm", 0.5, 1e-10), ("rkf45", None, 1e-7)])
def test_a_run_slides_along_one_threshold(method, step, within, language):
    rows = assert_agrees(BEDS, method, language, 90.0, step, within, times=[0, 7.3, 20, 25.1, 60, 90])
    assert rows[2, 2] == pytest.approx(40, rel=1e-12)
    assert rows[-1, 0] == 0


@in_languages()
def test_two_thresholds_at_once_stop_the_run_and_are_named(language):
    flows = ["-> A : 2 if A < 1 else 0", "A -> : A", "-> B : 2 if B < 1.5 else 0", "B -> : B"]
    with solver(ss.Model("two", flows, compartments={"A": 0, "B": 0}), "rk4", language) as other:
        assert other.solve(1.0, 0.1)[1][-1, 0] == pytest.approx(1, rel=1e-14)
        with pytest.raises(RuntimeError, match=r"at once \(A < 1 and B < 1.5\) at t = 1.386"):
            other.solve(3.0, 0.1)


@in_languages()
def test_an_adaptive_run_keeps_a_trough_and_a_rate_may_overflow(language):
    flows = ["I -> : I*(1 if t < 100 else -1)", "-> X : 1/(1 + exp(20*(t - 5)))"]
    model = ss.Model("trough", flows, compartments={"I": 1, "X": 0})
    rows = assert_agrees(model, "rkf45", language, 200.0, None, 1e-8, times=[0, 100, 200], rtol=1e-6)
    assert rows[1:, 0] == pytest.approx([np.exp(-100), 1], rel=1e-3, abs=0)
    assert rows[-1, 1] == pytest.approx(5, rel=1e-5)


@in_languages()
def test_a_group_of_one_a_series_for_each_member_and_signed_compartments_agree(language):
    model = ss.Model(
        "edges",
        ["S[u,a] -> : nu[a]*S[u,a]*sum(M[w,a]*S[w,a] for w in one)", "-> X : -1", "-> Y[u] : sum(M[u,a] for a in two)"],
        groups={"one": 1, "two": ["p", "q"]},
        compartments={"S[one,two]": [[1, 2]], "X": -1, "Y[one]": -2},
        parameters={"M[one,two]": [[0.3, 0.5]], "nu[two]": {"times": [0, 1.1], "values": [[1, 2], [3, 0.5]]}},
        signed=["X", "Y"],
    )
    assert_agrees(model, "rk4", language, 3.0, 0.25)


@in_languages("matlab", "r")
def test_a_minimal_adaptive_script_finds_a_pulse_and_rejects_a_step_that_is_undefined(language):
    flows = ["-> X : exp(-((t - 41.37)/width)**2)", "Y -> : Y**3", "Z -> : 1000*Z**1.5", "-> W : a*W**2"]
    values = {"compartments": {"X": 1, "Y": 1e4, "Z": 1, "W": 1}, "parameters": {"width": 0.02, "a": 0}}
    with solver(ss.Model("pulse", flows, **values), "rkf45", language, minimal=True) as other:
        exact = [1 + 0.02 * np.sqrt(np.pi), (200 + 1e-8) ** -0.5, 50_001**-2, 1]
        assert other.solve(100.0, None)[1][-1] == pytest.approx(exact, rel=1e-6)
        with pytest.raises(RuntimeError, match=r"cannot go on from t = (1|0\.99)"):
            other.solve(2.0, None, parameters=[0.02, 1], rtol=1e-4)


@in_languages("matlab", "r")
def test_a_minimal_adaptive_script_returns_from_a_trough_on_time(language):
    with solver(TROUGH, "rkf45", language, minimal=True) as other:
        assert other.solve(9000.0, None, rtol=1e-7)[1][-1][0] == pytest.approx(after_the_trough(), rel=1e-5)


@in_languages()
def test_a_large_model_agrees(language):
    assert_agrees(by_age(16), "heun", language, 20.0, 0.5)


@in_languages()
def test_a_run_that_cannot_go_on_says_why(language):
    flows = ["-> X : a*X**2", "-> Y : -b", "-> Z : max(Y**0.3, 0.1)", "-> W : c*(2 + cos(t))", "W -> : c*W"]
    with collecting_warnings():  # that Y can go negative
        model = ss.Model("trouble", flows, compartments=dict.fromkeys("XYZW", 1), parameters=dict.fromkeys("abc", 0))
    cases = [
        ([1, 0, 0], 0.1, r"blew up at t = 1\.\d, where X"),
        ([1, 0, 0], None, "stalled at t = 1"),
        ([0, 1, 0], 0.25, "undefined.* at t = 1, where Y"),
        ([0, 0, 1e9], None, "too stiff"),
    ]
    with solver(model, "rkf45", language) as other:
        for parameters, step, message in cases:
            with pytest.raises(RuntimeError, match=message):
                other.solve(5.0, step, parameters=parameters, rtol=1e-4)
        for arguments, options, message in [
            ((-1.0, 0.1), {}, "must come after the start"),
            ((1.0, -0.1), {}, "step must be positive"),
            ((1.0, 1e-9), {}, "the limit is 10,000,000"),
            ((1.0, 0.1), {"times": [0.5, 0.2]}, "increasing order"),
            ((1.0, None), {"rtol": 2}, "rtol must be between"),
            ((1.0, 0.1), {"initial": [1, -1, 0, 0]}, "Y starts at -1"),
        ]:
            with pytest.raises(ValueError, match=message):
                other.solve(*arguments, **options)
