"""The backward pass gives the exact gradient of the forward pass."""

import numpy as np
import pytest

import symseir as ss
from symseir.controlling.grid import first_grid
from symseir.controlling.passes import Functions, Passes
from symseir.controlling.pontryagin import Pontryagin
from symseir.controlling.problem import ControlProblem
from symseir.controlling.reference import timed_jumps
from symseir.simulation.backend import is_native

BOTH = {"u": (0, 0.9), "v": (0, 0.05)}
EVENTS = [
    {"at": 0, "move": ["S -> I : 0.01*S"]},
    {"at": 10, "set": {"beta": "beta*(1 + I)"}},
    {"at": 10, "every": 25, "move": ["S -> R : S*I"]},
]
SERIES = {"beta": {"times": [0, 13.3, 30], "values": [0.5, 0.2, 0.7]}}
SERIES["gamma"] = {"times": [0, 41], "values": [0.2, 0.3], "interpolation": "linear"}
CASES = {
    "plain": ({}, "I + u**2 + v*S", "3*I**2 + S*R"),
    "definitions": ({"definitions": {"N": "S + I", "w": "u*I/N"}}, "exp(-t/30)*(w + w**2 + v**3)", "I/N"),
    "events": ({"events": EVENTS, "counters": {"cases": "S -> I"}}, "u**2 + v", "cases + beta*I"),
    "series": ({"parameters": SERIES}, "(1 if t < 17.1 else 2)*I + u*v", "beta*S"),
    "corner": ({}, "max(I - 0.02, 0)**2 + u**2 + v", "0"),
}


@pytest.mark.parametrize("native", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_the_gradient_agrees_with_finite_differences(sir, case, native):
    if native and not is_native(None):
        pytest.skip("there is no machine code here")
    parts, running, terminal = CASES[case]
    problem = ControlProblem(sir(**parts), BOTH, running, terminal, None)
    passes = Passes(Functions(Pontryagin(problem), native=native), first_grid(problem, 8, timed_jumps(problem)), 3)
    controls = np.random.default_rng(1).random((len(passes.grid.times), 2)) * [0.3, 0.01]
    passes.cost(controls)
    gradient, differences = passes.gradient(), np.zeros_like(controls)
    for place in np.ndindex(controls.shape):
        change = np.zeros_like(controls)
        change[place] = 1e-6
        differences[place] = (passes.cost(controls + change) - passes.cost(controls - change)) / 2e-6
    assert np.abs(gradient).max() > 0.01
    np.testing.assert_allclose(gradient, differences, rtol=1e-6, atol=1e-8)


def test_the_adjoint_at_the_start_is_the_derivative_of_the_lowest_cost(sir):
    def solved(infected):
        model = sir(compartments={"S": 0.99, "I": infected, "R": 0})
        return ss.control(model, {"v": (0, 0.1)}, "I + 10*v**2", starts=1, tolerance=1e-7, verify=False)

    slope = (solved(0.0101).cost - solved(0.0099).cost) / 2e-4
    assert solved(0.01).adjoints["lambda_I"][0] == pytest.approx(slope, rel=1e-3)


def test_a_long_search_gets_optimised_code_that_gives_the_same_numbers(sir):
    if not is_native(None):
        pytest.skip("there is no machine code here")
    problem = ControlProblem(sir(), BOTH, "I + u**2 + v", None, None)
    functions, grid = Functions(Pontryagin(problem), native=True), first_grid(problem, 8, [])

    def run():
        passes = Passes(functions, grid, 3)
        return functions.kernel, passes.cost(np.array([0.3, 0.01])), passes.gradient().tolist()

    first = run()
    functions.count_steps(10**9)
    second = run()
    assert first[0] is not second[0] and first[1:] == second[1:]
