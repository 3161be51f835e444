"""The runs of a chunk in plain Python, one by one, as `simulate` makes them."""

import math
from functools import lru_cache

import numpy as np

from symseir.codegen import limits
from symseir.codegen.runtime.calling import Report
from symseir.codegen.runtime.loader import load_source
from symseir.simulation.integrate import plan_of
from symseir.simulation.request import Request
from symseir.simulation.result import Attempt
from symseir.simulation.solver_module import SolverModule
from symseir.simulation.solvers import Solvers
from symseir.sweeping.job import INVALID, Job, Outcome

_SAMPLES = 65  # in each step beside a peak
_CANDIDATES = 2  # turning points of a column that are looked at closely


@lru_cache(maxsize=16)
def _module(source: str) -> SolverModule:
    return SolverModule(load_source(source, "symseir_solver"))


def run_plain_chunk(job: Job, varied: np.ndarray, halt: np.ndarray) -> Outcome:
    outcome, values = Outcome.blank(job, varied.shape[1]), job.base.copy()
    solvers = Solvers(job.outline, lambda _: _module(str(job.source)))
    for number in range(varied.shape[1]):
        if halt[0]:
            break
        values[job.places] = varied[:, number]
        initial, parameters = values[: job.states].tolist(), values[job.states :].tolist()
        request = job.request._replace(end=job.settings.end, every=None, initial=initial, parameters=parameters)
        is_valid = np.isfinite(varied[:, number]).all()
        report = _run(solvers, job, request, outcome, number) if is_valid else Report(INVALID)
        outcome.report[:, number] = report[: len(outcome.report)]
    return outcome


def _run(solvers: Solvers, job: Job, request: Request, outcome: Outcome, number: int) -> Report:
    def columns_at(times: np.ndarray | None) -> tuple[Attempt, np.ndarray]:
        timed = request._replace(times=times)
        found = plan_of(solvers, timed).attempt(timed)
        rows = np.array(found.rows or [])
        sums = [] if found.report.status else [rows[:, list(places)].sum(axis=1) for places in job.columns.positions]
        return found, np.transpose(sums)

    times = np.array([*job.times, job.settings.end])
    if job.summaries:  # the times of the rows do not change the steps, so further runs can look closer
        found, values = columns_at(None)
        if found.report.status:
            return found.report
        steps, counts = np.unique(found.step_times, return_counts=True)
        if counts.max() > 1 or len(steps) != len(values):  # a column may peak just before an event
            steps = np.union1d(steps, steps[1:][counts[1:] > 1] - 4 * job.settings.near)
            steps = np.union1d(steps, (steps[1:] + steps[:-1]) / 2)  # or rise and fall again in the step after it
            values = columns_at(steps)[1]
        times = np.union1d(times, _around_peaks(steps, values, job.settings.near))
    found, values = columns_at(times := np.sort(times))
    if not found.report.status:
        outcome.table[number] = values[np.searchsorted(times, job.times), : job.columns.kept].ravel()
        for k, column in enumerate(values.T if job.summaries else ()):
            outcome.summaries[number, :, k] = *_summit(times, column, job.settings.near), column[-1]
    return found.report


def _around_peaks(steps: np.ndarray, values: np.ndarray, near: float) -> np.ndarray:
    """Close times in the steps on both sides of each column's highest turning points.

    Around an event there are rows at almost the same time. They count as one point, between two real steps.
    """
    found, real = [steps], np.flatnonzero(np.diff(steps) > limits.BRIEF * near)
    for column in values.T:
        walled = np.pad(column, 1, constant_values=-math.inf)
        turning = np.flatnonzero((column > walled[:-2]) & (column >= walled[2:]))
        points = dict.fromkeys(real.searchsorted(turning[np.argsort(-column[turning])]).tolist())
        for point in list(points)[:_CANDIDATES]:
            for first in real[max(point - 1, 0) : point + 1]:
                found.append(np.linspace(steps[first], steps[first + 1], _SAMPLES))
    return np.concatenate(found)


def _summit(times: np.ndarray, column: np.ndarray, near: float) -> tuple[float, float]:
    """The highest value and its time, from a parabola where the column is smooth about it."""
    row = int(np.nan_to_num(column, nan=-math.inf).argmax())
    if 1 < row < len(column) - 2:
        widths = np.diff(times[row - 2 : row + 3])
        chords = np.diff(column[row - 2 : row + 3]) / widths
        bends = np.diff(chords) / (widths[1:] + widths[:-1])
        slope = chords[1] + bends[1] * widths[1]
        # At a corner or a jump the three bends differ, and the highest row is the peak.
        if bends.max() < 0.5 * bends.min() < 0 and widths.min() > 10 * near:
            return column[row] - slope**2 / (4 * bends[1]), times[row] - slope / (2 * bends[1])
    return column[row], times[row]
