"""The data of a fit: checked, in order of time, and on the model's clock."""

import itertools
import math
import re
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symseir.errors import InputError, Place, listing
from symseir.files.table import Table
from symseir.files.wide_tables import WideTable
from symseir.fitting.data_options import DataOptions
from symseir.fitting.losses import Array
from symseir.fitting.observation_model import Observed
from symseir.fitting.reports import Reports, read_reports
from symseir.fitting.running_totals import increases
from symseir.fitting.selection import Selection, missing_column, select
from symseir.fitting.sources import as_table
from symseir.fitting.time_axis import Clock
from symseir.model.calendar import Calendar
from symseir.model.declaration import Declaration

_UNEVEN = "each count covers the time since the row before it. If rows are missing instead, give --interval."


class DataSeries(NamedTuple):
    """The values to fit. An increase covers the time from `opens` to `times`; for other values `opens` is None."""

    observed: Observed
    times: Array
    opens: Array | None
    values: Array
    name: str = ""  # of the column, with any labels that chose its rows
    totals: Array | None = None  # the running totals, if the values are their increases
    from_zero: bool = False  # whether the first value is a whole total


@dataclass(frozen=True)
class Observations:
    series: tuple[DataSeries, ...]
    calendar: Calendar | None
    time_column: str
    notes: tuple[str, ...]


def read_observations(
    data: Any, observed: Sequence[Observed], options: DataOptions, declared: Declaration, loss: str
) -> Observations:
    _check_options(observed, options)
    source = as_table(data, list(dict.fromkeys(one.column for one in observed)), options)
    table, chosen, notes = select(source, observed, declared.groups, options)
    taken = {one.column for one in chosen if one.column is not None}
    clock = _clock(table, chosen, options, declared, len(table.names) - 2 if isinstance(source, WideTable) else None)
    reports = [read_reports(one, table, taken, clock, options) for one in chosen]
    notes += [note for own in reports for note in own.notes]
    for one, own in zip(chosen, reports, strict=True):
        if not own.times:
            raise InputError(f"{one.name} has no values to fit", Place(table.file))
    times = sorted({time for own in reports for time in own.times})
    origin, start = clock.origin, declared.time.start
    if origin is None:
        has_increases = any(one.counts or (options.cumulative and one.accumulates) for one in observed)
        origin = min(_openings(own, clock, options.interval)[0] for own in reports) if has_increases else times[0]
    notes += _start_notes(times, origin, clock, declared)
    series = []
    for one, own in zip(chosen, reports, strict=True):
        found, remarks = _series(one, own, clock, origin, options, loss)
        notes += remarks
        if not len(found.times):
            raise InputError(f"{one.name} has no values to fit", Place(table.file), " ".join(dict.fromkeys(notes)))
        opens = None if found.opens is None else _on_model_clock(found.opens, clock, origin, start)
        series.append(found._replace(times=_on_model_clock(found.times, clock, origin, start), opens=opens))
    if max(one.times[-1] for one in series) <= start:
        raise InputError("the data hold nothing after the model's start", Place(table.file))
    notes += [*clock.notes, *clock.unit_notes(times)]
    return Observations(tuple(series), clock.calendar(origin), clock.name, tuple(dict.fromkeys(notes)))


def _on_model_clock(times: Array, clock: Clock, origin: float, start: float) -> Array:
    if clock.has_dates and clock.unit != "day" and (calendar := clock.calendar(origin)):
        # A subtraction would round, and could put a row just before an event of the same date.
        return np.array([calendar.time(clock.moment(time)) for time in times])
    return times if origin == start else times - origin + start


def _check_options(observed: Sequence[Observed], options: DataOptions) -> None:
    counts = any(one.counts for one in observed)
    if options.interval is not None and options.cumulative:
        hint = "Leave out --interval. Each increase of a running total covers the time since the total before it."
        raise InputError("--interval is for the increments of a counter, not for running totals", hint=hint)
    if options.interval is not None and not counts:
        raise InputError("--interval is for the increments of a counter, and none are observed")
    if options.cumulative and not any(one.accumulates for one in observed):
        hint = "It also applies to a compartment that nobody leaves, such as the dead."
        raise InputError("--cumulative is for the running total of a counter, and none is observed", hint=hint)
    if options.carry and not (counts or options.cumulative):
        raise InputError("--carry is for the counts of a counter, and none is observed")
    if options.carry and options.interval is not None:
        raise InputError("--carry makes some intervals longer, so it cannot be used with --interval")


def _clock(
    table: Table, chosen: Sequence[Selection], options: DataOptions, declared: Declaration, known: int | None
) -> Clock:
    """`known` is the column of times, if the layout leaves no choice."""
    absent = [one for one in chosen if one.column is None and not options.count_rows]
    taken = {one.column for one in chosen if one.column is not None}
    if any(not one.observed.counts for one in absent) or (absent and table.header is None):
        raise missing_column(absent[0])
    try:
        return Clock(table, taken, options, declared, known)
    except InputError as error:
        if not absent:
            raise
        fault = missing_column(absent[0])
        raise InputError(
            fault.message, fault.place, f"{fault.hint}\nAlso, {error.message}. {error.hint or ''}"
        ) from None


