"""The cost of given controls by a forward pass over the grid, and its exact gradient by a backward pass."""

import ctypes
import itertools
import math
import struct
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.codegen.engine.adjoint import TABLEAU, Layout, PassArguments, pass_source
from symseir.codegen.kernels.rates import RatesProgram
from symseir.codegen.runtime.kernels import kernel_from
from symseir.codegen.targets.python.function import python_function
from symseir.controlling.grid import Grid
from symseir.controlling.plain_pass import UNDEFINED, plain_pass
from symseir.controlling.pontryagin import Pontryagin

Values = Callable[[float, list[float], list[float]], Sequence[float]]
_RECORD = struct.Struct("4q")
_STEPS_BEFORE_OPTIMISING = 500_000  # of RK4; they take about as long as LLVM's optimiser does


class Functions:
    """The generated code of a problem. The state ends with the running cost, followed by the other `totals`."""

    def __init__(self, conditions: Pontryagin, totals: Sequence[Expr] = (), *, native: bool) -> None:
        self.conditions, self.problem, self._totals = conditions, (problem := conditions.problem), totals
        rates: Mapping[Symbol, Expr] = {Symbol(f"total#{i}"): x for i, x in enumerate((problem.running, *totals))}
        self.forward = RatesProgram(conditions.state_system(rates))
        self.adjoint = RatesProgram(conditions.adjoint_system())
        self.changing = [*problem.states, *problem.passive]
        controls = len(problem.controls)
        inputs, parameters = controls + len(problem.model.series), len(conditions.parameters)
        own = len(self.changing)
        self.layout = Layout(own + len(rates), own, len(problem.states), controls, inputs, parameters)
        self._source = pass_source(self.forward, self.adjoint, self.layout) if native else None
        self.kernel, self._steps_taken = self._source and kernel_from(self._source), 0
        self.initial = [problem.values.get(x.name, 0.0) for x in (*self.changing, *rates)]
        self.constants = [problem.values.get(x.name, 0.0) for x in conditions.parameters]
        self.terminal = None if problem.terminal == 0 else self.of_state([problem.terminal, *conditions.final.values()])
        kept = [*self.changing, *rates]
        self.events = [self.of_state([event.set.get(x, x) for x in kept]) for event in problem.model.events]
        self.jumps = [self.of_adjoints(list(jump.values())) for jump in conditions.jumps]

    def __reduce__(self) -> tuple[Any, ...]:
        """Code cannot be pickled, so it is generated again."""
        return partial(Functions, native=self.kernel is not None), (self.conditions, self._totals)

    def count_steps(self, steps: int) -> None:
        """The kernel is first compiled quickly. If the search is long, it is compiled again to run faster."""
        self._steps_taken += steps
        if self._steps_taken > _STEPS_BEFORE_OPTIMISING and self._source and self._source.quick:
            self._source = self._source._replace(quick=False)
            self.kernel = kernel_from(self._source)

    def of_state(self, values: Sequence[Expr]) -> Values:
        """These expressions as a function of the time, the state and the constants."""
        return python_function(self.forward, self.forward.function("values", values))

    def of_adjoints(self, values: Sequence[Expr]) -> Values:
        """The same for the time, the adjoints followed by a number for each control, and the constants and states."""
        return python_function(self.adjoint, self.adjoint.function("values", values))

    @cached_property
    def plain_rates(self) -> list[Values]:
        return [python_function(program, program.rates("rates")) for program in (self.forward, self.adjoint)]

    @cached_property
    def thresholds(self) -> Values:
        sides = (x if isinstance(x, Expr) else sympy.Piecewise((1, x), (0, True)) for x in self.problem.thresholds)
        return self.of_state(list(sides))


def _addresses(arrays: Sequence[np.ndarray]) -> bytes:
    return struct.pack(f"{len(arrays)}Q", *[ctypes.addressof(ctypes.c_char.from_buffer(x.data)) for x in arrays])


