import pytest
from models import METHODS, sir

import symseir as ss


@pytest.mark.parametrize("method", [*METHODS, "lsoda", "radau", "bdf", "dop853"])
def test_a_blow_up_names_the_time_and_the_compartment(method):
    model = ss.Model("blow", ["-> X : X**2", "Y -> : Y"], compartments={"Y": 1, "X": 1}, time={"end": 3, "step": 0.01})
    with pytest.raises(ss.RunError, match=r"at t = (1|1\.[01]\d*|0\.99\d*), where X ="):
        ss.simulate(model, method=method)


@pytest.mark.parametrize("method", ["rk4", "rkf45", "lsoda"])
def test_an_undefined_rate_is_named_as_that(method):
    with pytest.raises(ss.RunError, match="undefined at t = 0,"):
        ss.simulate(sir(compartments={"S": 0, "I": 0, "R": 0}), method=method)


@pytest.mark.parametrize("method", ["rk4", "rkf45", "radau"])
def test_a_floor_that_chatters_stops_the_run_and_is_named(method):
    with pytest.raises(ss.RunError, match=r"floor\(.*I.*\) switches back and forth"):
        ss.simulate(sir("beta*S*I/N/(1 + 99*floor(I/100))"), method=method)


def test_events_that_set_each_other_off_stop_the_run():
    events = [{"when": "beta > 0.3", "set": {"beta": 0.1}}, {"when": "beta < 0.2", "set": {"beta": 0.4}}]
    with pytest.raises(ss.RunError, match="back and forth"):
        ss.simulate(sir(events=events))


def test_a_step_that_drives_a_compartment_negative_gets_a_step_that_does_not():
    with pytest.warns(ss.SymseirWarning, match=r"drives y negative.*Try a step of 2 "):
        ss.simulate(ss.load("dengue"), method="euler", step=4)
    assert ss.simulate(ss.load("dengue"), method="euler", step=2).values.min() >= 0


def test_an_unstable_run_is_not_returned():
    model = ss.Model("fast", ["X -> : 30*X"], compartments={"X": 1})
    with pytest.raises(ss.RunError, match=r"unstable\nTry a step of 0.05 "):
        ss.simulate(model, method="rk4", step=0.1, end=5)


def test_an_event_that_takes_too_many_is_warned_of():
    with pytest.warns(ss.SymseirWarning, match="R is negative"):
        ss.simulate(sir(events=[{"at": 1, "move": "R -> S : 50"}]))


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"method": "rk5"}, "Did you mean"),
        ({"step": 0}, "positive"),
        ({"step": float("nan")}, "finite"),
        ({"step": 1e-9}, "limit"),
        ({"every": 1e-9}, "limit"),
        ({"end": -1}, "after the start"),
        ({"end": float("inf")}, "finite"),
        ({"times": [3, 1]}, "increasing"),
        ({"times": [1, 99], "end": 5}, "outside"),
        ({"rtol": 0}, "rtol"),
        ({"method": "rk4", "rtol": 1e-6}, "fixed step"),
        ({"method": "lsoda", "step": 1}, "its own steps"),
        ({"parameters": {"bta": 1}}, "bta"),
        ({"parameters": {"beta": float("nan")}}, "finite"),
        ({"initial": {"I": -1}}, "negative"),
    ],
)
def test_bad_arguments_are_refused(keys, complaint):
    with pytest.raises(ss.InputError, match=complaint):
        ss.simulate(sir(), **keys)


def test_a_run_that_could_never_finish_is_given_up_early():
    spin = ss.Model("spin", equations={"x": "1e9*v", "v": "-1e9*x"}, compartments={"x": 1, "v": 0}, signed=["x", "v"])
    with pytest.raises(ss.RunError, match=r"limit on steps at t = \d\.\d+e-07") as failure:
        ss.simulate(spin, method="lsoda", end=1)
    assert "implicit" not in failure.value.hint
