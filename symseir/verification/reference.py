"""The reference solution: SciPy on the lambdified model, with an estimate of its own error."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate

from symseir.errors import RunError
from symseir.verification.lambdified import UNDEFINED, Lambdified
from symseir.verification.schedule import Schedule
from symseir.verification.sliding import Filippov

_FINEST = {"DOP853": 2.3e-14, "LSODA": 1e-12}  # SciPy raises any rtol below 2.22e-14
_MOST_STEPS = {"DOP853": 12_000, "LSODA": 300_000}
_MOST_CALLS_A_STEP = 5000  # on a NaN, DOP853 can try without end
_LANDINGS = 2500  # up to this many rows are step points; interpolated values are less accurate
_ATOL = 1e-24  # relative to the largest state
_TROUGH = 1e-10  # relative to the largest state; below this, _ATOL would spoil the relative accuracy
_SMALLEST = 1e-300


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
        """What an error in each state is relative to: its largest value, unless that is nearly zero."""
        sizes = np.abs(self.values).max(axis=0)
        return np.maximum(sizes, 1e-6 * sizes.max() or 1.0)

    def distance(self, values: Any, other: Any = None) -> float:
        """The largest relative difference of `values` from the reference, or from `other`."""
        difference = np.abs(np.asarray(values, dtype=float) - (self.values if other is None else other)) / self.scale
        return float(difference.max()) if np.isfinite(difference).all() else math.inf

    @property
    def uncertainty(self) -> float:
        return float((self.error / self.scale).max())


class Stuck(Exception):
    """A run of the reference cannot go on."""


def reference_of(functions: Lambdified, start: float, times: Sequence[float] | np.ndarray) -> Reference:
    """The solution from `start` at `times`, sorted and without repeats."""
    times = np.unique(times)
    schedule, rates = Schedule(functions), Filippov(functions)
    point = start, list(functions.initial), list(functions.parameters.values())
    runs: list[Run] = []
    for method, rtol in _FINEST.items():
        # Round-off in a rate can make relative accuracy in a trough impossible. Then it is not demanded.
        for is_relative in (True, False):
            pair = [Run(schedule, rates, method, tolerance, is_relative=is_relative) for tolerance in (rtol, 4 * rtol)]
            runs += pair
            try:
                values, second = (run.solve(point, times, parts) for run, parts in zip(pair, (100, 70), strict=True))
            except Stuck:
                if any(run.is_in_trough for run in pair):
                    continue
                break
            return Reference(times, values, np.abs(values - second), method)
    time, state = next((run.time, run.state) for run in reversed(runs) if run.state)
    largest = int(np.argmax(np.abs(state)))
    raise RunError(
        f"the reference solution of {functions.model.name} cannot get past t = {time:.6g}, "
        f"where {functions.names[largest]} = {state[largest]:.6g}",
        hint="The model may blow up, switch back and forth or have an undefined rate there. Try an earlier --end.",
    )


class Run:
    """One run of a SciPy method, which restarts at every event and discontinuity."""

    def __init__(
        self,
        schedule: Schedule,
        rates: Filippov,
        method: str,
        rtol: float,
        *,
        is_relative: bool = False,
        most_steps: int | None = None,
        first_change: float = 1e-7,
    ) -> None:
        """The first step after a restart tries to change the state by the share `first_change`."""
        self.schedule, self.rates, self.method, self.rtol = schedule, rates, method, rtol
        self.first_change = first_change
        self.is_relative, self.most_steps = is_relative, most_steps or _MOST_STEPS[method]
        self.time, self.steps, self.calls, self.is_in_trough = 0.0, 0, 0, False
        self.state: list[float] = []

    def solve(self, point: tuple[float, list[float], list[float]], times: np.ndarray, parts: int) -> np.ndarray:
        """The rows at `times`, from a time, state and parameters. A step is at most 1/`parts` of the run."""
        self.time, self.state, p = point
        self.start, self.end = self.time, float(times[-1])
        self.longest, self.near = (self.end - self.start) / parts, 1e-13 * max(abs(self.start), abs(self.end))
        self.schedule.restart(self.start, self.near)
        self.rates.restart(self.near)
        rows: list[Any] = []
        try:
            with np.errstate(all="ignore"):
                while True:
                    self.state, p = self.schedule.fire(self.time, self.state, p)
                    while len(rows) < len(times) and times[len(rows)] <= self.time + self.near:
                        rows.append(self.state)
                    if len(rows) == len(times):
                        return np.array(rows, dtype=float)
                    self._stretch(self.schedule.next_stop(self.time, self.end, self.state, p), p, times, rows)
        except RunError:
            raise
        except UNDEFINED:
            raise Stuck from None

    def _stretch(self, stop: float, p: list[float], times: np.ndarray, rows: list[Any]) -> None:
        """Integrate to `stop`, or to the first change of a condition, or until a state enters a trough."""
        first, last, functions = self.time + self.near / 4, stop - self.near / 4, self.rates.functions
        is_smooth = not functions.conditions and not functions.model.series

        def inside(time: float) -> float:
            """At both ends of a stretch, use the rates that apply just inside it."""
            return float(time) if is_smooth else min(max(float(time), first), last)

        def changed(time: float, y: list[float]) -> bool:
            return self.schedule.has_changed(time, y, p) or self.rates.has_changed(inside(time), y, p)

        self.rates.settle(inside(self.time), self.state, p)
        start = np.abs(self.state)
        size = start.max() or 1.0
        # A state that is zero has no relative accuracy, nor has one that is held on a threshold.
        free = self.is_relative & ~np.asarray(self.rates.pinned(inside(self.time), self.state, p))
        atol, watched = np.where(free & (start > 0), _SMALLEST, _ATOL * size), free & (start == 0)
        lands = self.method == "DOP853" and len(times) <= _LANDINGS
        solver = self._solver(lambda time, y: self.rates.rhs(inside(time), y, p), stop, atol, lands)
        watches = self.schedule.watches or self.rates.watches
        while self.time < stop:
            due, before = float(times[len(rows)]), np.abs(solver.y)
            if lands:
                solver.t_bound, solver.status = due if self.time < due < stop - self.near else stop, "running"
            self._step(solver, len(times))
            time, state, after = float(solver.t), solver.y.tolist(), np.abs(solver.y)
            curve = solver.dense_output() if watches or due < time else None
            if watches and (found := _locate(changed, curve, self.time, time)) is not None:
                stop = time = found
                state = curve(found).tolist() if curve else state
            elif self.is_relative and (falling := (after < before) & (after < _TROUGH * size)).any():
                self.is_in_trough = True
                if (falling & watched).any() and time < stop - 4 * self.near:
                    stop = time
            while len(rows) < len(times) and times[len(rows)] <= time and times[len(rows)] < stop - self.near:
                rows.append(state if times[len(rows)] == time or not curve else curve(times[len(rows)]))
            self.time, self.state = time, state

    def _solver(self, slope: Callable[[float, list[float]], Any], stop: float, atol: np.ndarray, lands: bool) -> Any:
        # The linear algebra of an implicit method would put round-off into a state that is exactly zero, where it
        # could grow. So such a state is hidden from the method until its own rate of change is not zero.
        absent = (np.array(self.state) == 0) & (self.method == "LSODA")
        hides = absent.any()

        def rhs(time: float, y: np.ndarray) -> Any:
            self.calls += 1
            if self.calls > _MOST_CALLS_A_STEP + 3 * len(y):
                raise Stuck
            try:
                values = slope(time, (np.where(absent, 0.0, y) if hides else y).tolist())
            except UNDEFINED:
                return np.full(len(y), math.nan)
            if hides:
                absent[np.abs(values) > 0] = False
            return values

        self.calls = 0
        size, speed = np.abs(self.state).max() or 1.0, np.abs(rhs(self.time, np.array(self.state))).max()
        if not math.isfinite(speed):
            raise Stuck
        first_step = max(min(self.longest, self.first_change * size / (speed or _SMALLEST)), self.near)
        return getattr(integrate, self.method)(
            rhs,
            self.time,
            self.state,
            stop,
            rtol=self.rtol,
            atol=atol,
            max_step=self.longest if lands else self.longest / 8,
            first_step=min(stop - self.time, first_step if speed else max(1e-7 * self.longest, self.near)),
        )

    def _step(self, solver: Any, landings: int) -> None:
        self.calls = 0
        solver.step()
        self.steps += 1
        limit = self.most_steps + landings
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
            raise Stuck


def _locate(changed: Callable[[float, list[float]], bool], curve: Any, low: float, end: float) -> float | None:
    """The first time after `low` at which a condition has changed along `curve`, if there is one."""
    for high in np.linspace(low, end, 5)[1:].tolist():
        if changed(high, curve(high).tolist()):
            for _ in range(70):
                if not low < (middle := (low + high) / 2) < high:
                    break
                low, high = (low, middle) if changed(middle, curve(middle).tolist()) else (middle, high)
            return float(high)
        low = high
    return None
