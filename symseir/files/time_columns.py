"""Which columns of a table tell the time: numbers, dates, or a year with a week, a month or a month and a day."""

from __future__ import annotations

import calendar
import itertools
import re
from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from symseir.errors import InputError, Place, listing
from symseir.files.csv_sniffer import CsvRow
from symseir.files.dates import is_likely_serial, month_number, readings
from symseir.files.numerals import is_missing, is_number, numeral
from symseir.files.table import Table, folded
from symseir.files.weeks import WEEK_WORDS, names_weeks, year_and_week

NUMBERS, DATES, DAYS, WEEKS, MONTHS, YEARS = "numbers", "dates", "days", "weeks", "months", "years"

# Headings such as "t", "Time (days)", "epi_week" and "day number"; not "cases per day" or "7-day average".
_HEADING = (
    r"(?:epi|iso|mmwr|study|elapsed|model)?(?:{})"
    r"(?:no\.?|num|number|index|elapsed|since.*|(?:in)?(?:hours|days|weeks|years)|[(\[].*)?"
)
_TIME_LIKE = [re.compile(_HEADING.format(words)) for words in ("t|times?|hours?|days?|weeks?", "months?|years?")]
_PARTS = {
    part: re.compile(rf"(.*?)(?:{words})(?:no|nr|num|number|ofyear|ofmonth)?")
    for part, words in (
        ("year", "year|yr|jahr|ann[eé]e|a[nñ]o|anno|jaar"),
        ("month", "month|monat|mois|m[eê]s|mese|maand"),
        ("week", f"{WEEK_WORDS}|mw"),
        ("day", "day|tag|jour|d[ií]a|giorno|dag"),
    )
}
_COMMON_PREFIX = re.compile(r"|iso|mmwr|epi\w*|calendar|kalender|melde|report\w*")
_DATE_WORD = re.compile(r"dat[eu]|fecha|^data$|onset|(?:week|period)(?:end|start|begin|comm)")
_WEEK_START = re.compile(r"(?:week|wk|wochen?)(?:start|begin|commenc|of$)|(?:start|beginning)(?:date)?ofweek|^wc$")


class TimeColumns(NamedTuple):
    """`columns` are one column, or else the year's and then those of the smaller parts."""

    kind: str
    columns: tuple[int, ...]

    def name(self, table: Table) -> str:
        return ",".join(table.names[column] for column in self.columns)

    def text(self, row: CsvRow) -> str:
        return "-".join(row.cells[column] for column in self.columns)

    def is_blank(self, row: CsvRow) -> bool:
        return any(is_missing(row.cells[column]) for column in self.columns)


def _word(heading: str) -> str:
    return re.sub(r"\W", "", folded(heading))


def is_time_heading(heading: str) -> bool:
    return any(like.fullmatch(folded(heading)) for like in _TIME_LIKE) or bool(_DATE_WORD.search(_word(heading)))


def unit_of(heading: str) -> str | None:
    """The unit of time that a heading such as `week` or `Time (days)` names."""
    text = folded(heading).partition("since")[0]
    units = re.findall("hour|day|week|month|year", text) if any(p.fullmatch(text) for p in _TIME_LIKE) else []
    return units[-1] if units else None


def begins_week(heading: str) -> bool:
    return bool(_WEEK_START.search(_word(heading)))


def _sample(table: Table, column: int) -> list[str]:
    """The first cells that are not missing."""
    return list(itertools.islice((row.cells[column] for row in table.rows if not is_missing(row.cells[column])), 9))


def holds_dates(table: Table, column: int) -> bool:
    """Whether `table.dates` is the way to read this column, to judge by its heading and its first cells."""
    cells, heading = _sample(table, column), table.names[column]
    if not cells:
        return False
    if names_weeks(heading) and all(map(year_and_week, cells)):
        return True
    if all(map(is_number, cells)):
        is_serial = all(map(is_likely_serial, cells)) and _DATE_WORD.search(_word(heading))
        return bool(is_serial) or all(len(cell) == 8 and readings(cell) for cell in cells)
    return 2 * sum(bool(readings(cell)) for cell in cells) > len(cells)


def whole_number(cell: str) -> int | None:
    """The number in a cell such as 7, 07, 7.0 or W07."""
    digits = re.sub(r"\A(?:week|k?w) ?", "", cell, flags=re.I)
    text = numeral(digits, ".") or numeral(digits, ",")
    return int(float(text)) if text and float(text).is_integer() else None


def _month(cell: str) -> int | None:
    return (month_number(cell) or None) if len(cell) >= 3 and cell.isalpha() else whole_number(cell)


def _part(table: Table, column: int, part: str) -> str | None:
    """If the column holds this part of a date, what its heading has before the part's name: `iso` in ISO_WEEK."""
    found = _PARTS[part].fullmatch(_word(table.names[column]))
    if not found:
        return None
    low, high = {"year": (1000, 2999), "month": (1, 12), "week": (1, 53), "day": (1, 31)}[part]
    read = _month if part == "month" else whole_number
    numbers = [n for n in map(read, {row.cells[column] for row in table.rows}) if n is not None]
    return found[1] if numbers and all(low <= n <= high for n in numbers) else None


def _partner(table: Table, prefix: str, part: str) -> int | None:
    """The column of `part` that belongs with a heading that has this prefix."""
    found = {own: c for c in range(len(table.names)) if (own := _part(table, c, part)) is not None}
    common = [c for own, c in found.items() if _COMMON_PREFIX.fullmatch(own) and _COMMON_PREFIX.fullmatch(prefix)]
    return found.get(prefix, found.get("", common[0] if len(common) == 1 else None) if common else None)


