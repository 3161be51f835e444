"""The inner loop of a fit: what the model predicts for the data, and how that changes with the unknowns."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from symseir.errors import InputError, RunError
from symseir.fitting.augmented_model import AugmentedModel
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
        self._times, self._count = times.tolist(), sum(len(one.times) for one in series)
        self._rows = [
            (times.searchsorted(one.times), None if one.opens is None else times.searchsorted(one.opens))
            for one in series
        ]
        self._backend = backend
        prepared = prepare(model)
        self._sensitive = None if system.jump else Runner(system.sensitive, backend)
        self._proven = False  # whether the sensitivity equations have been seen to run
        self._is_initial = [u.name in prepared.outline.compartments for u in unknowns]
        self._units = np.array([1.0 if u.positive else u.unit for u in unknowns])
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
            return np.asarray(self._predict(self._sensitive, at, rtol, 1 + len(at))[0])
        return np.asarray(self._predict(self._plain, at, rtol, 1)[0])

    def with_slopes(self, at: Array, *, rough: bool = False) -> tuple[Array, Array]:
        """The predictions, and their derivatives: a row for each observation and a column for each unknown."""
        if self._sensitive:
            try:
                found = self._predict(self._sensitive, at, _ROUGH if rough else _FINE, 1 + len(at))
                self._proven = True
                return found[0], found[1:].T * self._units
            except RunError:
                if self._proven:
                    raise
                self._predict(self._plain, at, _ROUGH if rough else _FINE, 1)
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

    def _predict(self, runner: Runner, at: Array, rtol: float, depth: int) -> Array:
        """`depth` rows: the predictions, then their derivatives if the runner has them."""
        self.progress.runs += 1
        parameters: dict[str, float] = {}
        initial: dict[str, float] = {}
        for unknown, is_initial, x in zip(self.unknowns, self._is_initial, at.tolist(), strict=True):
            (initial if is_initial else parameters)[unknown.name] = unknown.value(x)
        request = Request(
            None,
            self._start,
            self._times[-1],
            times=self._times,
            rtol=rtol,
            atol=rtol * self._least,
            parameters=parameters,
            initial=initial or None,
            keeps_troughs=True,
        )
        try:
            columns = np.asarray(runner(request).rows).T
        except InputError as error:  # the values were ours, not the user's
            raise RunError(error.message) from None
        found, first = np.empty((depth, self._count)), 0
        with np.errstate(all="ignore"):
            for one, reader, (closes, opens) in zip(self.series, runner.readers, self._rows, strict=True):
                read = columns.take(reader.columns, 0)
                arguments = read.take(closes, 1)
                is_whole = one.totals is not None and not one.observed.is_linear  # its own increase is needed
                if opens is not None and not is_whole:
                    arguments[reader.counters] -= read[reader.counters].take(opens, 1)
                part = found[:, first : first + len(closes)]
                for row, values in zip(part, reader.function(one.times, *arguments), strict=True):
                    row[:] = values
                if is_whole and opens is not None and one.opens is not None:
                    rest = slice(int(one.from_zero), None)
                    earlier = reader.function(one.opens[rest], *read.take(opens[rest], 1))
                    for row, values in zip(part, earlier, strict=True):
                        row[rest] -= values
                first += len(closes)
                if not np.abs(part).max() < 1e100:
                    time = one.times[np.argmin((np.abs(part) < 1e100).all(axis=0))]
                    raise RunError(f"the observed {one.observed.text} is undefined or infinite at t = {time:g}")
        return found
