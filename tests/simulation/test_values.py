"""The values of one run. Plain numbers take a short way, which must give and refuse the same as the long one."""

import gc
import math
import pickle

import numpy as np
import pytest

import symseir as ss
from symseir.codegen.runtime.kernels import kernel_from
from symseir.simulation import solvers

BACKENDS = pytest.mark.parametrize("backend", ["native", "python"])


def decay(**more):
    return ss.Model("decay", ["A -> : k*A"], **{"compartments": {"A": 1}, "parameters": {"k": 1}} | more)


@BACKENDS
def test_a_value_holds_for_one_run_only(backend):
    model = decay()
    for k in (2.0, None, np.float64(3), 4, None):
        run = ss.simulate(model, times=[1], parameters=k and {"k": k}, backend=backend)
        assert run["A"][0] == pytest.approx(math.exp(-(k or 1)), rel=1e-7)
        assert run.parameter("k") == [k or 1]


@BACKENDS
@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_value_that_is_not_finite_is_refused(backend, value):
    with pytest.raises(ss.InputError, match="k must be a finite number"):
        ss.simulate(decay(), times=[1], parameters={"k": value}, backend=backend)


def test_formulas_and_periods_follow_a_changed_parameter():
    model = decay(compartments={"A": "2*days"}, parameters={"k": "1/days", "days": 1})
    assert ss.simulate(model, times=[1], parameters={"days": 2.0})["A"] == pytest.approx([4 * math.exp(-0.5)])
    pulsed = decay(parameters={"k": 1, "gap": 1}, events=[{"at": 1, "every": "gap", "set": {"A": 1}}])
    with pytest.raises(ss.InputError, match=r"period .* must be positive"):
        ss.simulate(pulsed, times=[3], parameters={"gap": -1.0})


def test_a_result_can_be_pickled_with_its_changed_parameters():
    run = pickle.loads(pickle.dumps(ss.simulate(decay(events=[{"at": 1, "set": {"k": 2}}]), times=[0.5, 2])))
    assert (run.t.tolist(), run.parameter("k").tolist()) == ([0.5, 2], [1, 2])
    assert run["A"] == pytest.approx(np.exp([-0.5, -3]), rel=1e-7)
    assert run.steps > 0


def test_a_new_model_does_not_get_the_values_of_a_deleted_one():
    for k in range(1, 30):  # Python soon gives a new model the address of an old one
        assert ss.simulate(decay(parameters={"k": k}), times=[0.1]).parameter("k") == [k]
    model = decay()
    solvers.prepare(model)
    address = id(model)
    del model
    gc.collect()
    assert address not in solvers._prepared


def test_machine_code_lives_as_long_as_a_model_needs_it():
    model = ss.Model("own", ["B -> : B**2/7"], compartments={"B": 1})
    before = ss.simulate(model, times=[7])["B"]
    kernel_from.cache_clear()
    solvers._caches.cache_clear()
    gc.collect()
    assert ss.simulate(model, times=[7])["B"] == before == pytest.approx(0.5)
