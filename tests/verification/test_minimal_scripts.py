"""A script that has only the minimal functions, written here without the generator."""

from pathlib import Path
from types import ModuleType

import pytest
from models import by_age, sir

import symseir as ss

SCRIPT = """
import math

MINIMAL = True
METHOD, ORDER = "heun", 2
COMPARTMENTS = ("S", "I", "R")
INITIAL = (990.0, 10.0, 0.0)
PARAMETERS = {"beta": 0.4, "gamma": 0.1}


def rhs(t, y, p=PARAMETERS):
    S, I, R = y
    infection, recovery = p["beta"]*S*I/(S + I + R), p["gamma"]*I
    return [-infection, infection - recovery, recovery]


def step(t, y, h, p=PARAMETERS):
    k1 = rhs(t, y, p)
    k2 = rhs(t + h, [x + h*k for x, k in zip(y, k1)], p)
    return [x + h*(a + b)/2 for x, a, b in zip(y, k1, k2)]


advance = step


def solve(end, step, initial=INITIAL, parameters=PARAMETERS):
    times, states = [0.0], [list(initial)]
    for n in range(1, math.ceil(end/step - 1e-9) + 1):
        t = min(n*step, end)
        states.append(advance(times[-1], states[-1], t - times[-1], parameters))
        times.append(t)
    return times, states
"""


@pytest.fixture
def verdicts(tmp_path):
    def run(source, model=None):
        Path(tmp_path, "script.py").write_text(source, "utf-8")
        return {c.name: c.verdict for c in ss.verify(model or sir(), module=tmp_path / "script.py").checks}

    return run


def test_a_minimal_script_passes_the_checks_that_apply(verdicts):
    names = ["values", "rhs", "step", "trajectory", "order", "interface", "conserved", "non-negative"]
    assert verdicts(SCRIPT) == dict.fromkeys(names, "pass")


@pytest.mark.parametrize(
    ("old", "new", "caught_by"),
    [
        ('p["gamma"]', "0.1", "rhs"),
        ("(a + b)/2", "a", "step"),
        ("t - times[-1], parameters", "t - times[-1]", "interface"),
        ("t - times[-1]", "step", "interface"),
        ("min(n*step, end)", "n*step", "interface"),
        ("list(initial)", "list(INITIAL)", "interface"),
    ],
)
def test_a_slip_in_a_minimal_script_fails(verdicts, old, new, caught_by):
    assert verdicts(SCRIPT.replace(old, new))[caught_by] == "fail"


def test_a_minimal_script_fails_for_a_model_with_an_event(verdicts):
    assert verdicts(SCRIPT, sir(events=[{"at": 500, "set": {"beta": 0}}]))["events"] == "fail"


def test_only_a_marked_script_may_lack_functions(verdicts):
    with pytest.raises(ss.InputError, match="it has no jacobian"):
        verdicts(SCRIPT.replace("MINIMAL = True", ""))
    assert verdicts(ss.generate(sir(), "rk4") + "\ndel sparse_jacobian\n")["interface"] == "fail"


@pytest.mark.parametrize("method", ["abm", "rkf45"])
def test_history_error_estimates_and_adaptive_runs_are_checked_through_the_minimal_calls(method):
    model = by_age(2)
    full, script = ss.generate(model, method).load(), ModuleType("script")
    declared = {name: getattr(full, name) for name in ("METHOD", "ORDER", "COMPARTMENTS", "INITIAL", "PARAMETERS")}

    def complete(p):
        return [p[name] for name in full.PARAMETERS]

    def solve(end, step, initial=full.INITIAL, parameters=full.PARAMETERS, rtol=1e-6, atol=1e-20):
        tolerances = {"rtol": rtol, "atol": atol} if step is None else {}
        return full.solve(end, step, initial=initial, parameters=complete(parameters), **tolerances)

    vars(script).update(
        declared,
        MINIMAL=True,
        rhs=lambda t, y, p: full.rhs(t, y, complete(p)),
        step=lambda t, y, h, p, **history: full.step(t, y, h, complete(p), **history),
        error_estimate=lambda t, y, h, p: full.error_estimate(t, y, h, complete(p)),
        solve=solve,
    )
    checks = ss.verify(model, module=script).checks
    assert {check.verdict for check in checks} == {"pass"}
    assert ("adaptive" in [check.name for check in checks]) == (method == "rkf45")
