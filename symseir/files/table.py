"""The one reader of tables, from CSV files and workbooks. See docs/csv.md.

table = read_table(path)
values = table.numbers(table.column("beta"))
"""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from symseir.errors import InputError, Place, did_you_mean, listing
from symseir.files import numerals
from symseir.files.csv_sniffer import CsvRow, lay_out, split_rows
from symseir.files.dates import ORDERS, SERIAL, from_serial, is_likely_serial, readings
from symseir.files.decoding import decode, read_bytes
from symseir.files.weeks import last_day, names_weeks, year_and_week
from symseir.files.workbook import is_workbook, sheet_rows

FILE_BYTES = 128 * 2**20


def folded(name: str) -> str:
    """A name in a form that ignores case, spacing, underscores and kinds of dash."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", numerals.plain(name))).casefold()


@dataclass(frozen=True, repr=False)
class Table:
    """Trimmed cells of text, in rows of one width. Columns are counted from 0."""

    file: str
    header: CsvRow | None
    rows: Sequence[CsvRow]
    all_rows: Sequence[CsvRow]  # before any were left out; used to find how numbers and dates are written
    separator: str = ","
    other_headings: Sequence[CsvRow] = ()
    decimal: str | None = None  # the decimal mark, where the user has stated it
    decimal_option: str = ""  # how the user can state it

    @property
    def names(self) -> tuple[str, ...]:
        """The columns' names; all empty in a file without a header."""
        return self.header.cells if self.header else ("",) * len(self.all_rows[0].cells)

    def keeping(self, rows: Iterable[CsvRow]) -> Table:
        return replace(self, rows=list(rows))

    def place(self, row: CsvRow, column: int | None = None) -> Place:
        """The row, with one cell underlined."""
        separator = self.separator.replace("\t", " ")
        start = sum(len(cell) + 1 for cell in row.cells[: column or 0])
        end = start if column is None else start + max(1, len(row.cells[column]))
        return Place(self.file, row.line, separator.join(row.cells), start, end)

    def title(self, column: int) -> str:
        return f"column {self.names[column]!r}" if self.names[column] else f"column {column + 1}"

    def find(self, name: str) -> int | None:
        """The column of that name. If there is none, case and spacing are ignored."""
        for heading in filter(None, (self.header, *self.other_headings)):
            for same in (str, folded):
                found = [i for i, cell in enumerate(heading.cells) if same(cell) == same(name.strip())]
                if len(found) > 1:
                    message = f"columns {listing(i + 1 for i in found)} are all called {name!r}"
                    raise InputError(message, self.place(heading, found[1]), "Rename all but one.")
                if found:
                    return found[0]
        return None

    def column(self, name: str) -> int:
        found = self.find(str(name))
        if found is not None:
            return found
        if self.header is None:
            message = f"there is no column {name!r}, because the file has no header"
            raise InputError(message, self.place(self.all_rows[0]), "Add a first row that names the columns.")
        known = [cell for cell in self.names if cell]
        hint = f"{did_you_mean(str(name), known)}The columns are {listing(known, 100)}."
        raise InputError(f"there is no column {name!r}", Place(self.file, self.header.line or None), hint)

    def numbers(self, column: int, *, missing: bool = False) -> list[float]:
        """The column's numbers. With `missing`, an empty cell, NA or X is NaN; otherwise it is refused."""
        return [float(text) for (text,) in self.numerals([column], missing=missing)]

    def numerals(self, columns: Sequence[int], *, missing: bool = False) -> list[list[str]]:
        """Row by row, the cells of columns that share one way of writing numbers, as plain decimals."""
        mark = self._decimal_mark(columns)

        def read(row: CsvRow, column: int) -> str:
            cell = row.cells[column]
            text = numerals.numeral(cell, mark)
            if text is not None and math.isfinite(float(text)):
                return text
            if missing and numerals.is_unreported(cell):
                return "nan"
            what, hint = f"{cell[:40]!r} in {self.title(column)} is not a finite number", None
            if numerals.is_missing(cell):
                what = f"a value is missing in {self.title(column)}"
            elif text is None and numerals.is_number(cell):
                hint = f"The decimal mark here is {mark!r}. Write every number in the same way."
            elif missing:
                hint = "Correct the cell, or leave it empty if the value is not known."
            raise InputError(what, self.place(row, column), hint)

        return [[read(row, column) for column in columns] for row in self.rows]

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        if self.decimal:
            return self.decimal
        cells = dict.fromkeys(row.cells[column] for row in self.all_rows for column in columns)
        if shown := numerals.marks_shown(cells):
            return next(iter(shown))
        doubtful = numerals.first_ambiguous(cells)
        if doubtful is None:
            return "."
        shown = numerals.marks_shown({cell for row in self.all_rows for cell in row.cells})
        mark = next(iter(shown)) if len(shown) == 1 else numerals.customary_mark(cells, self.separator)
        if mark:
            return mark
        row, column = next((r, c) for r in self.all_rows for c in columns if r.cells[c] == doubtful)
        small, large = sorted((numerals.numeral(doubtful, mark) or "" for mark in ".,"), key=len, reverse=True)
        remedy = f"State the decimal mark with {self.decimal_option}, or save" if self.decimal_option else "Save"
        raise InputError(
            f"{doubtful} in {self.title(column)} may mean {small} or {large}, and no other cell shows which",
            self.place(row, column),
            f"{remedy} the file with commas between fields, decimal points and no thousands separators.",
        )

    def dates(self, column: int, order: str | None = None, order_option: str = "") -> list[datetime]:
        """The column's dates, in the one order of day and month that fits all of the file's rows."""
        meanings = self._meanings(column, order == SERIAL)
        order = None if order == SERIAL else order
        for row in self.rows:
            if not meanings[row.cells[column]]:
                hint = "Write dates like 2020-03-31, 31/03/2020, 03/31/2020 or 31 Mar 2020."
                message = f"{row.cells[column][:40]!r} in {self.title(column)} is not a date"
                raise InputError(message, self.place(row, column), hint)
        possible, why = ([order], "as was stated") if order else (list(ORDERS), "")
        for row in self.all_rows:
            cell = row.cells[column]
            left = [known for known in possible if known in meanings[cell]] if meanings[cell] else possible
            if not left:
                message = f"{cell} is not a {' or '.join(possible)} date, {why}"
                raise InputError(message, self.place(row, column), "Write every date in the same order.")
            if left != possible:
                possible, why = left, f"as {cell} on line {row.line} is"
        for row in self.rows:
            days = {meanings[row.cells[column]][known]: known for known in possible}
            if len(days) > 1:
                choices = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
                orders = " or ".join(f"{order_option} {known}" for known in days.values())
                raise InputError(
                    f"{row.cells[column]} may be {choices}, and no date in {self.title(column)} shows which",
                    self.place(row, column),
                    f"State the order with {orders}." if order_option else "Write dates like 2020-03-31.",
                )
        return [meanings[row.cells[column]][possible[0]] for row in self.rows]

    def _meanings(self, column: int, is_serial: bool) -> dict[str, dict[str, datetime]]:
        """Each cell's date under each order. Under a heading such as year_week, 2021-01 is an ISO week."""
        cells = {row.cells[column] for row in self.all_rows}
        is_serial = is_serial or all(is_likely_serial(cell) or numerals.is_missing(cell) for cell in cells)
        is_weekly = names_weeks(self.names[column])

        def meaning(cell: str) -> dict[str, datetime]:
            week = year_and_week(cell) if is_weekly else None
            if not (week or is_serial):
                return readings(cell)
            moment = last_day(*week, "iso") if week else from_serial(cell)
            return dict.fromkeys(ORDERS, moment) if moment else {}

        return {cell: meaning(cell) for cell in cells}


