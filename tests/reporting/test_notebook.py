import re
from dataclasses import replace

import pytest

import symseir as ss
from symseir.reporting.notebook import as_html

SIR = ss.load("sir").with_values(beta=0.5, gamma=0.25)
SIS = ss.load("sis").with_values(beta=0.5, gamma=0.25)


def shown(result):
    return re.sub(r"<style>.*?</style>|<[^>]*>", "", result._repr_html_(), flags=re.DOTALL)


def fitted():
    run = ss.simulate(SIR, times=[0, 5, 10, 15, 20])
    return ss.fit(SIR, {"t": run.t, "I": run["I"].round(2)}, observe={"I": "I"}, free=["beta"])


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: SIR, "dRdt=γI"),
        (lambda: ss.simulate(SIR, end=20, every=1), "21 times"),
        (lambda: ss.r0(SIR), "ℛ0=βγ=2"),
        (lambda: ss.analyze(SIS), "is forward"),
        (lambda: ss.equilibria(SIS), "1 endemic equilibrium (stable)"),
        (lambda: ss.equilibria(SIR), "disease-free states form a continuum"),
        (lambda: ss.equilibria(SIS).endemic[0], "−0.25"),
        (lambda: ss.elasticities(SIR), "γ−1"),
        (lambda: ss.threshold(SIR, "beta"), "β=γ=0.25"),
        (lambda: ss.herd_immunity(SIR), "=0.5"),
        (lambda: ss.growth_rate(SIR), "β−γ=0.25"),
        (lambda: ss.final_size(SIR), "of the susceptible"),
        (lambda: ss.bifurcation(SIS), "β=0.25"),
        (lambda: ss.branches(SIS), "transcritical point at β=0.25"),
        (lambda: ss.verify(SIR, "euler"), "0 failed"),
        (lambda: ss.convergence(SIR, "heun", [0.2, 0.1], end=2), "by heun (order 2)"),
        (lambda: ss.compare(SIR, ["euler"], step=0.5, end=2), "Euler0.54"),
        (lambda: ss.sweep(SIR, {"beta": [0.3, 0.4, 0.5]}, times=[5], backend="python"), "3 runs"),
        (fitted, "95 % interval"),
    ],
)
def test_each_result_shows_its_answer(make, expected):
    assert expected in shown(make())


def test_a_large_model_and_its_run_stay_short():
    flows = ["S[a] -> I[a] : S[a]*I[a]", "I[a] -> : I[a]"]
    model = ss.Model("<b>$x$", flows, groups={"g": 100}, compartments={"S[g]": 2, "I[g]": 1})
    assert len(shown(model)) < 500 and "&lt;b&gt;$x$" in shown(model)
    assert len(shown(ss.simulate(model, end=1, every=0.01))) < 500


def test_any_check_is_shown_in_a_narrow_cell_with_its_reason():
    result = ss.verify(SIR, "euler")
    novel = replace(result.checks[0], name="later events", verdict="unmeasured", detail="too stiff")
    text = shown(replace(result, checks=(*result.checks, novel)))
    assert "later eventsn/m" in text and "euler later events: too stiff" in text


def test_anything_else_falls_back_on_its_repr():
    assert as_html(object()) is None