class Passes:
    """Passes over one grid, with so many `steps` of RK4 in each interval. Controls have a row for each node.

    `inputs`, `states` and `adjoints` hold the rows of the latest passes. At an event they are those just after it.
    """

    def __init__(self, functions: Functions, grid: Grid, steps: int) -> None:
        self.functions, self.grid, self.steps = functions, grid, steps
        layout, nodes = functions.layout, len(grid.times)
        self.states, self.adjoints = np.zeros((nodes, layout.states)), np.zeros((nodes, layout.adjoints))
        self.inputs, self._gradient = np.zeros((nodes, layout.inputs)), np.zeros((nodes, layout.controls))
        self.final_cost, self._final_slopes = 0.0, [0.0] * layout.adjoints
        self.has_undefined_end = False  # the latest run reached the end, but has no terminal cost
        problem = functions.problem  # where the rates may jump, a series is read just after the node
        self._series = [(data, grid.gap / 8 * problem.jumps_with(data)) for data in problem.model.series.values()]
        for column, (data, lead) in enumerate(self._series, layout.controls):
            moments = [*grid.times[:-1].tolist(), grid.times[-1] - grid.gap / 4]  # a step at the very end has no effect
            self.inputs[:, column] = [data.at(time + lead) for time in moments]
        self._vectors = np.zeros(layout.states), np.zeros(layout.adjoints)
        constants = np.array(functions.constants + [0.0] * layout.states)
        stages = np.empty(4 * steps * (nodes - 1) * layout.states)
        shared = grid.times, np.array([*TABLEAU, grid.gap / 4]), self.inputs, constants, stages, self._gradient
        own = (self._vectors[0], self.states), (self._vectors[1], self.adjoints)
        self._arrays = [(*shared, *arrays) for arrays in own]
        addresses = _addresses(shared)
        self._addresses = [addresses + _addresses(arrays) for arrays in own]
        self._stretches = list(itertools.pairwise(sorted({0, *grid.firings, nodes - 1})))
        self._before_events: dict[int, list[list[float]]] = {}
        # A search often asks again about the controls of the latest passes.
        self._latest_controls, self._latest_cost, self._has_gradient = b"", math.nan, False

    def __reduce__(self) -> tuple[Any, ...]:
        """The kernel knows the arrays by their addresses. So a copy has its own arrays, and makes the passes again."""
        controls = self.inputs[:, : self.functions.layout.controls]
        return Passes, (self.functions, self.grid, self.steps), (controls, self._has_gradient)

    def __setstate__(self, state: tuple[np.ndarray, bool]) -> None:
        controls, has_gradient = state
        self.cost(controls)
        if has_gradient:
            self.gradient()

    @cached_property
    def finer(self) -> Passes:
        """With twice as many steps."""
        return Passes(self.functions, self.grid, 2 * self.steps)

    def named_states(self) -> dict[str, np.ndarray]:
        """The compartments and the counters."""
        columns = zip(self.functions.changing, self.states.T.copy(), strict=False)
        return {x.name: column for x, column in columns if x not in self.functions.problem.model.parameters}

    def on(self, grid: Grid) -> Passes:
        """The latest forward pass again, on a finer grid, with steps that are no longer."""
        passes = Passes(self.functions, grid, math.ceil(self.steps * self.grid.intervals / grid.intervals))
        passes.cost(grid.interpolated(self.grid, self.inputs[:, : self.functions.layout.controls]))
        return passes

    def _pass(self, backward: int, first: int, stop: int) -> None:
        functions = self.functions
        if functions.kernel is None:
            arguments = PassArguments(backward, first, stop, self.steps, *self._arrays[backward])
            plain_pass(functions.plain_rates[backward], functions.layout, arguments)
        else:
            functions.count_steps(self.steps * (stop - first))
            functions.kernel.call(_RECORD.pack(backward, first, stop, self.steps) + self._addresses[backward])

    def point(self, node: int) -> tuple[float, list[float]]:
        """The time of a node, and the constants there."""
        layout, time = self.functions.layout, float(self.grid.times[node])
        series = [data.at(time + lead) for data, lead in self._series]
        controls = self.inputs[node, : layout.controls].tolist()
        return time, [*controls, *series, *self.functions.constants[layout.inputs :]]

    def cost(self, controls: np.ndarray) -> float:
        """NaN if the run fails."""
        columns = self.inputs[:, : self.functions.layout.controls]
        columns[:] = controls
        if (given := columns.tobytes()) != self._latest_controls:
            self._latest_cost = self._forward()
            self._latest_controls, self._has_gradient = given, False
        return self._latest_cost

    def _forward(self) -> float:
        functions, state = self.functions, self._vectors[0]
        self.states[0] = state[:] = functions.initial
        self.has_undefined_end = False
        try:
            self._fire(0)
            for first, stop in self._stretches:
                self._pass(0, first, stop)
                self._fire(stop)
            final = state.tolist()
            if functions.terminal is not None:
                time, constants = self.point(-1)
                self.has_undefined_end = all(map(math.isfinite, final))
                self.final_cost, *self._final_slopes = functions.terminal(time, final, constants)
                self.has_undefined_end &= not math.isfinite(self.final_cost)
        except UNDEFINED:
            return math.nan
        return float(final[functions.layout.changing] + self.final_cost) if all(map(math.isfinite, final)) else math.nan

    def _fire(self, node: int) -> None:
        if node in self.grid.firings:
            state, (time, constants) = self._vectors[0], self.point(node)
            self._before_events[node] = []
            for number in self.grid.firings[node]:
                self._before_events[node].append(state.tolist())
                self.states[node] = state[:] = self.functions.events[number](time, state.tolist(), constants)

    def gradient(self) -> np.ndarray:
        """The derivatives of the latest cost by the controls at each node."""
        if not self._has_gradient:
            self._backward()
            self._has_gradient = True
        return self._gradient.copy()

    def _backward(self) -> None:
        self._gradient.fill(0.0)
        self.adjoints[-1] = self._vectors[1][:] = self._final_slopes
        try:
            for first, stop in reversed(self._stretches):
                self._jump(stop)
                self._pass(1, first, stop)
        except UNDEFINED:
            self._gradient.fill(math.nan)

    def _jump(self, node: int) -> None:
        if node in self.grid.firings:
            functions, adjoints, (time, constants) = self.functions, self._vectors[1], self.point(node)
            for number, state in zip(self.grid.firings[node][::-1], self._before_events[node][::-1], strict=True):
                padded = [*adjoints.tolist(), *[0.0] * functions.layout.controls]
                adjoints[:] = functions.jumps[number](time, padded, constants + state[: functions.layout.changing])

    def along(self, function: Values, *, of_adjoints: bool = False) -> np.ndarray:
        """A function from `Functions` at each node of the latest passes. It is NaN where it is undefined."""
        functions, rows = self.functions, []
        for node, (state, adjoints) in enumerate(zip(self.states.tolist(), self.adjoints.tolist(), strict=True)):
            time, constants = self.point(node)
            if of_adjoints:
                constants += state[: functions.layout.changing]
                state = [*adjoints, *[0.0] * functions.layout.controls]
            try:
                rows.append(function(time, state, constants))
            except UNDEFINED:
                rows.append(())
        width = max(map(len, rows))
        return np.array([row or [math.nan] * width for row in rows], dtype=float)
