"""The speed of a fit against SciPy alone, and how often its intervals cover the truth.

    python benchmarks/fitting.py [speed | coverage | totals | knots]

The first two use 14 days of an SIR outbreak, with simulated noise. Times are CPU times, the best of several
alternating rounds in one process. A study's 1,000 data sets put a standard error of 0.7 on each percentage.
`totals` fits running totals of 21 days of early growth, some with revisions. `knots` fits a transmission rate
with five knots to 56 days.
"""

import os
import sys
import tempfile
import time
import timeit
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from processes import in_new_process
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from timing import score

import symseir as ss

MODEL = ss.Model(
    "sir",
    ["S -> I : beta*S*I/N", "I -> R : gamma*I"],
    compartments={"S": 762, "I": 1, "R": 0},
    parameters={"beta": 1, "gamma": 0.3},
    definitions={"N": "S + I + R"},
    counters={"cases": "S -> I"},
)
TRUTH = {"beta": 1.7, "gamma": 0.45}
DAYS = np.arange(1.0, 15.0)
SCHOOL = Path(__file__).parents[2] / "shared" / "data" / "influenza_boarding_school_1978.csv"
NOISE = {
    "squares": lambda random, mean: random.normal(mean, 15),
    "poisson": lambda random, mean: random.poisson(mean),
    "negbin": lambda random, mean: random.negative_binomial(12, 12 / (12 + mean)),
}


def with_scipy(data, rtol):
    def rhs(t, y, beta, gamma):
        S, I, R = y
        infection = beta * S * I / (S + I + R)
        return [-infection, infection - gamma * I, gamma * I]

    def residuals(x):
        run = solve_ivp(rhs, (0, 14), [762, 1, 0], t_eval=DAYS, args=tuple(x), rtol=rtol, atol=rtol)
        return run.y[1] - data

    return least_squares(residuals, [1, 0.3]).x


def with_symseir(data, **options):
    result = ss.fit(MODEL, (DAYS, data), observe="I", free=list(TRUTH), **options)
    return np.array([estimate.value for estimate in result.parameters.values()])


def in_bed():
    """The boys in bed on each day, or simulated counts where those data are not at hand."""
    if SCHOOL.is_file():
        return np.genfromtxt(SCHOOL, delimiter=",", names=True)["in_bed"]
    return NOISE["squares"](np.random.default_rng(0), ss.simulate(MODEL, times=DAYS, parameters=TRUTH)["I"])


def second(rtol):
    """A process has only one second fit. It is compared with SciPy's best fit just before and just after it."""
    data = in_bed()
    ours, theirs = (
        timeit.Timer(fit, timer=time.process_time)
        for fit in (partial(with_symseir, data), partial(with_scipy, data, float(rtol)))
    )
    before = theirs.repeat(3, 1)
    seconds = ours.repeat(2, 1)[1]
    print(min(before + theirs.repeat(3, 1)) / seconds)


def speed():
    data = in_bed()
    optimum = with_scipy(data, 1e-12)

    def error(found):
        return np.abs(found / optimum - 1).max()

    # SciPy gets the loosest tolerance that finds the optimum to the six digits that symseir prints.
    rtol = next(rtol for rtol in 10.0 ** -np.arange(3, 12) if error(with_scipy(data, rtol)) < 1e-6)
    fits = {f"least_squares over solve_ivp, rtol {rtol:g}, 1 start": partial(with_scipy, data, rtol)}
    fits["symseir"] = partial(with_symseir, data)
    fits["symseir, 1 start"] = partial(with_symseir, data, starts=1)
    fits["symseir in plain Python"] = partial(with_symseir, data, backend="python")
    best, errors = {}, {}
    for name, fit in fits.items():
        began = time.process_time()
        errors[name] = error(fit())
        print(f"first call: {time.process_time() - began:5.2f} s  {name}")
    for _ in range(25):
        for name, fit in fits.items():
            seconds = timeit.timeit(fit, number=3, timer=time.process_time) / 3
            best[name] = min(best.get(name, seconds), seconds)
    print("\nWarm. Only symseir's times include reading the data, the intervals and R0. Target: 10 times.")
    for name, seconds in best.items():
        ratio = next(iter(best.values())) / seconds
        print(f"{1e3 * seconds:6.2f} ms {ratio:5.1f} times  optimum to {errors[name]:.0e}  {name}")
    ratios = [float(in_new_process(__file__, "second", str(rtol))) for _ in range(5)]
    print("The second fit, in five new processes, times as fast:", *(f"{ratio:.1f}" for ratio in ratios))
    score("the second fit: times as fast as SciPy, median of five", np.median(ratios), at_least=10)
    score("later fits: times as fast as SciPy", next(iter(best.values())) / best["symseir"], at_least=10)


