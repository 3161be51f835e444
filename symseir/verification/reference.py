"""The reference solution: SciPy on the lambdified model, with an estimate of its own error."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate

from symseir.errors import RunError
from symseir.verification.lambdified import Lambdified
from symseir.verification.schedule import Schedule

_FINEST = {"DOP853": 2.3e-14, "LSODA": 1e-12}  # SciPy raises any rtol below 2.22e-14
_MOST_STEPS = {"DOP853": 12_000, "LSODA": 300_000}
_MOST_CALLS_A_STEP = 5000  # on a NaN, DOP853 can try for ever
_LANDINGS = 2500  # up to this many rows are step points; interpolated values are less accurate


class Reference(NamedTuple):
    """Arrays of times by states."""

    times: np.ndarray
    values: np.ndarray
    error: np.ndarray  # the difference from a second solve with other steps and a looser tolerance
    method: str

    def at(self, times: Any) -> Reference:
        rows = np.searchsorted(self.times, times)
        return Reference(self.times[rows], self.values[rows], self.error[rows], self.method)

    @property
    def scale(self) -> np.ndarray:
        """What an error in each state is relative to: its largest value, unless that is next to nothing."""
        sizes = np.abs(self.values).max(axis=0)
        return np.maximum(sizes, 1e-6 * sizes.max() or 1.0)

    def distance(self, values: Any, other: Any = None) -> float:
        """The largest relative difference of `values` from the reference, or from `other`."""
        difference = np.abs(np.asarray(values, dtype=float) - (self.values if other is None else other)) / self.scale
        return float(difference.max()) if np.isfinite(difference).all() else math.inf

    @property
    def uncertainty(self) -> float:
        return float((self.error / self.scale).max())


class _Stuck(Exception):
    pass


def reference_of(functions: Lambdified, start: float, times: Sequence[float] | np.ndarray) -> Reference:
    """The solution from `start` at `times`, sorted and without repeats."""
    times = np.unique(times)
    near = 1e-13 * max(abs(start), abs(float(times[-1])))
    schedule = Schedule(functions, start, near)
    for method, rtol in _FINEST.items():
        runs = [_Run(functions, schedule, method, tolerance, near) for tolerance in (rtol, 4 * rtol)]
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                values, second = (run.solve(start, times, parts) for run, parts in zip(runs, (100, 70), strict=True))
        except _Stuck:
            continue
        return Reference(times, values, np.abs(values - second), method)
    time, state = next((run.time, run.state) for run in reversed(runs) if run.state)
    largest = int(np.argmax(np.abs(state)))
    raise RunError(
        f"the reference solution of {functions.model.name} cannot get past t = {time:.6g}, "
        f"where {functions.names[largest]} = {state[largest]:.6g}",
        hint="The model may blow up, switch back and forth or have an undefined rate there. Try an earlier --end.",
    )


class _Run:
    def __init__(self, functions: Lambdified, schedule: Schedule, method: str, rtol: float, near: float) -> None:
        self.functions, self.schedule, self.method, self.rtol, self.near = (
            functions,
            schedule,
            method,
            rtol,
            near,
        )
        self.time, self.steps, self.calls = 0.0, 0, 0
        self.state: list[float] = []

    def solve(self, start: float, times: np.ndarray, parts: int) -> np.ndarray:
        """No step is longer than one of `parts` parts of the run."""
        schedule, near, end = self.schedule, self.near, float(times[-1])
        schedule.restart(start)
        self.start, self.end, self.longest = start, end, (end - start) / parts
        self.time, self.state, p = (
            start,
            list(self.functions.initial),
            list(self.functions.parameters.values()),
        )
        rows: list[Any] = []
        try:
            while True:
                self.state, p = schedule.fire(self.time, self.state, p)
                while len(rows) < len(times) and times[len(rows)] <= self.time + near:
                    rows.append(self.state)
                if len(rows) == len(times):
                    return np.array(rows, dtype=float)
                self.stretch(schedule.next_stop(self.time, end, self.state, p), p, times, rows)
        except (ArithmeticError, ValueError, TypeError):
            raise _Stuck from None

    def stretch(self, stop: float, p: list[float], times: np.ndarray, rows: list[Any]) -> None:
        """Integrate to `stop`, or to the first change of an event's condition."""
        first, last = self.time + self.near / 4, stop - self.near / 4
        is_smooth = not self.functions.conditions and not self.functions.model.series

        def rhs(time: float, y: np.ndarray) -> Any:
            self.calls += 1
            if self.calls > _MOST_CALLS_A_STEP + 3 * len(y):
                raise _Stuck
            try:  # at the ends of a stretch, the rates are those of its inside
                time = float(time) if is_smooth else min(max(float(time), first), last)
                return np.array(self.functions.rhs(time, y.tolist(), p), dtype=float)
            except (ArithmeticError, ValueError, TypeError):
                return np.full(len(y), math.nan)

        self.calls = 0
        size, speed = np.abs(self.state).max() or 1.0, np.abs(rhs(self.time, np.array(self.state))).max()
        if not math.isfinite(speed):
            raise _Stuck
        lands = self.method == "DOP853" and len(times) <= _LANDINGS
        solver = getattr(integrate, self.method)(
            rhs,
            self.time,
            self.state,
            stop,
            rtol=self.rtol,
            atol=1e-24 * size,
            max_step=self.longest if lands else self.longest / 8,
            first_step=min(stop - self.time, max(1e-7 * min(self.longest, size / (speed or 1e-300)), self.near)),
        )
        while self.time < stop:
            due = float(times[len(rows)])
            if lands:
                solver.t_bound, solver.status = due if self.time < due < stop - self.near else stop, "running"
            self.step(solver, len(times))
            time, state = float(solver.t), solver.y.tolist()
            curve = solver.dense_output() if self.schedule.watches or due < time else None
            if self.schedule.watches and (found := self.locate(curve, time, p)) is not None:
                stop = time = found
                state = curve(found).tolist() if curve else state
            while len(rows) < len(times) and times[len(rows)] <= time and times[len(rows)] < stop - self.near:
                rows.append(state if times[len(rows)] == time or not curve else curve(times[len(rows)]))
            self.time, self.state = time, state

    def step(self, solver: Any, landings: int) -> None:
        self.calls = 0
        solver.step()
        self.steps += 1
        limit = _MOST_STEPS[self.method] + landings
        behind = (
            self.method == "DOP853"
            and self.steps % 1000 == 0
            and solver.step_size
            and (
                (self.end - self.time) / solver.step_size > 20 * limit
                and self.time - self.start < self.steps / limit * (self.end - self.start)
            )
        )
        if solver.status == "failed" or not np.isfinite(solver.y).all() or self.steps > limit or behind:
            raise _Stuck

    def locate(self, curve: Any, time: float, p: list[float]) -> float | None:
        def changed(moment: float) -> bool:
            return self.schedule.has_changed(moment, curve(moment).tolist(), p)

        low = self.time
        for high in np.linspace(self.time, time, 5)[1:].tolist():
            if changed(high):
                for _ in range(70):
                    middle = (low + high) / 2
                    low, high = (low, middle) if low < middle and changed(middle) else (middle, high)
                return float(high)
            low = high
        return None
