"""A sweep as tables: its runs, its quantile bands and its partial rank correlations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from symseir.files.csv_text import csv_lines
from symseir.model.calendar import restored
from symseir.model.members import family_of
from symseir.sweeping.statistics import LEVELS

if TYPE_CHECKING:
    from symseir.sweeping.result import Sweep


def outcomes_of(sweep: Sweep) -> dict[str, np.ndarray]:
    """The results that are one number for each run, by the names of their columns in a table."""
    found = sweep._figures()
    for name in sweep.summarised:
        found |= {f"{kind.__name__}_{name}": kind(name) for kind in (sweep.peak, sweep.peak_time, sweep.final)}
    return found


def table_of(sweep: Sweep, *, as_text: bool = False) -> dict[str, np.ndarray]:
    """Columns by name: the run, its values and summaries, then any times, trajectories and dates (`as_text` or not)."""
    starts = {family_of(name) for name in sweep._job.outline.compartments}
    failures = np.full(len(sweep), "", object)
    failures[list(sweep.failures)] = list(sweep.failures.values())
    each = [(sweep._NUMBER_COLUMN, np.arange(len(sweep)) + sweep._first)]
    each += [(f"initial_{name}" if family_of(name) in starts else name, x) for name, x in sweep.parameters.items()]
    repeats = max(len(sweep.t), 1)
    columns = [(name, np.repeat(x, repeats)) for name, x in (*each, *outcomes_of(sweep).items())]
    columns += [("t", np.tile(sweep.t, len(sweep)))] if sweep.names else []
    columns += [(name, sweep[name].ravel()) for name in sweep.names]
    columns += [("failure", np.repeat(failures, repeats))] if sweep._MAY_FAIL else []
    if sweep.names and (calendar := restored(sweep._job.outline.calendar)):
        times = sweep.t.tolist()
        dates = np.array(calendar.labels(times), object) if as_text else np.array(calendar.dates(times), "M8[s]")
        columns.append(("date", np.tile(dates, len(sweep))))
    table: dict[str, np.ndarray] = {}
    for name, column in columns:
        while name in table:  # a parameter may itself be called R0
            name += "_"
        table[name] = column
    return table


def sweep_lines(sweep: Sweep) -> Iterator[str]:
    """The header, and then the rows, in which NaN is an empty cell."""
    table = table_of(sweep, as_text=True)

    def rows() -> Iterator[Any]:
        for first in range(0, len(table[sweep._NUMBER_COLUMN]), 4096):
            yield from zip(*(_cells(column[first : first + 4096]) for column in table.values()), strict=True)

    return csv_lines(table, rows())


def _cells(column: np.ndarray) -> list[Any]:
    if column.dtype == float and np.isnan(column).any():
        return [None if math.isnan(value) else value for value in column.tolist()]
    return list(column.tolist())


def band_lines(sweep: Sweep) -> Iterator[str]:
    header = ["t", *(f"{name}_q{100 * level:g}" for name in sweep.names for level in LEVELS)]
    rows = np.vstack([sweep.t, *map(sweep.quantiles, sweep.names)]).T.tolist()
    if calendar := restored(sweep._job.outline.calendar):
        header.append("date")
        rows = [[*row, label] for row, label in zip(rows, calendar.labels(sweep.t.tolist()), strict=True)]
    return csv_lines(header, rows)


def correlation_lines(sweep: Sweep) -> Iterator[str]:
    """A row for each summary, and a column for each varied name."""
    rows = [[name, *_cells(np.array([*sweep.prcc(outcome).values()]))] for name, outcome in outcomes_of(sweep).items()]
    return csv_lines(["outcome", *sweep.parameters], rows)
