import json
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import symseir as ss
from symseir.fitting import likelihood as search

T = np.arange(1.0, 21.0)
RATES = ["beta", "gamma"]


def sir(rate="beta*S*I/N", *more, **parameters):
    return ss.Model(
        "sir",
        [f"S -> I : {rate}", "I -> R : gamma*I", *more],
        compartments={"S": 762, "I": 1, "R": 0},
        parameters={"beta": 1, "gamma": 0.3} | parameters,
        definitions={"N": "S + I + R"},
        counters={"cases": "S -> I"},
    )


SIR = sir()


def curve(beta=1.2, gamma=0.4, name="I"):
    return ss.simulate(SIR, times=T, parameters={"beta": beta, "gamma": gamma}, rtol=1e-11)[name]


def noisy(loss):
    random, mean = np.random.default_rng(1), curve()
    if loss == "squares":
        return mean + random.normal(0, 5, len(T))
    return random.poisson(mean * (random.gamma(10, 1 / 10, len(T)) if loss == "negbin" else 1))


def fit(model, values, **options):
    return ss.fit(model, (T, values), **{"observe": "I", "free": RATES, "backend": "python"} | options)


def misfit(loss, data, beta, gamma, k=None):
    """-2 log likelihood, from SciPy's distributions."""
    mean = curve(beta, gamma)
    if loss == "squares":
        return -2 * stats.norm.logpdf(data, mean, np.sqrt(np.mean((data - mean) ** 2))).sum()
    law = stats.poisson(mean) if loss == "poisson" else stats.nbinom(k, k / (k + mean))
    return -2 * law.logpmf(data).sum()


@pytest.mark.parametrize(("loss", "beta", "gamma"), [("squares", 1.66923, 0.44345), ("poisson", 1.68943, 0.47612)])
def test_the_boarding_school_gives_the_values_computed_separately(shared, loss, beta, gamma):
    path = shared / "data/influenza_boarding_school_1978.csv"
    result = ss.fit(SIR, path, observe={"I": "in_bed"}, free=RATES, start_date="1978-01-21", loss=loss)
    assert [e.value for e in result.parameters.values()] == pytest.approx([beta, gamma], abs=1e-5)
    assert result.r0.value == pytest.approx(beta / gamma, abs=1e-4)
    assert any("negbin" in note for note in result.notes) == (loss == "poisson")


@pytest.mark.parametrize(
    ("file", "values", "options", "count", "r0"),
    [
        ("plague_eyam_1666", {"S": 254, "I": 7}, {"observe": ["S", "I"], "free": RATES}, 16, (1.5, 1.7)),
        (
            "covid_nyc_cases-by-day",
            {"S": 8.4e6, "gamma": 0.2},
            {"observe": {"cases": "CASE_COUNT"}, "since": "2020-03-03", "until": "2020-03-16"},
            14,
            (3, 5),
        ),
        (
            "covid_austria_CovidFallzahlen",
            {"S": 5.6e5, "gamma": 0.2},
            {
                "observe": {"I/20": "FZHosp"},
                "time": "Meldedat",
                "where": {"Bundesland": "Kärnten"},
                "since": "2020-10-10",
                "until": "2020-11-08",
            },
            30,
            (1.3, 1.7),
        ),
    ],
)
def test_a_window_of_each_agencys_file_fits(shared, file, values, options, count, r0):
    options = {"free": ["beta", "I"], "loss": "negbin"} | options
    result = ss.fit(SIR.with_values(values), shared / f"data/{file}.csv", **options)
    assert sum(len(series.t) for series in result.series) == count
    assert r0[0] < result.r0.value < r0[1] and result.r0.status == "estimated"


@pytest.mark.parametrize("loss", ["squares", "poisson", "negbin"])
def test_the_optimum_and_aic_are_those_of_the_likelihood(loss):
    data = noisy(loss)
    result = fit(SIR, data, loss=loss)
    found = [e.value for e in result.parameters.values()] + [result.series[0].dispersion] * (loss == "negbin")
    lowest = misfit(loss, data, *found)
    assert result.log_likelihood == pytest.approx(-lowest / 2, abs=1e-5)
    assert result.aic == pytest.approx(lowest + 2 * (2 + (loss != "poisson")), abs=1e-4)
    for nudge in np.vstack([np.eye(len(found)), -np.eye(len(found))]):
        assert misfit(loss, data, *found * (1 + 1e-3 * nudge)) > lowest