def coverage(count=1000):
    studies = [(loss, "I", 763, profile) for loss in NOISE for profile in (False, True)]
    # New cases alone say little about gamma in so small an outbreak, which makes a hard case.
    studies += [("poisson", "cases", people, profile) for people in (10_000, 763) for profile in (False, True)]
    truth = [*TRUTH.values(), TRUTH["beta"] / TRUTH["gamma"]]
    print(f"\nIntervals that cover beta, gamma and R0, in % of {count} data sets. Target: 92 to 98.")
    warnings.simplefilter("ignore", ss.SymseirWarning)  # an interval that is withheld counts as a miss
    for loss, observed, people, profile in studies:
        model = MODEL.with_values(S=people - 1)
        run = ss.simulate(model, times=[0, *DAYS], parameters=TRUTH, rtol=1e-11)
        mean = np.diff(run["cases"]) if observed == "cases" else run["I"][1:]
        options = {"observe": observed, "loss": loss, "profile": profile}
        random, hits = np.random.default_rng(1), np.zeros(3)
        for _ in range(count):
            result = ss.fit(model, (DAYS, NOISE[loss](random, mean)), free=list(TRUTH), **options)
            ends = [estimate.interval for estimate in (*result.parameters.values(), result.r0)]
            hits += [bool(end) and end[0] <= true <= end[1] for end, true in zip(ends, truth, strict=True)]
        shares = "  ".join(f"{share:.1f}" for share in 100 * hits / count)
        print(f"{loss:8} {observed:5} among {people:<6} {result.intervals:12} {shares}", flush=True)


def totals(count=1000):
    model = MODEL.with_values(S=1e6 - 100, I=100, beta=0.25, gamma=0.15)
    truth, days = {"beta": 0.3, "I": 100}, np.arange(1.0, 22.0)
    mean = np.diff(ss.simulate(model, times=[0, *days], parameters=truth, rtol=1e-11)["cases"])
    noises = {"poisson": NOISE["poisson"], "negbin": lambda random, mu: random.negative_binomial(10, 10 / (10 + mu))}

    def as_counted(random, counts):
        return counts.cumsum()

    def one_wrong_total(random, counts):  # five days' worth of duplicates, which the next report takes back
        return counts.cumsum() + (days == (day := random.integers(3, 20))) * round(5 * mean[day])

    def cases_removed(random, counts):  # a tenth of all earlier cases, and that day's, are struck off for good
        day = random.integers(5, 20)
        return counts.cumsum() - (days > day) * (counts[:day].sum() // 10 + counts[day])

    def earlier_wave(random, counts):
        return counts.cumsum() + 250_000

    studies = [
        ("poisson", "poisson", as_counted),
        ("poisson", "squares", as_counted),
        ("negbin", "squares", as_counted),
    ]
    studies += [("negbin", "negbin", form) for form in (as_counted, one_wrong_total, cases_removed, earlier_wave)]
    print(f"\nRunning totals: intervals that cover R0 and I, in % of {count} data sets. Target: 92 to 98.")
    warnings.simplefilter("ignore", ss.SymseirWarning)
    for noise, loss, form in studies:
        options = {"observe": "cases", "cumulative": True, "free": list(truth), "loss": loss, "starts": 1}
        random, hits = np.random.default_rng(1), np.zeros(2)
        for _ in range(count):
            result = ss.fit(model, (days, form(random, noises[noise](random, mean))), backend="python", **options)
            pairs = ((result.r0.interval, 2), (result.parameters["I"].interval, 100))
            hits += [bool(ends) and ends[0] <= true <= ends[1] for ends, true in pairs]
        shares = "  ".join(f"{share:.1f}" for share in 100 * hits / count)
        print(f"{noise:7} counts, loss {loss:8} {form.__name__:16} {shares}", flush=True)


def knots(count=300):
    def model(values):
        beta = {"times": [0, 14, 28, 42, 56], "values": values, "interpolation": "linear"}
        return ss.Model(
            flows=MODEL.flows,
            compartments={"S": 1e5, "I": 100, "R": 0},
            parameters={"beta": beta, "gamma": 0.2, "N": 1e5},
            counters={"cases": "S -> I"},
        )

    true, guess, days = model([0.4, 0.35, 0.15, 0.2, 0.3]), model([0.25] * 5), np.arange(1.0, 57.0)
    run = ss.simulate(true, times=[0, *days], rtol=1e-11)
    truth, mean = (run.parameter("beta"), ss.effective_r(true, run)), np.diff(run["cases"])
    random, hits = np.random.default_rng(1), np.zeros((2, len(run.t)))
    warnings.simplefilter("ignore", ss.SymseirWarning)
    for _ in range(count):
        options = {"observe": "cases", "free": "beta", "loss": "negbin", "starts": 1}
        result = ss.fit(guess, (days, NOISE["negbin"](random, mean)), **options)
        for row, band, values in zip(hits, (result.time_courses["beta"], result.effective_r), truth, strict=True):
            at = band.t.searchsorted(run.t)
            row += (band.low[at] <= values) & (values <= band.high[at])
    print(f"\nBands that cover the truth on a given day, in % of {count} data sets. Target: 92 to 98.")
    for name, shares in zip(("beta", "effective R"), 100 * hits / count, strict=True):
        print(f"{name:12} {shares.mean():.1f} on average, from {shares.min():.1f} to {shares.max():.1f}")


if __name__ == "__main__" and sys.argv[1:2] == ["second"]:
    second(sys.argv[2])
elif __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache:
        os.environ["SYMSEIR_CACHE"] = cache
        for part in (speed, coverage, totals, knots):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part()
