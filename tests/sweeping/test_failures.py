import numpy as np
import pytest
from models import sir

import symseir as ss

EXPLOSIVE = ss.Model(
    "explosive", ["-> X : k*X**2", "X -> : sqrt(m)*X"], compartments={"X": 1}, parameters={"k": 0, "m": 0}
)


@pytest.mark.parametrize("method", ["euler", "rkf45"])
def test_a_failed_run_is_flagged_and_spoils_no_other(method):
    options = {"times": [1, 5], "method": method, "backend": "python", "step": 0.01 if method == "euler" else None}
    values = {"k": np.linspace(0, 0.1, 70), "m": np.zeros(70), "X": np.ones(70)}
    sound = ss.sweep(EXPLOSIVE, values, paired=True, **options)
    values["k"][3], values["m"][4], values["k"][5], values["X"][69] = 1, -1, np.nan, -1
    with pytest.warns(ss.SymseirWarning, match=r"4 of 70 runs failed.*run 3 \(k = 1, .*where X ="):
        swept = ss.sweep(EXPLOSIVE, values, paired=True, **options)
    assert list(swept.failures) == [3, 4, 5, 69]
    assert swept.failures[3].startswith(("the run blew up at t = 1.", "the run stalled at t = 1"))
    assert swept.failures[4] == "a rate is undefined at t = 0"
    assert swept.failures[5] == swept.failures[69] == "a value is not finite or is out of range"
    assert np.isnan(swept["X"][swept.failed]).all()
    assert swept["X"][~swept.failed].tolist() == sound["X"][~swept.failed].tolist()
    assert np.isfinite(swept.quantiles("X")).all()
    assert swept.to_csv().splitlines()[9] == "4,0.005797101449275362,-1.0,1.0,1.0,,a rate is undefined at t = 0"


@pytest.mark.parametrize("bad", [0, 15, 16, 40, 69])
def test_trouble_is_reported_wherever_it_starts_among_clean_runs(bad):
    values = {"k": np.linspace(0, 0.1, 70)}
    sound = ss.sweep(EXPLOSIVE, values, times=[5], backend="native")
    assert not sound.failures
    values["k"][bad] = 1
    with pytest.warns(ss.SymseirWarning, match=f"1 of 70 runs failed.*The first is run {bad} "):
        swept = ss.sweep(EXPLOSIVE, values, times=[5], backend="native", workers=1)
    assert list(swept.failures) == [bad]
    assert np.delete(swept["X"], bad).tolist() == np.delete(sound["X"], bad).tolist()


def test_a_formula_or_a_period_out_of_range_fails_only_its_run():
    model = sir(
        parameters={"gamma": "1/days", "days": 5, "gap": 7}, events=[{"at": 0, "every": "gap", "set": {"I": "I + 1"}}]
    )
    with pytest.warns(ss.SymseirWarning, match="2 of 3 runs failed"):
        swept = ss.sweep(model, {"days": [5, 0, 5], "gap": [7, 7, 0]}, paired=True)
    assert swept.failed.tolist() == [False, True, True]


def test_a_step_that_is_too_long_is_not_passed_in_silence():
    model = ss.Model("decay", ["A -> B : k*A"], compartments={"A": 1, "B": 0}, parameters={"k": 1})
    with pytest.warns(ss.SymseirWarning) as caught:
        swept = ss.sweep(model, {"k": [0.5, 1.5, 3]}, method="euler", step=1, end=20)
    assert swept.failures == {2: "the step is unstable"}
    failed, negative = (str(warning.message) for warning in caught)
    assert "run 2 (k = 3)" in failed
    assert "negative in 1 of 3 runs" in negative
    assert "Try a step of 0.5" in negative


@pytest.mark.parametrize(("runs", "backend"), [(3, "python"), (32, "native"), (3, "native")])
def test_nor_is_an_unstable_step_that_leaves_everything_positive(runs, backend):
    model = ss.Model("decay", ["A -> : k*A"], compartments={"A": 1}, parameters={"k": 1})
    values = {"k": [2.1, 4] + [0.1] * (runs - 2)}
    with pytest.warns(ss.SymseirWarning) as caught:
        swept = ss.sweep(model, values, method="heun", step=1, times=[20], backend=backend)
    assert swept.failures == {1: "the step is unstable"}
    assert f"too long for 1 of {runs} runs. One is run 0 (k = 2.1): heun" in str(caught[1].message)


@pytest.mark.parametrize("runs", [2, 32])
def test_an_undefined_output_fails_no_run(runs):
    model = sir(definitions={"ratio": "I/R"}, outputs=["ratio"])
    with pytest.warns(ss.SymseirWarning, match=f"an output is undefined, and is given as nan, in {runs} of {runs}"):
        swept = ss.sweep(
            model, {"beta": np.linspace(0.2, 0.4, runs)}, times=[0, 1], backend="python" if runs == 2 else None
        )
    assert not swept.failures
    assert np.isnan(swept["ratio"]).tolist() == [[True, False]] * runs


def test_a_result_too_large_to_hold_is_refused_and_can_be_streamed():
    grid = dict.fromkeys(["beta", "gamma", "I"], np.linspace(0.1, 0.2, 1000))
    with pytest.raises(ss.InputError, match=r"(?s)1,000,000,000 runs would take .* GB.*stream=True"):
        ss.sweep(sir(), grid, every=1)
    first = next(ss.sweep(sir(), grid, every=1, stream=True, chunk=3, backend="python"))
    assert first["I"].shape == (3, 61)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({}, {}, "something to vary"),
        ({"bta": [1]}, {}, "Did you mean 'beta'"),
        ({"N": [1]}, {}, "neither a parameter nor a compartment"),
        ({"beta": []}, {}, "one or more values"),
        ({"beta": ["high"]}, {}, "must be numbers"),
        ({"beta": [1]}, {"parameters": {"beta": 2}}, "both varied and set"),
        ({"beta": [1], "gamma": [1, 2]}, {"paired": True}, "beta has 1, gamma has 2"),
        ({"beta": [2, 1]}, {"samples": 4}, "from low to high"),
        ({"beta": [1, 2]}, {"samples": 0}, "at least 1"),
        ({"beta": [1, 2]}, {"samples": 4, "sampling": "halton"}, "sobol or lhs"),
        ({"beta": [1, 2]}, {"sampling": "lhs"}, "number of samples"),
        ({"beta": [1]}, {"columns": ["J"]}, "no column 'J'"),
        ({"beta": [1]}, {"summaries": False}, "keep nothing"),
        ({"beta": [1]}, {"times": [70], "end": 60}, "outside the run"),
        ({"beta": [1]}, {"step": 0}, "must be positive"),
        ({"beta": [1]}, {"method": "rk5"}, "unknown method"),
        ({"beta": [1]}, {"backend": "gpu"}, "unknown backend"),
        ({"beta": [1]}, {"workers": 0}, "at least 1"),
        ({"beta": [1]}, {"executor": "cluster"}, "Dask client"),
    ],
)
def test_bad_arguments_are_refused_by_name(values, options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.sweep(sir(), values, **options)


def test_only_what_is_varied_may_lack_a_value():
    model = sir(parameters={"beta": None})
    assert ss.sweep(model, {"beta": [0.4]}).peak("I") == ss.sweep(sir(), {"beta": [0.4]}).peak("I")
    with pytest.raises(ss.InputError, match="no value for beta"):
        ss.sweep(model, {"gamma": [0.1]})