class Sheet(NamedTuple):
    """Every row of a CSV file or of a workbook's sheet, before the table is found among them."""

    file: str
    rows: list[CsvRow]
    separator: str
    decimal: str | None  # the decimal mark, where it is known
    decimal_option: str = ""

    def table(self, labels: Collection[str] = ()) -> Table:
        header, others, rows = lay_out(self.rows, self.separator, self.file, labels)
        return Table(self.file, header, rows, rows, self.separator, others, self.decimal, self.decimal_option)


def read_sheet(path: Path, sheet: str | None = None, sheet_option: str = "", decimal: str | None = None) -> Sheet:
    """A workbook is known by its content, since some agencies give a text file the ending .xls."""
    data, file = read_bytes(path, FILE_BYTES), str(path)
    if is_workbook(data):
        return Sheet(file, sheet_rows(data, file, sheet, sheet_option, decimal or "."), ";", decimal or ".")
    if sheet is not None:
        raise InputError(f"there is no sheet {sheet!r}, because this file is not a workbook", Place(file))
    return Sheet(file, *split_rows(decode(data, file), file), decimal)


def read_table(path: Path, *, labels: Collection[str] = (), sheet: str | None = None, sheet_option: str = "") -> Table:
    """The table in a CSV file or a workbook. `sheet_option` tells the user how to choose among several sheets.

    A last row called Total is left out, unless that is one of the `labels`.
    """
    return read_sheet(path, sheet, sheet_option).table(labels)
