"""The result of a run."""

import os
from bisect import bisect_right
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

lazy import numpy as np
lazy from numpy import ndarray

from symseir.display import Displayed
from symseir.errors import InputError, did_you_mean, listing
from symseir.files.atomic_write import check_replaceable, write_chunks
from symseir.files.csv_text import csv_lines
from symseir.model.calendar import ADVICE, restored
from symseir.model.members import family_of, member_name, split_member
from symseir.simulation.outline import Outline
from symseir.simulation.result import Attempt, PlainAttempt


class Heading(NamedTuple):
    """What all runs of one model by one method have in common."""

    outline: Outline
    names: tuple[str, ...]
    shapes: Mapping[str, tuple[str, ...]]
    method: str
    parameters: tuple[str, ...] = ()  # their names, in the solver's order


class Solution(Displayed):
    """A table with a row for each time in `t`, and a column for each of `names`.

    `run["I"]` is one column; for a grouped name it is the sum over its members.
    """

    def __init__(self, heading: Heading, attempt: Attempt) -> None:
        self._heading, self._attempt = heading, attempt
        if type(rows := attempt.rows) is not list:  # already an array; the property would slow down short runs
            self.values = rows

    @property
    def _outline(self) -> Outline:
        return self._heading.outline

    def __repr__(self) -> str:
        times = self._attempt.times
        span = f"{len(times)} times from {times[0]:g} to {times[-1]:g}"
        return f"<Solution of {self._outline.name} by {self.method}: {listing(self.names, 6)}; {span}>"

    def __len__(self) -> int:
        return len(self._attempt.times)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> ndarray:
        return self.values.astype(dtype or float)

    @property
    def names(self) -> tuple[str, ...]:
        """Compartments, then counters, then the model's outputs."""
        return self._heading.names

    @property
    def method(self) -> str:
        """The method that produced the run, which for a stiff model may not be the one first tried."""
        return self._heading.method

    @property
    def steps(self) -> int:
        return int(self._attempt.report.steps)

    @property
    def rejected(self) -> int:
        return int(self._attempt.report.rejected)

    @cached_property
    def t(self) -> ndarray:
        return np.asarray(self._attempt.times, dtype=float)

    @cached_property
    def dates(self) -> ndarray:
        """The date of each row, for a model with a calendar."""
        calendar = restored(self._outline.calendar)
        if calendar is None:
            raise _NoCalendar(f"{self._outline.name} has no calendar", hint=ADVICE)
        return np.array(calendar.dates(self.t.tolist()), "datetime64[s]")

    @cached_property
    def values(self) -> ndarray:
        """An array of times by names."""
        return np.asarray(self._attempt.rows, dtype=float)

    def __getitem__(self, name: Any) -> ndarray:
        columns = self._columns(str(name))
        return self.values[:, columns[0]] if len(columns) == 1 else self.values[:, columns].sum(axis=1)

    def _columns(self, name: str) -> list[int]:
        if name in self.names:
            return [self.names.index(name)]
        if members := [i for i, column in enumerate(self.names) if family_of(column) == name != column]:
            return members
        hint = f"{did_you_mean(name, self.names)}The columns are {listing(self.names)}."
        raise _UnknownColumn(f"the run has no column {name!r}", hint=hint)

    def incidence(self, counter: Any) -> ndarray:
        """How much a counter grew since the row before; 0 in the first row."""
        self._check_counter(str(counter))
        total = self[counter]
        return np.diff(total, prepend=total[0])

    def _check_counter(self, name: str) -> None:
        counters = dict.fromkeys(family_of(member) for member in self._outline.counters)
        if family_of(name) not in counters:
            hint = (
                f"The counters are {listing(counters)}." if counters else 'Add one: cases = "S -> I" under [counters].'
            )
            raise InputError(f"{name!r} is not a counter", hint=hint)

    def parameter(self, name: Any) -> ndarray:
        """A parameter's value at each time, as events and series have changed it."""
        name, known = (self._outline.member_series or {}).get(str(name), str(name)), self._heading.parameters
        if name in self._outline.series:
            times, values, linear = self._outline.series[name]
            steps = [values[max(0, bisect_right(times, time) - 1)] for time in self.t]
            return np.interp(self.t, times, values) if linear else np.array(steps)
        if name not in known:
            raise InputError(f"the model has no parameter {name!r}", hint=did_you_mean(name, known))
        position = known.index(name)
        column = np.empty(len(self))
        for row, parameters in self._attempt.parameters:
            column[row:] = parameters[position]
        return column

    def sum_over(self, *groups: str) -> Solution:
        """The same run with the members of these groups added up; with no argument, of all groups."""
        known = self._outline.groups
        for group in groups:
            if group not in known:
                hint = f"{did_you_mean(group, known)}Its groups are {listing(known)}." if known else None
                raise InputError(f"the model has no group {group!r}", hint=hint)
        summed, shapes = set(groups or known), self._heading.shapes
        merged: dict[str, list[int]] = {}
        for position, column in enumerate(self.names):
            family, labels = split_member(column)
            kept = [x for g, x in zip(shapes.get(family, ()), labels, strict=False) if g not in summed]
            merged.setdefault(member_name(family, kept), []).append(position)
        rows = np.column_stack([self.values[:, columns].sum(axis=1) for columns in merged.values()])
        shapes = {name: tuple(group for group in shape if group not in summed) for name, shape in shapes.items()}
        return Solution(self._heading._replace(names=tuple(merged), shapes=shapes), self._with_rows(rows))

    def _with_rows(self, rows: Any) -> Attempt:
        return PlainAttempt(self._attempt.times, rows, self._attempt.parameters, self._attempt.report)

    def to_numpy(self) -> ndarray:
        """A copy of `values`."""
        return self.values.copy()

    def to_pandas(self) -> Any:
        """A DataFrame indexed by time. With a calendar, its last column is the date."""
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas", hint="Install it with: pip install pandas") from None
        frame = pandas.DataFrame(self.to_numpy(), index=pandas.Index(self.t, name="t"), columns=list(self.names))
        return frame.assign(**{date_heading(self.names): self.dates}) if self._outline.calendar else frame

    def to_csv(
        self, path: str | os.PathLike[str] | None = None, *, incidence: bool = False, force: bool = False
    ) -> str | None:
        """CSV at full precision, as text or written to `path`. `incidence` adds a new_ column for each counter."""
        lines = solution_lines(self, incidence=incidence)
        if path is None:
            return "".join(lines)
        check_replaceable(Path(path), force=force)
        write_chunks(Path(path), (line.encode() for line in lines))
        return None


