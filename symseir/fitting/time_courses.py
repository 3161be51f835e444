"""Fitted quantities that change in time, with 95 % bands: the free series, and the effective reproduction number."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symseir.errors import SymseirError, collecting_warnings
from symseir.fitting.augmented_model import system_for
from symseir.fitting.basis import Basis
from symseir.fitting.information import VAGUE
from symseir.fitting.losses import Array
from symseir.simulation._simulate import simulate
lazy from symseir.analysis import effective_r

_FEWEST_TIMES = 60
_STEP = 1e-4  # in the coordinates, for differences of runs that are good to _RTOL
_RTOL = 1e-9


@dataclass(frozen=True, repr=False, eq=False)
class TimeCourse:
    """A quantity's `value` at the model's times `t`, and its 95 % interval from `low` to `high` at each.

    They are NaN where the data do not support a number.
    """

    t: Array
    value: Array
    low: Array
    high: Array

    def __repr__(self) -> str:
        return f"<{len(self.t)} values with intervals, from t = {self.t[0]:g} to {self.t[-1]:g}>"


def series_courses(basis: Basis) -> dict[str, TimeCourse]:
    times, found = _times(basis), {}
    for one in basis.free_series:
        moved = (one.with_values(values) for values in _neighbours(basis))
        found[one.name] = _course(
            basis, times, np.array([[series.at(time) for time in _inside(times)] for series in moved])
        )
    return found


def effective_r_course(basis: Basis) -> TimeCourse | None:
    """None if the model has no reproduction number."""
    times = _times(basis)
    model = system_for(basis.rewritten, basis.unknowns, basis.wanted).plain.model
    try:
        with collecting_warnings():  # the fit has given them
            runs = [
                simulate(model, times=_inside(times), parameters=values, rtol=_RTOL) for values in _neighbours(basis)
            ]
            fitted = model.with_values(_neighbours(basis)[0])
            return _course(basis, times, effective_r(fitted, _JoinedRuns(runs)).reshape(len(runs), -1))
    except SymseirError:
        return None


class _JoinedRuns:
    """Several runs as one, so that the model's structure is analysed once for all of them."""

    def __init__(self, runs: Sequence[Any]) -> None:
        self._runs, self.t = runs, np.concatenate([run.t for run in runs])

    def __getitem__(self, name: str) -> Array:
        return np.concatenate([run[name] for run in self._runs])

    def parameter(self, name: str) -> Array:
        return np.concatenate([np.broadcast_to(run.parameter(name), len(run.t)) for run in self._runs])


def _times(basis: Basis) -> Array:
    """The model's start, the data's times and the knots; with more between them if those are few."""
    start, data = basis.model.time.start, np.concatenate([one.times for one in basis.observations.series])
    knots = [time for one in basis.free_series for time in one.declared.times if start < time < data.max()]
    times = np.unique([start, *data, *knots])
    times = times[np.diff(times, prepend=-np.inf) > 1e-9 * np.ptp(times)]
    while len(times) < _FEWEST_TIMES:
        times = np.union1d(times, (times[1:] + times[:-1]) / 2)
    return times


def _inside(times: Array) -> Array:
    """With the last time a little earlier: the data say nothing of a step that begins where they end."""
    return np.append(times[:-1], times[-1] - 1e-7 * (times[-1] - times[-2]))


def _steps(basis: Basis) -> Array:
    """For each coordinate, a small step that stays inside its bounds."""
    pairs = zip(basis.unknowns, basis.at.tolist(), strict=True)
    return np.array([_STEP if unknown.value(x + _STEP) <= unknown.high else -_STEP for unknown, x in pairs])


def _neighbours(basis: Basis) -> list[dict[str, float]]:
    """The values at the optimum, and then with each coordinate moved by its step."""
    points = np.vstack([basis.at, basis.at + np.diag(_steps(basis))]).tolist()
    return [{u.name: u.value(x) for u, x in zip(basis.unknowns, point, strict=True)} for point in points]


def _course(basis: Basis, times: Array, values: Array) -> TimeCourse:
    """By the delta method, from a row of `values` for each neighbour; on the log scale if all are positive."""
    information, is_positive = basis.information, not (values <= 0).any()
    scaled = np.log(values) if is_positive else values
    gradients = ((scaled[1:] - scaled[0]) / _steps(basis)[:, None]).T
    gradients[np.abs(gradients) < 1e-5 * np.abs(gradients).max(axis=1, keepdims=True)] = 0  # the solver's error
    reach = np.array([information.reach(gradient) for gradient in gradients])
    is_known = np.array([information.converged and information.determines(gradient) for gradient in gradients])
    if information.sides.any():
        reach[:] = np.nan
    centre = np.where(is_known & ~(is_positive & (reach > VAGUE)), scaled[0], np.nan)
    rows = np.array([centre, centre - reach, centre + reach])
    return TimeCourse(times, *(np.exp(rows) if is_positive else rows))
