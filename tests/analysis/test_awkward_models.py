"""Models that were written to mislead the inference, checked with SymPy's lambdify and SciPy."""

import re
import tomllib

import numpy as np
import pytest
import sympy
from analysis.catalogue import HERE, make
from scipy.integrate import solve_ivp

import symseir as ss

CASES = tomllib.loads((HERE / "awkward.toml").read_text(encoding="utf-8"))
VITAL = "-> S : mu*N; S -> : mu*S; I -> : mu*I; R -> : mu*R"


def declared(case):
    compartments = case.get("only") or {"S": 990, "I": 10, "R": 0} | case.get("compartments", {})
    return make(
        case.get("flows", "").replace("vital", VITAL) or None,
        equations=case.get("equations"),
        compartments=compartments,
        parameters={"b": 0.3, "g": 0.1, "mu": 0.01},
        definitions=case.get("definitions", {} if "only" in case else {"N": "S + I + R"}),
    )


def r0_by_scipy(model, infected, new, want):
    """Integrate without infection until nothing changes, and take F and V there by differences."""
    names = [symbol.name for symbol in model.compartments]
    rows = [names.index(name) for name in infected]
    constants = {symbol: model.values[symbol] for symbol in model.parameters} | {sympy.Symbol("t"): 0}
    gains = [
        sum(model.expand(flow.rate) for flow in model.flows if flow.label in new and flow.target == x)
        for x in model.compartments
    ]
    change, arrivals = (
        sympy.lambdify([list(model.compartments)], [sympy.S(e).subs(constants) for e in side], "math")
        for side in (model.odes.values(), gains)
    )
    start = {name: float(model.values[name]) for name in names} | {"S": 1000}
    state = np.array([0 if name in infected else want.get("free", start).get(name, 0) for name in names], float)
    if not want.get("held"):
        healthy = ~np.isin(names, infected)
        state = solve_ivp(lambda _, y: healthy * change(y), (0, 1e5), state, "LSODA", rtol=1e-10, atol=1e-12).y[:, -1]
        state[rows] = 0
    seeds = state + 1e-8 * max(1, min(state.max(), 1000)) * np.eye(len(names))[rows]
    F, growth = (np.array([np.subtract(f(y), f(state))[rows] for y in seeds]).T for f in (arrivals, change))
    return np.abs(np.linalg.eigvals(F @ np.linalg.inv(F - growth))).max()


@pytest.mark.parametrize("name", CASES)
def test_an_awkward_model_gets_the_right_answer_or_a_true_reason(name):
    model, want = declared(CASES[name]), CASES[name]["expect"]
    infected, new = want.get("infected", "I").split(), want.get("new", "S -> I").split("; ")
    if "refusal" in want:
        with pytest.raises(ss.RunError, match=want["refusal"]):
            ss.r0(model)
        return
    value = float(model.expand(want["r0"]).subs(dict(model.values)))
    if not want.get("jumps"):  # differences cannot give F and V there
        assert r0_by_scipy(model, infected, new, want) == pytest.approx(value, rel=1e-4, abs=1e-6)
    found = ss.r0(model)
    assert (set(found.infected), set(found.new_infections)) == (set(infected), set(new))
    assert found.value == pytest.approx(value, rel=1e-9)
    assert re.search(want.get("caution", "^$"), " ".join(found.cautions))
    if found.formula is not None:
        assert float(found.formula.subs(dict(model.values))) == pytest.approx(value, rel=1e-9)
