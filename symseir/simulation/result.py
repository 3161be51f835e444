"""What either back end returns for one attempt at a run."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from symseir.codegen.runtime.calling import CLEAN, Report

History = Sequence[tuple[int, Sequence[float]]]
"""The parameters that are in force from each row on."""


class Attempt(Protocol):
    """If the report's status is not DONE, the rows mean nothing."""

    @property
    def report(self) -> Report: ...

    @property
    def is_clean(self) -> bool:
        """Whether the run is done, and its report has no sign of trouble."""

    @property
    def times(self) -> Any: ...

    @property
    def rows(self) -> Any:
        """The state and then the outputs, as lists or as an array."""

    @property
    def parameters(self) -> History: ...

    @property
    def last_state(self) -> Sequence[float]:
        """Where a run stopped."""

    @property
    def error(self) -> Exception | None:
        """In plain Python: the module's own error, if it raised one."""

    @property
    def step_times(self) -> Sequence[float]:
        """In plain Python: where each step ended. An event's time stands twice."""


class PlainAttempt(NamedTuple):
    times: Any
    rows: Any
    parameters: History = ()
    report: Report = Report()
    last_state: Sequence[float] = ()
    error: Exception | None = None
    step_times: Sequence[float] = ()

    @property
    def is_clean(self) -> bool:
        return self.report[: len(CLEAN)] == CLEAN
