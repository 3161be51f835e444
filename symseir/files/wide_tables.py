"""Tables whose times run across the columns, with a row for each place or measure, as Johns Hopkins's do."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from symseir.errors import InputError, Place
from symseir.files.csv_sniffer import CsvRow
from symseir.files.dates import is_likely_serial, readings
from symseir.files.numerals import is_number
from symseir.files.table import Sheet, Table
from symseir.files.time_columns import is_time_heading
from symseir.files.weeks import year_and_week

_TOP = 40  # rows among which the times are looked for
_FEWEST = 3  # fewer times than this are not taken as a row of times
_NUMBERED = re.compile(r"(day|week|month)[ _]?(\d+)", re.I | re.A)


class WideTable(NamedTuple):
    """`labels` has the columns that are not times. Each of its rows has the line of a row in `values`."""

    labels: Table
    heading: str  # of the times
    line: int
    times: tuple[str, ...]
    values: dict[int, tuple[str, ...]]

    def long(self, rows: Iterable[CsvRow]) -> Table:
        """Some rows of `labels`, repeated for each time. The last two columns are the time and the value."""
        long = [
            CsvRow(row.line, (*row.cells, *pair))
            for row in rows
            for pair in zip(self.times, self.values[row.line], strict=True)
        ]
        labels, header = self.labels, CsvRow(self.line, (*self.labels.names, self.heading, "value"))
        return Table(labels.file, header, long, long, labels.separator, (), labels.decimal, labels.decimal_option)


def dates_across(sheet: Sheet) -> WideTable | None:
    """The table under the first row of dates, if numbers stand under those dates."""
    rows = [row for row in sheet.rows[: 2 * _TOP] if any(row.cells)][:_TOP]
    for row in rows:
        if len(row.cells) >= _FEWEST and len(found := _dates_in(row)) >= _FEWEST:
            return _under(sheet, row, found, "date")
    return None


def numbers_across(sheet: Sheet) -> WideTable | None:
    """The table under a row such as `day,1,2,3`, `Week 1,Week 2,Week 3` or `Country,2001,2002,2003`."""
    for row in sheet.rows[:_TOP]:
        numbered = {c: match for c, cell in enumerate(row.cells) if (match := _NUMBERED.fullmatch(cell))}
        if len(numbered) >= _FEWEST:
            unit = next(iter(numbered.values()))[1]
            return _under(sheet, row, {c: match[2] for c, match in numbered.items()}, unit)
        found = {c: cell for c, cell in enumerate(row.cells) if is_number(cell)}
        if len(found) < _FEWEST:
            continue
        label = next((cell for cell in row.cells[: min(found)] if is_time_heading(cell)), None)
        whole = [int(cell) for cell in found.values() if re.fullmatch("[0-9]{4,5}", cell)]
        steps = {later - earlier for earlier, later in itertools.pairwise(whole)} if len(whole) == len(found) else set()
        is_years = steps in ({1}, {-1}) and 1500 <= whole[0] <= 2200
        is_serial = steps in ({1}, {7}) and all(map(is_likely_serial, found.values()))
        heading = label or ("year" if is_years else "date" if is_serial else None)
        return _under(sheet, row, found, heading) if heading and min(found) else None
    return None


def _dates_in(row: CsvRow) -> dict[int, str]:
    """R's read.csv turns the heading 1/22/20 into X1.22.20."""
    cells = (re.sub(r"\AX(?=\d+\.\d+\.\d+\Z)", "", cell) for cell in row.cells)
    return {c: cell for c, cell in enumerate(cells) if not is_number(cell) and (readings(cell) or year_and_week(cell))}


def _under(sheet: Sheet, top: CsvRow, times: dict[int, str], heading: str) -> WideTable | None:
    if sum(any(row.cells) for row in sheet.rows) == 1:
        raise InputError("the file has a header but no rows of data", Place(sheet.file))
    first, last, width = min(times), max(times), len(top.cells)

    def cells(row: CsvRow, columns: Iterable[int]) -> tuple[str, ...]:
        return tuple(map((row.cells + ("",) * width).__getitem__, columns))

    below = [row for row in sheet.rows if row.line > top.line and any(row.cells[first:])]
    if below and (lower := _dates_in(below[0])).keys() == times.keys():  # each week's last day, under its first
        top, times = below.pop(0), lower
    if any(_dates_in(row).keys() & times.keys() for row in below[:3]):  # a line list, with several dates for each case
        return None
    below = [row for row in below if any(is_number(cell) for cell in row.cells[first : last + 1])]
    if not below:
        return None
    if long := next((row for row in below if any(row.cells[width:])), None):
        message = f"this row has more cells than the {width} of line {top.line}"
        hint = "A number or a name that holds the separator must stand in double quotes."
        raise InputError(message, Place(sheet.file, long.line, sheet.separator.join(long.cells)), hint)
    others = [column for column in range(width) if column not in times]
    names = list(cells(top, others))
    if (own := next((c for c, name in enumerate(names[:first]) if is_time_heading(name)), None)) is not None:
        heading, names[own] = names[own], ""
    header, rows = CsvRow(top.line, tuple(names)), [CsvRow(row.line, cells(row, others)) for row in below]
    labels = Table(sheet.file, header, rows, rows, sheet.separator, (), sheet.decimal, sheet.decimal_option)
    return WideTable(labels, heading, top.line, tuple(times.values()), {row.line: cells(row, times) for row in below})
