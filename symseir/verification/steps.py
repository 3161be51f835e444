"""One step of each family of methods, from its coefficients and the lambdified equations."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from symseir.methods.adams import Adams
from symseir.methods.rosenbrock import Rosenbrock
from symseir.methods.tableau import Tableau


class Problem(NamedTuple):
    """y' = slope(t, y), with the parameters fixed."""

    slope: Callable[[float, np.ndarray], np.ndarray]
    jacobian: Callable[[], np.ndarray]  # at the start of the step; only for a small model
    time_slopes: Callable[[], np.ndarray]  # the derivative of `slope` by the time, likewise


class Expected(NamedTuple):
    """What the solver's `step` or `error_estimate` must return, given `history` if there is one."""

    function: str
    value: np.ndarray
    history: list[np.ndarray] | None = None


def _weighted(weights: Sequence[Fraction | float], slopes: Sequence[np.ndarray]) -> np.ndarray:
    return sum((float(w) * slope for w, slope in zip(weights, slopes, strict=True)), np.array(0.0))


def _runge_kutta(method: Tableau, problem: Problem, time: float, y: np.ndarray, h: float) -> list[Expected]:
    slopes: list[np.ndarray] = []
    for node, row in zip(method.nodes, method.matrix, strict=True):
        slopes.append(problem.slope(time + float(node) * h, y + h * _weighted(row, slopes)))
    expected = [Expected("step", y + h * _weighted(method.weights, slopes))]
    if method.embedded:
        expected.append(Expected("error_estimate", h * _weighted(method.error_weights, slopes)))
    return expected


def _adams(method: Adams, problem: Problem, time: float, y: np.ndarray, h: float) -> list[Expected]:
    # The formula is linear in the earlier slopes, so any values that differ from each other will test it.
    past = [problem.slope(time, y) * (1 - 0.1 * back**2) for back in range(method.steps)]
    predicted = problem.slope(time + h, y + h * _weighted(method.predictor, past))
    corrected = y + h * _weighted(method.corrector, [predicted, *past[:-1]])
    return [*_runge_kutta(method.starter, problem, time, y, h), Expected("step", corrected, past[1:])]


def _rosenbrock(method: Rosenbrock, problem: Problem, time: float, y: np.ndarray, h: float) -> list[Expected]:
    matrix, by_time = np.eye(len(y)) / (method.gamma * h) - problem.jacobian(), problem.time_slopes()
    if not np.isfinite(matrix).all():
        return []
    stages: list[np.ndarray] = []
    for node, slope, row, coupling in zip(method.nodes, method.slopes, method.matrix, method.coupling, strict=True):
        right = problem.slope(time + node * h, y + _weighted(row, stages)) + _weighted(coupling, stages) / h
        stages.append(np.linalg.solve(matrix, right + slope * h * by_time))
    new, error = y + _weighted(method.weights, stages), _weighted(method.error_weights, stages)
    return [Expected("step", new), Expected("error_estimate", error)]


FAMILIES: dict[type, Callable[[Any, Problem, float, np.ndarray, float], list[Expected]]] = {
    Tableau: _runge_kutta,
    Adams: _adams,
    Rosenbrock: _rosenbrock,
}
"""A new family of methods adds its function here. Without one, its one-step check is not measurable."""


def family_of(method: object) -> Callable[[Any, Problem, float, np.ndarray, float], list[Expected]] | None:
    return next((FAMILIES[kind] for kind in type(method).__mro__ if kind in FAMILIES), None)
