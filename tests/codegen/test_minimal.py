import subprocess
import sys

import numpy as np
import pytest
from models import METHODS, by_age, sir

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
        assert sum(bool(line.strip()) for line in file) <= 65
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
