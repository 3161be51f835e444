"""The runs that the analysis makes through the solvers."""

import numpy as np
import pytest

import symseir as ss
from symseir.analysis.context import AnalysisContext
from symseir.analysis.numeric import settling
from symseir.analysis.steady_states.enumeration import whole_subspace


def test_the_final_size_is_found_where_the_run_slides_along_a_threshold():
    flows = ["S -> I : (0.5 if I < 50 else 0.05)*S*I/1000", "I -> R : 0.1*I"]
    found = ss.final_size(ss.Model("lockdown", flows, compartments={"S": 999, "I": 1, "R": 0}))
    # I stays at 50 until S is 200. From there, I + S - 200*log(S) is constant.
    left = found.state["S"]
    assert left - 200 * np.log(left) == pytest.approx(250 - 200 * np.log(200), rel=1e-8)
    assert found.value == pytest.approx(1 - left / 999, rel=1e-8)


@pytest.mark.parametrize("worth_compiling", [-1, np.inf])
def test_both_solvers_come_to_the_same_rest_with_time_standing_still(worth_compiling, monkeypatch):
    monkeypatch.setattr(settling, "_WORTH_COMPILING", worth_compiling)
    flows = ["-> S : 1", "S -> I : 0.02*(1 + cos(t))*S*I", "S -> : 0.1*S", "I -> R : 0.2*I"]
    context = AnalysisContext(ss.Model("open", flows, compartments={"S": 10, "I": 1, "R": 3}), {})
    values = context.problem.values
    end = whole_subspace(context, values).integrate_to_rest(values[:3], values)
    assert end[:, 0] == pytest.approx([5, 2.5, 3], rel=1e-4)
