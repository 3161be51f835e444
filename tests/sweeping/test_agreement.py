"""Every way of running a sweep gives what `simulate` gives."""

import math

import numpy as np
import pytest
from models import METHODS, by_age, sir

import symseir as ss

TIMES = [0, 3.3, 10, 20, 47.77]
BETAS = {"beta": np.linspace(0.25, 0.6, 70)}
SCHEDULED = sir(
    "beta*w*(0.7 if t > 25 else 1)*S*I/N",
    parameters={"w": {"times": [0, 20, 60], "values": [1, 0.8, 1], "interpolation": "linear"}, "day": 10},
    compartments={"S": "1000 - I", "I": 10, "R": 0},
    counters={"cases": "S -> I"},
    events=[{"at": "day", "every": 15, "move": "I -> R : 0.3*I", "set": {"gamma": "1.1*gamma"}}],
)
TRIGGERED = sir(
    definitions={"incidence": "beta*S*I/N"},
    events=[{"when": "I > 200", "set": {"beta": "beta/1.5"}}],
    outputs=["incidence", "beta"],
)
FORCED = sir(
    "beta*exp(0.2*cos(2*pi*t/9))*S*I**0.9/N",
    parameters={"w": {"times": [0, 60], "values": [1, 2], "interpolation": "linear"}},
    definitions={"load": "w*I/N if I > 50 or R > 900 else I/N"},
    outputs=["load"],
)
GROUPED = by_age(14, "R[a] -> S[a+1] : 0.01*R[a]")


def check(model, values, *, runs=(0, -1), peaks=("I",), rel=1e-9, **options):
    swept = ss.sweep(model, values, times=TIMES, end=60, summaries=bool(peaks), **options)
    assert not swept.failures
    options |= {"backend": "python", "end": 60}
    for run_number in runs:
        options["parameters"] = {name: column[run_number] for name, column in swept.parameters.items()}
        run = ss.simulate(model, times=[*TIMES, 60], **options)
        assert swept.names == run.names
        assert swept.values[run_number] == pytest.approx(run.values[:-1], rel=rel)
        for name in peaks:
            assert swept.final(name)[run_number] == pytest.approx(run[name][-1], rel=rel)
            peak, time = swept.peak(name)[run_number], swept.peak_time(name)[run_number]
            close = np.clip(time + np.array([-1e-3, -1e-9, 0, 1e-3]), 0, 60)  # just before an event, too
            curve = ss.simulate(model, times=np.union1d(np.linspace(0, 60, 601), close), **options)[name]
            assert peak == pytest.approx(curve.max(), rel=1e-7)
    return swept


@pytest.mark.parametrize(
    ("method", "backend"), [*((name, "native") for name in [*METHODS, "rodas"]), ("abm", "python")]
)
def test_series_timed_events_and_formulas(method, backend):
    check(SCHEDULED, {"beta": [0.25, 0.4, 0.6], "I": [1, 20], "day": [7, 9.3]}, method=method, backend=backend)


@pytest.mark.parametrize(("method", "backend"), [("rkf45", "native"), ("heun", "native"), ("rkf45", "python")])
def test_functions_and_conditional_outputs(method, backend):
    check(FORCED, {"beta": [0.25, 0.4, 0.6]}, method=method, peaks=["I", "load"], backend=backend)


@pytest.mark.parametrize("method", ["euler", "rodas"])
def test_groups_and_a_varied_matrix(method):
    check(GROUPED, {"q": [0.03, 0.05], "C[2,3]": [0, 5], "I[2]": [0, 5]}, method=method, runs=[0, 3, -1], peaks=["I"])


@pytest.mark.parametrize("method", ["rkf45", "abm", "lsoda"])
def test_events_that_each_run_meets_at_its_own_time(method):
    check(TRIGGERED, {"beta": [0.25, 0.4, 0.6]}, method=method, runs=[0, 1, 2], peaks=["I", "incidence"])


def test_a_varied_series_becomes_a_constant_and_a_grouped_name_varies_as_a_whole():
    check(SCHEDULED, {"w": [0.5, 1.5]}, backend="python")
    check(by_age(2), {"I": [1, 4], "C[1,2]": [0, 9]}, backend="python")


