"""When events fire and what they do, and the times at which the rates jump, for the reference solution."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import sympy

from symseir.errors import RunError
from symseir.model.declaration import Event
from symseir.model.expressions.symbols import t
from symseir.verification.lambdified import Function, Lambdified

_MOST_FIRINGS = 1000  # at one moment


class Rule(NamedTuple):
    """An event as functions of the time, the state and the parameters."""

    timing: Function  # the listed times, then `every` (or 0), then `until` (or infinity)
    condition: Function
    values: Function
    targets: list[int]  # positions in the state followed by the parameters
    once: bool
    at_start: bool
    snapshot: bool


def _never(*_: object) -> list[bool]:
    return [False]


class Schedule:
    """Holds the state of the events along one run."""

    def __init__(self, functions: Lambdified, scans: int = 512) -> None:
        """A condition on the time is tested at `scans` points before each stop."""
        model, self.scans = functions.model, scans
        positions = {name: i for i, name in enumerate([*functions.names, *functions.parameters])}

        def rule(event: Event) -> Rule:
            return Rule(
                functions.function([*event.at, event.every or 0, sympy.oo if event.until is None else event.until]),
                _never if event.when is None else functions.function([event.when]),
                functions.function(event.set.values()),
                [positions[symbol.name] for symbol in event.set],
                event.once,
                event.at_start,
                event.snapshot,
            )

        self.rules = list(map(rule, model.events))
        self._knots = sorted({time for data in model.series.values() for time in data.times})
        arguments = (c.args[0] if isinstance(c, sympy.floor) else c.lhs - c.rhs for c in functions.conditions)
        constant = {t, *model.parameters}
        self._timed = [
            (isinstance(condition, sympy.floor), functions.function([argument]))
            for condition, argument in zip(functions.conditions, map(model.expand, arguments), strict=True)
            if argument.has(t) and argument.free_symbols <= constant
        ]
        self.watches = any(event.when is not None for event in model.events)

    def restart(self, start: float, near: float) -> None:
        """Begin a run. Times that differ by less than `near` are the same time."""
        self._held = [not rule.at_start for rule in self.rules]
        self._spent = [False] * len(self.rules)
        self._near, self._done_until = near, start - near

    def _times(self, event: int, after: float, y: list[float], p: list[float]) -> Iterator[float]:
        """When a timed event is due, after `after`."""
        *times, every, until = self.rules[event].timing(after, y, p)
        if every:
            first = max(0, math.floor((after - times[0]) / every) - 1)
            times = [times[0] + n * every for n in range(first, first + 4)]
        return (time for time in times if after < time <= until + 1e-9 * every)

    def next_stop(self, time: float, end: float, y: list[float], p: list[float]) -> float:
        after = time + self._near
        events = (due for event in range(len(self.rules)) for due in self._times(event, after, y, p))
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
            except ArithmeticError, ValueError:
                return math.inf
            return math.floor(value) if is_floor else (value > 0) - (value < 0)

        low, first = after, side(after)
        for high in (after + (stop - after) * i / self.scans for i in range(1, self.scans + 1)):
            if side(high) != first:
                while low < (middle := (low + high) / 2) < high:
                    low, high = (middle, high) if side(middle) == first else (low, middle)
                return high
            low = high
        return stop

    def _conditions(self, time: float, y: list[float], p: list[float]) -> list[bool]:
        return [bool(rule.condition(time, y, p)[0]) for rule in self.rules]

    def has_changed(self, time: float, y: list[float], p: list[float]) -> bool:
        return self._conditions(time, y, p) != self._held

    def fire(self, time: float, y: list[float], p: list[float]) -> tuple[list[float], list[float]]:
        """The state and parameters once everything that is due at `time` has happened."""
        until = time + self._near
        due = [
            (event, y, p)
            for event in range(len(self.rules))
            if any(moment <= until for moment in self._times(event, self._done_until, y, p))
        ]
        self._done_until = until
        for _ in range(_MOST_FIRINGS * len(self.rules)):
            for event, holds in enumerate(self._conditions(time, y, p)):
                if holds and not self._held[event] and not self._spent[event]:
                    due.append((event, y, p))
                    self._spent[event] = self.rules[event].once
                self._held[event] = holds
            if not due:
                return y, p
            due.sort(key=lambda entry: entry[0])
            event, *when_due = due.pop(0)
            rule, changed = self.rules[event], [*y, *p]
            values = rule.values(time, *(when_due if rule.snapshot else (y, p)))
            for target, value in zip(rule.targets, values, strict=True):
                changed[target] = float(value)
            y, p = changed[: len(y)], changed[len(y) :]
        if self.rules:
            raise RunError(f"events trigger each other without end at t = {time:.6g}")
        return y, p
