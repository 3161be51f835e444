"""Seeded samples against distributions that are known exactly."""

import math
from collections import defaultdict

import numpy as np
import pytest
from scipy import special, stats

import symseir as ss


def fits(observed, probabilities):
    """The chi-squared test, with the rare outcomes in one class. `probabilities` are those of 0, 1, 2 and so on."""
    counts, expected = np.bincount(observed.astype(int), minlength=len(probabilities)), len(observed) * probabilities
    common = np.flatnonzero(expected >= 10)
    counts, expected = counts[common], expected[common]
    rest = len(observed) - expected.sum()
    statistic = ((counts - expected) ** 2 / expected).sum() + (len(observed) - counts.sum() - rest) ** 2 / max(rest, 1)
    return stats.chi2.sf(statistic, len(common)) > 1e-3


def one(flows, start, **more):
    return ss.Model("one", flows, compartments={"X": start}, **more)


def test_a_small_sir_has_the_exact_final_size():
    chances, sizes = defaultdict(float, {(20, 2): 1.0}), np.zeros(21)
    for s in range(20, -1, -1):
        for i in range(22 - s, 0, -1):
            infection = 0.3 * s / 22 / (0.3 * s / 22 + 0.1)
            chances[s - 1, i + 1] += chances[s, i] * infection
            chances[s, i - 1] += chances[s, i] * (1 - infection)
        sizes[20 - s] = chances[s, 0]
    runs = ss.sample(ss.load("sir").with_values(S=20, I=2), 100_000, seed=1, times=[1000])
    assert runs.share_extinct == 1
    assert np.array_equal(runs.final_size, 20 - runs.final("S"))
    assert fits(runs.final_size, sizes)
    assert not fits(runs.final_size, np.roll(sizes, 1))
    assert runs.final_size_distribution()[1] == pytest.approx(sizes, abs=0.005)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("0.5*(1 + sin(2*pi*t))", lambda t: 0.5 * t + (1 - math.cos(2 * math.pi * t)) / (4 * math.pi)),
        ("2*max(0, sin(2*pi*t))", lambda t: 2 * (int(t) + 0.5) / math.pi),
        ("300*exp(-(t - 0.1)**2/0.00001)", lambda t: 300 * math.sqrt(math.pi * 1e-5)),
        ("1 if t**2 > 2 else 0.2", lambda t: 0.2 * t + 0.8 * max(0, t - 2**0.5)),
        ("sqrt(t)", lambda t: t**1.5 / 1.5),
    ],
)
def test_pure_birth_at_a_changing_rate_is_geometric(rate, integral):
    runs = ss.sample(one([f"-> X : ({rate})*X"], 1), 10_000, seed=2, times=[0.25, 2.25])
    for time, sizes in zip(runs.t, runs["X"].T, strict=True):
        assert fits(sizes, stats.geom.pmf(np.arange(400), math.exp(-integral(time))))


@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("sin(2 - k*t) > 0.9999", 16 * 2 * math.acos(0.9999)),
        ("500*((t - 33*k)**2 < 0.000001)", 1),
        ("500*((t - 33.3)*(33.302 - t) > 0)", 1),
        ("exp(-(t - 1)/(k - 1)) if k > 1 else 0.01", 1),
        ("25*(tanh(1000*(t - 60.1)) - tanh(1000*k*(t - 60.12)))", 1),
    ],
)
def test_narrow_windows_in_time_are_found(rate, mean):
    model = one([f"-> X : 3*({rate})"], 0, parameters={"k": 1})
    sizes = ss.sample(model, 500, seed=1, times=[100])["X"][:, 0]
    assert fits(sizes, stats.poisson.pmf(np.arange(30), 3 * mean))
    assert np.array_equal(sizes[:3], ss.sample(model, 3, seed=1, times=[100], backend="python")["X"][:, 0])


def test_an_event_fires_at_the_first_crest_of_a_wave():
    model = one(["-> X : b"], 0, parameters={"b": 3}, events=[{"when": "sin(t) > 0.9999", "set": {"b": 0}}])
    sizes = ss.sample(model, 1000, seed=1, times=[100])["X"][:, 0]
    assert fits(sizes, stats.poisson.pmf(np.arange(30), 3 * math.asin(0.9999)))


def test_a_counter_of_the_sum_of_rates_counts_those_flows():
    model = ss.Model(
        "split",
        ["E -> A : p*s*E", "E -> B : (1 - p)*s*E", "E -> : m*E", "B -> C : g*B"],
        compartments={"E": 10, "A": 0, "B": 0, "C": 0},
        parameters={"p": 0.3, "s": 1, "m": 0.5, "g": 1},
        counters={"onsets": "s*E", "ended": "p*s*E + g*B", "days": "E"},
    )
    runs = ss.sample(model, 50, seed=1, times=[2])
    assert np.array_equal(runs["onsets"], runs["A"] + runs["B"] + runs["C"])
    assert np.array_equal(runs["ended"], runs["A"] + runs["C"])
    assert (runs["days"] % 1 > 0).all()


