import gc
import tracemalloc

import pytest

import symseir as ss


def chain(size, **keys):
    flows = ["A[k] -> A[k+1] : A[k]", "-> W[k] : 1e5*A[k]", "W[k] -> : 1e5*W[k]"]
    return ss.Model("chain", flows, groups={"stage": size}, compartments={"A[stage]": 1, "W[stage]": 1}, **keys)


def test_lsoda_does_not_keep_a_matrix_for_each_restart():
    model = chain(100, events=[{"at": 0.01, "every": 0.01, "set": {"A[first]": "A[first]"}}])
    ss.simulate(model, times=[0.01], method="lsoda", rtol=1e-3)
    tracemalloc.start()
    try:
        ss.simulate(model, times=[0.1], method="lsoda", rtol=1e-3)
        gc.collect()
        kept = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert kept < 8 * 200**2  # less than one of the ten matrices


def test_lsoda_refuses_a_model_whose_dense_matrix_would_fill_the_memory():
    with pytest.raises(ss.InputError, match=r"(?s)too large for 6,000 states.*bdf"):
        ss.simulate(chain(3000), end=1, method="lsoda")