def test_least_squares_intervals_are_scipys_on_the_log_scale():
    data = noisy("squares")
    result = fit(SIR, data)
    logs, covariance = optimize.curve_fit(lambda _, *x: curve(*np.exp(x)), T, data, [0.2, -0.9], epsfcn=1e-10)
    estimates = [*result.parameters.values(), result.r0]
    for estimate, weights in zip(estimates, np.array([[1, 0], [0, 1], [1, -1]]), strict=True):
        reach = stats.t.ppf(0.975, 18) * math.sqrt(weights @ covariance @ weights)
        assert estimate.interval == pytest.approx(np.exp(weights @ logs + np.array([-reach, reach])), rel=1e-5)


def test_profile_intervals_end_where_the_likelihood_ratio_is_significant():
    data = noisy("poisson")
    result = fit(SIR, data, loss="poisson", profile=True)
    held = [(result.parameters["beta"], lambda end, g: (end, g)), (result.r0, lambda end, g: (end * g, g))]
    for estimate, rates in held:
        for end in estimate.interval:
            lowest = optimize.minimize_scalar(
                lambda g, end=end, rates=rates: misfit("poisson", data, *rates(end, g)), bounds=(0.3, 0.5)
            )
            assert lowest.fun + 2 * result.log_likelihood == pytest.approx(3.8415, abs=0.01)


def test_a_profile_stops_at_a_bound():
    free = fit(SIR, noisy("poisson"), loss="poisson").parameters["beta"]
    cap = (free.value + free.interval[1]) / 2
    result = fit(SIR, noisy("poisson"), loss="poisson", free={"beta": (0, cap), "gamma": None}, profile=True)
    assert result.parameters["beta"].interval == pytest.approx((free.interval[0], cap), rel=1e-3)


def test_intervals_cover_the_truth_in_a_small_simulation_study():
    """benchmarks/fitting.py has the full study."""
    random, mean = np.random.default_rng(0), curve()
    fits = [fit(SIR, random.poisson(mean), loss="poisson", starts=1) for _ in range(100)]
    assert 92 <= sum(one.r0.interval[0] <= 3 <= one.r0.interval[1] for one in fits) <= 98


def test_both_back_ends_give_the_same_fit():
    plain, compiled = (fit(SIR, noisy("poisson"), loss="poisson", backend=name) for name in ("python", "native"))
    assert compiled.r0.interval == pytest.approx(plain.r0.interval, rel=1e-6)


def test_several_series_initial_values_and_reporting_are_recovered():
    model = sir(rho=0.5).with_values(S="763 - I")
    truth = {"beta": 1.2, "gamma": 0.4, "rho": 0.3, "I": 4}
    run = ss.simulate(model.with_values(truth), times=[0, *T], rtol=1e-11)
    data = {"t": T, "new": 0.3 * np.diff(run["cases"]), "well": run["R"][1:]}
    result = ss.fit(model, data, observe={"rho*cases": "new", "R": "well"}, free=list(truth), profile=True)
    assert {name: e.value for name, e in result.parameters.items()} == pytest.approx(truth, rel=1e-6)
    assert float(result.model.values["S"]) == pytest.approx(759) and not result.notes


def test_the_day_of_an_intervention_is_recovered_by_differences():
    model = sir("(beta if t < day else beta/3)*S*I/N", day=5)
    data = ss.simulate(model, times=T, parameters={"beta": 1.2, "day": 6.4}, rtol=1e-11)["I"]
    result = fit(model, data, free=["beta", "day"], starts=1)
    assert result.parameters["day"].value == pytest.approx(6.4, rel=1e-5)
    assert result.gradient == "finite differences" and "move the switch at" in result.notes[0]


def test_a_stiff_model_is_fitted():
    model = ss.Model(flows=["A -> B : 1e7*A", "B -> : k*B"], compartments={"A": 100, "B": 0}, parameters={"k": 1})
    result = ss.fit(model, (T, 100 * np.exp(-0.3 * T)), observe="B", free="k", starts=1, backend="python")
    assert result.parameters["k"].value == pytest.approx(0.3, rel=1e-5)
    assert result.r0 is None and "no R0" in result.notes[0]


def test_further_starts_escape_a_local_optimum_and_are_seeded():
    model = ss.Model(equations={"x": "w*cos(w*t)"}, compartments={"x": 2}, parameters={"w": 0.2})
    options = {"observe": "x", "free": {"w": (0.1, 1.5)}}
    data = 2 + np.sin(T) + np.random.default_rng(0).normal(0, 0.05, len(T))
    alone, first, second = (fit(model, data, starts=n, **options).parameters["w"] for n in (1, 10, 10))
    assert first == second and first.value == pytest.approx(1, abs=0.01) and alone.value < 0.9