@pytest.mark.parametrize(("model", "method"), [(SCHEDULED, "abm"), (SCHEDULED, "rkf45"), (TRIGGERED, "rkf45")])
def test_a_run_does_not_depend_on_its_neighbours_even_if_they_fail(model, method):
    values = {"beta": np.linspace(0.25, 0.6, 70), "S": np.full(70, 990.0), "I": np.full(70, 10.0)}
    options = {"paired": True, "times": TIMES, "end": 60, "summaries": True, "method": method}
    sound = ss.sweep(model, values, **options)
    order = np.random.default_rng(0).permutation(70)
    values = {name: column[order] for name, column in values.items()}
    values["beta"][[3, 4]], values["S"][69], values["I"][69] = (-1e300, np.nan), 0, 0
    with pytest.warns(ss.SymseirWarning, match="3 of 70 runs failed"):
        swept = ss.sweep(model, values, **options)
    assert swept._job.width > 1
    assert list(swept.failures) == [3, 4, 69]
    assert swept.failures[69] == "a rate is undefined at t = 0"
    assert np.isnan(swept.values[swept.failed]).all()
    assert np.array_equal(swept.values[~swept.failed], sound.values[order][~swept.failed])
    assert np.array_equal(swept.peak("I")[~swept.failed], sound.peak("I")[order][~swept.failed])


@pytest.mark.parametrize(("options", "rel"), [({}, 1e-7), ({"method": "rk4", "step": 0.25}, 1e-5)])
def test_the_peak_is_found_between_steps(options, rel):
    swept = ss.sweep(sir(), BETAS, **options)
    threshold = 1000 * 0.1 / BETAS["beta"]
    assert swept.peak("I") == pytest.approx(1000 - threshold * (1 + np.log(990 / threshold)), rel=rel)
    chain = ss.Model("chain", ["A -> B : k*A", "B -> : B/5"], compartments={"A": 1, "B": 0}, parameters={"k": 1})
    swept = ss.sweep(chain, {"k": [0.05, 0.3]}, end=30, **options)
    assert swept.peak_time("B") == pytest.approx([math.log(5 * k) / (k - 0.2) for k in (0.05, 0.3)], rel=rel)
    assert swept.peak_time("A").tolist() == [0, 0]


@pytest.mark.parametrize("backend", ["python", "native"])
def test_the_peak_is_found_in_the_step_after_an_event(backend):
    events = [{"at": "day", "set": {"B": "B*(1 - 1e-10)"}}]
    flows = ["A -> B : A/10", "B -> : B/5"]
    chain = ss.Model("chain", flows, compartments={"A": 1, "B": 0}, parameters={"day": 5}, events=events)
    swept = ss.sweep(chain, {"day": np.linspace(6.5, 6.93, 30)}, end=30, columns="B", backend=backend)
    assert swept.peak("B") == pytest.approx(0.25, rel=1e-7)  # at t = 10 log(2)


def test_a_sweep_that_keeps_no_rows_is_not_limited_by_their_number():
    model = ss.Model("many", ["X[a] -> : k*X[a]"], groups={"g": 500}, compartments={"X[g]": 1}, parameters={"k": 1})
    swept = ss.sweep(model, {"k": [1]}, method="euler", step=1e-5, end=1.1, columns="X")
    assert swept.final("X") == pytest.approx(500 * (1 - 1e-5) ** 110_000)


@pytest.mark.parametrize(("runs", "backend"), [(2, "python"), (32, "native")])
def test_a_stiff_run_goes_to_an_implicit_method(runs, backend):
    model = sir(
        "beta*S*W/N",
        "gamma*I",
        "-> W : xi*I",
        "W -> : xi*W",
        parameters={"xi": 1},
        compartments={"S": 990, "I": 10, "R": 0, "W": 0},
    )
    with pytest.warns(ss.SymseirWarning, match="stiff") as caught:
        check(model, {"xi": [1] * (runs - 1) + [1e6]}, backend=backend)
    assert f"for 1 of {runs} runs" in str(caught[0].message)
