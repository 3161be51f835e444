"""The result of a sweep."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from symseir.codegen.failures import WHAT, Status
from symseir.display import Displayed
from symseir.errors import InputError, did_you_mean, listing
from symseir.files.atomic_write import check_replaceable, write_chunks
from symseir.files.csv_text import column_lines
from symseir.model.calendar import restored
from symseir.model.members import family_of
from symseir.sweeping.columns import families
from symseir.sweeping.job import INVALID, RUINED, Job, Results
from symseir.sweeping.statistics import LEVELS, partial_rank_correlations
lazy from symseir.model.model import Model

_REASONS: dict[int, str] = {
    **{int(status): what for status, what in WHAT.items()},
    INVALID: "a value is not finite or is out of range",
    RUINED: "the step is unstable",
}


def reason(status: int, stopped: float) -> str:
    return _REASONS[status] + (f" at t = {stopped:.6g}" if status < INVALID and math.isfinite(stopped) else "")


class _UnknownColumn(InputError, KeyError):
    pass


class Sweep(Displayed):
    """Runs of one model, each with other values. Every array has the runs first.

    `sweep["I"]` is runs by times; for a grouped name it is the sum. A failed run holds NaN.
    """

    _NUMBER_COLUMN, _MAY_FAIL = "member", True

    def __init__(
        self,
        model: Model,
        job: Job,
        parameters: Mapping[str, np.ndarray],
        outcome: Results,
        r0: np.ndarray | None,
        first: int = 0,
    ) -> None:
        self._model, self._job, self._outcome = model, job, outcome
        self._parameters, self._r0, self._first = parameters, r0, first

    def _with_runs(self, parameters: Mapping[str, np.ndarray], outcome: Results, r0: np.ndarray | None) -> Self:
        return type(self)(self._model, self._job, parameters, outcome, r0)

    def _figures(self) -> dict[str, np.ndarray]:
        """The results that are one number for each run and belong to no column, by their names in a table."""
        return {} if self.r0 is None else {"R0": self.r0}

    def __repr__(self) -> str:
        kept = [f"{listing(self.names, 6)} at {len(self.t)} times"] if self.names else []
        kept += [f"summaries of {listing(self.summarised, 6)}"] if self.summarised else []
        kept += [f"{self.failed.sum():,} failed"] if self.failed.any() else []
        return f"<Sweep of {self.model.name} over {listing(self.parameters, 6)}: {len(self):,} runs; {'; '.join(kept)}>"

    def __len__(self) -> int:
        return len(self._outcome.status)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    @property
    def model(self) -> Model:
        return self._model

    @property
    def method(self) -> str:
        return self._job.request.method or "rkf45"

    @property
    def parameters(self) -> Mapping[str, np.ndarray]:
        """The values of each name that was varied."""
        return dict(self._parameters)

    @property
    def r0(self) -> np.ndarray | None:
        """Each run's R0, if it was asked for; NaN where there is none."""
        return self._r0

    @cached_property
    def t(self) -> np.ndarray:
        """The times that were kept; empty if only summaries were."""
        return np.array(self._job.times, float)

    @property
    def names(self) -> tuple[str, ...]:
        """The columns that have trajectories."""
        return self._job.columns.names[: self._job.columns.kept] if self._job.times else ()

    @property
    def summarised(self) -> tuple[str, ...]:
        """The columns that have a peak, a time of peak and a final value."""
        return self._job.columns.names if self._job.summaries else ()

    @property
    def values(self) -> np.ndarray:
        """An array of runs by times by names."""
        return self._outcome.table.reshape(len(self), len(self.t), len(self.names))

    @cached_property
    def failed(self) -> np.ndarray:
        return self._outcome.status > int(Status.DONE)

    @cached_property
    def failures(self) -> Mapping[int, str]:
        """Why each failed run failed, by its position."""
        status, stopped = self._outcome.status, self._outcome.stopped
        return {run: reason(status[run], stopped[run]) for run in np.flatnonzero(self.failed).tolist()}

    def __getitem__(self, name: Any) -> np.ndarray:
        name = str(name)
        if name in self.names:
            return self.values[:, :, self.names.index(name)]
        members = [i for i, column in enumerate(self.names) if family_of(column) == name != column]
        if members and len(members) == len(families(self._job.outline)[name]):
            return self.values[:, :, members].sum(axis=2)
        raise _unknown(name, "trajectory", self.names, "Give times or every to keep trajectories.")

    def _summary(self, kind: int, name: Any) -> np.ndarray:
        if str(name) not in self.summarised:
            raise _unknown(str(name), "summary", self.summarised, "Ask for them with summaries=True.")
        return self._outcome.summaries[:, kind, self.summarised.index(str(name))]

    def peak(self, name: Any) -> np.ndarray:
        """A column's highest value in the run, between steps as well as at them."""
        return self._summary(0, name)

    def peak_time(self, name: Any) -> np.ndarray:
        """When a column first reached its peak."""
        return self._summary(1, name)

    def final(self, name: Any) -> np.ndarray:
        """A column's value at the end of the run."""
        if not self.summarised and self.t[-1] == self._job.settings.end:
            return self[name][:, -1]
        return self._summary(2, name)

    def quantiles(self, name: Any, levels: Sequence[float] = LEVELS) -> np.ndarray:
        """An array of levels by times, over the runs that did not fail."""
        if not np.all((np.asarray(levels) >= 0) & (np.asarray(levels) <= 1)):
            raise InputError(f"the levels of quantiles must be between 0 and 1, not {levels!r}")
        if self.failed.all():
            raise InputError("there are no quantiles, because every run failed")
        return np.quantile(self[name][~self.failed], levels, axis=0)

    def prcc(self, outcome: Any) -> dict[str, float]:
        """The partial rank correlation of each varied name with `outcome`, such as `sweep.peak("I")`.

        Runs whose outcome is NaN are left out. A coefficient is NaN where ranks cannot tell it.
        """
        if np.shape(outcome) != (len(self),):
            hint = 'Give one number for each run, such as sweep.peak("I") or sweep["I"][:, -1].'
            raise InputError(f"the outcome needs the shape ({len(self)},), not {np.shape(outcome)}", hint=hint)
        return partial_rank_correlations(self._parameters, np.asarray(outcome, float))

    def _outcomes(self) -> dict[str, np.ndarray]:
        """The results that are one number for each run, by the names of their columns in a table."""
        found = self._figures()
        for name in self.summarised:
            found |= {f"{kind.__name__}_{name}": kind(name) for kind in (self.peak, self.peak_time, self.final)}
        return found

    def _table(self, *, as_text: bool = False) -> dict[str, np.ndarray]:
        """Columns by name: the run, its values and summaries, then any times, trajectories and dates."""
        starts = {family_of(name) for name in self._job.outline.compartments}
        failures = np.full(len(self), "", object)
        failures[list(self.failures)] = list(self.failures.values())
        each = [(self._NUMBER_COLUMN, np.arange(len(self)) + self._first)]
        each += [(f"initial_{name}" if family_of(name) in starts else name, x) for name, x in self.parameters.items()]
        repeats = max(len(self.t), 1)
        columns = [(name, np.repeat(x, repeats)) for name, x in (*each, *self._outcomes().items())]
        columns += [("t", np.tile(self.t, len(self)))] if self.names else []
        columns += [(name, self[name].ravel()) for name in self.names]
        columns += [("failure", np.repeat(failures, repeats))] if self._MAY_FAIL else []
        if self.names and (calendar := restored(self._job.outline.calendar)):
            times = self.t.tolist()
            dates = np.array(calendar.labels(times), object) if as_text else np.array(calendar.dates(times), "M8[s]")
            columns.append(("date", np.tile(dates, len(self))))
        table: dict[str, np.ndarray] = {}
        for name, column in columns:
            while name in table:  # a parameter may itself be called R0
                name += "_"
            table[name] = column
        return table

    def _lines(self) -> Iterator[str]:
        return column_lines(self._table(as_text=True))

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each run and kept time, and the columns of `to_csv`."""
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas", hint="Install it with: pip install pandas") from None
        return pandas.DataFrame(self._table())

    def to_csv(self, path: str | os.PathLike[str] | None = None, *, force: bool = False) -> str | None:
        """CSV at full precision, as text or written to `path`."""
        if path is None:
            return "".join(self._lines())
        check_replaceable(Path(path), force=force)
        write_chunks(Path(path), (line.encode() for line in self._lines()))
        return None


def _unknown(name: str, what: str, known: Sequence[str], remedy: str) -> InputError:
    hint = f"{did_you_mean(name, known)}It has those of {listing(known)}." if known else remedy
    return _UnknownColumn(f"the sweep kept no {what} of {name!r}", hint=hint)