def test_parameters_that_act_as_one_get_no_number_but_r0_does():
    with pytest.warns(ss.SymseirWarning, match=r"cannot tell beta and q apart: .* only beta\*q = 1.2"):
        result = fit(sir("beta*q*S*I/N", q=0.5), noisy("squares"), free=["beta", "q", "gamma"])
    plain = fit(SIR, noisy("squares"))
    for name in ("beta", "q"):
        assert (result.parameters[name].value, result.parameters[name].interval) == (None, None)
    assert result.parameters["gamma"].interval == pytest.approx(plain.parameters["gamma"].interval, rel=1e-5)
    assert result.r0.interval == pytest.approx(plain.r0.interval, rel=1e-5)


def test_r0_gets_no_number_when_it_changes_along_the_ridge():
    model = ss.Model(
        flows=["S -> I : beta*I*S/(S + I)", "I -> : gamma*I"],
        compartments={"S": 1e15, "I": 1},
        parameters={"beta": 0.5, "gamma": 0.2},
    )
    with pytest.warns(ss.SymseirWarning, match="cannot tell beta and gamma apart"):
        result = fit(model, np.random.default_rng(0).poisson(np.exp(0.25 * T)), loss="poisson")
    assert (result.r0.value, result.r0.interval, result.r0.status) == (None, None, "undetermined")


def test_a_parameter_without_effect_is_named():
    with pytest.warns(ss.SymseirWarning, match="rho has no effect"):
        result = fit(sir(rho=0.5), noisy("squares"), free=[*RATES, "rho"])
    assert [e.status for e in result.parameters.values()] == ["estimated", "estimated", "undetermined"]


@pytest.mark.parametrize("name", RATES)
def test_nothing_depends_on_a_start_at_zero(name):
    usual, from_zero = (fit(model, noisy("poisson"), loss="poisson") for model in (SIR, sir(**{name: 0})))
    assert from_zero.r0.interval == pytest.approx(usual.r0.interval, rel=1e-5)
    assert from_zero.parameters[name].interval == pytest.approx(usual.parameters[name].interval, rel=1e-5)


def test_there_is_no_r0_if_recovery_ends_at_zero():
    with pytest.warns(ss.SymseirWarning, match="gamma sits on its bound"):
        result = fit(SIR, 1.02 * curve(0.6, 0), starts=1)
    assert result.r0 is None and "no R0" in result.notes[-1]


def test_a_start_without_infection_is_named_as_the_cause():
    with pytest.warns(ss.SymseirWarning, match=r"Nobody is infected at the start.*beta, gamma.*--free I") as caught:
        fit(SIR.with_values(I=0), noisy("poisson"), starts=1)
    assert len(caught) == 1
    assert fit(SIR.with_values(I=0), curve(), free=[*RATES, "I"]).parameters["I"].value == pytest.approx(1, rel=1e-5)


def test_a_fit_on_a_bound_gives_no_intervals():
    with pytest.warns(ss.SymseirWarning, match="beta sits on its bound, 1.1,"):
        result = fit(SIR, noisy("squares"), free={"beta": (0.5, 1.1), "gamma": None})
    assert (result.parameters["beta"].value, result.parameters["beta"].status) == (1.1, "on a bound")
    assert [e.interval for e in (*result.parameters.values(), result.r0)] == [None] * 3


@pytest.mark.parametrize("start", [0, 0.05])
def test_a_rate_that_the_data_would_make_negative_stops_at_zero(start):
    model = sir("beta*S*I/N", "R -> S : w*R", w=start)
    data = ss.simulate(model, times=T, parameters={"beta": 1.2, "w": -0.002})["I"]
    with pytest.warns(ss.SymseirWarning, match="w sits on its bound, 0,"):
        assert fit(model, data, free=[*RATES, "w"], starts=1).parameters["w"].value == 0


def test_a_search_that_is_cut_short_gives_no_number_and_no_file(monkeypatch, tmp_path):
    monkeypatch.setattr(search.Likelihood, "_minimise", lambda self, values, slopes, start, _: 0 * start)
    with pytest.warns(ss.SymseirWarning, match="did not converge"):
        result = fit(SIR, noisy("squares"), starts=1)
    assert not result.converged and result.aic is None
    assert {(e.value, e.interval) for e in (*result.parameters.values(), result.r0)} == {(None, None)}
    with pytest.raises(ss.RunError, match="no model file"):
        result.write(tmp_path / "fitted.toml")