def _counts_on(table: Table, year: int, column: int) -> bool:
    """Whether a count of weeks or months goes on across New Year, as those of a study do."""
    pairs = {(whole_number(row.cells[year]), whole_number(row.cells[column])) for row in table.rows}
    ordered = sorted((y, n) for y, n in pairs if y and n)
    steps = [(later[0] - first[0], later[1] - first[1]) for first, later in itertools.pairwise(ordered)]
    return any(years for years, _ in steps) and all(step > 0 for _, step in steps)


def described(table: Table, column: int) -> TimeColumns:
    """How to read a column as times, together with any that complete it."""
    cells = _sample(table, column)
    if cells and all(map(year_and_week, cells)):
        every = list(filter(None, map(year_and_week, {row.cells[column] for row in table.all_rows})))
        is_written_so = not any(map(is_number, cells))
        is_month = re.search("month|monat", _word(table.names[column]))
        if names_weeks(table.names[column]) or "w" in cells[0].lower():
            return TimeColumns(WEEKS, (column,))
        if not is_month and all(number == (year + 1) % 100 for year, number in every):  # seasons, such as 2019-20
            return TimeColumns(NUMBERS, (column,))
        if is_month or is_written_so:
            return TimeColumns(WEEKS if not is_month and any(n > 12 for _, n in every) else MONTHS, (column,))
    if holds_dates(table, column):
        return TimeColumns(DATES, (column,))
    for kind, parts in ((DAYS, ("year", "month", "day")), (WEEKS, ("year", "week")), (MONTHS, ("year", "month"))):
        if (prefix := _part(table, column, parts[-1])) is not None:
            larger = [c for part in parts[:-1] if (c := _partner(table, prefix, part)) is not None]
            if len(larger) == len(parts) - 1 and (kind == DAYS or not _counts_on(table, larger[0], column)):
                return TimeColumns(kind, (*larger, column))
    return TimeColumns(NUMBERS if _part(table, column, "year") is None else YEARS, (column,))


def time_columns(table: Table, name: str | None, taken: Collection[int], wants_dates: bool) -> TimeColumns:
    """The column `name`, or the columns that it lists. Without a name, the only choice that is not `taken`."""
    if name is not None:
        return (
            _listed(table, name) if "," in name and table.find(name) is None else described(table, table.column(name))
        )
    others = [described(table, c) for c in range(len(table.names)) if c not in taken]
    dated = [one for one in others if one.kind not in (NUMBERS, YEARS)]
    numbers = [one for one in others if one.kind in (NUMBERS, YEARS)]
    fine, coarse = ([one for one in numbers if like.fullmatch(folded(one.name(table)))] for like in _TIME_LIKE)
    # A date that never changes is the day of publication.
    changing = [one for one in dated if any(one.text(row) != one.text(table.rows[0]) for row in table.rows)]
    dated = changing if changing or fine else dated
    finest = next((kind for kind in (DATES, DAYS, WEEKS, MONTHS) if any(one.kind == kind for one in dated)), None)
    dated = [one for one in dated if one.kind == finest]
    if len(dated) == 2:  # the first and the last day of each week
        dated = [one for one in dated if not begins_week(one.name(table))] or dated
    if dated:
        is_rival = [
            unit_of(one.name(table)) != "week" and all(map(is_number, _sample(table, *one.columns))) for one in fine
        ]
        fine = [] if wants_dates else list(itertools.compress(fine, is_rival))
    fitting = sorted((*dated, *fine), key=lambda one: one.columns) or coarse
    if len(fitting) == 1:
        return fitting[0]
    names = listing(filter(None, (table.names[one.columns[-1]] for one in fitting or others)), 100)
    hint = f"Name it with --time, from {names}." if names else "Add a column of numbers or dates."
    hint += " For a date in several columns, write --time YEAR,MONTH,DAY." * bool(not fitting and len(others) > 2)
    raise InputError("cannot tell which column holds the times", Place(table.file), hint)


def _listed(table: Table, names: str) -> TimeColumns:
    columns = tuple(map(table.column, names.split(",")))
    if len(columns) == 3:
        return TimeColumns(DAYS, columns)
    for kind, part in ((WEEKS, "week"), (MONTHS, "month")):
        if len(columns) == 2 and _PARTS[part].fullmatch(_word(table.names[columns[1]])):
            return TimeColumns(kind, columns)
    hint = "List the columns of the year, month and day; or the year's and one called week or month."
    raise InputError(f"cannot make dates from the columns {names}", Place(table.file), hint)


def parts_of(times: TimeColumns, row: CsvRow) -> tuple[int, ...] | None:
    """The row's year, then its week, its month, or its month and day. None if any is not a number."""
    cells = [row.cells[column] for column in times.columns]
    if len(cells) == 1 and times.kind != YEARS:
        return year_and_week(cells[0])
    found = [(_month if i == 1 and times.kind != WEEKS else whole_number)(cell) for i, cell in enumerate(cells)]
    return tuple(filter(None, found)) if all(found) else None


def joined_dates(table: Table, times: TimeColumns) -> list[datetime]:
    """The dates of days, months or years that are given as numbers. A month or a year stands for its last day."""

    def date(row: CsvRow) -> datetime:
        year, month, day = (*(parts_of(times, row) or (0,)), 0, 0)[:3]
        try:
            if year >= 1000:
                return datetime(year, month or 12, day or calendar.monthrange(year, month or 12)[1])
        except (ValueError, OverflowError):
            pass
        message = f"{times.text(row)[:40]!r} in {times.name(table)} is not a date"
        raise InputError(message, table.place(row, times.columns[-1]), "The year comes first, with four digits.")

    return list(map(date, table.rows))
