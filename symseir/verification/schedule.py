"""The reference's own account of events and of the times at which the rates jump."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import sympy

from symseir.errors import RunError
from symseir.model.expressions.symbols import t
from symseir.verification.lambdified import Function, Lambdified

_MOST_FIRINGS = 1000  # at one moment


class Schedule:
    """Holds the state of the events along one run."""

    def __init__(self, functions: Lambdified, start: float, near: float) -> None:
        model = functions.model
        self._functions, self._events, self._near = functions, model.events, near
        self._conditions = functions.function(False if e.when is None else e.when for e in self._events)
        self._timing = [
            functions.function([*e.at, e.every or 0, sympy.oo if e.until is None else e.until]) for e in self._events
        ]
        self._values = [functions.function(e.set.values()) for e in self._events]
        self._parameters = {name: i for i, name in enumerate(functions.parameters)}
        self._knots = sorted({time for data in model.series.values() for time in data.times})
        arguments = (c.args[0] if isinstance(c, sympy.floor) else c.lhs - c.rhs for c in functions.conditions)
        constant = {t, *model.parameters}
        self._timed = [
            (isinstance(condition, sympy.floor), functions.function([argument]))
            for condition, argument in zip(functions.conditions, map(model.expand, arguments), strict=True)
            if argument.has(t) and argument.free_symbols <= constant
        ]
        self.watches = any(event.when is not None for event in self._events)
        self.restart(start)

    def restart(self, start: float) -> None:
        self._held = [not event.at_start for event in self._events]
        self._spent = [False] * len(self._events)
        self._done_until = start - self._near

    def _times(self, event: int, after: float, y: list[float], p: list[float]) -> Iterator[float]:
        """When a timed event is due, after `after`."""
        *times, every, until = self._timing[event](after, y, p)
        if every:
            first = max(0, math.floor((after - times[0]) / every) - 1)
            times = [times[0] + n * every for n in range(first, first + 4)]
        return (time for time in times if after < time <= until + 1e-9 * every)

    def next_stop(self, time: float, end: float, y: list[float], p: list[float]) -> float:
        after = time + self._near
        events = (due for event in range(len(self._events)) for due in self._times(event, after, y, p))
        stop = min([end, *events, *itertools.islice((knot for knot in self._knots if knot > after), 1)])
        for is_floor, argument in self._timed:
            stop = min(stop, self._jump(is_floor, argument, after, stop, y, p))
        return end if stop > end - self._near else stop

    def _jump(
        self, is_floor: bool, argument: Function, after: float, stop: float, y: list[float], p: list[float]
    ) -> float:
        """The first change of a comparison or floor of the time, by scanning and bisection."""

        def side(time: float) -> float:
            try:
                value = argument(time, y, p)[0]
            except (ArithmeticError, ValueError):
                return math.inf
            return math.floor(value) if is_floor else (value > 0) - (value < 0)

        low, first = after, side(after)
        for high in (after + (stop - after) * i / 512 for i in range(1, 513)):
            if side(high) != first:
                while low < (middle := (low + high) / 2) < high:
                    low, high = (middle, high) if side(middle) == first else (low, middle)
                return high
            low = high
        return stop

    def has_changed(self, time: float, y: list[float], p: list[float]) -> bool:
        return [bool(holds) for holds in self._conditions(time, y, p)] != self._held

    def fire(self, time: float, y: list[float], p: list[float]) -> tuple[list[float], list[float]]:
        """The state and parameters once everything that is due at `time` has happened."""
        until = time + self._near
        due = [
            (event, y, p)
            for event in range(len(self._events))
            if any(moment <= until for moment in self._times(event, self._done_until, y, p))
        ]
        self._done_until = until
        for _ in range(_MOST_FIRINGS * len(self._events)):
            for event, holds in enumerate(map(bool, self._conditions(time, y, p))):
                if holds and not self._held[event] and not self._spent[event]:
                    due.append((event, y, p))
                    self._spent[event] = self._events[event].once
                self._held[event] = holds
            if not due:
                return y, p
            due.sort(key=lambda entry: entry[0])
            event, *when_due = due.pop(0)
            values = self._values[event](time, *(when_due if self._events[event].snapshot else (y, p)))
            y, p = list(y), list(p)
            for symbol, value in zip(self._events[event].set, values, strict=True):
                if symbol.name in self._parameters:
                    p[self._parameters[symbol.name]] = float(value)
                else:
                    y[self._functions.names.index(symbol.name)] = float(value)
        if self._events:
            raise RunError(f"events set each other off without end at t = {time:.6g}")
        return y, p
