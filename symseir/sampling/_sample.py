"""`sample`: random runs of a model."""

import secrets
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from datetime import date
from typing import Any

import numpy as np

from symseir.codegen.jump_rules import MOST_JUMPS, RunInputs, RunReport
from symseir.codegen.runtime.calling import Variant
from symseir.errors import InputError, warn
from symseir.model.calendar import run_times
from symseir.sampling.checks import Starts, check_reactions, doubts, failure
from symseir.sampling.chunks import sample_chunk
from symseir.sampling.result import Sample
from symseir.sampling.sampler import sampler_of
from symseir.simulation.backend import is_native
from symseir.simulation.request import Request
from symseir.simulation.solvers import prepare
from symseir.sweeping.columns import columns_of
from symseir.sweeping.designs import design_of, repeated, whole_number
from symseir.sweeping.job import Job, Outcome, Results
from symseir.sweeping.job_builder import chunk_size, make_job
from symseir.sweeping.parts import Chunk, check_size, computed, joined, keeps_summaries, with_shared_values
from symseir.sweeping.values import RunValues
from symseir.sweeping.workers import Threads, outcomes, worker_count
lazy from symseir.model.model import Model


def sample(
    model: Model,
    runs: int = 100,
    *,
    seed: int | None = None,
    step: float | None = None,
    end: float | date | str | None = None,
    start: float | date | str | None = None,
    times: Sequence[float] | Any = None,
    every: float | None = None,
    columns: Sequence[Any] | str | None = None,
    summaries: bool | None = None,
    parameters: Mapping[Any, Any] | None = None,
    initial: Mapping[Any, Any] | None = None,
    values: Any = None,
    paired: bool = False,
    samples: int | None = None,
    sampling: str | None = None,
    infected: Sequence[Any] | None = None,
    new_infections: Sequence[Any] | None = None,
    max_jumps: float = MOST_JUMPS,
    backend: str | None = None,
    workers: int | None = None,
    executor: Any = None,
    chunk: int | None = None,
    progress: bool | None = None,
    stream: bool = False,
) -> Any:
    """Make random runs, in which each flow moves whole individuals, and return a Sample. See docs/sampling.md.

    The runs are exact (Gillespie's method). With `step` they follow the binomial chain, which is quicker in a large
    population. The same `seed` gives the same runs; without one, a new seed is drawn and kept in the result.

    `values` varies parameters and initial values as in `sweep`, with `runs` runs for each set. `infected` and
    `new_infections` say what extinction and the final size mean, as in `r0`. The other arguments are those of `sweep`.
    """
    seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)
    if seed >= 2**64:
        raise InputError(f"seed must be less than 2**64, not {seed}")
    if not isinstance(max_jumps, int | float | np.number) or not max_jumps >= 1:
        raise InputError(f"max_jumps must be a number, at least 1, not {max_jumps!r}")
    is_varied = values is not None or samples is not None or sampling is not None
    sets = design_of(values, paired=paired, samples=samples, sampling=sampling, seed=seed) if is_varied else None
    design = repeated(sets, whole_number("runs", runs))
    model = with_shared_values(model, design, parameters, initial)
    prepared, summaries = prepare(model), keeps_summaries(times, every, summaries)
    first, last, times = run_times(start, end, times, model.calendar)
    wanted, run_values = (
        columns_of(prepared.outline, columns, summaries=summaries),
        RunValues(model, prepared, design.names),
    )
    job = make_job(prepared, Request(None, first, last, step, every, times), run_values, wanted, summaries, False)
    if not stream:
        check_size(job, design.size)
    check_reactions(model, [*run_values.varied, *run_values.formulas])
    sampler = sampler_of(model, infected, new_infections)
    if is_native(backend):
        job = job._replace(
            kernel=sampler.kernel(Variant("sample", not step, 1, summaries, wanted.reads_outputs)), source=None
        )
    else:
        job = job._replace(source=sampler.source("binomial" if step else "gillespie"))
    available = worker_count(executor)
    workers = available if workers is None else whole_number("workers", workers)
    jumps = None if step else 2 * float(np.nansum(abs(job.base[: job.states]))) + 100  # a guess
    chunk = chunk_size(job, design.size, workers, jumps) if chunk is None else whole_number("chunk", chunk)
    starts, threads = Starts(job), Threads(workers)

    def with_inputs(chunks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        number = 0
        for rows in chunks:
            starts.check(rows, number)
            inputs = np.tile(
                np.array(RunInputs(number, *divmod(seed, 2**32), max_jumps), float)[:, None], rows.shape[1]
            )
            inputs[0] += np.arange(rows.shape[1])
            number += rows.shape[1]
            yield np.vstack([rows, inputs])

    def execute(chunks: Iterable[np.ndarray]) -> Generator[Outcome]:
        return outcomes(job, with_inputs(chunks), threads, executor, sample_chunk)

    def parts() -> Generator[Sample]:
        with threads, closing(computed(design, chunk, run_values, execute, "Sampling", progress)) as chunks:
            for found in chunks:
                named = dict(zip(design.names, found.values, strict=True))
                for run in np.flatnonzero(found.outcome.report[0])[:1].tolist():
                    own = {name: row[run] for name, row in named.items()}
                    raise failure(sampler, RunReport(*found.outcome.report[:, run]), found.first + run, own)
                yield Sample(model, job, named, _results(job, found), seed, sampler.outbreak, found.first)
        if starts.rounding:
            warn(starts.rounding)

    for doubt in doubts(model, job):
        warn(doubt)
    return parts() if stream else joined(parts(), design.size)


def _results(job: Job, chunk: Chunk) -> Results:
    table, summaries, report = chunk.outcome
    if job.columns.reads_outputs:  # an undefined output does not make the run fail
        chunk.outcome.blank_undefined()
    return Results(table, summaries, report[0].astype(np.int8), report[1], report[3:].T)
