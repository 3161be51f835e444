"""Keeping small compartments accurate, and looking at each step for signs that a run should not be trusted."""

from symseir.codegen import limits
from symseir.codegen.engine.state import State
from symseir.codegen.targets.llvm.code import Position
from symseir.codegen.targets.llvm.memory import Variables, Vector
from symseir.codegen.targets.llvm.values import Value, larger, smaller, where

_EMPTY, _PRESENT, _LOST = 0.0, 1.0, 2.0  # what has happened to a compartment so far


class Monitor:
    def __init__(self, state: State) -> None:
        self.state, code, program = state, state.code, state.program
        self.atols = state.vector()  # the absolute tolerance of each compartment
        self.own = Variables(code, "level was_low is_busy")  # while all values are above `level` there is nothing to do
        self._y_new = state.y_new
        self._history, self._lost_at, self._whole, self._half, self._halves = (state.vector() for _ in range(5))
        kinds = dict.fromkeys(program.populations, 1.0) | dict.fromkeys(program.positive, 2.0)
        self._kinds = code.table([kinds.get(i, 0.0) for i in range(state.size)])

    def _is_population(self, i: Position) -> Value:
        return self.state.code.read(self._kinds, i) > 0.0

    def _is_positive(self, i: Position) -> Value:
        """Whether the compartment cannot reach zero, and the run is to make use of that."""
        return (self.state.code.read(self._kinds, i) > 1.0) & (self.state.run.deep > 0.0)

    def begin(self) -> None:
        run, y = self.state.run, self.state.y
        run.lowest = run.strain = run.lowest_time = run.lowest_position = run.trough_time = 0.0
        run.trough, run.size = -1.0, y.total(lambda i: abs(y[i]))
        self.own.level = run.atol * larger(limits.PRESENT, 1.0 / run.rtol) if self.state.variant.adaptive else 0.0
        self._history.overwrite(lambda _: _EMPTY)

    def restart(self) -> None:
        """A compartment needs atol only until it has been entered. From then on its error is relative."""
        state = self.state
        if state.variant.adaptive:
            self.atols.fill(lambda i: where(self._is_positive(i) & (state.y[i] > 0.0), limits.TINY, state.run.atol))
            self.own.was_low = 1.0

    def note_jump(self) -> None:
        self._note_dips(self.state.run.t, self.state.y)

    def _is_low(self, y: Vector) -> Value:
        return y.fold(y[0], lambda low, i: smaller(low, y[i])) < self.own.level

    def keep_positive(self) -> None:
        """After a step into `y_new`: note the compartments that have been entered, and lift any out of round-off."""
        state, own = self.state, self.own
        if state.variant.adaptive:
            is_low = self._is_low(state.y_new)
            own.is_busy, own.was_low = where(is_low, 1.0, own.was_low), where(is_low, 1.0, 0.0)
            with state.code.when(own.is_busy > 0.0):
                state.code.subroutine(self._enter_and_lift)

    def _enter_and_lift(self) -> None:
        state, y_new, entered = self.state, self.state.y_new, self.state.run.atol / self.state.run.rtol
        for i in state.code.range(0, state.size, unroll=False):
            self.atols[i] = where(self._is_positive(i) & (y_new[i] > entered), limits.TINY, self.atols[i])
            y_new[i] = self.lifted(y_new[i], i)

    def look(self, t_new: Value, y_new: Vector) -> None:
        """Take note of a step from `y` that ends at `y_new`, which must be the same vector in every call."""
        self._y_new = y_new
        with self.state.code.when(self.own.is_busy > 0.0 if self.state.variant.adaptive else self._is_low(y_new)):
            self.state.code.subroutine(self._note_small_values, t_new)

    def _note_small_values(self, t_new: Value) -> None:
        state, run, y_new = self.state, self.state.run, self._y_new
        self._note_dips(t_new, y_new)
        # Below its tolerance a compartment has no correct digit, so neither has what grows from it.
        for i in state.code.range(0, state.size, unroll=False) if state.variant.adaptive else ():
            value, atol = abs(y_new[i]), self.atols[i]
            was = where((self._history[i] == _EMPTY) & (state.y[i] > limits.PRESENT * atol), _PRESENT, self._history[i])
            is_lost = (was == _PRESENT) & (value < limits.LOST * atol) & (value > 0.0) & self._is_population(i)
            self._history[i], self._lost_at[i] = where(is_lost, _LOST, was), where(is_lost, t_new, self._lost_at[i])
            with state.code.when((was == _LOST) & (value > limits.PRESENT * run.atol) & (run.trough < 0.0)):
                run.trough, run.trough_time = state.code.as_number(i), self._lost_at[i]

    def lifted(self, value: Value, i: Position) -> Value:
        """A positive compartment is never below zero by round-off, and is never lost by underflow."""
        lowest = where(self.atols[i] == limits.TINY, 0.01 * limits.TINY, 0.0)
        return where(self._is_positive(i) & (value < lowest) & (value > -10.0 * self.atols[i]), lowest, value)

    def lift(self, y: Vector) -> None:
        with self.state.code.when(y.fold(y[0], lambda low, i: smaller(low, y[i])) < limits.TINY):
            for i in self.state.code.range(0, y.size, unroll=False):
                y[i] = self.lifted(y[i], i)

    def _note_dips(self, time: Value, y: Vector) -> None:
        code, run = self.state.code, self.state.run
        for i in code.range(0, y.size, unroll=False):
            with code.when(self._is_population(i) & (y[i] < run.lowest)):
                run.lowest, run.lowest_time, run.lowest_position = y[i], time, code.as_number(i)

    def probe(self) -> None:
        """Compare one fixed step from the present state with two half steps."""
        state, run, y = self.state, self.state.run, self.state.y
        # An Adams method is stable only up to half the step of its starter, which is what is probed.
        h = run.step * (2.0 if state.method.family == "adams" else 1.0)
        state.step(run.t, y, h, self._whole)
        state.step(run.t, y, 0.5 * h, self._half)
        state.step(run.t + 0.5 * h, self._half, 0.5 * h, self._halves)
        apart, size = y.total(lambda i: abs(self._whole[i] - self._halves[i])), y.total(lambda i: abs(y[i]))
        run.strain = where(apart > limits.ROUGH * size, larger(run.strain, smaller(apart, size)), run.strain)
