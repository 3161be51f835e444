"""`sweep`: one model, run for many sets of parameters and initial values."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from symseir.errors import InputError, SymseirWarning
from symseir.model.calendar import run_times
from symseir.model.members import family_of
from symseir.simulation.integrate import Request
from symseir.simulation.solvers import CompiledModel, prepare
from symseir.sweeping.columns import columns_of
from symseir.sweeping.designs import Design, design_of, whole_number
from symseir.sweeping.diagnostics import Diagnostics
from symseir.sweeping.job import Job, Outcome
from symseir.sweeping.job_builder import chunk_size, make_job
from symseir.sweeping.progress import progress_bar
from symseir.sweeping.result import Sweep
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
    """Run the model once for each member, as `simulate` would, and return a Sweep. See docs/sweeps.md.

    `values` maps parameters and compartments to lists, whose every combination is a member; with `paired`,
    the lists go together value by value. A DataFrame, a list of mappings or the path of a CSV file gives a
    member a row. With `samples`, each name maps to a range, and `sampling` is "sobol" or "lhs".

    `times` or `every` keeps trajectories. Otherwise, or with `summaries`, each column's peak, time of peak
    and final value are kept. `columns` names the columns to keep, and `r0` adds each member's R0.

    Chunks of members go to `workers` threads, or to `executor`: a concurrent.futures executor or a Dask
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
    wanted = columns_of(prepared.outline, columns, summaries=summaries)
    job = make_job(prepared, request, design.names, design.size, wanted, summaries, backend)
    if not stream:
        _check_size(job, design.size)
    available = worker_count(executor)
    workers = available if workers is None else whole_number("workers", workers)
    chunk = None if chunk is None else whole_number("chunk", chunk)
    chunk = chunk_size(prepared, job, chunk, design.size, workers)
    r0_of = _r0_function(model, design.names) if r0 else None
    parts = _parts(model, prepared, job, design, chunk, workers, executor, progress, r0_of)
    return parts if stream else _joined(parts, job, design)


def _check_size(job: Job, size: int) -> None:
    if size * job.member_bytes > MOST_BYTES:
        raise InputError(
            f"the result of {size:,} members would take {size * job.member_bytes / 1e9:,.1f} GB, "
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
    prepared: CompiledModel,
    job: Job,
    design: Design,
    chunk: int,
    workers: int,
    executor: Any,
    progress: bool | None,
    r0_of: Callable[[np.ndarray], np.ndarray] | None,
) -> Iterator[Sweep]:
    doubts = Diagnostics(prepared, job, design.names)
    with (
        progress_bar(design.size, progress) as advance,
        closing(outcomes(job, design.chunks(chunk), workers, executor)) as chunks,
    ):
        for values, outcome in chunks:
            named = dict(zip(design.names, values, strict=True))
            part = Sweep(model, job, named, outcome, r0_of(values) if r0_of else None, doubts.seen)
            doubts.note(values, outcome)
            advance(doubts.seen)
            yield part
    for message in doubts.messages():
        warnings.warn(message, SymseirWarning, stacklevel=4)


def _joined(parts: Iterator[Sweep], job: Job, design: Design) -> Sweep:
    whole = Outcome.blank(job, design.size)
    values, r0 = np.empty((len(design.names), design.size)), np.empty(design.size)
    with closing(parts):  # type: ignore[type-var]
        for part in parts:
            members = slice(part._first, part._first + len(part))
            outcome = part._outcome
            whole.table[members], whole.summaries[members], whole.status[members] = outcome[:3]
            if part.failed.any():  # otherwise these pages need never be touched
                whole.stopped[members] = outcome.stopped
            for row, column in zip(values, part.parameters.values(), strict=True):
                row[members] = column
            if part.r0 is not None:
                r0[members] = part.r0
    named = dict(zip(design.names, values, strict=True))
    return Sweep(part.model, job, named, whole, None if part.r0 is None else r0)
