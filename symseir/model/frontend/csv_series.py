"""Time series that a model reads from CSV files and workbooks. See docs/csv.md."""

import itertools
from collections.abc import Sequence
from fractions import Fraction

from symseir.errors import InputError, Place, listing
from symseir.files.numerals import is_number
from symseir.files.table import Table, folded
from symseir.files.time_columns import DATES, DAYS, NUMBERS, YEARS, described, holds_dates, joined_dates, unit_of
from symseir.model.calendar import ADVICE, UNITS, Calendar, is_week_or_month
from symseir.model.frontend.csv_source import (
    Axes,
    Axis,
    Source,
    holds_numbers,
    label_columns,
    where_advice,
    with_known_labels,
)
from symseir.model.frontend.time_span import shown
from symseir.model.members import member_name

Points = tuple[list[float], list[float]]
"""Increasing times, and their values."""

_TIME_NAMES = ("t", "time", "day", "days", "date")


def read_time_series(
    source: Source, name: str, axes: Axes = (), calendar: Calendar | None = None, unit: str | None = None
) -> list[Points]:
    """A series for each member; the last group varies fastest. A member has its own column, or its own rows."""
    table, groups = source.table(axes), [Axis(*axis) for axis in axes]
    named = None if source.column is None else table.column(source.column)
    clock = _time_column(table, source, named)
    parts = described(table, clock).columns
    free = [c for c in range(len(table.names)) if c not in parts and c not in source.selectors(table)]
    across = _member_columns(table, groups[-1], free) if groups and named is None else None
    down = groups[:-1] if across else groups
    labelled = label_columns(table, down, free)
    if len(labelled) < len(down):
        hint = groups[-1].difference([table.names[c] for c in free])
        hint += f"Give it a column for each member of {groups[-1].group}, or a column of labels and one of values."
        raise InputError(f"the file does not label the members of {name}", Place(table.file), hint)
    if source.ignores_other_labels:
        table = with_known_labels(table, down, labelled)
    columns = across or [_value_column(table, [c for c in free if c not in labelled]) if named is None else named]
    if clock in columns:
        raise InputError("a series needs a column of times and a column of values", Place(table.file))
    times, values = _times(table, clock, source, calendar, unit), table.numerals(columns)
    rows: dict[tuple[int, ...], list[int]] = {m: [] for m in itertools.product(*(range(len(axis)) for axis in down))}
    for i in sorted(range(len(times)), key=times.__getitem__):
        own = rows[tuple(axis.position(table, table.rows[i], c) for axis, c in zip(down, labelled, strict=True))]
        if own and times[own[-1]] == times[i]:
            first, second = table.rows[own[-1]], table.rows[i]
            message = f"the time {shown(times[i], calendar)} was already given on line {first.line}"
            raise InputError(message, table.place(second, clock), where_advice(table, first, second))
        own.append(i)
    if lacking := [member for member, own in rows.items() if not own]:
        names = (member_name(name, (axis.labels[i] for axis, i in zip(down, m, strict=True))) for m in lacking)
        raise InputError(f"the file has no row for {listing(names, 6)}", Place(table.file))
    return [
        ([times[i] for i in own], [float(values[i][j]) for i in own])
        for own in rows.values()
        for j in range(len(columns))
    ]


def _time_column(table: Table, source: Source, values: int | None) -> int:
    """Two columns need no names: the times are the first."""
    if source.time is not None:
        return table.column(source.time)
    others = [c for c in range(len(table.names)) if c != values] or [0]
    if named := [c for c in others if folded(table.names[c]) in _TIME_NAMES]:
        return named[0]
    if len(dated := [c for c in others if holds_dates(table, c)]) == 1:
        return dated[0]
    if values == 0 or len(table.names) > 2:
        hint = f'Name it with time = "NAME", from {listing(table.names[c] for c in others)}.'
        raise InputError("cannot tell which column holds the times", Place(table.file), hint)
    return 0


def _member_columns(table: Table, axis: Axis, free: Sequence[int]) -> list[int] | None:
    """The column of each member, if the header has all the labels."""
    columns = [c for c in free if axis.find(table.names[c]) is not None]
    if table.header is None or axis.count(table.names[c] for c in columns) < len(axis):
        return None
    return [columns[i] for i in axis.order(table, ((table.header, c) for c in columns))]


def _value_column(table: Table, free: Sequence[int]) -> int:
    numeric = [c for c in free if holds_numbers(table, c)] or free
    if not numeric:
        raise InputError("a series needs a column of times and a column of values", Place(table.file))
    if len(numeric) > 1:
        names = listing(table.title(c) for c in numeric)
        raise InputError(f"the series may be in any of {names}", Place(table.file), 'Choose one with column = "NAME".')
    return numeric[0]


def _times(table: Table, clock: int, source: Source, calendar: Calendar | None, unit: str | None) -> list[float]:
    first, columns = table.rows[0], described(table, clock)
    cell, place = first.cells[clock], table.place(first, clock)
    is_own_time = columns.kind == NUMBERS or (columns.kind == YEARS and calendar and calendar.start >= 1000)
    if is_own_time or (calendar is None and is_number(cell) and columns.kind != DAYS):
        own = unit_of(table.names[clock])
        scale = UNITS[own] / UNITS[unit] if own and unit and columns.kind != YEARS else 1
        return [float(Fraction(time) * scale) for time in table.numbers(clock)]
    if calendar is None:
        raise InputError("the times of the series are dates, but the model has no calendar", place, ADVICE)
    if columns.kind == DAYS:
        return list(map(calendar.time, joined_dates(table, columns)))
    if columns.kind != DATES or is_week_or_month(cell):
        period = "year" if columns.kind == YEARS else "week or month"
        hint = "Give the day from which each value holds, like 2020-03-30."
        raise InputError(f"{columns.text(first)} is a whole {period}, and a day is needed", place, hint)
    try:
        return list(map(calendar.time, table.dates(clock, source.date_order)))
    except InputError as error:
        if " may be " not in error.message:
            raise
        hint = 'State the order with date_order = "day-first" or date_order = "month-first".'
        raise InputError(error.message, error.place, hint) from None