class _NoCalendar(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr(run, "dates")` tells whether there are dates."""


class _UnknownColumn(InputError, KeyError):
    pass


def only_columns(run: Solution, names: Sequence[str]) -> Solution:
    """The run with these columns alone. A grouped name is the sum of its members."""
    columns, attempt = {name: run._columns(name) for name in names}, run._attempt
    rows = attempt.rows.tolist() if hasattr(attempt.rows, "tolist") else attempt.rows
    rows = [[sum(row[i] for i in positions) for positions in columns.values()] for row in rows]
    return Solution(run._heading._replace(names=tuple(columns)), run._with_rows(rows))


def date_heading(taken: Collection[str]) -> str:
    """The name of the column of dates, which must differ from the model's own names."""
    name = "date"
    while name in taken:
        name += "_"
    return name


def solution_lines(run: Solution, *, incidence: bool = False) -> Iterator[str]:
    attempt, names = run._attempt, list(run.names)
    times, rows = (part.tolist() if hasattr(part, "tolist") else part for part in (attempt.times, attempt.rows))
    if incidence:
        families = {family_of(member) for member in run._outline.counters}
        counted = [i for i, name in enumerate(names) if family_of(name) in families]
        if not counted:
            raise InputError("incidence needs a counter", hint='Add one: cases = "S -> I" under [counters].')
        prefix = "new_"
        while any(prefix + names[i] in names for i in counted):
            prefix += "_"
        names += [prefix + names[i] for i in counted]
        rows = [[*row, *(row[i] - last[i] for i in counted)] for last, row in zip([rows[0], *rows], rows, strict=False)]
    if calendar := restored(run._outline.calendar):
        names.append(date_heading(names))
        rows = ([*row, label] for row, label in zip(rows, calendar.labels(times), strict=True))
    return csv_lines(["t", *names], ((time, *row) for time, row in zip(times, rows, strict=True)))
