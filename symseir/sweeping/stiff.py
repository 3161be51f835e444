"""Members that need one of SciPy's methods, run one by one as `simulate` runs them."""

from __future__ import annotations

import math
import threading
from types import ModuleType

import numpy as np

from symseir.errors import RunError
from symseir.simulation.integrate import Failure, Request, Solvers, attempt
from symseir.sweeping.job import Job, Outcome, Starts, Status

_SAMPLES = 65  # in each step beside a peak
_CANDIDATES = 2  # turning points of a column that are looked at closely
_one_at_a_time = threading.Lock()  # LSODA keeps its state in global variables


def run_stiff(module: ModuleType, job: Job, starts: Starts, outcome: Outcome, halt: np.ndarray) -> None:
    """Run the members that are marked STIFF."""
    solvers = Solvers(job.outline, lambda _: module, lambda _: module)
    named = job.request.method
    for member in np.flatnonzero(outcome.status == Status.STIFF).tolist():
        values = starts.of(member)
        request = job.request._replace(
            end=job.control[1], every=None, times=None, initial=values[: job.states], parameters=values[job.states :]
        )
        for method in [named] if named else ["lsoda", "radau"]:
            if halt[0]:
                return
            try:
                with _one_at_a_time:
                    _run(solvers, job, request._replace(method=method), outcome, member)
            except Failure as failure:
                outcome.status[member], outcome.stopped[member] = failure.status, failure.time
            except RunError:
                outcome.status[member], outcome.stopped[member] = Status.UNDEFINED, math.nan
            else:
                outcome.status[member] = Status.DONE if named else Status.RESCUED
                break


def _run(solvers: Solvers, job: Job, request: Request, outcome: Outcome, member: int) -> None:
    def columns_at(times: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        record = attempt(solvers, request._replace(times=times))
        rows = np.array(record.rows)
        outcome.lowest[member] = rows[:, list(job.outline.populations)].min(initial=0.0)
        sums = [rows[:, list(positions)].sum(axis=1) for positions in job.columns.positions]
        return np.array(record.times), np.column_stack(sums)

    times = np.array([*job.times, job.control[1]])
    if job.summaries:  # the times of the rows do not change the steps, so a second run can look closer
        steps, values = columns_at(None)
        times = np.union1d(times, _around_peaks(steps, values, job.control[2]))
    times, values = columns_at(times)
    outcome.table[member] = values[np.searchsorted(times, job.times), : job.columns.kept].ravel()
    for k, column in enumerate(values.T if job.summaries else ()):
        outcome.summaries[member, :, k] = *_summit(times, column), column[-1]


def _around_peaks(steps: np.ndarray, values: np.ndarray, near: float) -> np.ndarray:
    """Close times in the steps on both sides of each column's highest turning points."""
    found = [steps]
    for column in values.T:
        walled = np.pad(column, 1, constant_values=-math.inf)
        turning = np.flatnonzero((column > walled[:-2]) & (column >= walled[2:]))
        for row in turning[np.argsort(-column[turning])[:_CANDIDATES]]:
            for first in range(max(row - 1, 0), min(row + 1, len(steps) - 1)):
                before_an_event = max(steps[first], steps[first + 1] - 4 * near)
                found += [np.linspace(steps[first], steps[first + 1], _SAMPLES), np.array([before_an_event])]
    return np.concatenate(found)


def _summit(times: np.ndarray, column: np.ndarray) -> tuple[float, float]:
    """The highest value and its time, from a parabola where the rows about it are spaced alike."""
    row = int(np.nan_to_num(column, nan=-math.inf).argmax())
    if 0 < row < len(column) - 1:
        offsets, drops = times[[row - 1, row + 1]] - times[row], column[[row - 1, row + 1]] - column[row]
        chords = drops / offsets
        bend = (chords[1] - chords[0]) / (offsets[1] - offsets[0])
        slope = chords[0] - bend * offsets[0]
        if bend < 0 and 0.1 < -offsets[0] / offsets[1] < 10:
            return column[row] - slope**2 / (4 * bend), times[row] - slope / (2 * bend)
    return column[row], times[row]
