"""`sweep`: one model, run for many sets of parameters and initial values."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from symseir.errors import warn
from symseir.model.calendar import run_times
from symseir.simulation.request import Request
from symseir.simulation.solvers import prepare
from symseir.sweeping.attempts import Attempts
from symseir.sweeping.columns import columns_of
from symseir.sweeping.designs import Design, design_of, whole_number
from symseir.sweeping.diagnostics import Diagnostics
from symseir.sweeping.job import Job
from symseir.sweeping.job_builder import chunk_size, make_job
from symseir.sweeping.parts import check_size, computed, joined, keeps_summaries, with_shared_values
from symseir.sweeping.result import Sweep
from symseir.sweeping.values import RunValues
from symseir.sweeping.workers import Threads, worker_count
lazy from symseir.analysis import r0_function
lazy from symseir.model.model import Model


def sweep(
    model: Model,
    values: Any,
    *,
    paired: bool = False,
    samples: int | None = None,
    sampling: str | None = None,
    seed: int = 0,
    times: Sequence[float] | Any = None,
    every: float | None = None,
    columns: Sequence[Any] | str | None = None,
    summaries: bool | None = None,
    r0: bool = False,
    end: float | date | str | None = None,
    start: float | date | str | None = None,
    method: str | None = None,
    step: float | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    first_step: float | None = None,
    max_step: float | None = None,
    parameters: Mapping[Any, Any] | None = None,
    initial: Mapping[Any, Any] | None = None,
    backend: str | None = None,
    workers: int | None = None,
    executor: Any = None,
    chunk: int | None = None,
    progress: bool | None = None,
    stream: bool = False,
) -> Any:
    """Run the model once for each set of values, as `simulate` would, and return a Sweep. See docs/sweeps.md.

    `values` maps parameters and compartments to lists, whose every combination is a run; with `paired`,
    the lists go together value by value. A DataFrame, a list of mappings or the path of a CSV file gives a
    run a row. With `samples`, each name maps to a range, and `sampling` is "sobol" or "lhs".

    `times` or `every` keeps trajectories. Otherwise, or with `summaries`, each column's peak, time of peak
    and final value are kept. `columns` names the columns to keep, and `r0` adds each run's R0.

    Chunks of runs go to `workers` threads, or to `executor`: a concurrent.futures executor or a Dask
    client. With `stream`, the result is an iterator with a Sweep for each chunk, in order.
    """
    design = design_of(values, paired=paired, samples=samples, sampling=sampling, seed=seed)
    model = with_shared_values(model, design, parameters, initial)
    prepared = prepare(model)
    summaries = keeps_summaries(times, every, summaries)
    first, last, times = run_times(start, end, times, model.calendar)
    request = Request(method, first, last, step, every, times, rtol, atol, first_step, max_step)
    wanted, solvers = columns_of(prepared.outline, columns, summaries=summaries), prepared.solvers(backend)
    run_values = RunValues(model, prepared, design.names)

    def job_for(request: Request, native: bool) -> Job:
        return make_job(prepared, request, run_values, wanted, summaries, native)

    job = job_for(request, solvers.kernel is not None)
    if not stream:
        check_size(job, design.size)
    available = worker_count(executor)
    workers = available if workers is None else whole_number("workers", workers)
    chunk = chunk_size(job, design.size, workers) if chunk is None else whole_number("chunk", chunk)
    attempts = Attempts(solvers, job, job_for, Threads(workers), executor)
    r0_of = _r0_function(model, design.names) if r0 else None
    parts = _parts(model, design, chunk, run_values, attempts, progress, r0_of)
    return parts if stream else joined(parts, design.size)


def _r0_function(model: Model, names: Sequence[str]) -> Callable[[np.ndarray], np.ndarray]:
    function = r0_function(model, names)
    return lambda values: function(values.T)


def _parts(
    model: Model,
    design: Design,
    chunk: int,
    run_values: RunValues,
    attempts: Attempts,
    progress: bool | None,
    r0_of: Callable[[np.ndarray], np.ndarray] | None,
) -> Generator[Sweep]:
    job, diagnostics = attempts.first, Diagnostics(attempts.solvers, attempts.first, design)
    chunks = computed(design, chunk, run_values, partial(attempts.execute, job), "Sweeping", progress)
    with attempts.threads, closing(chunks):
        for first, values, rows, valid, outcome in chunks:
            if not (valid.all() and outcome.is_clean()) or job.columns.reads_outputs:
                outcome = outcome.with_report()
                attempts.complete(rows, valid, outcome)
                diagnostics.note(first, values, outcome)
            results, named = outcome.results(), dict(zip(design.names, values, strict=True))
            yield Sweep(model, job, named, results, r0_of(values) if r0_of else None, first)
    for message in diagnostics.messages():
        warn(message)
