"""What holds in every run: whole individuals, kept totals, and the same numbers from the same seed."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import symseir as ss

SIR = ss.load("sir").with_values(S=90)


def towns(count):
    """With 2 towns the code is written out, and with 15 it has loops."""
    return ss.Model(
        "towns",
        [
            "S[a] -> I[a] : beta*(1 + 0.5*cos(t))*S[a]*sum(I[b] for b in town)/sum(S[b] + I[b] + R[b] for b in town)",
            "I[a] -> R[a] : gamma*I[a]",
            "S[a] -> S[b] : 0.01*S[a]",
            "R[a] -> R[a+1] : 0.1*R[a]",
        ],
        groups={"town": count},
        compartments={"S[town]": 7, "I[town]": 1, "R[town]": 0},
        parameters={"beta": 0.8, "gamma": 0.2},
        counters={"cases[a]": "S[a] -> I[a]", "recovered": "I -> R", "vaccinated": "S -> R", "days[a]": "I[a]"},
        events=[
            {"at": 1, "every": 2, "move": ["S[a] -> R[a] : 0.15*S[a]"]},
            {"when": "sum(days[a] for a in town) > 12", "set": {"beta": "0.5*beta"}},
        ],
        time={"end": 8},
    )


DIMERS = ss.Model(
    "dimers",
    [{"changes": {"P": -2, "D": 1}, "rate": "0.05*P*(P - 1)"}, {"changes": {"D": -1, "P": 2}, "rate": "D"}],
    compartments={"P": 41, "D": 0},
    definitions={"total": "P + 2*D"},
    outputs=["total"],
    time={"end": 3},
)
LARGE = ss.Model(
    "large",
    ["-> X : 300*t", "X -> Y : X if Y < 700 else 0.1*X", "X -> : 0.5*X"],
    compartments={"X": 900, "Y": 0},
    time={"end": 1},
)
MODELS = {"sir": SIR, "written out": towns(2), "loops": towns(15), "dimers": DIMERS, "large": LARGE}


@pytest.mark.parametrize("step", [None, 0.25])
@pytest.mark.parametrize("name", MODELS)
def test_plain_python_gives_the_same_runs_as_machine_code(name, step):
    options = {"runs": 3, "seed": 2**63 + 5, "step": step, "every": 1, "summaries": True}
    native, plain = (ss.sample(MODELS[name], backend=backend, **options) for backend in (None, "python"))
    for ours, theirs in zip(native._outcome, plain._outcome, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)


@pytest.mark.parametrize("step", [None, 0.25])
@pytest.mark.parametrize("name", ["written out", "loops"])
def test_totals_are_kept_and_counters_move_with_their_transitions(name, step):
    runs = ss.sample(MODELS[name], 200, seed=1, step=step, every=1, summaries=True)
    S, I, R, first = runs["S"], runs["I"], runs["R"], runs["I"][0, 0]
    people = runs.values[:, :, [not column.startswith("days") for column in runs.names]]
    assert (people >= 0).all() and (people == people.round()).all()
    assert (8 * first == S + I + R).all()
    assert np.array_equal(I, first + runs["cases"] - runs["recovered"])
    assert np.array_equal(R, runs["recovered"] + runs["vaccinated"])
    assert np.array_equal(runs.final_size, runs.final("cases"))
    assert np.array_equal(runs.extinct, runs.final("I") == 0)
    assert (runs.peak("I") >= I.max(axis=1)).all()
    assert runs.final("recovered").mean() == pytest.approx(0.2 * runs.final("days").mean(), rel=0.1)


@pytest.mark.parametrize("step", [None, 0.25])
def test_a_reaction_fires_whole(step):
    runs = ss.sample(DIMERS, 100, seed=1, step=step, every=0.25, summaries=True)
    assert (runs["total"] == 41).all()
    assert runs["P"].min() >= 1 and runs["D"].max() > 10


def test_a_counter_of_an_expression_is_its_integral_unless_that_is_the_rate_of_a_flow():
    model = ss.Model(
        "decay", ["X -> : k*X"], compartments={"X": 1}, parameters={"k": 2}, counters={"age": "X", "deaths": "X*k"}
    )
    runs = ss.sample(model, 20, seed=1, end=30, infected=["X"])
    assert runs.final("age") == pytest.approx(runs.extinction_time)
    assert (runs.final("deaths") == 1).all()


def test_the_seed_alone_decides_the_runs():
    def runs(count=40, seed=9, times=(20, 60), **options):
        return ss.sample(SIR, count, seed=seed, times=times, end=60, **options)

    expected = runs(workers=1).values
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(runs(executor=pool, chunk=7).values, expected)
    assert np.array_equal(runs(workers=3, chunk=1).values, expected)
    assert np.array_equal(np.concatenate([part.values for part in runs(chunk=9, stream=True)]), expected)
    assert np.array_equal(runs(10, times=[5, 20, 33, 60]).values[:, 1::2], expected[:10])
    assert not np.array_equal(runs(seed=10).values, expected)
    unseeded = runs(seed=None)
    assert np.array_equal(runs(seed=unseeded.seed).values, unseeded.values)


def test_dask_gives_the_same_runs():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None, protocol="inproc://") as client:
        runs = ss.sample(SIR, 20, seed=9, times=[30], executor=client, chunk=6)
    assert np.array_equal(runs.values, ss.sample(SIR, 20, seed=9, times=[30]).values)


@pytest.mark.parametrize(("method", "step"), [("gillespie", {}), ("binomial", {"step": 0.5})])
def test_a_generated_module_gives_the_same_runs(method, step):
    module = ss.generate(SIR, method).load()
    theirs, ours = (
        module.sample(5, 3, times=[0, 10, 160], **step),
        ss.sample(SIR, 5, seed=3, times=[0, 10, 160], **step),
    )
    assert np.array_equal([run.states for run in theirs], ours.values)
    assert [run.final_size for run in theirs] == ours.final_size.tolist()
    np.testing.assert_allclose([run.extinction_time for run in theirs], ours.extinction_time)
    with pytest.raises(ValueError, match="proportions"):
        module.sample(initial=[0.99, 0.01, 0])


def test_the_generator_is_sfc64():
    stream, reference = ss.generate(SIR, "gillespie").load()._Stream(1, 2), np.random.SFC64()
    reference.state = reference.state | {"state": {"state": np.array(stream.words, np.uint64)}}
    assert [int(stream.uniform() * 2**52) for _ in range(50)] == (reference.random_raw(50) >> 12).tolist()


def test_values_vary_between_runs():
    runs = ss.sample(SIR, 3, seed=1, values={"beta": [0, 5], "I": [1, 7]}, times=[0, 160], chunk=2)
    assert runs.parameters["beta"].tolist() == [0] * 6 + [5] * 6
    assert runs["I"][:, 0].tolist() == ([1] * 3 + [7] * 3) * 2
    assert not runs.final_size[:6].any() and (runs.final_size[-3:] == 90).all()


def test_fractional_starts_are_rounded_and_keep_their_total():
    with pytest.warns(ss.SymseirWarning, match="S = 89.4 becomes 89, I = 2.3 becomes 3, R = 8.3 becomes 8"):
        runs = ss.sample(SIR, 2, seed=1, times=[0, 1], initial={"S": 89.4, "I": 2.3, "R": 8.3})
    assert runs.values[:, 0].tolist() == [[89, 3, 8]] * 2


@pytest.mark.parametrize(
    "event",
    [{"move": ["X -> A : 0.9*X", "X -> B : 0.1*X"]}, {"set": {"X": 0, "A": "A + 0.9*X", "B": "B + 0.1*X"}}],
)
def test_an_event_keeps_the_mean_of_a_fraction_and_the_total(event):
    model = ss.Model("split", ["A -> B : 0*A"], compartments={"X": 3, "A": 0, "B": 0}, events=[{"at": 1} | event])
    runs = ss.sample(model, 5000, seed=1, times=[1])
    assert not runs["X"].any() and (runs["A"] + runs["B"] == 3).all()
    assert runs["B"].mean() == pytest.approx(0.3, abs=0.025)


@pytest.mark.parametrize("backend", [None, "python"])
def test_a_population_can_die_out_although_a_rate_divides_by_it(backend):
    flows = ["S -> I : S*I/(S + I)", "S -> : S", "I -> : I"]
    runs = ss.sample(ss.Model("mortal", flows, compartments={"S": 3, "I": 1}), 5, seed=1, times=[99], backend=backend)
    assert not runs.values.any()


def test_flows_that_were_split_from_equations_are_named():
    model = ss.Model("paper", equations={"S": "-S*I/50", "I": "S*I/50 - I"}, compartments={"S": 99, "I": 1})
    with pytest.warns(ss.SymseirWarning, match="split from equations: S -> I, I ->.*may not be the ones"):
        ss.sample(model, 1, end=1)


def test_a_time_between_two_steps_is_reported():
    with pytest.warns(ss.SymseirWarning, match="t = 1.5 is between two steps"):
        ss.sample(SIR, 1, step=1, times=[1.5, 3])
    with warnings.catch_warnings(action="error"):
        ss.sample(SIR, 1, step=0.1, times=[0.3, 2.95])
