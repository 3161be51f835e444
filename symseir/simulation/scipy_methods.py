"""SciPy's methods, in the place of a generated module's own steps. The module still handles rows and events."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import integrate, sparse

from symseir.codegen import limits
from symseir.codegen.failures import Status
from symseir.errors import InputError
from symseir.simulation.solver_module import Curve, SolverModule, State

_SOLVERS = {"lsoda": integrate.LSODA, "radau": integrate.Radau, "bdf": integrate.BDF, "dop853": integrate.DOP853}
_SPARSE_FROM = 200  # states
_MOST_FOR_LSODA = 5000  # states; its matrix is dense
_MOST_CALLS_A_STEP = 2000  # on a NaN, some of SciPy's solvers would try for ever
_WINDOW = 2500  # steps over which the pace of a run is judged


class _Stuck(Exception):
    pass


@contextmanager
def stepping_by(method: str, module: SolverModule, run: SimpleNamespace) -> Iterator[None]:
    if method == "lsoda" and len(module.compartments) > _MOST_FOR_LSODA:
        hint = "Use bdf or radau, whose matrices are sparse."
        raise InputError(
            f"lsoda needs a dense matrix, which is too large for {len(module.compartments):,} states", hint=hint
        )
    run.stepper = _Stepper(module, method)
    with np.errstate(all="ignore"):
        yield


class _Stepper:
    def __init__(self, module: SolverModule, method: str) -> None:
        self.module, self.method = module, method
        self.calls = self.crawling = 0
        self.marks: list[float] = []  # the time after each window of steps
        # An implicit method mixes round-off from one compartment into the others. So a compartment that is empty,
        # and that no flow has entered yet, is *absent*: it is held at exactly zero.
        self.absent = np.zeros(0, int)

    def __call__(
        self, t: float, y: State, stop: float, c: Any, run: SimpleNamespace
    ) -> Iterator[tuple[float, State, Curve]]:
        module = self.module
        if not math.isfinite(sum(module.rhs(t, y, c))):
            raise module.failure(Status.UNDEFINED, t, y, y)
        self.absent = np.flatnonzero(np.array(y) == 0)
        positive, level = module.positive if run.deep else (), run.atol / run.rtol
        entered = {i for i in positive if y[i] > 0}
        while stop - t >= 100 * run.near:
            run.atols = [limits.TINY if i in entered else run.atol for i in range(len(y))]
            solver, origin, frozen = self._start(t, y, stop, c, run), t, 0
            try:
                while t < stop:
                    t_new = self._step(solver, t, y, c, run)
                    t_new, y_new = (
                        stop if solver.status == "finished" else min(stop, origin + t_new),
                        self._state(solver.y, run),
                    )
                    if (frozen := frozen + 1 if t_new == t else 0) > 1000:
                        raise self._failure(Status.STALLED, t, y, c)
                    self._watch_for_stiffness(t, y, t_new, y_new, c, run)
                    if t_new > t:
                        yield t_new, y_new, self._curve(solver, origin, run)
                    t, y = t_new, y_new
                    entered.update(i for i in positive if y[i] > level)
                    # SciPy's tolerances are fixed at the start, so it starts again when a new one is needed.
                    if any(y[i] < level and run.atols[i] != limits.TINY for i in entered):
                        break
            finally:
                _release(solver)
        if t < stop:  # too short for LSODA to start on
            yield stop, module.step(t, y, stop - t, c), lambda time: module.step(t, y, time - t, c)

    def _step(self, solver: Any, t: float, y: State, c: Any, run: SimpleNamespace) -> float:
        if run.steps >= self.module.most_attempts or (run.steps % _WINDOW == 0 and self._is_hopeless(t, run.end)):
            raise self._failure(Status.TOO_MANY, t, y, c)
        self.calls = -3 * len(y)
        try:
            solver.step()
        except _Stuck, ValueError, RuntimeError, UserWarning:  # a matrix that is singular or not finite
            raise self._failure(Status.STALLED, t, y, c) from None
        if solver.status == "failed" or not np.isfinite(solver.y).all() or not solver.step_size:
            raise self._failure(Status.STALLED, t, y, c)
        run.steps += 1
        return float(solver.t)

    def _failure(self, status: Status, t: float, y: State, c: Any) -> Exception:
        return self.module.failure(status, t, y, self.module.rhs(t, y, c))

    def _state(self, values: np.ndarray, run: SimpleNamespace) -> State:
        values = values.copy()
        values[self.absent] = 0.0
        y = self.module.state(values.tolist())
        return self.module.lifted(y, run.atols) if run.deep and self.module.positive and min(y) < 0 else y

    def _curve(self, solver: Any, origin: float, run: SimpleNamespace) -> Curve:
        dense: Callable[[], Any] = cache(solver.dense_output)
        return lambda time: self._state(dense()(time - origin), run)

    def _watch_for_stiffness(
        self, t: float, y: State, t_new: float, y_new: State, c: Any, run: SimpleNamespace
    ) -> None:
        if self.method == "dop853" and run.steps % limits.STIFFNESS_EVERY == 0:
            is_slow = run.end - t > self.module.most_attempts / 10 * (t_new - t)
            self.crawling = self.crawling + 1 if is_slow and self.module.is_stiff(t, y, t_new - t, y_new, c) else 0
            if self.crawling == limits.STIFF_TESTS:
                raise self._failure(Status.STIFF, t, y, c)

    def _is_hopeless(self, t: float, end: float) -> bool:
        """Whether the run is not getting faster, and would go far past the limit on steps."""
        self.marks.append(t)
        if len(self.marks) < 4:
            return False
        before, latest = self.marks[-2] - self.marks[-3], t - self.marks[-2]
        return bool(latest < 1.5 * before and (end - t) * _WINDOW > 20 * self.module.most_attempts * latest)

    def _start(self, t: float, y: State, stop: float, c: Any, run: SimpleNamespace) -> Any:
        """SciPy's clock starts from 0, so that its first steps can be as short as they need to be."""
        module, longest = self.module, run.longest
        if module.fastest_wave:
            longest = min(longest, math.pi / 8 / max(module.fastest_wave(c), 1e-300))

        def listed(state: np.ndarray) -> list[float]:
            values = state.tolist()
            for i in self.absent.tolist():
                values[i] = 0.0
            return values

        def rhs(time: float, state: np.ndarray) -> Any:
            self.calls += 1
            if self.calls > _MOST_CALLS_A_STEP:
                raise _Stuck
            try:
                slopes = np.array(module.rhs(t + float(time), listed(state), c))
            except ArithmeticError, ValueError:
                return np.full(len(state), math.nan)
            if self.absent.size and np.isfinite(slopes).all():
                self.absent = self.absent[slopes[self.absent] == 0]
            return slopes

        def jacobian(time: float, state: np.ndarray) -> Any:
            try:
                return self._matrix(module.jacobian(t + float(time), listed(state), c))
            except ArithmeticError, ValueError:  # as for sqrt(I) at I = 0; Newton's method can do without
                return self._matrix([{} for _ in state])

        # SciPy's own first step shrinks with atol, down to nothing where a compartment starts empty.
        size, speed = sum(map(abs, y)) or 1.0, sum(map(abs, module.rhs(t, y, c))) or 1e-300
        first, run.h = min(run.h or 1e-4 * run.rtol**0.5 * min(stop - t, size / speed), stop - t), 0.0
        options = {} if self.method == "dop853" or module.is_sliding(c) else {"jac": jacobian}
        self.calls, atols = (
            0,
            [max(atol, 1e-300 if value else 1e-100) for atol, value in zip(run.atols, y, strict=True)],
        )
        tolerances = {"rtol": max(run.rtol, 2.3e-14), "atol": np.array(atols)}
        return _SOLVERS[self.method](rhs, 0.0, y, stop - t, max_step=longest, first_step=first, **tolerances, **options)

    def _matrix(self, rows: list[Any]) -> Any:
        """An absent compartment has no row and no column, and an entry that is not finite is left out."""
        if isinstance(rows[0], dict):
            entries = [value for row in rows for value in row.values()]
            columns, starts = [column for row in rows for column in row], np.cumsum([0, *map(len, rows)])
            matrix = sparse.csr_matrix((entries, columns, starts), shape=(len(rows),) * 2, dtype=float).tocoo()
            matrix.data[
                ~np.isfinite(matrix.data) | np.isin(matrix.row, self.absent) | np.isin(matrix.col, self.absent)
            ] = 0
            return matrix.tocsc() if len(rows) >= _SPARSE_FROM and self.method != "lsoda" else matrix.toarray()
        matrix = np.nan_to_num(rows, posinf=0.0, neginf=0.0)
        matrix[self.absent], matrix[:, self.absent] = 0.0, 0.0
        return matrix


def _release(solver: Any) -> None:
    """SciPy 1.18 never frees LSODA's work array, which holds a dense matrix. So it is emptied here."""
    with suppress(AttributeError, ValueError):
        solver._lsoda_solver._integrator.rwork.resize(0, refcheck=False)
