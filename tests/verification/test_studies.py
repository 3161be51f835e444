import math

import pytest
from models import sir

import symseir as ss

DECAY = ss.Model("decay", ["X -> : X"], compartments={"X": 1}, time={"end": 1})


def test_mean_errors_are_those_worked_out_by_hand():
    result = ss.convergence(DECAY, "euler", [0.5, 0.3])
    halves = [0, math.exp(-0.5) - 0.5, math.exp(-1) - 0.25]
    thirds = [math.exp(-0.3 * n) - 0.7**n for n in range(4)]  # the grid stops at 0.9
    assert result.absolute["X"] == pytest.approx((sum(halves) / 3, sum(thirds) / 4))
    assert result.relative["X"][0] == pytest.approx((halves[1] * math.exp(0.5) + halves[2] * math.e) / 3)
    order = math.log(result.absolute["X"][0] / result.absolute["X"][1]) / math.log(0.5 / 0.3)
    assert result.absolute_orders["X"] == (None, pytest.approx(order))


def test_no_order_is_read_from_round_off():
    result = ss.convergence(DECAY, "rkf45", [0.002, 0.001])
    assert result.absolute_orders["X"] == (None, None)
    assert "round-off" in result.notes[0]


def test_a_step_that_fails_does_not_end_the_study():
    result = ss.convergence(sir(parameters={"beta": 9}), "rk4", [2, 0.02, 0.01])
    assert result.absolute["I"][0] == math.inf
    assert result.absolute_orders["I"][2] == pytest.approx(4, abs=0.2)


def test_a_comparison_counts_steps_and_halving_estimates_the_error():
    trials = ss.compare(sir()).trials
    assert (trials["euler"].run.steps, trials["rkf45"].step) == (240, None)
    assert trials["euler"].halving["I"] == pytest.approx(trials["euler"].error["I"] / 2, rel=0.05)
    assert trials["rk4"].halving["I"] == pytest.approx(trials["rk4"].error["I"] * 15 / 16, rel=0.05)
    assert all(trial.warning is None for trial in trials.values())


@pytest.mark.parametrize("method", ["euler", "heun", "rk4", "abm"])
def test_the_step_suggested_for_an_unstable_one_is_sound(method):
    model = sir(parameters={"beta": 9})
    trial = ss.compare(model, [method], step=1).trials[method]
    assert f"Try a step of {trial.suggested_step:g}" in trial.warning
    assert ss.simulate(model, method=method, step=trial.suggested_step).values.min() >= 0


@pytest.mark.parametrize("steps", [[0], [-1], [5], [1e-9], [0.1, 0.1], [], [float("nan")]])
def test_bad_steps_are_refused(steps):
    with pytest.raises(ss.InputError):
        ss.convergence(DECAY, "rk4", steps)


def test_the_end_may_be_a_date():
    model = sir(time={"date": "2020-03-01", "step": 1})
    assert ss.compare(model, ["rk4"], end="2020-03-11").reference.t[-1] == 10
    assert "t = 0 to 10," in ss.verify(model, "euler", end="2020-03-11").reference
