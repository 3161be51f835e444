"""Whether a file's numbered weeks are ISO or MMWR weeks, and their dates."""

import itertools
import re
from collections.abc import Iterable
from datetime import datetime

from symseir.errors import InputError, Place
from symseir.files.csv_sniffer import CsvRow
from symseir.files.table import Table, folded
from symseir.files.time_columns import TimeColumns, is_day_of_month, parts_of, whole_number
from symseir.files.weeks import KINDS, last_day

_CHOOSE = "State the kind with --weeks iso (ECDC, WHO, most of Europe) or --weeks mmwr (the US CDC)."
_FLUVIEW = {"regiontype", "ilitotal"}  # headings of the US CDC's files, which do not name their kind of week


def week_kind(table: Table, columns: TimeColumns, stated: str | None, is_dated: bool) -> tuple[str, list[str]]:
    """The kind, and a note if it was not stated. `is_dated` tells whether any other date is given."""
    name = columns.name(table)
    if kind := stated or next((kind for kind in KINDS if kind in name.lower()), None):
        return kind, []
    if _FLUVIEW.intersection(map(folded, table.names)):
        return "mmwr", [f"{name} was read as MMWR weeks, as in the US CDC's files. If not, give --weeks iso."]
    every, used = (_weeks(rows, columns) for rows in (table.all_rows, table.rows))
    possible = [kind for kind in KINDS if all(last_day(*week, kind) for week in every)] or list(KINDS)
    if "iso" in possible and re.fullmatch(r"\d{4}-?W\d\d", columns.text(table.rows[0]), re.I):
        return "iso", []
    unbroken = [kind for kind in possible if set(_gaps(every, kind)) == {7}]
    if len(found := unbroken or possible) == 1:
        return found[0], [f"{name} was read as {found[0].upper()} weeks, because only those fit the weeks at New Year."]
    days = [[last_day(*week, kind) for kind in KINDS] for week in used]
    shifts = {(mmwr - iso).days for iso, mmwr in days if iso and mmwr}
    if len(shifts) > 1 or (is_dated and shifts - {-1}):
        message = f"{name} may hold ISO or MMWR weeks, which in these years are six days apart"
        raise InputError(message, Place(table.file), _CHOOSE)
    effect = "end one day earlier" if is_dated else "give other dates and the same estimates"
    return "iso", [f"{name} was read as ISO weeks. The US CDC's MMWR weeks (--weeks mmwr) {effect}."]


def _weeks(rows: Iterable[CsvRow], columns: TimeColumns) -> list[tuple[int, int]]:
    """The weeks that exist in either kind, in order."""
    found = {(parts[0], parts[1]) for row in rows if (parts := parts_of(columns, row))}
    return sorted(week for week in found if any(last_day(*week, kind) for kind in KINDS))


def _gaps(weeks: list[tuple[int, int]], kind: str) -> list[int]:
    """In days, at each New Year."""
    pairs = ((last_day(*a, kind), last_day(*b, kind)) for a, b in itertools.pairwise(weeks) if a[0] != b[0])
    return [(later - earlier).days for earlier, later in pairs if earlier and later]


def week_ends(table: Table, columns: TimeColumns, kind: str) -> list[datetime]:
    found = []
    for row in table.rows:
        parts = parts_of(columns, row)
        day = last_day(parts[0], parts[1], kind) if parts else None
        if parts is None and columns.years is not None and (week := whole_number(row.cells[columns.columns[1]])):
            message = f"cannot tell in which year of the season {row.cells[columns.columns[0]][:40]!r} week {week} lies"
            hint = "Put the season's rows in order of time, or add a column called year."
            raise InputError(message, table.place(row, columns.columns[-1]), hint)
        if day is None:
            message = f"{columns.text(row)[:40]!r} in {columns.name(table)} is not an {kind.upper()} week"
            hint = _CHOOSE if parts and parts[1] == 53 else "Write the year and the week's number, from 1 to 53."
            raise InputError(message, table.place(row, columns.columns[-1]), hint)
        found.append(day)
    _check_year_changes(table, columns)
    return found


def _check_year_changes(table: Table, columns: TimeColumns) -> None:
    """Refuse a year that stays the same at New Year, as a season's first year does."""
    firsts = [(week, next(rows)) for week, rows in itertools.groupby(table.rows, lambda row: parts_of(columns, row))]
    if len({week for week, _ in firsts}) < len(firsts):  # several series, or rows in no order
        return
    for (week, _), (following, row) in itertools.pairwise(firsts):
        if week and week[1] >= 52 and following == (week[0], 1):
            message = f"week 1 follows week {week[1]}, but the year is still {week[0]}"
            hint = f"Give each week its own year, or write the season as {week[0]}-{(week[0] + 1) % 100:02}."
            raise InputError(message, table.place(row, columns.columns[0]), hint)


def check_without_year(table: Table, column: int, unit: str) -> None:
    """Refuse weeks, months or days that start again from 1. Sorted, January would come before December."""
    ends = {"week": (52, 53), "month": (12,), "day": (28, 29, 30, 31) * is_day_of_month(table, column)}.get(unit, ())
    numbers = [whole_number(row.cells[column]) for row in table.rows] if ends else []
    for i, pair in enumerate(itertools.pairwise(numbers), 1):
        is_next_series = pair[1] == numbers[0]
        if {*pair} & {*ends} and {*pair} & {0, 1} and not is_next_series:
            crossed = "the end of a month" if unit == "day" else "New Year"
            message = f"the {unit}s in {table.title(column)} cross {crossed}, and cannot be joined with a year"
            hint = f"Add a column called year, or keep counting the {unit}s: {ends[-1]}, {ends[-1] + 1} and so on."
            raise InputError(message, table.place(table.rows[i], column), hint)
