import math

import numpy as np
import pytest
from models import METHODS, sir

import symseir as ss

DECAY = ss.Model("decay", ["X -> Y : X"], compartments={"X": 1, "Y": 0}, counters={"moved": "X -> Y"})


@pytest.mark.parametrize("method", METHODS)
def test_a_run_ends_exactly_at_its_end_and_its_times_are_tidy(method):
    run = ss.simulate(DECAY, method=method, step=0.1, end=0.75)
    assert run.t.tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75]
    assert run["X"][-1] == pytest.approx(math.exp(-0.75), rel=0.1 ** min(METHODS[method], 4))


@pytest.mark.parametrize("method", METHODS)
def test_rows_between_grid_points_do_not_disturb_the_run(method):
    whole, spaced = (ss.simulate(DECAY, method=method, step=0.1, end=2, every=every) for every in (None, 0.25))
    assert spaced.values[::2].tolist() == whole.values[::5].tolist()
    assert np.abs(spaced["X"] - np.exp(-spaced.t)).max() <= 1.1 * np.abs(whole["X"] - np.exp(-whole.t)).max()


@pytest.mark.parametrize("method", [None, "rkf45", "lsoda", "radau", "bdf", "dop853"])
def test_adaptive_methods_follow_the_tolerance(method):
    run = ss.simulate(DECAY, method=method, start=1, times=[1, 1.3, 4], rtol=1e-10)
    assert run["X"] == pytest.approx(np.exp(1 - run.t), rel=3e-8)


def test_counters_give_incidence_and_results_convert(tmp_path):
    run = ss.simulate(DECAY, end=2, every=1)
    assert run.incidence("moved") == pytest.approx([0, 1 - math.exp(-1), math.exp(-1) - math.exp(-2)])
    assert run.to_pandas()["X"].tolist() == np.asarray(run)[:, 0].tolist() == run["X"].tolist()
    run.to_csv(tmp_path / "run.csv", incidence=True)
    header, *rows = (tmp_path / "run.csv").read_text().splitlines()
    assert header == "t,X,Y,moved,new_moved"
    assert [float(cell) for cell in rows[2].split(",")] == [2, *run.values[2], run.incidence("moved")[2]]


def test_parameters_and_initial_values_can_be_overridden():
    changed = ss.simulate(sir(), every=20, parameters={"beta": 0.25, "I": 3}, initial={"R": 7})
    assert changed.values.tolist() == ss.simulate(sir().with_values(beta=0.25, I=3, R=7), every=20).values.tolist()


ROBERTSON = ss.Model(
    "robertson",
    ["A -> B : 0.04*A", "B -> A : 1e4*B*C", "B -> C : 3e7*B**2"],
    compartments={"A": 1, "B": 0, "C": 0},
)


def test_a_stiff_model_is_handed_to_an_implicit_method_with_a_word():
    with pytest.warns(ss.SymseirWarning, match="stiff.*rodas"):
        run = ss.simulate(ROBERTSON, times=[40])
    assert run.method == "rodas"
    assert run.values[0] == pytest.approx([0.7158270687, 9.185534765e-6, 0.2841637457], rel=1e-6)


@pytest.mark.parametrize("keys", [{"method": "rkf45"}, {"method": "dop853"}, {"method": "rk4", "step": 1}])
def test_an_explicit_method_that_cannot_cope_stops_with_advice(keys):
    with pytest.raises(ss.RunError, match="rodas"):
        ss.simulate(ROBERTSON, end=1e5, **keys)


def test_an_epidemic_returns_on_time_from_a_deep_trough():
    model = ss.Model("trough", ["-> I : (t - 8)*I"], compartments={"I": 1})  # down to exp(-32), and back to 1
    assert ss.simulate(model, end=16)["I"][-1] == pytest.approx(1, rel=1e-4)
    with pytest.warns(ss.SymseirWarning, match="smaller atol"):
        ss.simulate(model, end=16, atol=1e-10)
