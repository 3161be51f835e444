"""The inner loop of a fit: what the model predicts for the data, and how that changes with the unknowns."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from symseir.errors import InputError, RunError
from symseir.fitting.augmented_model import AugmentedModel, PredictionReader
from symseir.fitting.data import DataSeries
from symseir.fitting.losses import Array
from symseir.fitting.runner import Runner
from symseir.fitting.unknowns import Unknown
from symseir.progress import Progress
from symseir.simulation.request import Request
from symseir.simulation.solvers import prepare

# Relative tolerances: to find an optimum, to refine it, and to take differences of runs.
_ROUGH, _FINE, _FINEST = 1e-5, 1e-8, 1e-11
_DIFFERENCE = 2e-4  # the cube root of _FINEST balances a central difference's two errors


class Predictor:
    """Predicts the data from coordinates. A run that fails raises RunError."""

    def __init__(
        self,
        system: AugmentedModel,
        unknowns: Sequence[Unknown],
        series: Sequence[DataSeries],
        backend: str | None,
        progress: Progress | None = None,
    ) -> None:
        self.system, self.unknowns, self.series = system, unknowns, series
        self.progress = progress or Progress()
        model = system.plain.model
        times = np.unique(np.concatenate([t for s in series for t in (s.times, s.opens) if t is not None]))
        self._times = times
        self._rows = [
            (times.searchsorted(one.times), None if one.opens is None else times.searchsorted(one.opens))
            for one in series
        ]
        self._backend = backend
        prepared = prepare(model)
        self._sensitive = None if system.jump else Runner(system.sensitive, backend)
        self._proven = False  # whether the sensitivity equations have been seen to run
        self._is_initial = [u.name in prepared.outline.compartments for u in unknowns]
        # Errors are relative down to far less than one individual, or than the least that the model starts with.
        self._least = 1e-4 * min([1.0, *(abs(x) for x in prepared.values.initial if x)])
        self._start = model.time.start
        self._reason = f"the free quantities move {system.jump}"

    @cached_property
    def _plain(self) -> Runner:
        return Runner(self.system.plain, self._backend)

    @property
    def exact(self) -> bool:
        return self._sensitive is not None

    @property
    def notes(self) -> list[str]:
        return [] if self.exact else [f"Gradients are finite differences, because {self._reason}."]

    def mean(self, at: Array, rtol: float = _ROUGH) -> Array:
        if self._sensitive and self._sensitive.compiled and self._proven:  # avoids a second compilation
            return np.asarray(self._predict(self._sensitive, at, rtol)[0])
        return np.asarray(self._predict(self._plain, at, rtol)[0])

    def with_slopes(self, at: Array, *, rough: bool = False) -> tuple[Array, Array]:
        """The predictions, and their derivatives: a row for each observation and a column for each unknown."""
        if self._sensitive:
            try:
                found = self._predict(self._sensitive, at, _ROUGH if rough else _FINE)
                self._proven = True
                return found[0], found[1:].T
            except RunError:
                if self._proven:
                    raise
                self._predict(self._plain, at, _ROUGH if rough else _FINE)
                self._sensitive = None
                self._reason = "a derivative is undefined, as that of sqrt(I) is at I = 0"
        rtol, step = (_FINE, 10 * _DIFFERENCE) if rough else (_FINEST, _DIFFERENCE)
        mean = self.mean(at, rtol)
        return mean, np.column_stack([self._difference(at, i, step, rtol, mean) for i in range(len(at))])

    def _difference(self, at: Array, i: int, step: float, rtol: float, mean: Array) -> Array:
        """Central, or one-sided at a bound and at the edge of where the model can be run."""
        unknown, sides = self.unknowns[i], {}
        for shift in (-step, step):
            moved = at.copy()
            moved[i] += shift
            with suppress(RunError):
                if unknown.low <= unknown.value(moved[i]) <= unknown.high:
                    sides[shift] = self.mean(moved, rtol)
        if not sides:
            raise RunError(f"there is no room to vary {unknown.name} around {unknown.value(at[i]):g}")
        sides[0.0] = mean
        return np.asarray((sides[max(sides)] - sides[min(sides)]) / (max(sides) - min(sides)))

    def _predict(self, runner: Runner, at: Array, rtol: float) -> Array:
        """A row of predictions, and then a row for each of their derivatives if the runner has them."""
        self.progress.runs += 1
        parameters: dict[str, float] = {}
        initial: dict[str, float] = {}
        for i, (unknown, x) in enumerate(zip(self.unknowns, at.tolist(), strict=True)):
            values = initial if self._is_initial[i] else parameters
            values[unknown.name] = value = unknown.value(x)
            if runner.seeds:  # the derivative of the value with respect to its coordinate
                values[runner.seeds[i]] = value if unknown.positive else unknown.unit
        times, atol = self._times, rtol * self._least
        request = Request(
            None,
            self._start,
            float(times[-1]),
            None,
            None,
            times,
            rtol,
            atol,
            None,
            None,
            parameters,
            initial or None,
            True,
        )
        try:
            rows = np.asarray(runner(request).rows)
        except InputError as error:  # the values were ours, not the user's
            raise RunError(error.message) from None
        parts = [_read(rows, *each) for each in zip(self.series, runner.readers, self._rows, strict=True)]
        return parts[0] if len(parts) == 1 else np.hstack(parts)


def _read(rows: Array, one: DataSeries, reader: PredictionReader, places: tuple[Any, Any]) -> Array:
    """One series, from the `rows` of a run. `places` are the rows at which its values close and open."""
    closes, opens = places
    arguments = rows[closes, reader.columns]
    is_whole = one.totals is not None and not one.observed.is_linear  # its own increase is needed
    if opens is not None and not is_whole:
        arguments[reader.counters] -= rows[opens, reader.columns[reader.counters]]
    found = reader.values(one.times, arguments)
    if is_whole and opens is not None and one.opens is not None:
        rest = slice(int(one.from_zero), None)
        with np.errstate(all="ignore"):
            found[:, rest] -= reader.values(one.opens[rest], rows[opens[rest], reader.columns])
    if not np.vdot(found, found) < 1e200:
        time = one.times[np.argmin((np.abs(found) < 1e100).all(axis=0))]
        raise RunError(f"the observed {one.observed.text} is undefined or infinite at t = {time:g}")
    return found
