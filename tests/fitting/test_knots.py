import json
import pickle

import numpy as np
import pytest

import symseir as ss

DAYS = np.arange(1.0, 31.0)


def sir(beta, **more):
    return ss.Model(
        flows=["S -> I : beta*S*I/N", "I -> R : gamma*I"],
        compartments={"S": "N - I", "I": 100, "R": 0},
        parameters={"beta": beta, "gamma": 0.15, "N": 1e4, **more},
        counters={"cases": "S -> I"},
    )


def series(values, interpolation="step", times=(0, 10, 30)):
    return {"times": list(times), "values": list(values), "interpolation": interpolation}


def new_cases(model, name="cases"):
    return np.diff(ss.simulate(model, times=[0, *DAYS], rtol=1e-11)[name])


def fit(model, counts, **options):
    return ss.fit(
        model, (DAYS, counts), **{"observe": "cases", "free": "beta", "starts": 1, "backend": "python"} | options
    )


@pytest.fixture(scope="module")
def noisy():
    counts = np.random.default_rng(0).poisson(new_cases(sir(series([0.4, 0.1, 0.3], "linear"))))
    return fit(sir(series([0.2] * 3, "linear")), counts, loss="poisson"), counts


@pytest.mark.parametrize(("interpolation", "times"), [("step", (0, 10, 20)), ("linear", (0, 10, 30))])
def test_the_knots_are_recovered_and_the_fitted_model_keeps_its_series(interpolation, times, tmp_path):
    truth = sir(series([0.4, 0.1, 0.3], interpolation, times))
    result = fit(sir(series([0.2] * 3, interpolation, times)), new_cases(truth))
    assert result.gradient == "exact" and result.knots["beta_2"] == ("beta", 10)
    result.write(tmp_path / "fitted.toml")
    assert ss.load(tmp_path / "fitted.toml").series["beta"].values == pytest.approx([0.4, 0.1, 0.3], rel=1e-6)
    beta = result.time_courses["beta"]
    run = ss.simulate(truth, times=beta.t)
    assert beta.value == pytest.approx(run.parameter("beta"), rel=1e-6)
    assert result.effective_r.value == pytest.approx(beta.value / 0.15 * run["S"] / 1e4, rel=1e-5)


def test_the_band_of_a_series_passes_through_the_intervals_of_its_knots(noisy):
    result, _ = noisy
    beta = result.time_courses["beta"]
    for name, knot in result.knots.items():
        at = beta.t.searchsorted(knot.t)
        assert (beta.low[at], beta.high[at]) == pytest.approx(result.parameters[name].interval, rel=1e-5)


def test_the_band_of_the_reproduction_number_is_that_of_draws_from_the_estimates(noisy):
    result, _ = noisy
    root, found, random = result._basis.information.root, result.effective_r, np.random.default_rng(0)
    named = sir(series(["a", "b", "c"], "linear"), a=1, b=1, c=1)
    draws = np.array([e.value for e in result.parameters.values()]) * np.exp(random.normal(size=(400, 3)) @ root.T)
    last = [
        c / 0.15 * ss.simulate(named, times=[30], parameters={"a": a, "b": b, "c": c})["S"][0] / 1e4
        for a, b, c in draws
    ]
    assert np.log(found.high[-1] / found.low[-1]) == pytest.approx(2 * 1.96 * np.log(last).std(), rel=0.1)


def test_the_json_and_the_plot_show_the_series_and_the_reproduction_number(noisy):
    result, _ = noisy
    found = json.loads(json.dumps(pickle.loads(pickle.dumps(result)).to_dict(), allow_nan=False))
    assert found["knots"]["beta_3"] == {"series": "beta", "t": 30}
    assert found["effective_r"]["low"][0] < 0.99 * 0.4 / 0.15 < found["effective_r"]["high"][0]
    _, middle, lowest = ss.plot.fit(result).axes
    assert list(middle.lines[0].get_ydata()) == found["time_courses"]["beta"]["value"]
    assert list(lowest.lines[0].get_ydata()) == found["effective_r"]["value"] and lowest.collections


def test_one_knot_can_be_free_and_those_after_the_data_are_held():
    counts = new_cases(sir(series([0.4, 0.1, 0.3])))
    assert fit(sir(series([0.4, 0.2, 0.3])), counts, free="beta_2").parameters["beta_2"].value == pytest.approx(0.1)
    result = fit(sir(series([0.2, 0.2, 0.7])), counts)
    assert result.model.series["beta"].values == pytest.approx([0.4, 0.1, 0.7]) and "beta_3" in result.notes[0]
    assert result.time_courses["beta"].value[-1] == pytest.approx(0.1) and result.effective_r.value[-1] < 1
    with pytest.raises(ss.InputError, match="no such knot"):
        fit(sir(series([0.2] * 3)), counts, free="beta_4")


def test_there_is_no_band_beside_a_bound(noisy):
    with pytest.warns(ss.SymseirWarning, match="beta_1 sits on its bound"):
        result = fit(sir(series([0.2] * 3, "linear")), noisy[1], free={"beta": (0, 0.35)})
    assert np.isnan(result.effective_r.low).all() and result.time_courses["beta"].value[0] == pytest.approx(0.35)


def test_each_members_series_is_fitted():
    def model(young, old):
        doses = {"nu[age]": {"young": series(young, times=(0, 10)), "old": series(old, times=(0, 20))}}
        return ss.Model(
            flows=["-> V[a] : nu[a]"], groups={"age": ["young", "old"]}, compartments={"V[age]": 0}, parameters=doses
        )

    run = ss.simulate(model([1, 5], [7, 2]), times=DAYS)
    data = {"t": DAYS, "young": run["V[young]"], "old": run["V[old]"]}
    result = ss.fit(model([3, 3], [3, 3]), data, observe="V[age]", free="nu", starts=1)
    assert [estimate.value for estimate in result.parameters.values()] == pytest.approx([1, 5, 7, 2])
    assert list(result.time_courses) == ["nu[young]", "nu[old]"] and result.effective_r is None
    assert ss.simulate(result.model, times=DAYS)["V[old]"] == pytest.approx(data["old"])
