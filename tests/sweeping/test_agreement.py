"""Every way of running members gives what `simulate` gives."""

import math

import numpy as np
import pytest
from models import METHODS, by_age, sir

import symseir as ss
from symseir.sweeping import chunks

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


@pytest.fixture
def together(monkeypatch):
    """Fails the test if any member of a plain sweep is run by itself."""
    monkeypatch.setattr(chunks, "_run_plain", None)


def check(model, values, *, members=(0, -1), peaks=("I",), rel=1e-9, **options):
    swept = ss.sweep(model, values, times=TIMES, end=60, summaries=bool(peaks), **options)
    assert not swept.failures
    options |= {"backend": "python", "end": 60}
    for member in members:
        options["parameters"] = {name: column[member] for name, column in swept.parameters.items()}
        run = ss.simulate(model, times=[*TIMES, 60], **options)
        assert swept.names == run.names
        assert swept.values[member] == pytest.approx(run.values[:-1], rel=rel)
        for name in peaks:
            assert swept.final(name)[member] == pytest.approx(run[name][-1], rel=rel)
            peak, time = swept.peak(name)[member], swept.peak_time(name)[member]
            close = np.clip(time + np.array([-1e-3, -1e-9, 0, 1e-3]), 0, 60)  # just before an event, too
            curve = ss.simulate(model, times=np.union1d(np.linspace(0, 60, 601), close), **options)[name]
            assert peak == pytest.approx(curve.max(), rel=1e-7)
    return swept


@pytest.mark.parametrize("method", METHODS)
def test_arrays_follow_series_timed_events_and_formulas(together, method):
    check(SCHEDULED, {"beta": np.linspace(0.25, 0.6, 8), "I": [1, 5, 10, 20]}, method=method, backend="python")


@pytest.mark.parametrize("method", ["rkf45", "heun"])
def test_arrays_follow_functions_and_conditional_outputs(together, method):
    check(FORCED, BETAS, method=method, peaks=["I", "load"], backend="python")


def test_arrays_follow_groups(together):
    check(GROUPED, {"q": np.linspace(0.03, 0.05, 32)}, method="euler", step=1, members=[-1], backend="python")


@pytest.mark.parametrize("method", ["rkf45", "abm", "lsoda"])
def test_members_run_one_by_one_where_conditions_part_them(method):
    check(TRIGGERED, {"beta": [0.25, 0.6]}, method=method, peaks=["I", "incidence"], backend="python")


def test_members_whose_events_fall_at_different_times_are_each_right():
    check(SCHEDULED, {"day": np.linspace(5, 12, 32)}, method="rk4", backend="python")


def test_a_varied_series_becomes_a_constant_and_a_grouped_name_varies_as_a_whole():
    check(SCHEDULED, {"w": [0.5, 1.5]}, backend="python")
    check(by_age(2), {"I": [1, 4], "C[1,2]": [0, 9]}, backend="python")


class TestCompiled:
    @pytest.fixture(autouse=True)
    def numba(self):
        pytest.importorskip("numba")

    def test_blocks_follow_series_timed_events_and_formulas(self):
        swept = check(SCHEDULED, BETAS | {"I": [1, 20]}, members=(0, 65, -1), method="abm", backend="numba")
        assert swept._job.width > 1

    def test_a_failed_member_spoils_no_other_in_its_block(self):
        values = {"beta": np.linspace(0.25, 0.6, 70), "S": np.full(70, 990.0), "I": np.full(70, 10.0)}
        options = {"paired": True, "times": TIMES, "end": 60, "summaries": True, "method": "abm", "backend": "numba"}
        sound = ss.sweep(SCHEDULED, values, **options)
        values["beta"][[3, 4]], values["S"][69], values["I"][69] = (1e4, np.nan), 0, 0
        with pytest.warns(ss.SymseirWarning, match="3 of 70 members failed"):
            swept = ss.sweep(SCHEDULED, values, **options)
        assert list(swept.failures) == [3, 4, 69]
        assert swept.failures[69] == "a rate is undefined at t = 0"
        assert np.isnan(swept.values[swept.failed]).all()
        assert np.array_equal(swept.values[~swept.failed], sound.values[~swept.failed])
        assert np.array_equal(swept.peak("I")[~swept.failed], sound.peak("I")[~swept.failed])

    def test_blocks_follow_groups_and_leave_members_that_differ_in_a_matrix(self, monkeypatch):
        swept = check(GROUPED, {"q": [0.03, 0.05], "I[2]": [0, 5]}, method="euler", peaks=(), backend="numba")
        assert swept._job.width > 1
        module, left = chunks._compiled(swept._job.compiled_source, swept._job.kernels_key), []
        monkeypatch.setattr(module, "_members", lambda *given: left.extend(given[5][2] == module._ALONE))
        ss.sweep(GROUPED, {"C[2,3]": [1] * 64 + [0, 5]}, times=[1], method="euler", workers=1, backend="numba")
        assert np.flatnonzero(left).tolist() == [64, 65]

    def test_members_run_one_by_one_where_conditions_part_them(self):
        check(TRIGGERED, BETAS, peaks=["I", "incidence"], backend="numba")

    def test_members_whose_events_fall_at_different_times_are_each_right(self):
        check(SCHEDULED, {"day": [7] * 64 + [8, 9]}, members=(0, 64, 65), method="abm", backend="numba")


@pytest.mark.parametrize(("options", "rel"), [({}, 1e-7), ({"method": "rk4", "step": 0.25}, 1e-5)])
def test_the_peak_is_found_between_steps(options, rel):
    swept = ss.sweep(sir(), BETAS, **options)
    threshold = 1000 * 0.1 / BETAS["beta"]
    assert swept.peak("I") == pytest.approx(1000 - threshold * (1 + np.log(990 / threshold)), rel=rel)
    chain = ss.Model("chain", ["A -> B : k*A", "B -> : B/5"], compartments={"A": 1, "B": 0}, parameters={"k": 1})
    swept = ss.sweep(chain, {"k": [0.05, 0.3]}, end=30, **options)
    assert swept.peak_time("B") == pytest.approx([math.log(5 * k) / (k - 0.2) for k in (0.05, 0.3)], rel=rel)
    assert swept.peak_time("A").tolist() == [0, 0]


@pytest.mark.parametrize("members", [2, 32])
def test_a_stiff_member_goes_to_an_implicit_method(members):
    model = sir(
        "beta*S*W/N",
        "gamma*I",
        "-> W : xi*I",
        "W -> : xi*W",
        parameters={"xi": 1},
        compartments={"S": 990, "I": 10, "R": 0, "W": 0},
    )
    with pytest.warns(ss.SymseirWarning, match="stiff") as caught:
        check(model, {"xi": [1] * (members - 1) + [1e6]}, backend="python")
    assert f"for 1 of {members} members" in str(caught[0].message)
