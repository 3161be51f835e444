"""The times at which the controls have values. Between two such nodes, a control is linear.

Where the model jumps, the best control may jump too. There the grid has a second node just before the first.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from sympy import Expr

from symseir.controlling.problem import ControlProblem
from symseir.errors import InputError
from symseir.model.declaration import Event

_MOST_BREAKS = 2000


class Grid:
    """`firings` maps a node to the numbers of the events that fire there, in order. `gap` is the length of a jump."""

    def __init__(self, times: np.ndarray, gap: float, events: list[tuple[float, int]]) -> None:
        self.times, self.gap, self._events = times, gap, events
        self.firings: dict[int, list[int]] = {}
        for time, number in sorted(events, key=lambda firing: firing[1]):
            self.firings.setdefault(int(np.abs(times - time).argmin()), []).append(number)

    @cached_property
    def weights(self) -> np.ndarray:
        """The share of the whole time that belongs to each node."""
        ends = np.concatenate([self.times[:1], self.times, self.times[-1:]])
        return np.asarray((ends[2:] - ends[:-2]) / (2 * (ends[-1] - ends[0])))

    @cached_property
    def _is_interval(self) -> np.ndarray:
        return self.times[1:] - self.times[:-1] > 1.5 * self.gap

    @cached_property
    def intervals(self) -> int:
        return int(self._is_interval.sum())

    def halved(self) -> Grid:
        middles = ((self.times[1:] + self.times[:-1]) / 2)[self._is_interval]
        return Grid(np.sort(np.append(self.times, middles)), self.gap, self._events)

    def with_jumps(self, values: np.ndarray, jumps: np.ndarray) -> tuple[Grid, np.ndarray]:
        """A grid on which the ramps that `jumps` marks are jumps in the middle of their intervals; and the values."""
        split = np.flatnonzero(jumps.any(axis=1) & (np.diff(self.times) > 8 * self.gap))
        middles, means = (self.times[split] + self.times[split + 1]) / 2, (values[split] + values[split + 1]) / 2
        sides = [np.where(jumps[split], values[split + side], means) for side in (0, 1)]
        times = np.concatenate([self.times, middles - self.gap, middles])
        order = times.argsort()
        return Grid(times[order], self.gap, self._events), np.concatenate([values, *sides])[order]

    def interpolated(self, coarse: Grid, values: np.ndarray) -> np.ndarray:
        """Columns of values on another grid, on this one."""
        return np.column_stack([np.interp(self.times, coarse.times, column) for column in values.T])


def first_grid(problem: ControlProblem, intervals: int, timed_jumps: list[float]) -> Grid:
    """About so many intervals, with a node at each event, at each time of a series and at each of `timed_jumps`."""
    start, end = problem.start, problem.end
    gap = max(1e-9 * (end - start), 1e-11 * max(abs(start), abs(end)))
    events = [
        (time, number)
        for number, event in enumerate(problem.model.events)
        for time in _times_of(event, problem, gap / 100)
    ]
    breaks = {time: not data.linear for data in problem.model.series.values() for time in data.times}
    steps = [time for data in problem.model.series.values() if problem.jumps_with(data) for time in data.times]
    breaks |= dict.fromkeys([*steps, *timed_jumps, *(time for time, _ in events)], True)
    inside = sorted(time for time in breaks if start + 8 * gap < time < end - 8 * gap)
    if len(inside) > _MOST_BREAKS:
        message = f"optimal control handles up to {_MOST_BREAKS} times of events, series and conditions"
        raise InputError(message, hint="Use an earlier end, or fewer such times.")
    edges = [start]
    for time in inside:
        if time > edges[-1] + 8 * gap:
            edges.append(time)
        else:
            breaks[edges[-1]] |= breaks[time]
    times = [start]
    for left, right in itertools.pairwise([*edges, end]):
        count = math.ceil(intervals * (right - left) / (end - start) - 1e-9)
        times += np.linspace(left, right, max(count, 1) + 1)[1:-1].tolist()
        times += [right - gap, right] if right != end and breaks[right] else [right]
    grid = Grid(np.array(times), gap, events)
    for numbers in grid.firings.values():
        for event in (problem.model.events[number] for number in numbers[1:]):
            if event.snapshot:
                reason = "it has `snapshot`, and another event fires at the same time"
                raise InputError(f"optimal control cannot handle {event.name}: {reason}")
    return grid


def _times_of(event: Event, problem: ControlProblem, near: float) -> Iterator[float]:
    def value(expression: Expr) -> float:
        return float(problem.model.expand(expression).xreplace(dict(problem.model.values)))

    times = sorted(set(map(value, event.at))) if event.when is None else problem.trigger_times(event) or []
    if event.every is not None:
        every = value(event.every)
        last = min(problem.end + near, math.inf if event.until is None else value(event.until) + 1e-9 * every)
        first = max(0, math.floor((problem.start - times[0]) / every))
        count = min(math.floor((last - times[0]) / every) + 1, first + 2 * _MOST_BREAKS)
        times = [times[0] + n * every for n in range(first, count)]
    return (time for time in times if problem.start - near <= time <= problem.end + near)
