"""What goes to a worker and what comes back. Both are plain data, so a worker needs no SymPy and no model file."""

from typing import NamedTuple

import numpy as np

from symseir.codegen.runtime.calling import SWEEP_REPORT, Report, Settings
from symseir.codegen.runtime.kernels import KernelSource
from symseir.simulation.outline import Outline
from symseir.simulation.request import Request
from symseir.sweeping.columns import Columns

# A sweep's own statuses, beside those of `Status`. Any above 0 is a failure.
RESCUED = -2  # done, by an implicit method
INVALID = 20  # not run, because of its values
RUINED = 21  # done, but with a step so unstable that the numbers mean nothing

CLEAN_REPORT = np.array(Report()[: len(SWEEP_REPORT)])[:, None]


class Job(NamedTuple):
    """One method in one back end. It has a `kernel` for machine code, or else the `source` of a Python module."""

    outline: Outline
    request: Request
    settings: Settings
    times: tuple[float, ...]  # those that are kept
    columns: Columns
    summaries: bool
    base: np.ndarray  # the state followed by the parameters
    places: np.ndarray  # the positions in `base` that differ between runs
    kernel: KernelSource | None
    width: int  # how many runs the kernel takes side by side
    source: str | None

    @property
    def states(self) -> int:
        return len(self.outline.compartments) + len(self.outline.counters)

    @property
    def run_bytes(self) -> int:
        """The size of one run's results."""
        summarised = len(self.columns.names) if self.summaries else 0
        return 8 * (len(self.times) * self.columns.kept + 3 * summarised + len(self.places) + 4)


class Outcome(NamedTuple):
    table: np.ndarray  # for each run, the kept columns, row after row
    summaries: np.ndarray  # for each run: the peaks, their times and the final values, each for every column
    report: np.ndarray  # a row for each field of SWEEP_REPORT, with an entry for each run; empty if all are clean

    @classmethod
    def blank(cls, job: Job, size: int) -> Outcome:
        return cls(
            np.empty((size, len(job.times) * job.columns.kept)),
            np.empty((size, 3, len(job.columns.names) if job.summaries else 0)),
            np.empty((len(SWEEP_REPORT), size)),
        )

    def field(self, name: str) -> np.ndarray:
        return np.asarray(self.report[SWEEP_REPORT.index(name)])

    def is_clean(self) -> bool:
        """Whether the report was left out, because every run is done with no sign of trouble."""
        return not self.report.size

    def with_report(self) -> Outcome:
        return self._replace(report=np.tile(CLEAN_REPORT, len(self.table))) if self.is_clean() else self

    def results(self) -> Results:
        size = len(self.table)
        if self.is_clean():
            status, stopped = np.zeros(size, np.int8), np.broadcast_to(np.nan, size)
        else:
            status, stopped = self.field("status").astype(np.int8), self.field("t")
        return Results(self.table, self.summaries, status, stopped, np.empty((size, 0)))

    def blank_undefined(self) -> None:
        """Give NaN for each output that is infinite, and for the time of a peak that has no value."""
        self.summaries[:, 1][~np.isfinite(self.summaries[:, 0])] = np.nan
        self.table[np.isinf(self.table)], self.summaries[np.isinf(self.summaries)] = np.nan, np.nan

    def replace_runs(self, runs: np.ndarray, other: Outcome) -> None:
        self.table[runs], self.summaries[runs], self.report[:, runs] = other


class Results(NamedTuple):
    """What a Sweep holds. Every array has the runs first."""

    table: np.ndarray
    summaries: np.ndarray
    status: np.ndarray
    stopped: np.ndarray  # the time that a failed run reached
    figures: np.ndarray  # further numbers for each run: none for a sweep, and what a random run reports
