"""A chunk without Numba: the plain module's own driver, with an array over the members for each number.

The module's `_adapt`, `_watch` and `_piece` decide member by member, and so have counterparts here.
"""

from __future__ import annotations

import math
from functools import lru_cache, partial
from types import ModuleType
from typing import Any

import numpy as np

from symseir.codegen.targets.python.numpy_rewrite import load_vectorised
from symseir.sweeping.job import Job, Outcome, Starts, Status

_FEWEST = 8  # members still stepping; fewer are quicker one by one
_PATIENCE = 300  # steps that so few may go on for


@lru_cache(maxsize=16)
def _module(source: str) -> ModuleType:
    module = load_vectorised(source, ("_member", "_march", "_adapt", "_next_step"))
    vars(module)["_watch"] = partial(_watch, module)
    if hasattr(module, "_piece"):
        vars(module)["_piece"] = partial(_piece, module._piece)
    return module


def run_as_arrays(job: Job, starts: Starts, outcome: Outcome) -> None:
    """Fill in `outcome`. Members that fail, or all if they cannot keep together, stay marked ALONE."""
    module, size, count = _module(job.plain_source), len(outcome.status), outcome.summaries.shape[2]
    values = starts.base.tolist()
    for place, row in zip(starts.places, starts.varied, strict=True):
        values[place] = row
    y, p = _spread(values[: job.states], size), values[job.states :]
    sound = outcome.status == Status.ALONE

    def advance(t: float, y: Any, h: Any, stop: float, *rest: Any) -> tuple[int, float, Any, Any]:
        if np.ndim(stop):
            raise ValueError("the members stop at different times")
        y = _spread(y, size)
        sound[~np.isfinite(sum(y))] = False
        status, t, y, h = (module._march if job.control[4] else partial(_adapt, module, sound))(t, y, h, stop, *rest)
        sound[~np.isfinite(sum(y))] = False
        return status, t, y, h

    peak, when, final = summaries = np.zeros((3, count, size))
    peak[:] = -math.inf
    columns, table = job.columns.packed(), outcome.table.T
    gauge = columns, list(p), job.control[1] - job.control[0]
    peaks = (gauge, peak, when, np.zeros((count, size)), np.zeros((1, size))) if job.summaries else None
    try:
        status, _, lowest, strain = module._member(
            y, p, job.control, job.kernel_times, columns, job.columns.kept, table, final, peaks, advance
        )
    except (ArithmeticError, ValueError):
        return
    if status == Status.DONE:
        outcome.summaries[:], outcome.lowest[:], outcome.strain[:] = summaries.transpose(2, 0, 1), lowest, strain
        outcome.status[sound] = Status.DONE


def _spread(vector: Any, size: int) -> list[np.ndarray]:
    return [entry if isinstance(entry, np.ndarray) else np.full(size, entry, float) for entry in vector]


def _only(members: Any, nested: Any) -> Any:
    """The same tuples and lists, with each array cut down to `members`."""
    if isinstance(nested, np.ndarray):
        return nested[members]
    return [_only(members, part) for part in nested] if isinstance(nested, list | tuple) else nested


def _piece(for_one: Any, times: Any, values: Any, now: Any) -> Any:
    if not np.ndim(now):
        return for_one(times, values, now)
    _, firsts, pieces = np.unique(np.searchsorted(times, now, "right"), return_index=True, return_inverse=True)
    return np.array([for_one(times, values, time) for time in now[firsts].tolist()]).reshape(-1, 4)[pieces].T