@pytest.mark.parametrize(
    ("loss", "data", "doubt"),
    [
        ("squares", lambda: noisy("squares"), None),
        ("poisson", lambda: noisy("poisson"), None),
        ("squares", lambda: noisy("negbin"), "scatters more where it is large"),
        ("poisson", lambda: noisy("negbin"), "times as much as Poisson"),
        ("negbin", lambda: curve().round(), "no more than Poisson"),
        ("squares", lambda: curve() + 30 + 20 * np.sin(T / 2), "keep one sign"),
    ],
)
def test_residuals_that_belie_the_loss_are_remarked_on(loss, data, doubt):
    notes = fit(SIR, data(), loss=loss, starts=1).notes
    assert doubt in " ".join(notes) if doubt else not notes


def test_a_wide_interval_comes_with_the_advice_to_profile():
    counts = np.diff(curve(1.7, 0.45, "cases"), prepend=0).round()
    assert "--profile" in fit(SIR, counts, observe="cases", loss="poisson", starts=1).notes[0]


def test_a_second_optimum_that_fits_as_well_is_named():
    model = ss.Model(equations={"x": "(a - 2)**2"}, compartments={"x": 0}, parameters={"a": 1.2})
    result = fit(model, T + 0.1 * (-1) ** T, observe="x", free={"a": (0.5, 4)})
    assert any("about as well" in note for note in result.notes)


def test_a_rate_far_below_its_optimum_finds_its_way_back(monkeypatch):
    model = sir("beta*S*I/N", "R -> S : w*R", w=0.05)
    data = ss.simulate(model, times=T)["I"] + 0.1 * (-1) ** T
    settle = search.Likelihood.settle  # as if the first descent had strayed:
    monkeypatch.setattr(search.Likelihood, "settle", lambda self, at, size: settle(self, at - 35, size))
    assert fit(model, data, free="w", starts=1).parameters["w"].value == pytest.approx(0.05, rel=1e-3)


def test_a_model_that_cannot_be_run_says_why():
    with pytest.raises(ss.RunError, match=r"log.* is undefined"):
        fit(SIR, noisy("squares"), observe={"log(R - 1000)": "y"})


def test_the_fitted_model_file_gives_the_fitted_curve(tmp_path):
    result = fit(SIR, noisy("poisson"), loss="poisson")
    result.write(tmp_path / "fitted.toml")
    run = ss.simulate(ss.load(tmp_path / "fitted.toml"), times=T)
    np.testing.assert_allclose(run["I"], result.series[0].fitted, rtol=1e-6)
    assert json.dumps(pickle.loads(pickle.dumps(result)).to_dict()) == json.dumps(result.to_dict())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": ["gama"]}, "(?s)cannot fit 'gama'.*Did you mean 'gamma'"),
        ({"free": ["N"]}, "not a constant parameter"),
        ({"free": []}, "nothing is free"),
        ({"free": ["beta", "beta"]}, "named twice"),
        ({"free": {"beta": 0.5}}, "must be \\(low, high\\)"),
        ({"free": {"beta": (2, 1)}}, "must be below the upper"),
        ({"free": {"I": (-1, 1)}}, "is a population"),
        ({"observe": "J"}, "unknown name 'J'"),
        ({"observe": {}}, "nothing is observed"),
        ({"loss": "poison"}, "Did you mean 'poisson'"),
        ({"starts": 0}, "number of starts"),
        ({"until": 2}, "takes more than the 2 values"),
        ({"backend": "c"}, "unknown backend"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(ss.InputError, match=message):
        fit(SIR, curve(), **options)


def test_bounds_can_stand_in_for_a_missing_value():
    model = sir(beta=None)
    with pytest.raises(ss.InputError, match="no value to start"):
        fit(model, curve())
    assert fit(model, curve(), free={"beta": (0, 5), "gamma": None}).r0.value == pytest.approx(3)


def test_a_fit_warns_of_what_simulate_would_though_the_data_do_not_show_it():
    model = ss.Model(
        flows=["-> x : a*cos(6.283185307*t)", "-> y : a"], compartments={"x": 1, "y": 0}, parameters={"a": 1}
    )
    with pytest.warns(ss.SymseirWarning, match="x is negative"):
        ss.simulate(model, end=20, parameters={"a": 30})
    with pytest.warns(ss.SymseirWarning, match="At the fitted values, x is negative"):  # only between the rows
        result = fit(model, 30 * T, observe="y", free="a", starts=1)
    assert "x is negative" in result.notes[0]
