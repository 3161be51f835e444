"""The data of a fit: checked, in order of time, and on the model's clock."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symseir.errors import InputError, Place, listing
from symseir.files.csv_sniffer import CsvRow
from symseir.files.numerals import is_missing
from symseir.files.table import Table
from symseir.fitting.losses import Array
from symseir.fitting.observation_model import Observed
from symseir.fitting.time_axis import Calendar, Clock


class DataSeries(NamedTuple):
    """One column's values. For a counter, each covers the time from `opens` to `times`; else `opens` is None."""

    observed: Observed
    times: Array
    opens: Array | None
    values: Array


@dataclass(frozen=True)
class Observations:
    series: tuple[DataSeries, ...]
    calendar: Calendar | None
    notes: tuple[str, ...]


class Window(NamedTuple):
    """The user's choices about time, as given."""

    start_date: Any
    since: Any
    until: Any
    interval: float | None
    cumulative: bool


def read_observations(
    table: Table, clock: Clock, observed: Sequence[Observed], window: Window, start: float, loss: str
) -> Observations:
    columns = [table.column(one.column) for one in observed]
    table = table.keeping(
        row for row in table.rows if not all(is_missing(row.cells[c]) for c in (clock.column, *columns))
    )
    listed = sorted(zip(clock.times(table), table.rows, strict=True))
    first = -math.inf if window.since is None else clock.read(window.since, "--since")
    last = math.inf if window.until is None else clock.read(window.until, "--until", end_of_day=True)
    kept = [(time, row) for time, row in listed if first <= time <= last]
    if not kept:
        ends = [row.cells[clock.column] for _, row in listed[:1] + listed[-1:]]
        hint = f"The data run from {' to '.join(ends)}." if ends else None
        raise InputError("no rows lie in the range that was asked for", Place(table.file), hint)
    _check_distinct(table, kept, clock.column, columns)
    increments = not window.cumulative and any(one.counts for one in observed)
    if window.interval is not None and not increments:
        raise InputError("--interval is for the increments of a counter, and none are observed")
    if window.cumulative and not any(one.counts for one in observed):
        raise InputError("--cumulative is for the running total of a counter, and none is observed")
    times = [time for time, _ in kept]
    given = None if window.start_date is None else clock.read(window.start_date, "--start-date")
    origin = given if clock.has_dates else start
    notes: list[str] = []
    opens = _openings(times, [time for time, _ in listed], origin, window.interval)
    if origin is None:
        origin = opens[0] if any(one.counts for one in observed) else times[0]
    if early := sum(time < origin for time in times):
        notes.append(f"{early} of the {len(times)} rows lie before the model starts, and were left out.")
    elif times[0] - origin > 10 * (times[-1] - times[0]) > 0:
        notes.append(
            f"The model starts {times[0] - origin:g} units of time before the data do. If that is not meant, "
            f"change {'--start-date' if clock.has_dates else 'start under [time] in the model'}."
        )
    table = table.keeping(row for _, row in kept[early:])
    closes, begins = (np.array(moments[early:]) - origin + start for moments in (times, opens))
    series = []
    for one, column in zip(observed, columns, strict=True):
        values = np.array(table.numbers(column, missing=True))
        notes += _check_values(table, column, values, one, loss)
        known = ~np.isnan(values)
        stepwise = one.counts and increments
        if stepwise:
            notes += _interval_notes(closes, begins, known, start, window.interval)
            known &= closes > start
        if not known.any():
            hint = " ".join(notes)
            raise InputError(f"{table.title(column)} has no values to fit", Place(table.file), hint)
        if stepwise and known.sum() > 7 and (np.diff(values[known]) >= 0).all() and np.ptp(values[known]):
            notes.append(f"{one.column} never falls. If it is a running total, use --cumulative.")
        opening = np.maximum(begins[known], start) if stepwise else None
        series.append(DataSeries(one, closes[known], opening, values[known]))
    if max(one.times[-1] for one in series) <= start:
        raise InputError("the data hold nothing after the model's start", Place(table.file))
    return Observations(tuple(series), clock.calendar(origin, start), tuple(dict.fromkeys(notes)))


def _check_distinct(table: Table, rows: list[tuple[float, CsvRow]], clock: int, observed: list[int]) -> None:
    for (earlier, first), (later, second) in itertools.pairwise(rows):
        if earlier == later:
            same = [row for time, row in rows if time == later]
            keys = [
                c
                for c, name in enumerate(table.names)
                if name and c != clock and c not in observed and first.cells[c] != second.cells[c]
            ]
            # What tells series apart has the fewest values in all: a region's name, not its counts.
            keys.sort(key=lambda c: (len({row.cells[c] for _, row in rows}), first.cells[c].isdigit()))
            hint = "Remove one of them, or add them up."
            if keys:
                values = listing(dict.fromkeys(row.cells[keys[0]] for row in same))
                hint = f"If the file holds several series, keep one with --where {table.names[keys[0]]}=VALUE"
                hint += f", from {values}."
            message = f"{second.cells[clock]} stands twice, on lines {first.line} and {second.line}"
            raise InputError(message, table.place(second, clock), hint)


def _check_values(table: Table, column: int, values: Array, one: Observed, loss: str) -> list[str]:
    """Refuse negative counts. Under least squares, fractions are measurements, whose noise may be negative."""
    whole = not (values % 1 > 0).any()
    if (values < 0).any() and (loss != "squares" or (whole and not one.signed)):
        rows = [row for row, value in zip(table.rows, values, strict=True) if value < 0]
        more = f"So are those on lines {listing(row.line for row in rows[1:])}. " if rows[1:] else ""
        raise InputError(
            f"the count {rows[0].cells[column]} in {table.title(column)} is negative",
            table.place(rows[0], column),
            f"{more}Correct it, empty the cell to leave it out, or fit another range with --since and --until.",
        )
    if loss != "squares" and not whole:
        return [f"{one.column} is not all whole numbers, but the {loss} loss is for counts: doubt the intervals."]
    return []


def _openings(times: list[float], listed: list[float], origin: float | None, length: float | None) -> list[float]:
    """When each row's reporting interval begins: at the row before it, inside the range or not."""
    if length is not None:
        return [time - length for time in times]
    earlier = [time for time in listed if time < times[0]]
    gaps = [later - time for time, later in itertools.pairwise(times)]
    if earlier:
        first = earlier[-1]
    elif origin is not None and origin < times[0] <= origin + max(gaps, default=math.inf):
        first = origin
    else:
        first = times[0] - (statistics.median(gaps) if gaps else 1)
    return [first, *times[:-1]]


def _interval_notes(closes: Array, opens: Array, known: Any, start: float, length: float | None) -> list[str]:
    notes = []
    lengths = (closes - np.maximum(opens, start))[known & (closes > start)]
    if (known & (closes == start)).any():
        notes.append("The count at the model's start was left out, because it covers the time before it.")
    if len(lengths) and lengths.max() > 1.15 * lengths.min():
        notes.append(
            f"The reporting intervals are uneven, from {lengths.min():.4g} to {lengths.max():.4g}: "
            + ("the model starts within the first." if length else _UNEVEN)
        )
    return notes


_UNEVEN = "each count covers the time since the row before it. If rows are missing instead, give --interval."
