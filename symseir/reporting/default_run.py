"""The run that a report draws."""

import math
from collections.abc import Sequence

import numpy as np

from symseir.errors import RunError
from symseir.model.model import Model
from symseir.simulation.diagnostics import run_checked
from symseir.simulation.request import Request
from symseir.simulation.solution import Solution
from symseir.simulation.solvers import prepare

_POINTS = 801
_STILL = 0.015  # a curve has settled once it stays this close to its last value, as a share of its range
_MOST_STEPS = 3000
_SPANS = 4.0 ** np.arange(10)


def smooth_run(model: Model, end: float) -> Solution:
    request = Request(end=end, times=np.linspace(model.time.start, end, _POINTS))
    return run_checked(prepare(model).brief_solvers(), request)


def settling_time(model: Model, watched: Sequence[str]) -> float:
    """A round time after which the watched compartments hardly change."""
    start = model.time.start
    events = [float(at) for event in model.events for at in event.at if at.is_number]
    last = max([start, *events, *(series.times[-1] for series in model.series.values())]) - start
    span = 0.0
    for trial in max(1.0, 2 * last) * _SPANS:
        try:
            run = smooth_run(model, start + trial)
        except RunError:
            if not span:
                raise
            break
        curves = np.column_stack([run[name] for name in watched or run.names])
        moving = (np.abs(curves - curves[-1]) > _STILL * np.ptp(curves, axis=0)).any(axis=1)
        span = min(trial, 1.5 * max(last, run.t[np.flatnonzero(moving)[-1] + 1] - start)) if moving.any() else trial
        if span < 0.75 * trial or run.steps > _MOST_STEPS or not moving.any():
            break
    unit = 10 ** math.floor(math.log10(span)) / 2
    return start + unit * math.ceil(span / unit)
