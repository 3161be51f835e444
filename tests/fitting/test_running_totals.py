import numpy as np
import pytest

import symseir as ss

SIR = ss.Model(
    flows=["S -> I : beta*S*I/N", "I -> R : gamma*I"],
    compartments={"S": "N - I", "I": 100, "R": 0},
    parameters={"beta": 0.3, "gamma": 0.15, "N": 1e6},
    counters={"cases": "S -> I"},
)
DAYS = np.arange(1.0, 22.0)
RUN = ss.simulate(SIR, times=DAYS, rtol=1e-11)
TOTALS = RUN["cases"]


def fit(values, times=DAYS, **options):
    defaults = {"observe": "cases", "free": ["beta", "I"], "cumulative": True, "starts": 1, "backend": "python"}
    return ss.fit(SIR, (times, values), **defaults | options)


def draw(random):
    return random.negative_binomial(10, 10 / (10 + np.diff(TOTALS, prepend=0)))


@pytest.mark.parametrize("loss", ["squares", "poisson", "negbin"])
def test_totals_give_the_estimates_of_their_increases(loss):
    counts = draw(np.random.default_rng(0))
    totals, daily = fit(counts.cumsum(), loss=loss), fit(counts, loss=loss, cumulative=False)
    assert totals.r0.value == pytest.approx(daily.r0.value, rel=1e-6)
    assert loss == "squares" or totals.r0.interval == pytest.approx(daily.r0.interval, rel=1e-6)
    (series,) = totals.series
    assert list(series.observed) == list(counts.cumsum()) and list(series.observed_increase) == list(counts)
    assert series.fitted == pytest.approx(series.fitted_increase.cumsum())


@pytest.mark.filterwarnings("ignore:The data cannot determine I")
def test_intervals_cover_the_truth_under_the_default_loss():
    """benchmarks/fitting.py has the full study."""
    random = np.random.default_rng(0)
    intervals = [fit(draw(random).cumsum()).r0.interval for _ in range(100)]
    assert 92 <= sum(low <= 2 <= high for low, high in intervals) <= 98


def test_profile_intervals_also_allow_for_noise_that_grows():
    totals = draw(np.random.default_rng(0)).cumsum()
    plain, profiled = (np.ptp(fit(totals, profile=profile).r0.interval) for profile in (False, True))
    assert profiled == pytest.approx(plain, rel=0.1)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (TOTALS + 289_000, {}),
        (TOTALS + 289_000, {"since": 8}),
        (np.where(np.isin(DAYS, [1, 6, 7]), np.nan, TOTALS + 500), {"since": 8}),
        (np.where(np.isin(DAYS, [6, 7, 13, 14]), np.roll(TOTALS, 1), TOTALS), {"until": 5}),
        (TOTALS[[0, 1, 2, 3, 4, 4, 4, *range(7, 21)]], {"carry": "zeros"}),
        (TOTALS - 700 * (DAYS >= 12), {}),  # cases struck off for good
        (TOTALS + 700 * (DAYS == 12), {}),  # a total that is too high for one day
        (TOTALS * (DAYS != 12), {}),  # and one that is lost
        (TOTALS * ~np.isin(DAYS, range(9, 15)), {}),  # or several
        (TOTALS * (DAYS != 7), {"since": 8}),
        (TOTALS + 2000 * np.isin(DAYS, [10, 11, 12]), {}),  # corrected only after three days
        (TOTALS - 300 * np.isin(DAYS, [6, 7, 8]), {}),
        (TOTALS[[0, 1, 2, 3, 4, 4, 4, *range(7, 21)]], {"carry": "zeros", "since": 8}),
        (RUN["R"] + 5000, {"observe": "R"}),
        (RUN["R"], {"observe": "R"}),
        (np.log(1 + TOTALS), {"observe": {"log(1 + cases)": "y"}}),
    ],
)
def test_earlier_cases_gaps_and_revisions_do_not_move_the_estimates(values, options):
    result = fit(values, **options)
    assert [estimate.value for estimate in result.parameters.values()] == pytest.approx([0.3, 100], rel=1e-4)


def test_the_total_before_the_range_is_only_a_baseline():
    result = fit(TOTALS, since=3)
    assert result.series[0].t[0] == 3 and not result.notes


def test_what_was_left_out_is_named():
    notes = " ".join(fit(TOTALS + 9000 - 700 * (DAYS >= 12)).notes)
    assert "cases from before the model starts" in notes and "revised downward at 12" in notes


@pytest.mark.parametrize("options", [{"since": "2020-10-08"}, {"start_date": "2020-10-07"}])
def test_a_later_wave_starts_from_the_total_before_it(options):
    result = fit(TOTALS + 289_000, np.datetime64("2020-09-30") + DAYS.astype("timedelta64[D]"), **options)
    assert result.parameters["I"].value == pytest.approx(RUN["I"][6], rel=0.01)
    assert result.r0.value == pytest.approx(2, rel=0.01) and len(result.series[0].t) == 14


def test_counts_that_are_no_totals_are_doubted():
    with pytest.warns(ss.SymseirWarning):
        notes = fit(50 + 30 * (-1) ** DAYS).notes
    assert "omit --cumulative" in " ".join(notes)


def test_germanys_second_wave_gives_the_r0_computed_separately(shared):
    """SciPy's least squares gives 1.3732 on the increases, and 1.386 on the totals less that of 30 September."""
    folder = shared / "cases/data/cumulative-since"
    options = {"observe": {"cases": "total"}, "free": ["beta", "I"], "cumulative": True, "since": "2020-10-01"}
    result = ss.fit(ss.load(folder / "m.toml"), folder / "total.csv", **options)
    assert result.r0.value == pytest.approx(1.3732, abs=1e-4) and result.r0.interval[1] > 1.386
