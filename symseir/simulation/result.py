"""What either back end returns for one attempt at a run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from symseir.codegen.runtime.calling import Report


class Attempt(NamedTuple):
    """If the report's status is not DONE, there are no rows."""

    report: Report
    times: Any
    rows: Any  # the state and then the outputs, as lists or as an array
    parameters: Sequence[tuple[int, Sequence[float]]]  # those in force from each row on
    last_state: Sequence[float] = ()  # where a run stopped
    error: Exception | None = None  # the Python module's own, if it raised one
    step_times: Sequence[float] = ()  # in plain Python: where each step ended. An event's time stands twice.
