"""What the independent reference is asked: the times at which conditions change, and the cost of the controls."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from sympy import Expr, Symbol, floor

from symseir.controlling.controlled_model import controlled
from symseir.controlling.problem import ControlProblem
from symseir.errors import RunError
from symseir.model.declaration import Declaration, FlowRule, Quantity
from symseir.model.model import from_declaration
from symseir.verification.lambdified import Lambdified
from symseir.verification.reference import Run, Stuck
from symseir.verification.schedule import Schedule
from symseir.verification.sliding import Filippov

_COST = "cost#"
_MOST_JUMPS = 5000


def _with_cost(declared: Declaration, problem: ControlProblem) -> Lambdified:
    counters = (*declared.counters, Quantity(_COST, (), (None,)))
    counted = (*declared.counted, FlowRule(None, Symbol(_COST), problem.running))
    return Lambdified(from_declaration(replace(declared, counters=counters, counted=counted)))


def timed_jumps(problem: ControlProblem) -> list[float]:
    """The times at which a condition such as t < 30 changes."""
    on_series = problem.series_conditions if problem.model.series else []
    if not problem.has_timed_conditions and not on_series:
        return []
    functions = _with_cost(problem.declared, problem)
    times = _stops(Schedule(functions), functions, problem)
    return times + _stops(_OnSeries(functions, on_series), functions, problem) if on_series else times


def _stops(schedule: Schedule, functions: Lambdified, problem: ControlProblem) -> list[float]:
    y, p = functions.initial, list(functions.parameters.values())
    schedule.restart(problem.start, 1e-13 * max(abs(problem.start), abs(problem.end)))
    times = [problem.start]
    while times[-1] < problem.end and len(times) < _MOST_JUMPS:
        y, p = schedule.fire(times[-1], y, p)
        times.append(schedule.next_stop(times[-1], problem.end, y, p))
    knots = {time for data in problem.model.series.values() for time in data.times}
    return [time for time in times if time not in knots]


def reference_cost(problem: ControlProblem, times: np.ndarray, courses: Mapping[str, np.ndarray], rtol: float) -> float:
    """The cost of these controls by SciPy's adaptive methods, without any generated code."""
    functions = _with_cost(controlled(problem.model, times, courses), problem)
    # The run restarts at every node. DOP853 can usually reach the next one in a single step.
    for method, change in (("DOP853", 0.1), ("LSODA", 1e-7)):
        schedule, most = _Remembering(functions), 50_000 + 30 * len(times)
        run = Run(schedule, Filippov(functions), method, rtol, most_steps=most, first_change=change)
        try:
            point = problem.start, list(functions.initial), list(functions.parameters.values())
            state = run.solve(point, np.array([problem.end]), 20)[0].tolist()
        except Stuck:
            continue
        return float(state[-1] + functions.function([problem.terminal])(problem.end, state, schedule.parameters)[0])
    raise RunError(f"the reference solution with the optimal controls cannot get past t = {run.time:.6g}")


class _OnSeries(Schedule):
    """Stops where one of these conditions changes, in place of those on the time alone."""

    def __init__(self, functions: Lambdified, conditions: list[Expr]) -> None:
        super().__init__(functions, scans=16)
        arguments = {x: x.args[0] if isinstance(x, floor) else x.lhs - x.rhs for x in conditions}
        self._timed = [(isinstance(x, floor), functions.function([value])) for x, value in arguments.items()]


class _Remembering(Schedule):
    """Keeps the parameters as the events left them, for the terminal cost."""

    def fire(self, time: float, y: list[float], p: list[float]) -> tuple[list[float], list[float]]:
        y, self.parameters = super().fire(time, y, p)
        return y, self.parameters
