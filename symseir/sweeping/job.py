"""What goes to a worker and what comes back. Both are plain data, so a worker needs no SymPy."""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from symseir.simulation.integrate import Request
from symseir.simulation.outline import Outline
from symseir.sweeping.columns import Columns


class Status(IntEnum):
    """How a member's run ended. Those from DONE to CROWDED are the generated modules' own."""

    RESCUED = -2  # done, by an implicit method
    ALONE = -1  # yet to be run by itself
    DONE = 0
    UNDEFINED = 1
    BLEW_UP = 2
    STALLED = 3
    STIFF = 4
    TOO_MANY = 5
    CHATTER = 6
    CROWDED = 7
    INVALID = 8
    RUINED = 9


class Job(NamedTuple):
    outline: Outline
    plain_source: str
    compiled_source: str | None
    kernels_key: str
    implicit_source: str | None  # the solver module that SciPy's methods work through
    request: Request
    control: tuple[float, ...]
    times: tuple[float, ...]  # those that are kept
    columns: Columns
    summaries: bool
    base: tuple[Any, ...]  # the state followed by the parameters
    places: tuple[tuple[int, ...], ...]  # where in `base` each varied name goes
    given: frozenset[str]  # the values that are not to be worked out from formulas
    width: int  # of a block of members; 1 if they run one by one

    @property
    def states(self) -> int:
        return len(self.outline.compartments) + len(self.outline.counters)

    @property
    def kernel_times(self) -> list[float]:
        return [*self.times, self.control[1], np.inf]

    @property
    def member_bytes(self) -> int:
        """The size of one member's results."""
        summarised = len(self.columns.names) if self.summaries else 0
        return 8 * (len(self.times) * self.columns.kept + 3 * summarised + len(self.places) + 4)


class Outcome(NamedTuple):
    """Arrays with members first."""

    table: np.ndarray  # the kept columns, row after row
    summaries: np.ndarray  # peaks, their times and final values, each for every column
    status: np.ndarray
    stopped: np.ndarray  # the time that a failed member reached
    lowest: np.ndarray  # the most negative population, or 0
    strain: np.ndarray  # how far a fixed step from the final state ends from two half steps, if far; or 0

    @classmethod
    def blank(cls, job: Job, size: int) -> Outcome:
        return cls(
            np.empty((size, len(job.times) * job.columns.kept)),
            np.empty((size, 3, len(job.columns.names) if job.summaries else 0)),
            np.full(size, Status.ALONE, np.int8),
            np.zeros(size),
            np.zeros(size),
            np.zeros(size),
        )


class Starts(NamedTuple):
    """The members' states and parameters: `base`, with a row of `varied` at each of `places`."""

    base: np.ndarray
    places: np.ndarray
    varied: np.ndarray

    def of(self, member: int) -> list[float]:
        values = self.base.copy()
        values[self.places] = self.varied[:, member]
        return list(values.tolist())
