"""What a sweep keeps of each run: columns at given times, and the peaks of the columns between the steps."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from symseir.codegen.engine.interpreter import Interpreter
from symseir.codegen.engine.state import State
from symseir.codegen.runtime.calling import SweepArguments
from symseir.codegen.targets.llvm.code import Position
from symseir.codegen.targets.llvm.memory import Variables, Vector, Word
from symseir.codegen.targets.llvm.values import NUMBER, POINTER, WHOLE, Value, where

_CLIMBS = 6  # iterations of the secant method towards a peak


class Columns:
    """A column is a sum of *readings*, which are the state followed by the model's outputs."""

    def __init__(
        self, state: State, state_at: Callable[[Value], None], slope_at: Callable[[Value, Vector], None] | None = None
    ) -> None:
        """`slope_at` replaces the model's rates as the slope of the state in `between`."""
        self.state, self.state_at, self.slope_at, code = state, state_at, slope_at, state.code
        self.arguments, self.column = Word(code, POINTER), Word(code, WHOLE)
        self.unreported = Word(code, WHOLE)  # how many of the first runs were clean, and got no report
        self.own = Variables(code, "number low high before last slope_before slope_last count")
        self.readings, self.slopes = (Vector(code, state.size + state.output_count) for _ in range(2))
        # Every reading may be a column, and so may the sum of each family.
        self.peak, self.when, self.rising, self.value, self.slope = (
            Vector(code, 2 * self.readings.size * state.variant.peaks) for _ in range(5)
        )
        self.nudged, self.interpreter = state.vector(), Interpreter(code)

    def argument(self, name: str, kind: str = POINTER) -> Value:
        return self.state.code.read(self.arguments.get(), SweepArguments._fields.index(name), kind)

    @contextmanager
    def entry(self) -> Iterator[None]:
        """Write the function that Python calls with the packed `SweepArguments`. Other threads run meanwhile.

        It returns 1 more than `unreported`, since 0 means that there was no memory.
        """
        code = self.state.code
        with code.entry(1, WHOLE) as (arguments,):
            self.interpreter.release()
            self.arguments.set(arguments)
            self.state.run.share(self.argument("settings"))
            yield
            self.interpreter.take()
            code.emit(f"ret {self.unreported.get() + 1}")

    def _each(self, count: str = "column_count") -> Iterator[Position]:
        return self.state.code.range(0, self.argument(count, WHOLE))

    def _sum(self, readings: Vector, column: Position) -> Value:
        code, starts = self.state.code, self.argument("column_starts")
        total = code.allocate(NUMBER, code.width, 1)
        code.store(code.number(0.0), total)
        for entry in code.range(code.read(starts, column, WHOLE), code.read(starts, column + 1, WHOLE)):
            reading = readings[code.read(self.argument("column_entries"), entry, WHOLE)]
            code.store(code.load(total, NUMBER, code.width) + reading, total)
        return code.load(total, NUMBER, code.width)

    def _read(self, time: Value, now: Value) -> None:
        """The readings of the state in `between`."""
        state = self.state
        state.read_outputs(time, now, state.between)
        self.readings.part(0, state.size).overwrite(state.between.__getitem__)
        self.readings.part(state.size, state.output_count).overwrite(state.output_values.__getitem__)

    def _read_with_slopes(self, time: Value, now: Value) -> None:
        state, dy = self.state, self.slopes.part(0, self.state.size)
        state.code.subroutine(self._read, time, now)
        if self.slope_at:
            self.slope_at(time, dy)
        else:
            state.rhs(time, state.between, state.c, dy)
        if state.outputs:  # by central differences
            h, slopes = 1e-7 * (state.run.end - state.run.start), self.slopes.part(state.size, state.output_count)
            self.nudged.overwrite(lambda i: state.between[i] + h * dy[i])
            state.read_outputs(time + h, now, self.nudged)
            slopes.overwrite(state.output_values.__getitem__)
            self.nudged.overwrite(lambda i: state.between[i] - h * dy[i])
            state.read_outputs(time - h, now, self.nudged)
            slopes.overwrite(lambda i: (slopes[i] - state.output_values[i]) / (2.0 * h))

    def begin(self, numbers: Value) -> None:
        """`numbers` says which run of the sweep each lane has."""
        self.own.number = numbers
        self.peak.overwrite(lambda _: -math.inf)

    def row(self, time: Value) -> None:
        code = self.state.code
        code.subroutine(self._read, time, time)
        kept, width = (code.as_number(self.argument(name, WHOLE)) for name in ("kept", "table_width"))
        first = self.own.number * width + self.state.run.row * kept
        for column in self._each("kept"):
            code.scatter(self._sum(self.readings, column), self.argument("table"), first + code.as_number(column))

    def restarted(self, now: Value, firings: Value | None) -> None:
        if self.state.variant.peaks:
            self.state.between.overwrite(self.state.y.__getitem__)
            self.state.code.subroutine(self._watch, self.state.run.t, now)

    def stepped(self, t_new: Value, y_new: Vector) -> None:
        if self.state.variant.peaks:
            self.state.between.overwrite(y_new.__getitem__)
            self.state.code.subroutine(self._watch, t_new, t_new - 1e-9 * (t_new - self.state.run.t))

    def _watch(self, t_new: Value, now: Value) -> None:
        code, h = self.state.code, t_new - self.state.run.t
        code.subroutine(self._read_with_slopes, t_new, now)
        for k in self._each():
            self.value[k], self.slope[k] = self._sum(self.readings, k), self._sum(self.slopes, k)
        for k in self._each():
            value, slope, rising, peak = self.value[k], self.slope[k], self.rising[k], self.peak[k]
            has_turned = (h > 0.0) & (rising > 0.0) & (slope <= 0.0)
            with code.when(has_turned & (value + h * (rising - slope) > peak + 1e-14 * abs(peak))):
                self.column.set(k)
                code.subroutine(self._climb, h)
            self._keep(k, value, t_new)
            self.rising[k] = slope

    def _keep(self, k: Position, value: Value, time: Value) -> None:
        is_higher = value > self.peak[k]
        self.when[k], self.peak[k] = where(is_higher, time, self.when[k]), where(is_higher, value, self.peak[k])

    def _climb(self, h: Value) -> None:
        """Find the peak within the step, by the secant method on the column's slope."""
        code, own, t, k = self.state.code, self.own, self.state.run.t, self.column.get()
        own.low, own.high, own.before, own.last, own.count = 0.0, h, 0.0, h, 0.0
        own.slope_before, own.slope_last = self.rising[k], self.slope[k]
        with code.while_(lambda: (own.count < _CLIMBS) & (abs(own.last - own.before) > 1e-9 * h)):
            s = own.last - own.slope_last * (own.last - own.before) / (own.slope_last - own.slope_before)
            s = where((own.low <= s) & (s <= own.high), s, 0.5 * (own.low + own.high))
            self.state_at(t + s)
            code.subroutine(self._read_with_slopes, t + s, t + 0.5 * h)
            value, slope = self._sum(self.readings, k), self._sum(self.slopes, k)
            # Near the top the values differ only by round-off, and the latest time is the best.
            is_top = value >= self.peak[k] - 1e-15 * abs(value)
            self.when[k], self.peak[k] = where(is_top, t + s, self.when[k]), where(is_top, value, self.peak[k])
            own.low, own.high = where(slope > 0.0, s, own.low), where(slope > 0.0, own.high, s)
            own.before, own.slope_before, own.last, own.slope_last = own.last, own.slope_last, s, slope
            own.count = own.count + 1.0

    def finish(self) -> None:
        state, code = self.state, self.state.code
        if state.variant.peaks:
            state.between.overwrite(state.y.__getitem__)
            code.subroutine(self._read, state.run.t, state.run.t)
            count = code.as_number(self.argument("column_count", WHOLE))
            for k in self._each():
                for part, value in enumerate((self.peak[k], self.when[k], self._sum(self.readings, k))):
                    place = (3.0 * self.own.number + part) * count + code.as_number(k)
                    code.scatter(value, self.argument("summaries"), place)

    def poll(self, halt: Callable[[], None]) -> None:
        code = self.state.code
        with code.when((self.argument("takes_signals", WHOLE) != 0) & ~self.is_halted()):
            code.store(self.interpreter.is_interrupted().converted("zext", WHOLE), self.argument("halt"))
        with code.when(self.is_halted()):
            halt()

    def is_halted(self) -> Value:
        return self.state.code.instruction(WHOLE, 1, f"load volatile i64, {self.argument('halt')}") != 0
