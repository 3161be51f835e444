"""How columns give the time: numbers, dates, or a year with a week, a month or a month and a day."""

import calendar
import itertools
import re
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from symseir.errors import InputError
from symseir.files.csv_sniffer import CsvRow
from symseir.files.dates import is_likely_serial, month_number, readings
from symseir.files.numerals import is_missing, is_number, numeral
from symseir.files.seasons import first_year, years_later
from symseir.files.table import Table, folded
from symseir.files.weeks import WEEK_WORDS, names_weeks, year_and_week

NUMBERS, DATES, DAYS, WEEKS, MONTHS, YEARS = "numbers", "dates", "days", "weeks", "months", "years"

# Headings such as "t", "Time (days)", "epi_week" and "day number"; not "cases per day" or "7-day average".
_HEADING = (
    r"(?:epi|iso|mmwr|study|elapsed|model)?(?:{})"
    r"(?:no\.?|num|number|index|elapsed|since.*|(?:in)?(?:hours|days|weeks|years)|[(\[].*)?"
)
TIME_LIKE = [re.compile(_HEADING.format(words)) for words in ("t|times?|hours?|days?|weeks?", "months?|years?")]
PARTS = {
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
_SEASON_WORD = re.compile("season|saison|temporada|stagione|seizoen|winter|year")
_SHORT_MONTH = re.compile(r"([a-z]{3,9})[-/. ](\d\d)", re.I | re.A)  # Nov-20, as Excel shows a month
_PERIOD_START = re.compile(r"(?:period|date)?(?:start|begin|beginning|from)(?:date)?")
_WEEK_START = re.compile(r"(?:week|wk|wochen?)(?:start|begin|commenc|of$)|(?:start|beginning)(?:date)?ofweek|^wc$")


class TimeColumns(NamedTuple):
    """`columns` are one column, or else the year's and then those of the smaller parts."""

    kind: str
    columns: tuple[int, ...]
    years: Mapping[tuple[str, int], int] | None = None  # by season and week, if the first column holds seasons

    def name(self, table: Table) -> str:
        return ",".join(table.names[column] for column in self.columns)

    def text(self, row: CsvRow) -> str:
        return "-".join(row.cells[column] for column in self.columns)

    def is_blank(self, row: CsvRow) -> bool:
        return any(is_missing(row.cells[column]) for column in self.columns)


def heading_word(heading: str) -> str:
    return re.sub(r"\W", "", folded(heading))


def is_time_heading(heading: str) -> bool:
    return any(like.fullmatch(folded(heading)) for like in TIME_LIKE) or bool(_DATE_WORD.search(heading_word(heading)))


def unit_of(heading: str) -> str | None:
    """The unit of time that a heading such as `week` or `Time (days)` names."""
    text = folded(heading).partition("since")[0]
    units = re.findall("hour|day|week|month|year", text) if any(p.fullmatch(text) for p in TIME_LIKE) else []
    return units[-1] if units else None


def begins_week(heading: str) -> bool:
    return bool(_WEEK_START.search(heading_word(heading)))


def begins_period(heading: str) -> bool:
    return bool(_PERIOD_START.fullmatch(heading_word(heading)))


def names_months(heading: str) -> bool:
    return bool(re.search("month(?!ly)|monat", heading_word(heading)))


def is_day_of_month(table: Table, column: int) -> bool:
    """Whether the column holds days from 1 to 31, beside a column of months."""
    prefix = _part(table, column, "day")
    return prefix is not None and _partner(table, prefix, "month") is not None


def first_cells(table: Table, column: int) -> list[str]:
    """The first cells that are not missing."""
    return list(itertools.islice((row.cells[column] for row in table.rows if not is_missing(row.cells[column])), 9))


def holds_dates(table: Table, column: int) -> bool:
    """Whether the heading and the first cells show that the column holds dates."""
    cells, heading = first_cells(table, column), table.names[column]
    if not cells:
        return False
    if names_weeks(heading) and all(map(year_and_week, cells)):
        return True
    if all(map(is_number, cells)):
        is_serial = all(map(is_likely_serial, cells)) and _DATE_WORD.search(heading_word(heading))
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
    found = PARTS[part].fullmatch(heading_word(table.names[column]))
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


def with_seasons(table: Table, column: int) -> TimeColumns | None:
    """A column of weeks together with one of seasons, if the table has one."""
    for season, heading in enumerate(table.names):
        cells = first_cells(table, season)
        if _SEASON_WORD.search(heading_word(heading)) and cells and all(map(first_year, cells)):
            weeks: dict[str, list[int]] = {}
            for row in table.all_rows:
                if week := whole_number(row.cells[column]):
                    weeks.setdefault(row.cells[season], []).append(week)
            years = {
                (cell, week): first + later
                for cell, own in weeks.items()
                if (first := first_year(cell))
                for week, later in years_later(own).items()
            }
            return TimeColumns(WEEKS, (season, column), years)
    return None


def _short_month(cell: str) -> tuple[int, int] | None:
    days = readings(f"1 {cell}") if _SHORT_MONTH.fullmatch(cell) else {}
    return next(((day.year, day.month) for day in days.values()), None)


def described(table: Table, column: int) -> TimeColumns:
    """How to read a column as times, together with any that complete it."""
    cells = first_cells(table, column)
    if cells and all(map(year_and_week, cells)):
        every = list(filter(None, map(year_and_week, {row.cells[column] for row in table.all_rows})))
        is_written_so = not any(map(is_number, cells))
        is_month = names_months(table.names[column])
        if names_weeks(table.names[column]) or "w" in cells[0].lower():
            return TimeColumns(WEEKS, (column,))
        if not is_month and all(number == (year + 1) % 100 for year, number in every):  # seasons, such as 2019-20
            return TimeColumns(NUMBERS, (column,))
        if is_month or is_written_so:
            return TimeColumns(WEEKS if not is_month and any(n > 12 for _, n in every) else MONTHS, (column,))
    if cells and names_months(table.names[column]) and all(map(_short_month, cells)):
        return TimeColumns(MONTHS, (column,))
    if holds_dates(table, column):
        return TimeColumns(DATES, (column,))
    for kind, parts in ((DAYS, ("year", "month", "day")), (WEEKS, ("year", "week")), (MONTHS, ("year", "month"))):
        if (prefix := _part(table, column, parts[-1])) is not None:
            larger = [c for part in parts[:-1] if (c := _partner(table, prefix, part)) is not None]
            if len(larger) == len(parts) - 1 and (kind == DAYS or not _counts_on(table, larger[0], column)):
                return TimeColumns(kind, (*larger, column))
    if _part(table, column, "week") is not None and (weeks := with_seasons(table, column)):
        return weeks
    return TimeColumns(NUMBERS if _part(table, column, "year") is None else YEARS, (column,))


def parts_of(times: TimeColumns, row: CsvRow) -> tuple[int, ...] | None:
    """The row's year, then its week, its month, or its month and day. None if any is not a number."""
    cells = [row.cells[column] for column in times.columns]
    if len(cells) == 1 and times.kind != YEARS:
        return year_and_week(cells[0]) or _short_month(cells[0])
    if times.years is not None:
        week = whole_number(cells[1]) or 0
        return (times.years[cells[0], week], week) if (cells[0], week) in times.years else None
    found = [(_month if i == 1 and times.kind != WEEKS else whole_number)(cell) for i, cell in enumerate(cells)]
    return tuple(filter(None, found)) if all(found) else None


def joined_dates(table: Table, times: TimeColumns) -> list[datetime]:
    """The dates of days, months or years that are given as numbers. A month or a year stands for its last day."""

    def date(row: CsvRow) -> datetime:
        year, month, day = (*(parts_of(times, row) or (0,)), 0, 0)[:3]
        try:
            if year >= 1000:
                return datetime(year, month or 12, day or calendar.monthrange(year, month or 12)[1])
        except ValueError, OverflowError:
            pass
        message = f"{times.text(row)[:40]!r} in {times.name(table)} is not a date"
        raise InputError(message, table.place(row, times.columns[-1]), "The year comes first, with four digits.")

    return list(map(date, table.rows))
