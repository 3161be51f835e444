"""One chunk of random runs, as a worker computes it."""

import math
from functools import lru_cache
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from symseir.codegen.jump_rules import RunInputs, RunReport, Stop
from symseir.codegen.runtime.loader import load_source
from symseir.sweeping.chunks import run_chunk
from symseir.sweeping.job import Job, Outcome


def sample_chunk(job: Job, varied: np.ndarray, halt: np.ndarray | None = None) -> Outcome:
    """`varied` has a row for each of the job's places and then `RunInputs`. The report has the rows of `RunReport`.

    The runs after one that fails are not made.
    """
    if job.kernel:
        return run_chunk(job, varied, halt)
    module, outcome, values = _module(str(job.source)), Outcome.blank(job, varied.shape[1]), job.base.copy()
    for number, column in enumerate(varied.T):
        values[job.places] = column[: len(job.places)]
        try:
            report = _run(module, job, values.tolist(), RunInputs(*column[len(job.places) :].tolist()), outcome, number)
        except module.SamplerError as error:
            reason, t, culprit = error._stop
            outcome.report[:, number] = RunReport(Stop[reason.upper()], t, culprit, math.nan, 0, 0)
            break
        outcome.report[:, number] = report
    return outcome


@lru_cache(maxsize=16)
def _module(source: str) -> ModuleType:
    return load_source(source, "symseir_sampler")


def _run(module: Any, job: Job, values: list[float], inputs: RunInputs, outcome: Outcome, number: int) -> RunReport:
    given, rows = job.settings, []
    peaks, times, latest = outcome.summaries[number]
    peaks[:] = -math.inf

    def columns(t: float, y: list[float], p: list[float]) -> list[float]:
        readings = module._readings(t, y, p) if job.columns.reads_outputs else y
        return [sum(readings[i] for i in positions) for positions in job.columns.positions]

    def keep(t: float, y: list[float], p: list[float]) -> None:
        rows.extend(columns(t, y, p)[: job.columns.kept])

    def watch(t: float, y: list[float], p: list[float]) -> None:
        for k, value in enumerate(columns(t, y, p)):
            if value > peaks[k]:
                peaks[k], times[k] = value, t

    settings = SimpleNamespace(**given._asdict(), times=job.times, grid=(given.origin, given.stride, given.scale))
    stream = module._Stream(int(inputs.seed_high) << 32 | int(inputs.seed_low), int(inputs.number))
    y, p = values[: job.states], values[job.states :]
    run = module._run(y, p, settings, stream, inputs.most_jumps, keep, watch if job.summaries else None)
    outcome.table[number] = rows
    if job.summaries:
        latest[:] = columns(run.t, run.y, run.p)
    return RunReport(0, run.t, 0, run.extinction_time, run.cases, run.steps)
