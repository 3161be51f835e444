import math
import subprocess
import sys

import numpy as np
import pytest
from models import METHODS, TROUGH, after_the_trough, by_age, sir

import symseir as ss

SEASONAL = sir(
    "beta*(1 + 0.3*cos(2*pi*t/20))*S*I/N",
    parameters={"beta": "ratio*gamma", "ratio": 4},
    compartments={"S": "1000 - I", "I": 10, "R": 0},
    counters={"cases": "S -> I"},
)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [SEASONAL, by_age(3, "R[a] -> S[a+1] : R[a]/50")], ids=["seasonal", "grouped"])
def test_a_script_passes_verification_and_agrees_with_the_full_solver(model, method):
    script = ss.generate(model, method, minimal=True).load()
    result = ss.verify(model, module=script)
    assert {check.verdict for check in result.checks} == {"pass"}
    for ours, full in zip(script.solve(10.1, 0.25), ss.generate(model, method).load().solve(10.1, 0.25), strict=True):
        assert np.array(ours) == pytest.approx(np.array(full), rel=1e-12)


def test_the_script_for_jiao_is_short_and_prints_what_simulate_does(cli):
    assert cli("generate", "jiao", "--method", "rk4", "--minimal", "-o", "script.py").code == 0
    with open("script.py", encoding="utf-8") as file:
        assert sum(bool(line.strip()) for line in file) <= 60
    ours = subprocess.check_output([sys.executable, "-I", "-S", "script.py"], text=True).splitlines()
    full = cli("simulate", "jiao", "--method", "rk4").out.splitlines()
    assert ours[0] == full[0]
    assert np.loadtxt(ours[1:], delimiter=",") == pytest.approx(np.loadtxt(full[1:], delimiter=","), rel=1e-12)
    assert cli("verify", "jiao", "--module", "script.py").code == 0


def test_a_formula_follows_an_edit_of_the_value_that_it_reads():
    edited = type(source := ss.generate(SEASONAL, "euler", minimal=True))(
        source.replace('"ratio": 4.0', '"ratio": 2.0')
    )
    assert edited.load().PARAMETERS["beta"] == 0.2


@pytest.mark.parametrize(
    ("model", "named"),
    [
        (sir(events=[{"at": 5, "set": {"beta": 0}, "name": "lockdown"}]), "the event 'lockdown'"),
        (sir("w*S*I/N", parameters={"w": {"times": [0, 9], "values": [1, 2]}}), "the series w"),
        (sir("beta*(1 if t < 30 else 0.5)*S*I/N"), "t < 30"),
        (sir("beta*S*I/N", "min(gamma*I, 5)"), r"gamma\*I"),
        (sir("beta*S*I/N if I < 100 else 0"), "I < 100"),
    ],
)
def test_what_a_script_cannot_keep_exact_is_refused_by_name(model, named):
    with pytest.raises(ss.InputError, match=f"cannot keep .*{named}"):
        ss.generate(model, "rk4", minimal=True)


@pytest.mark.parametrize(
    ("rate", "start", "exact"),
    [
        ("exp(-((t - 41.37)/width)**2)", 1, 1 + 0.02 * np.pi**0.5),
        ("sin(8*pi*t)**40", 1, 1 + 100 * math.comb(40, 20) / 2**40),
        ("-X**3", 1e4, (200 + 1e-8) ** -0.5),
        ("-30*X*log(X)", 1e9, 1),
    ],
    ids=["pulse", "wave", "overflow", "undefined"],
)
def test_an_adaptive_script_meets_every_pulse_and_shortens_a_step_that_fails(rate, start, exact):
    values = {"compartments": {"X": start}, "parameters": {"half": 0.01}, "definitions": {"width": "2*half"}}
    script = ss.generate(ss.Model("one", equations={"X": rate}, **values), "rkf45", minimal=True).load()
    assert script.solve(100)[1][-1][0] == pytest.approx(exact, rel=1e-4)


def test_an_adaptive_script_meets_the_pulse_of_each_member():
    values = {"compartments": {"X[age]": 1}, "parameters": {"w[age]": [1, 0.02]}, "groups": {"age": 2}}
    model = ss.Model("pulses", ["-> X[a] : exp(-((t - 20*a - 1.37)/w[a])**2)"], **values)
    last = ss.generate(model, "rkf45", minimal=True).load().solve(100)[1][-1]
    assert last == pytest.approx(1 + np.pi**0.5 * np.array([1, 0.02]), rel=1e-6)


@pytest.mark.parametrize("step", [0.1, None])
def test_an_adaptive_script_that_blows_up_says_so(step):
    model = ss.Model("infinite", ["-> X : X*Y", "-> Y : X*Y"], compartments={"X": 1, "Y": 1})
    with pytest.raises(ArithmeticError, match="the run"):
        ss.generate(model, "rkf45", minimal=True).load().solve(5, step)


def test_a_script_with_fixed_steps_that_blows_up_says_so():
    model = ss.Model("infinite", ["-> X : X*Y", "-> Y : X*Y"], compartments={"X": 1, "Y": 1})
    with pytest.raises(ArithmeticError, match=r"blew up at t = 1\.\d"):
        ss.generate(model, "rk4", minimal=True).load().solve(5, 0.1)


def test_an_adaptive_script_returns_from_a_trough_on_time():
    script = ss.generate(TROUGH, "rkf45", minimal=True).load()
    assert script.solve()[1][-1][0] == pytest.approx(after_the_trough(), rel=1e-5)


def test_verify_fails_a_script_that_loses_a_trough():
    source = ss.generate(TROUGH, "rkf45", minimal=True)
    careless = type(source)(source.replace("atols[i] = 1e-308", "pass"))
    assert [check.name for check in ss.verify(TROUGH, module=careless.load()).checks if check.verdict == "fail"] == [
        "adaptive"
    ]
