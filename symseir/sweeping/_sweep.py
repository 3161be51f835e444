"""`sweep`: one model, run for many sets of parameters and initial values."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from symseir.errors import InputError, warn
from symseir.model.calendar import run_times
from symseir.model.members import family_of
from symseir.progress import showing_progress
from symseir.simulation.request import Request
from symseir.simulation.solvers import prepare
from symseir.sweeping.attempts import Attempts
from symseir.sweeping.columns import columns_of
from symseir.sweeping.designs import Design, design_of, whole_number
from symseir.sweeping.diagnostics import Diagnostics
from symseir.sweeping.job import Job, Outcome, Results
from symseir.sweeping.job_builder import chunk_size, make_job
from symseir.sweeping.result import Sweep
from symseir.sweeping.values import RunValues
from symseir.sweeping.workers import outcomes, worker_count

if TYPE_CHECKING:
    from symseir.model.model import Model

MOST_BYTES = 2 * 10**9  # of a result that is held whole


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
    fixed: dict[str, Any] = {}
    for shared in (parameters, initial):
        if shared is not None and not hasattr(shared, "items"):
            raise InputError(f"parameters and initial must map names to values, and not be {shared!r:.60}")
        fixed |= {} if shared is None else {str(name): value for name, value in shared.items()}
    if both := [name for name in fixed if name in design.names or family_of(name) in design.names]:
        raise InputError(f"{both[0]} is both varied and set")
    # A varied series becomes a constant, as it does when it is set.
    fixed |= {name: 0 for name in design.names if prepare(model).outline.is_series(name) and name == family_of(name)}
    model = model.with_values(fixed)
    prepared = prepare(model)
    keeps_rows = times is not None or every is not None
    summaries = not keeps_rows if summaries is None else bool(summaries)
    if not (summaries or keeps_rows):
        raise InputError("the sweep would keep nothing", hint="Give times or every, or keep the summaries.")
    first, last, times = run_times(start, end, times, model.calendar)
    request = Request(method, first, last, step, every, times, rtol, atol, first_step, max_step)
    wanted, solvers = columns_of(prepared.outline, columns, summaries=summaries), prepared.solvers(backend)
    run_values = RunValues(model, prepared, design.names)

    def job_for(request: Request, native: bool) -> Job:
        return make_job(prepared, request, run_values, wanted, bool(summaries), native)

    job = job_for(request, solvers.kernel is not None)
    if not stream:
        _check_size(job, design.size)
    available = worker_count(executor)
    workers = available if workers is None else whole_number("workers", workers)
    chunk = chunk_size(job, design.size, workers) if chunk is None else whole_number("chunk", chunk)
    attempts = Attempts(solvers, job, job_for, partial(outcomes, workers=workers, executor=executor), workers)
    r0_of = _r0_function(model, design.names) if r0 else None
    parts = _parts(model, design, chunk, run_values, attempts, progress, r0_of)
    return parts if stream else _joined(parts, job, design)


def _check_size(job: Job, size: int) -> None:
    if size * job.run_bytes > MOST_BYTES:
        raise InputError(
            f"the result of {size:,} runs would take {size * job.run_bytes / 1e9:,.1f} GB, "
            f"and the limit is {MOST_BYTES / 1e9:g} GB",
            hint="Keep fewer times or columns, or take a chunk at a time: `for part in sweep(..., stream=True)`. "
            "The command streams its CSV unless --bands, --prcc or --plot is given.",
        )


def _r0_function(model: Model, names: Sequence[str]) -> Callable[[np.ndarray], np.ndarray]:
    from symseir.analysis import r0_function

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
) -> Generator[Sweep, None, None]:
    job, diagnostics = attempts.first, Diagnostics(attempts.solvers, attempts.first, design.names)
    in_hand: deque[tuple[np.ndarray, np.ndarray, np.ndarray]] = deque()

    def chunks() -> Iterator[np.ndarray]:
        for values in design.chunks(chunk):
            rows, valid = run_values.rows(values)
            in_hand.append((values, rows, valid))
            yield rows if valid.all() else np.where(valid, rows, np.nan)  # NaN marks a run that is not valid

    with (
        showing_progress("Sweeping", progress, design.size) as shown,
        closing(attempts.execute(job, chunks())) as found,
    ):
        for outcome in found:
            values, rows, valid = in_hand.popleft()
            results, named = attempts.complete(rows, valid, outcome), dict(zip(design.names, values, strict=True))
            part = Sweep(model, job, named, results, r0_of(values) if r0_of else None, diagnostics.seen)
            diagnostics.note(values, outcome)
            shown.runs = diagnostics.seen
            yield part
    for message in diagnostics.messages():
        warn(message)


def _joined(parts: Generator[Sweep, None, None], job: Job, design: Design) -> Sweep:
    table, summaries, _ = Outcome.blank(job, design.size)
    whole = Results(table, summaries, np.zeros(design.size, np.int8), np.zeros(design.size))
    values, r0 = np.empty((len(design.names), design.size)), np.empty(design.size)
    with closing(parts):
        for part in parts:
            runs, results = slice(part._first, part._first + len(part)), part._outcome
            whole.table[runs], whole.summaries[runs], whole.status[runs] = results[:3]
            if part.failed.any():  # otherwise this memory is never touched, and so costs nothing
                whole.stopped[runs] = results.stopped
            for row, column in zip(values, part.parameters.values(), strict=True):
                row[runs] = column
            if part.r0 is not None:
                r0[runs] = part.r0
    named = dict(zip(design.names, values, strict=True))
    return Sweep(part.model, job, named, whole, None if part.r0 is None else r0)
