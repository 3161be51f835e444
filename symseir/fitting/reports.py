"""One series as it was reported: a value, or none, for each of its times in the chosen range."""

import itertools
import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from symseir.errors import InputError, Place
from symseir.files.csv_sniffer import CsvRow
from symseir.files.numerals import is_missing, is_unreported
from symseir.files.table import Table
from symseir.fitting.data_options import DataOptions
from symseir.fitting.line_lists import count_rows, is_line_list
from symseir.fitting.losses import Array
from symseir.fitting.row_sums import check_parts, remedy_for_several
from symseir.fitting.selection import Selection, missing_column
from symseir.fitting.time_axis import Clock

_ZERO = re.compile(r"0+(?:[.,]0*)?")
_Dated = tuple[float, list[CsvRow]]


class Reports(NamedTuple):
    """`values` are NaN where nothing was reported. `rows` has a row of the file for each, except in a line list."""

    times: list[float]
    values: Array
    rows: list[CsvRow]
    time_before: float | None  # of the report before the first, if there is one
    total_before: float  # its value, for running totals; otherwise NaN
    notes: list[str]


def read_reports(
    chosen: Selection, whole: Table, taken: Collection[int], clock: Clock, options: DataOptions
) -> Reports:
    """`whole` has the rows of every series, and `taken` their columns."""
    table, column, one = chosen.table, chosen.column, chosen.observed
    if column is None or options.count_rows:
        return _counted(chosen, whole, clock, options)
    used = (*clock.columns.columns, *taken)
    table = table.keeping(row for row in table.rows if not all(is_missing(row.cells[c]) for c in used))
    pairs = sorted(zip(clock.times(table), table.rows, strict=True))
    listed = [(time, [row for _, row in own]) for time, own in itertools.groupby(pairs, lambda pair: pair[0])]
    inside = _range([time for time, _ in listed], clock, options, table.file)
    first, last = listed[inside.start][0], listed[inside.stop - 1][0]
    is_total = bool(options.cumulative and one.accumulates)
    if is_total:
        listed = [entry for entry in listed if not all(is_unreported(row.cells[column]) for row in entry[1])]
    elif options.carry and one.counts:
        listed = _carried(listed, column, options.carry == "zeros")
    before = [entry for entry in listed if entry[0] < first]
    kept = [entry for entry in listed if first <= entry[0] <= last]
    earlier = before[-1:]
    if is_total and before and kept:
        earlier = [_last_new_total(before, column, options.carry == "zeros")]
        ends, _ = _values(table, column, [*earlier, kept[0]], used, clock, options)
        if ends[1] < ends[0] and _is_zero(before[-1], column):  # the total really started again from zero
            earlier = before[-1:]
    values, notes = _values(table, column, earlier * is_total + kept, used, clock, options)
    total_before = values[0] if earlier and is_total else math.nan
    times, rows = [time for time, _ in kept], [own[0] for _, own in kept]
    return Reports(
        times, values[len(values) - len(kept) :], rows, earlier[0][0] if earlier else None, total_before, notes
    )


def _is_zero(entry: _Dated, column: int) -> bool:
    return all(_ZERO.fullmatch(row.cells[column]) for row in entry[1])


def _last_new_total(entries: list[_Dated], column: int, skip_repeats: bool) -> _Dated:
    """The last of the totals that is a real report. A zero after a larger total is not one."""
    reported = [entry for entry in entries if not _is_zero(entry, column)] or entries[-1:]
    runs = itertools.groupby(reported, lambda entry: [row.cells[column] for row in entry[1]])
    return [next(run) for _, run in runs][-1] if skip_repeats else reported[-1]


def _range(times: Sequence[float], clock: Clock, options: DataOptions, file: str) -> slice:
    first = -math.inf if options.since is None else clock.limit(options.since, "--since")
    last = math.inf if options.until is None else clock.limit(options.until, "--until", end_of_day=True)
    inside = [i for i, time in enumerate(times) if first - 1e-9 <= time <= last + 1e-9]
    if not inside:
        hint = f"The data run from {clock.text(times[0])} to {clock.text(times[-1])}." if times else None
        raise InputError("no rows lie in the range that was asked for", Place(file), hint)
    return slice(inside[0], inside[-1] + 1)


def _counted(chosen: Selection, whole: Table, clock: Clock, options: DataOptions) -> Reports:
    one = chosen.observed
    if not (options.count_rows or (one.counts and is_line_list(whole, clock))):
        raise missing_column(chosen)
    if not one.counts:
        hint = 'Declare one in the model, such as cases = "S -> I" under [counters], and observe it.'
        raise InputError(f"rows are counted as new cases, and {one.text} is not a counter", hint=hint)
    if options.cumulative or options.carry:
        option = "--cumulative" if options.cumulative else "--carry"
        raise InputError(f"{option} is for a column of counts, but these rows are single cases", Place(whole.file))
    times, counts, notes = count_rows(whole, chosen.table, clock, options.interval)
    inside = _range(times, clock, options, whole.file)
    return Reports(
        times[inside], counts[inside], [], times[inside.start - 1] if inside.start else None, math.nan, notes
    )


def _carried(listed: list[_Dated], column: int, zeros: bool) -> list[_Dated]:
    """Without the times at which nothing was reported, so that the next count covers them."""

    def is_empty(entry: _Dated) -> bool:
        return all(
            is_unreported(row.cells[column]) or (zeros and _ZERO.fullmatch(row.cells[column])) for row in entry[1]
        )

    runs = [(empty, list(entries)) for empty, entries in itertools.groupby(listed, is_empty)]
    reported = [entry for empty, entries in runs if not empty for entry in entries]
    if not (reported and runs[0][0]):
        return reported
    leading = runs[0][1]
    if len(leading) > max((len(entries) for empty, entries in runs[1:] if empty), default=0):
        return leading + reported  # this is the time before reporting began, and not a weekend
    return [(2 * listed[0][0] - listed[1][0], []), *reported]  # where the first count's interval begins


def _values(
    table: Table, column: int, entries: list[_Dated], used: Collection[int], clock: Clock, options: DataOptions
) -> tuple[Array, list[str]]:
    """One for each time. A sum is unknown if any of its parts is."""
    for _, rows in entries:
        if len(rows) > 1 and not options.sum_rows:
            message = f"{clock.columns.text(rows[1])} stands twice, on lines {rows[0].line} and {rows[1].line}"
            place = table.place(rows[1], clock.columns.columns[-1])
            raise InputError(message, place, remedy_for_several(table, rows, used))
    table = table.keeping(row for _, rows in entries for row in rows)
    values = np.array(table.numbers(column, missing=True))
    if len(values) == len(entries):
        return values, []
    slots = [i for i, (_, rows) in enumerate(entries) for _ in rows]
    notes, sums = check_parts(table, used, slots, values), np.bincount(slots, values).astype(float)
    if partial := int((np.isnan(sums) & (np.bincount(slots, ~np.isnan(values)) > 0)).sum()):
        notes.append(f"At {partial} times a part of the sum is missing, so those times were left out.")
    if options.cumulative and len({len(rows) for _, rows in entries}) > 1:
        notes.append("The number of rows differs between times. The total of an absent row was taken as zero.")
    return sums, notes