def _start_notes(times: list[float], origin: float, clock: Clock, declared: Declaration) -> Iterator[str]:
    if early := sum(time < origin for time in times):
        yield f"{early} of the {len(times)} rows lie before the model starts, and were left out."
    elif times[0] - origin > 10 * (times[-1] - times[0]) > 0:
        key = "date" if clock.has_dates else "start"
        option = "--start-date" if clock.has_dates and not declared.calendar else f"{key} under [time] in the model"
        lead = f"{times[0] - origin:g} units of time"
        yield f"The model starts {lead} before the data do. If that is not meant, change {option}."


def _series(
    chosen: Selection, reports: Reports, clock: Clock, origin: float, options: DataOptions, loss: str
) -> tuple[DataSeries, list[str]]:
    """The values from `origin` on, at the clock's own readings."""
    one, name, closes, values = chosen.observed, chosen.name, np.array(reports.times), reports.values
    notes = _check_values(chosen, reports, origin, loss)
    if options.cumulative and one.accumulates:
        found = increases(reports, name, clock, origin, loss, options.carry == "zeros")
        series = DataSeries(one, found.closes, found.opens, found.values, name, found.totals, found.from_zero)
        return series, [*notes, *found.notes, *([] if options.carry else _gap_notes(name, found.values))]
    known = ~np.isnan(values) & (closes >= origin)
    if not one.counts:
        return DataSeries(one, closes[known], None, values[known], name), notes
    if (known & (closes == origin)).any():
        notes.append("The count at the model's start was left out, because it covers the time before it.")
    known &= closes > origin
    opens = np.maximum(_openings(reports, clock, options.interval), origin)
    lengths = (closes - opens)[known]
    if len(lengths) and lengths.max() > 1.15 * lengths.min() and not options.carry:
        is_cut = options.interval or (opens[known][0] == origin and lengths.max() <= 1.15 * lengths[1:].min())
        reason = "the model starts within the first." if is_cut else _UNEVEN
        notes.append(f"The reporting intervals are uneven, from {lengths.min():.4g} to {lengths.max():.4g}: {reason}")
    if reports.rows:
        notes += _total_notes(name, values[known])
        notes += [] if options.carry or options.interval else _gap_notes(name, values[closes > origin])
    return DataSeries(one, closes[known], opens[known], values[known], name), notes


def _check_values(chosen: Selection, reports: Reports, origin: float, loss: str) -> list[str]:
    """Refuse negative counts. Under least squares, fractions are measurements, whose noise may be negative."""
    table, column = chosen.table, chosen.column or 0
    values = np.where(np.array(reports.times) >= origin, reports.values, math.nan)
    whole = not (values % 1 > 0).any()
    if (values < 0).any() and (loss != "squares" or (whole and not chosen.observed.signed)):
        rows = [row for row, value in zip(reports.rows, values, strict=True) if value < 0]
        more = f"So are those on lines {listing(row.line for row in rows[1:])}. " if rows[1:] else ""
        raise InputError(
            f"the count {values[values < 0][0]:.10g} in {table.title(column)} is negative",
            table.place(rows[0], column),
            f"{more}Correct it, empty the cell to leave it out, or fit another range with --since and --until. "
            "If the file also has running totals, fit those with --cumulative, which allows for revisions.",
        )
    if loss != "squares" and not whole:
        return [
            f"{chosen.name} is not all whole numbers, but the {loss} loss is for counts, so the intervals may be wrong."
        ]
    return []


def _openings(reports: Reports, clock: Clock, length: float | None) -> list[float]:
    """When each row's reporting interval begins: at the row before it, inside the range or not."""
    times, origin = reports.times, clock.origin
    if length is not None:
        return [time - length for time in times]
    gaps = [later - time for time, later in itertools.pairwise(times)]
    if reports.time_before is not None:
        first = reports.time_before
    elif (month := clock.month_before(times)) is not None:
        first = month
    elif origin is not None and origin < times[0] <= origin + max(gaps, default=math.inf):
        first = origin
    else:
        first = times[0] - (statistics.median(gaps) if gaps else 1)
    return [first, *times[:-1]]


def _total_notes(name: str, counts: Array) -> Iterator[str]:
    """Signs that counts which were taken as new cases are running totals."""
    rises = np.diff(counts) >= 0
    if len(counts) > 7 and rises.all() and np.ptp(counts):
        yield f"{name} never falls. If it is a running total, use --cumulative."
    elif len(counts) > 3 and rises.mean() > 0.9 and (len(counts) > 40 or re.search("[ck]um|^total", name, re.I)):
        yield f"{name} seldom or never falls. If it is a running total, use --cumulative."


def _gap_notes(name: str, counts: Array) -> Iterator[str]:
    """Signs of days without a report, such as weekends, whose cases are in the next count."""
    empty = ~(counts > 0)
    ends = [i for i in range(2, len(counts)) if empty[i - 1] and not empty[i] and not empty[:i].all()]
    before = np.array([counts[:i][~empty[:i]][-1] for i in ends])
    after, is_blank = counts[ends], np.isnan(counts[[i - 1 for i in ends]])
    is_mostly_blank = (
        is_blank.sum() > 1 and np.isnan(counts[np.argmin(empty) : ends[-1]]).mean() > 0.4
    )  # weekly reports
    if is_mostly_blank or (is_blank.any() and np.median(after[is_blank] / before[is_blank]) > 1.6):
        yield f"{name} has empty cells. If those days are counted in the next report, give --carry blanks."
    elif (~is_blank & (np.minimum(before, after) >= 20)).sum() > 1:
        yield f"{name} has zeros between large counts. If those are days without a report, give --carry zeros."
