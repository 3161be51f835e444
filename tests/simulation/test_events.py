import math

import numpy as np
import pytest
from models import METHODS, sir

import symseir as ss

ALL = [*METHODS, "lsoda", "radau", "bdf", "dop853"]
FORCE = "beta*S*I/N"
DISCONTINUOUS = {
    "timed": sir(events=[{"at": 10.13, "set": {"beta": "0.4*beta"}}]),
    "pulses": sir(events=[{"at": 3, "every": 7.1, "move": "S -> R : 0.1*S"}]),
    "threshold": sir(events=[{"when": "I > 100", "set": {"beta": 0.05}}, {"when": "I < 40", "set": {"beta": 0.4}}]),
    "piecewise": sir(f"{FORCE}*(1 if t < 17.3 else 0.3)"),
    "weekends": sir(f"{FORCE}*(0.5 if t - 7*floor(t/7) >= 5 else 1)"),
    "capacity": sir(FORCE, "min(gamma*I, 15)"),
    "stepwise": sir(parameters={"beta": {"times": [0, 9.1, 23.7], "values": [0.4, 0.1, 0.6]}}),
    "linear": sir(parameters={"beta": {"times": [0, 9.1, 60], "values": [0.4, 0.1, 0.6], "interpolation": "linear"}}),
}


@pytest.mark.parametrize("kind", DISCONTINUOUS)
def test_every_method_keeps_its_order_across_discontinuities(kind):
    result = ss.verify(DISCONTINUOUS[kind])
    assert {check.verdict for check in result.checks} == {"pass"}
    assert {c.method: c.value for c in result.checks if c.name == "order"} == pytest.approx(METHODS, abs=0.2)


def clock(rate="k", **keys):
    """X' = k, which every method integrates exactly between discontinuities."""
    parameters = {"k": 1} | keys.pop("parameters", {})
    return ss.Model(
        "clock", [f"-> X : {rate}"], compartments={"X": 0}, parameters=parameters, time={"end": 10, "step": 0.4}, **keys
    )


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize(
    ("model", "final"),
    [
        (clock(events=[{"at": 3.3, "set": {"k": 2}}]), 3.3 + 2 * 6.7),
        (clock(events=[{"at": 0, "set": {"k": 2}}, {"at": 10, "set": {"X": "X + 1"}}]), 21),
        (clock(events=[{"at": 0.1, "every": 0.1, "until": 0.7, "set": {"X": "X + 1"}}]), 17),
        (clock(events=[{"at": [1, 2.5], "set": {"k": "2*k"}}]), 1 + 3 + 30),
        (clock(events=[{"when": "X >= 3", "set": {"X": 0}}]), 1),
        (clock(events=[{"when": "X >= 3", "set": {"X": 0}, "once": True}]), 7),
        (clock(events=[{"when": "X < 1", "set": {"k": 2}}]), 20),
        (clock(events=[{"when": "X < 1", "set": {"k": 2}, "at_start": False}]), 10),
        (clock(events=[{"when": "t == 7", "set": {"k": 0}}]), 7),
        (clock(events=[{"at": 5, "set": {"k": 3}}, {"when": "k > 2", "set": {"X": 0}}]), 15),
        (clock(events=[{"at": 5, "set": {"k": 3}}, {"at": 5, "set": {"X": "k"}}]), 18),
        (clock(events=[{"at": 5, "set": {"k": 3}}, {"at": 5, "set": {"X": "k"}, "snapshot": True}]), 16),
        (clock(events=[{"at": 5, "set": {"k": "X", "X": "k"}}]), 26),
        (clock(counters={"made": "-> X"}, events=[{"when": "made > 4", "set": {"k": "made"}}]), 28),
        (clock("100 if 4.001 < t < 4.011 else 0"), 1),
        (clock("1 if sin(20*t) > 0.5 else 0").with_values(k=1), None),
        (clock("floor(t/3)"), 12),
        (clock("floor(-t/3)*(-1)"), 22),
        (clock("1 if X < 2.5 else 3"), 25),
        (clock(parameters={"k": {"times": [0, 1.1, 7], "values": [1, 0, 2]}}), 7.1),
    ],
)
def test_discontinuities_are_met_exactly(model, final, method):
    fine = {"step": 0.01} if final is None and method in METHODS and method != "rkf45" else {}
    final = 32 * (2 * math.pi / 3) / 20 if final is None else final
    assert ss.simulate(model, method=method, **fine)["X"][-1] == pytest.approx(final, rel=1e-9)


def test_a_row_at_an_events_time_shows_the_state_after_it():
    run = ss.simulate(clock(events=[{"at": 0.1, "every": 0.1, "set": {"X": 0, "k": "k + 1"}}]), times=[0.05, 0.3, 0.35])
    assert run["X"] == pytest.approx([0.05, 0, 0.2])
    assert run.parameter("k").tolist() == [1, 4, 4]
    assert ss.simulate(clock(events=[{"when": "t > 3", "set": {"X": 0}}]), times=[3, 4])["X"] == pytest.approx([3, 1])


def test_a_condition_that_holds_for_less_than_a_step_is_seen():
    model = clock("2*(5 - t)", events=[{"when": "X > 24.9", "set": {"k": 7}}], outputs=["k"], signed=["X"])
    assert ss.simulate(model, max_step=3)["k"][-1] == 7


def test_the_time_of_an_event_is_a_parameter_like_any_other():
    model = clock(parameters={"day": 3}, events=[{"at": "day", "set": {"k": 0}}])
    assert ss.simulate(model, parameters={"day": 4.5})["X"][-1] == pytest.approx(4.5)


def test_what_a_run_does_not_cover_is_warned_of():
    with pytest.warns(ss.SymseirWarning, match="before the start"):
        assert ss.simulate(clock(events=[{"at": 1, "set": {"k": 5}}]), start=2)["X"][-1] == pytest.approx(8)
    with pytest.warns(ss.SymseirWarning, match="covers t = 0 to 2"):
        run = ss.simulate(
            clock(parameters={"k": {"times": [0, 2], "values": [0, 2], "interpolation": "linear"}}), every=1
        )
    assert run["X"][-1] == pytest.approx(18)
    assert run.parameter("k") == pytest.approx(np.minimum(run.t, 2))


@pytest.mark.parametrize("method", ["rkf45", "lsoda", "dop853"])
def test_a_brief_smooth_pulse_is_not_stepped_over(method):
    model = clock("exp(-((t - 6.137)/width)**2)/width", parameters={"width": 0.001})
    assert ss.simulate(model, method=method, atol=1e-12)["X"][-1] == pytest.approx(math.sqrt(math.pi), rel=1e-6)
