"""The runs of a chunk that stopped get the further attempts that `simulate` would make."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from symseir.codegen.failures import Status, TooDense
from symseir.simulation.diagnostics import RUINOUS, has_dip
from symseir.simulation.integrate import next_request
from symseir.simulation.native import needs_plain_python
from symseir.simulation.request import Request
from symseir.simulation.solvers import Solvers
from symseir.sweeping.job import INVALID, RESCUED, RUINED, Job, Outcome
from symseir.sweeping.job_builder import chunk_size
from symseir.sweeping.workers import Threads, outcomes


class Attempts:
    """`job_for(request, native)` makes a job. Chunks go to `executor`, or with None to `threads`."""

    def __init__(
        self, solvers: Solvers, first: Job, job_for: Callable[[Request, bool], Job], threads: Threads, executor: Any
    ) -> None:
        self.solvers, self.first, self.threads = solvers, first, threads
        self.execute = partial(outcomes, threads=threads, executor=executor)
        self._job_for = job_for
        self._jobs: dict[object, Job] = {}

    def complete(self, rows: np.ndarray, valid: np.ndarray, outcome: Outcome) -> None:
        """Mend the `outcome` that the first job gave for a chunk, whose runs have the values `rows`."""
        outcome.field("status")[~valid] = INVALID
        self._retry(self.first, rows, outcome)
        self._judge(rows, outcome)

    def _retry(self, job: Job, rows: np.ndarray, outcome: Outcome) -> None:
        before = outcome.field("status").copy()
        for status in sorted(set(before[(before > Status.DONE) & (before < INVALID)].tolist())):
            if (following := self._next_job(job, status)) is None:
                continue
            runs = np.flatnonzero(before == status)
            size = chunk_size(following, len(runs), self.threads.most)
            parts = [runs[first : first + size] for first in range(0, len(runs), size)]
            found = map(Outcome.with_report, self.execute(following, (rows[:, part] for part in parts)))
            for part, again in zip(parts, found, strict=True):
                self._retry(following, rows[:, part], again)
                if following.request.method != self.first.request.method:
                    again.field("status")[again.field("status") == Status.DONE] = RESCUED
                outcome.replace_runs(part, again)

    def _next_job(self, job: Job, status: float) -> Job | None:
        if job.kernel and needs_plain_python(status):
            return self._job(job.request, False)
        request: Request | None = job.request
        while request and (request := next_request(self.solvers, self.first.request, request, status)):
            try:
                return self._job(request, self.solvers.kernel is not None)
            except TooDense:
                status = Status.STIFF
        return None

    def _job(self, request: Request, native: bool) -> Job:
        key = request.method, request.atol, native
        if key not in self._jobs:
            self._jobs[key] = self._job_for(request, native)
        return self._jobs[key]

    def _judge(self, rows: np.ndarray, outcome: Outcome) -> None:
        """Ignore round-off below zero, mark the runs with an unstable step as failed, and give failed runs NaN."""
        job, (table, summaries, _) = self.first, outcome
        status, lowest, strain, size = map(outcome.field, ("status", "lowest", "strain", "size"))
        if lowest.any() or strain.any():
            lowest[~has_dip(lowest, size, job.settings.atol)] = 0.0
        if job.settings.step and (lowest.any() or strain.any()):
            is_state = job.places < job.states
            shared = np.abs(np.delete(job.base[: job.states], job.places[is_state])).sum()
            population = shared + np.abs(rows[is_state]).sum(axis=0)
            is_far_off = np.maximum(-lowest, strain) > RUINOUS * np.where(population > 0, population, 1.0)
            status[is_far_off & (status == Status.DONE)] = RUINED
        if job.columns.reads_outputs:  # an undefined output is no failure
            outcome.blank_undefined()
        if status.max() > Status.DONE:
            failed = status > Status.DONE
            table[failed], summaries[failed], lowest[failed], strain[failed] = np.nan, np.nan, 0.0, 0.0
            outcome.field("trough")[failed] = -1.0