def test_waiting_times_are_exponential_far_into_the_tail():
    times = ss.sample(one(["X -> : 1*X"], 1), 2_000_000, seed=8, times=[50], infected=["X"]).extinction_time
    assert fits(times * 50, stats.geom.pmf(np.arange(1, 600), -math.expm1(-0.02)))


def test_a_jump_comes_when_the_integral_of_its_rate_reaches_an_exponential_number():
    times = [
        ss.sample(one([f"X -> : {rate}*X"], 1), 200, seed=3, end=50, infected=["X"]).extinction_time
        for rate in ("1", "(1 + cos(3*t))")
    ]
    assert times[1] + np.sin(3 * times[1]) / 3 == pytest.approx(times[0], abs=1e-8)


@pytest.mark.parametrize("step", [None, 0.5])
def test_immigration_that_follows_a_series_is_poisson(step):
    series = {"times": [0, 1, 3], "values": [0, 8, 2], "interpolation": "linear"}
    runs = ss.sample(one(["-> X : r"], 0, parameters={"r": series}), 20_000, seed=4, times=[3], step=step)
    assert fits(runs.final("X"), stats.poisson.pmf(np.arange(60), 14))


@pytest.mark.parametrize(("size", "rate"), [(12, 0.5), (60, 1), (5000, 0.2), (400, 5), (10**9, 1e-7)])
def test_competing_exits_of_one_step_are_multinomial(size, rate):
    flows = ["X -> A : 0.3*r*X", "X -> B : 0.7*r*X", "-> C : r*200"]
    model = ss.Model("exits", flows, compartments={"X": size, "A": 0, "B": 0, "C": 0}, parameters={"r": rate})
    runs, counts = ss.sample(model, 50_000, seed=5, step=1, times=[1]), np.arange(2000)
    assert (runs["X"] + runs["A"] + runs["B"] == size).all()
    for name, share in (("A", 0.3), ("B", 0.7)):
        assert fits(runs.final(name), stats.binom.pmf(counts, size, -share * math.expm1(-rate)))
    assert fits(runs.final("C"), stats.poisson.pmf(counts, 200 * rate))


def test_the_time_to_extinction_of_pure_death_is_a_maximum_of_exponentials():
    runs = ss.sample(one(["X -> : 2*X"], 5), 10_000, seed=6, end=1, infected=["X"])
    assert runs.share_extinct == pytest.approx((1 - math.exp(-2)) ** 5, abs=0.015)
    ended = runs.extinction_time[runs.extinct]
    assert stats.kstest(ended, lambda t: (special.expm1(-2 * t) / math.expm1(-2)) ** 5).pvalue > 1e-3


HOSTS_AND_VECTORS = ss.Model(
    "vectors",
    ["S -> I : 0.1*S*W/2000", "I -> : 0.14*I", "V -> W : 0.12*V*I/2000", "W -> : 0.1*W"],
    compartments={"S": 1999, "I": 1, "V": 10000, "W": 0},
)
BURSTS = ss.Model(
    "bursts",
    ["T -> I : T*V/10000", {"changes": {"I": -1, "V": 5}, "rate": "I"}, "V -> : 1.5*V"],
    compartments={"T": 5000, "I": 0, "V": 2},
)


@pytest.mark.parametrize("model", [ss.load("sir").with_values(S=4998, I=2, beta=0.2), HOSTS_AND_VECTORS, BURSTS])
def test_the_share_of_outbreaks_is_that_of_the_branching_process(model):
    expected = ss.outbreak_probability(model).value
    share = ss.sample(model, 3000, seed=7, times=[2000]).share_of_outbreaks(200)
    assert 0.2 < expected < 0.8
    assert share == pytest.approx(expected, abs=3.5 * math.sqrt(expected * (1 - expected) / 3000))


def test_the_stochastic_test_suite(shared):
    pytest.importorskip("libsbml")
    for case in ("00011", "00019", "00029", "00033", "00037"):
        known = np.genfromtxt(shared / "stochastic" / f"{case}.reference.csv", delimiter=",", names=True)
        runs = ss.sample(ss.load(shared / "stochastic" / f"{case}.xml"), 2000, seed=1, times=known["time"])
        for name in runs.names:
            scaled = (runs[name][:, 1:] - known[f"{name}mean"][1:]) / known[f"{name}sd"][1:]
            assert abs(scaled.mean(axis=0)).max() < 4.5 / math.sqrt(2000)
            assert abs((scaled**2).mean(axis=0) - 1).max() < 7 / math.sqrt(1000)