def _watch(
    module: ModuleType, t: Any, y: Any, t_new: Any, y_new: Any, c: Any, peaks: Any, members: Any = slice(None)
) -> None:
    gauge, peak, when, rising, lowest = peaks
    gauge, h = _only(members, gauge), t_new - t
    now = t_new - 1e-9 * h
    values = module._readings(t_new, now, y_new, gauge[1], gauge[0])
    slopes = module._slopes(t_new, now, y_new, c, gauge)
    lowest[0, members] = module._lowest(y_new, lowest[0, members])
    for k in range(len(peak)):
        best, time, before = peak[k, members], when[k, members], rising[k, members]
        value, slope = module._column(values, k, gauge[0]), module._column(slopes, k, gauge[0])
        turning = np.flatnonzero(module._may_peak(h, value, before, slope, best))
        if turning.size:
            top, at = module._climb(*_only(turning, (t, y, h, c, k, before, slope, gauge)))
            time[turning] = np.where(top > best[turning], at, time[turning])
            best[turning] = np.fmax(top, best[turning])
        when[k, members] = np.where(value > best, t_new, time)
        peak[k, members], rising[k, members] = np.fmax(value, best), slope


def _adapt(
    module: ModuleType, sound: np.ndarray, start: float, state: Any, step: Any, stop: float, constants: Any, *run: Any
) -> tuple[int, float, Any, Any]:
    """Each member with its own time and step, by the module's rules. One in any trouble is no longer `sound`."""
    control, times, _, rows, _, peaks = run
    end, near, size = control[1], control[2], len(sound)
    rtol, atol, longest, patience = control[6:10]
    if hasattr(module, "_fastest_wave"):
        longest = np.minimum(longest, math.pi / 8 / np.maximum(module._fastest_wave(constants), 1e-300))
    if np.ndim(step) == 0:
        step = np.zeros(size) + (step or module._first_step(start, state, constants, control))
    due = np.array([*(time for time in times[len(rows) :] if time < stop - near), math.inf])
    table, filled = np.empty((len(due) - 1, len(state), size)), np.zeros(size, int)
    clock, states = np.full(size, start), np.array(state)
    growth, steps, stiff = np.full(size, module._GROW), np.zeros(size, int), np.zeros(size, int)
    attempts = lonely = 0
    while (members := np.flatnonzero(sound & (clock < stop))).size:
        attempts, lonely = attempts + 1, lonely + (members.size < _FEWEST)
        t, y, c = clock[members], list(states[:, members]), _only(members, constants)
        h = np.minimum(step[members], _only(members, longest))
        t_new = np.where(t + h < stop - near, t + h, stop)
        taken = t_new - t
        y_new, error = module._embedded_step(t, y, taken, c)
        ratio = np.where(np.isfinite(sum(y_new)), module._error_ratio(y_new, error, rtol, atol), math.inf)
        accepted = ratio <= 1.0
        step[members] = module._next_step(h, taken, ratio, growth[members], t_new == stop)
        growth[members] = np.where(accepted, module._GROW, 1.0)
        stalled = (t + 0.1 * h == t) | (~accepted & (taken <= 2.0 * near))
        sound[members] = ~stalled & (attempts < module._MOST_ATTEMPTS) & (lonely < _PATIENCE)
        if not accepted.all():
            members, t, y, taken, t_new, y_new, c = _only(accepted, (members, t, y, taken, t_new, y_new, c))
        steps[members] += 1
        if (tested := np.flatnonzero(steps[members] % 100 == 0)).size:
            held = module._held_by_stability(*_only(tested, (t, y, taken, y_new, c)))
            which = members[tested]
            stiff[which] = np.where(held & (end - t[tested] > patience * step[which]), stiff[which] + 1, 0)
            sound[which] &= stiff[which] < 3
        if (passed := np.flatnonzero(due[filled[members]] < t_new - near)).size:
            curve = module._curve(*_only(passed, (t, y, taken, y_new, c)))
            while passed.size:
                which = members[passed]
                part = (due[filled[which]] - t[passed]) / taken[passed]
                table[filled[which], :, which] = np.transpose(module._interpolate(curve, part))
                filled[which] += 1
                more = due[filled[which]] < t_new[passed] - near
                passed, curve = passed[more], _only(more, curve) if more.any() else None
        if peaks is not None:
            _watch(module, t, y, t_new, y_new, c, peaks, members)
        clock[members], states[:, members] = t_new, y_new
    rows.extend(map(list, table))
    return Status.DONE, stop, list(states), step
