"""SciPy's methods, in the place of a generated module's own stepping. The module still handles events."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from scipy import integrate, sparse

_SOLVERS = {
    "lsoda": integrate.LSODA,
    "radau": integrate.Radau,
    "bdf": integrate.BDF,
    "dop853": integrate.DOP853,
}
_SPARSE_FROM = 200  # states
_MOST_CALLS_A_STEP = 2000  # on a NaN, some of SciPy's solvers would try for ever
_WINDOW = 2500  # steps


class _Stuck(Exception):
    pass


class Stepper:
    """Has the signature of a module's `_adapt`."""

    def __init__(self, module: ModuleType, method: str) -> None:
        self.module, self.method = module, method
        self.calls, self.origin = 0, 0.0
        self.marks: list[float] = []  # the time after each window of steps

    def __call__(self, t: float, y: Any, h: float, stop: float, c: Any, *run: Any) -> tuple[int, float, Any, float]:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # every failure is reported by its status
            status, t, y = self._stretch(t, y, h, stop, c, *run)
        return status, t, y, 0.0

    def _stretch(
        self,
        t: float,
        y: Any,
        h: float,
        stop: float,
        c: Any,
        control: Any,
        times: Any,
        visited: Any,
        rows: Any,
        counts: Any,
    ) -> tuple[int, float, Any]:
        module = self.module
        end, near = control[1:3]
        if not math.isfinite(sum(module._rhs(t, y, c))):
            return module._UNDEFINED, t, y
        if stop - t < 100 * near:  # too short for LSODA to start on
            return module._DONE, stop, module._step(t, y, stop - t, c)
        # SciPy's clock starts from 0 in each stretch, so that its first steps can be as short as they need.
        self.origin = t
        solver = self._start(t, y, h, stop, c, control)
        crawling = frozen = 0
        while t < stop:
            if counts[0] >= module._MOST_ATTEMPTS or (counts[0] % _WINDOW == 0 and self._is_hopeless(t, end)):
                return module._TOO_MANY, t, y
            self.calls = -3 * len(y)
            try:
                solver.step()
            except (_Stuck, ValueError, RuntimeError):  # a matrix that is singular or not finite
                return module._STALLED, t, y
            if solver.status == "failed" or not np.isfinite(solver.y).all() or not solver.step_size:
                return module._STALLED, t, y
            counts[0] += 1
            t_new = stop if solver.status == "finished" else min(stop, self.origin + float(solver.t))
            y_new = module._state(solver.y.tolist())
            frozen = frozen + 1 if t_new == t else 0
            if frozen > 1000:
                return module._STALLED, t, y
            if self.method == "dop853" and counts[0] % 100 == 0:
                slow = end - t > module._MOST_ATTEMPTS / 10 * (t_new - t)
                crawling = crawling + 1 if slow and module._held_by_stability(t, y, t_new - t, y_new, c) else 0
                if crawling == 3:
                    return module._STIFF, t, y
            due = times[len(rows)] if len(times) > 1 else math.inf
            if hasattr(module, "_changed") or due < t_new - near:
                curve = self._curve(solver)
                if hasattr(module, "_changed") and (found := self._locate(curve, t, t_new, c)) is not None:
                    stop = t_new = found
                    y_new = curve(found)
                while due < t_new - near:
                    rows.append(y if due <= t + near else curve(due))
                    due = times[len(rows)]
            t, y = t_new, y_new
            if len(times) == 1 and visited[-1] < t < stop:
                visited.append(t)
                rows.append(y)
        return module._DONE, t, y

    def _is_hopeless(self, t: float, end: float) -> bool:
        """Whether the run's pace is not picking up, and would take it far past the limit on steps."""
        self.marks.append(t)
        if len(self.marks) < 4:
            return False
        before, latest = self.marks[-2] - self.marks[-3], t - self.marks[-2]
        return bool(latest < 1.5 * before and (end - t) * _WINDOW > 20 * self.module._MOST_ATTEMPTS * latest)

    def _start(self, t: float, y: Any, h: float, stop: float, c: Any, control: Any) -> Any:
        module = self.module
        rtol, atol, longest = control[6:9]
        if hasattr(module, "_fastest_wave"):
            longest = min(longest, math.pi / 8 / max(module._fastest_wave(c), 1e-300))

        def rhs(time: float, state: np.ndarray) -> Any:
            self.calls += 1
            if self.calls > _MOST_CALLS_A_STEP:
                raise _Stuck
            try:
                return module._rhs(t + float(time), state.tolist(), c)
            except (ArithmeticError, ValueError):
                return [math.nan] * len(state)

        def jacobian(time: float, state: np.ndarray) -> Any:
            try:
                matrix = self._matrix(module._jacobian(t + float(time), state.tolist(), c))
            except (ArithmeticError, ValueError):  # as for sqrt(I) at I = 0; any matrix will do for Newton
                matrix = self._matrix([{} for _ in state])
            return matrix

        # SciPy's own first step shrinks with atol, down to nothing where a compartment starts empty.
        first = h or 1e-4 * rtol**0.5 * min(
            stop - t, (module._length(y) or 1.0) / (module._length(module._rhs(t, y, c)) or 1e-300)
        )
        first = min(first, stop - t)
        options = {} if self.method == "dop853" else {"jac": jacobian}
        self.calls = 0
        solver = _SOLVERS[self.method]
        return solver(
            rhs,
            0.0,
            y,
            stop - t,
            rtol=max(rtol, 2.3e-14),
            atol=max(atol, 1e-100),
            max_step=longest,
            first_step=first,
            **options,
        )

    def _matrix(self, rows: list[Any]) -> Any:
        if not isinstance(rows[0], dict):
            return np.array(rows)
        entries = [value for row in rows for value in row.values()]
        columns = [column for row in rows for column in row]
        matrix = sparse.csr_matrix(
            (entries, columns, np.cumsum([0, *map(len, rows)])), shape=(len(rows),) * 2, dtype=float
        )
        return matrix.tocsc() if len(rows) >= _SPARSE_FROM and self.method != "lsoda" else matrix.toarray()

    def _curve(self, solver: Any) -> Callable[[float], Any]:
        dense = solver.dense_output()
        return lambda time: self.module._state(dense(time - self.origin).tolist())

    def _locate(self, curve: Callable[[float], Any], t: float, t_new: float, c: Any) -> float | None:
        """The first time in the step at which a watched condition has changed, if there is one."""
        before = t
        for after in np.linspace(t, t_new, 9)[1:].tolist():
            if self.module._changed(after, curve(after), c):
                for _ in range(60):
                    middle = (before + after) / 2
                    if not before < middle < after:
                        break
                    before, after = (
                        (before, middle) if self.module._changed(middle, curve(middle), c) else (middle, after)
                    )
                return float(after)
            before = after
        return None
