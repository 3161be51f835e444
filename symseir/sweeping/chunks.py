"""One chunk of members, run wherever a worker is.

Members go together where they can: in blocks with Numba, as arrays without it. Any that this leaves
undone is run by itself, and one that then proves stiff goes to an implicit method, as in `simulate`.
"""

from __future__ import annotations

import math
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from symseir.codegen.runtime.loader import load_source
from symseir.codegen.runtime.numba_loader import load_compiled
from symseir.codegen.targets.python.numpy_rewrite import forgiving, load_vectorised
from symseir.simulation.integrate import SCIPY_METHODS
from symseir.sweeping.job import Job, Outcome, Starts, Status
from symseir.sweeping.numpy_backend import run_as_arrays

_RUINOUS = 100  # times the starting population: a fixed-step run that is so far out means nothing
_ROUND_OFF = 1e-12

_compiled = lru_cache(maxsize=16)(load_compiled)
_vectorised = lru_cache(maxsize=16)(load_vectorised)


@lru_cache(maxsize=16)
def _plain(source: str) -> ModuleType:
    module = load_source(source, "symseir_sweep")
    if hasattr(module, "_write_outputs"):
        vars(module)["_write_outputs"] = forgiving(module._write_outputs)
    return module


def run_chunk(job: Job, values: np.ndarray, halt: np.ndarray | None = None) -> Outcome:
    """Run the members whose varied values are the columns of `values`. Setting `halt[0]` abandons them."""
    halt = np.zeros(1, bool) if halt is None else halt
    size = values.shape[1]
    if job.compiled_source is not None and size % job.width:  # the last block is filled with copies
        values = values[:, np.minimum(np.arange(size + -size % job.width), size - 1)]
    outcome = Outcome.blank(job, values.shape[1])
    with np.errstate(all="ignore"):
        starts, valid, population = _starts(job, values)
        outcome.status[~valid], outcome.status[size:] = Status.INVALID, Status.INVALID
        if job.request.method in SCIPY_METHODS:
            outcome.status[outcome.status == Status.ALONE] = Status.STIFF
        elif job.compiled_source is not None:
            _run_compiled(_compiled(job.compiled_source, job.kernels_key), job, starts, outcome, halt)
        else:
            if job.width > 1:
                run_as_arrays(job, starts, outcome)
            for member in np.flatnonzero(outcome.status == Status.ALONE).tolist():
                _run_plain(_plain(job.plain_source), job, starts, outcome, member)
        if job.implicit_source is not None and (outcome.status == Status.STIFF).any():
            from symseir.sweeping.stiff import run_stiff

            run_stiff(_plain(job.implicit_source), job, starts, outcome, halt)
        _vet(job, outcome, population)
    return Outcome(*(array[:size] for array in outcome))


def _starts(job: Job, values: np.ndarray) -> tuple[Starts, np.ndarray, Any]:
    """The members' values with formulas worked out, whether each is valid, and its starting population."""
    module = _vectorised(job.plain_source, ("_derive", "_periods"))
    numbers = list(job.base)
    for places, row in zip(job.places, values, strict=True):
        for place in places:
            numbers[place] = row
    y, p = numbers[: job.states], numbers[job.states :]
    valid = np.ones(values.shape[1], bool)
    try:
        if hasattr(module, "_derive"):
            module._derive(y, p, job.given)
        for period in module._periods(p):
            valid &= period > 0
    except (ArithmeticError, ValueError):  # in a formula that is the same for all
        valid[:] = False
    numbers = [*y, *p]
    varying = [place for place, number in enumerate(numbers) if isinstance(number, np.ndarray)]
    base = np.array([0.0 if isinstance(number, np.ndarray) else number for number in numbers], float)
    starts = Starts(base, np.array(varying, np.intp), np.array([numbers[place] for place in varying], float))
    valid &= np.isfinite(starts.varied).all(axis=0)
    for place in job.outline.populations:
        if isinstance(y[place], np.ndarray) or y[place] < 0:
            valid &= y[place] >= 0
    return starts, valid, sum(map(abs, y))


def _run_compiled(module: ModuleType, job: Job, starts: Starts, outcome: Outcome, halt: np.ndarray) -> None:
    first, entries, reads_outputs = job.columns.packed()
    columns, count = (np.array(first, np.intp), np.array(entries, np.intp), reads_outputs), len(first) - 1
    times = np.array(job.kernel_times)
    arguments = tuple(starts), job.control, times, columns, job.columns.kept, tuple(outcome), halt
    if job.width > 1:
        room = tuple(np.zeros(size * job.width) for size in (count, count, count, job.states, 1, 1))
        module._blocks(*arguments, room if job.summaries else None)
    if (outcome.status == Status.ALONE).any() and not halt[0]:
        gauge = columns, starts.base[job.states :].copy(), job.control[1] - job.control[0]
        peaks = gauge, np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(1)
        module._members(*arguments, peaks if job.summaries else None)


def _run_plain(module: ModuleType, job: Job, starts: Starts, outcome: Outcome, member: int) -> None:
    values, columns, count = starts.of(member), job.columns.packed(), outcome.summaries.shape[2]
    y, p = values[: job.states], values[job.states :]
    peak, when, final = [-math.inf] * count, [0.0] * count, [0.0] * count
    gauge = columns, list(p), job.control[1] - job.control[0]
    peaks = (gauge, peak, when, [0.0] * count, [0.0]) if job.summaries else None
    advance = module._march if job.control[4] else module._adapt
    table, times = outcome.table[member], job.kernel_times
    try:
        ending = module._member(y, p, job.control, times, columns, job.columns.kept, table, final, peaks, advance)
    except (ArithmeticError, ValueError):
        ending = Status.UNDEFINED, math.nan, 0.0, 0.0
    for array, value in zip(outcome[2:], ending, strict=True):
        array[member] = value
    outcome.summaries[member] = peak, when, final


def _vet(job: Job, outcome: Outcome, population: Any) -> None:
    """Forgive round-off below zero, fail what means nothing, and blank what failed."""
    table, summaries, status, _, lowest, strain = outcome
    if lowest.any() or strain.any():
        population = np.where(population > 0, population, 1.0)
        lowest[~(lowest < -_ROUND_OFF * population - 100 * job.control[7])] = 0.0
        if job.control[4]:
            ruined = (lowest < -_RUINOUS * population) | (strain > _RUINOUS * population)
            status[ruined & (status == Status.DONE)] = Status.RUINED
    if job.columns.reads_outputs:  # an undefined output is no failure
        summaries[:, 1][~np.isfinite(summaries[:, 0])] = math.nan
        table[np.isinf(table)], summaries[np.isinf(summaries)] = math.nan, math.nan
    if status.max() > Status.DONE:
        failed = status > Status.DONE
        table[failed], summaries[failed], lowest[failed], strain[failed] = math.nan, math.nan, 0.0, 0.0
