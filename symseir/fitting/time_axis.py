"""The times of the data's rows, which are numbers or dates."""

from __future__ import annotations

import re
from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from symseir.errors import InputError, Place, listing
from symseir.files.dates import ORDERS, readings
from symseir.files.numerals import is_missing, is_number
from symseir.files.table import Table, folded

UNITS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
# Headings such as "t", "Time (days)", "epi_week" and "day number"; not "cases per day" or "7-day average".
_HEADING = (
    r"(?:epi|study|elapsed|model)?(?:{})(?:no\.?|num|number|index|elapsed|since.*|(?:in)?(?:days|weeks|years)|[(\[].*)?"
)
_TIME_LIKE = [re.compile(_HEADING.format(words)) for words in ("t|times?|hours?|days?|weeks?", "months?|years?")]
_EPOCH = datetime(2000, 1, 1)


class Calendar(NamedTuple):
    """The model's time `start` is the moment `origin`, and its time runs in `unit`s."""

    origin: datetime
    start: float
    unit: str

    def date(self, time: float) -> datetime:
        return self.origin + timedelta(seconds=round((time - self.start) * UNITS[self.unit] * 86400))


def spelt(moment: datetime) -> str:
    return moment.isoformat(" ", "minutes").removesuffix(" 00:00")


class Clock:
    """A column of times, read as numbers; dates become the number of units since a fixed epoch."""

    def __init__(
        self, table: Table, name: str | None, taken: Collection[int], order: str | None, unit: str, dated: bool
    ) -> None:
        if order not in (None, *ORDERS):
            raise InputError(f"the order of dates is one of {listing(ORDERS)}, not {order!r}")
        if unit not in UNITS:
            raise InputError(f"the unit of time is one of {listing(UNITS)}, not {unit!r}")
        self.column = table.column(name) if name is not None else _find(table, taken, dated)
        if self.column in taken:
            raise InputError(f"{table.title(self.column)} cannot be both the times and observed", Place(table.file))
        self.order, self.unit = order, unit
        self.has_dates = _holds_dates(table, self.column)
        if not self.has_dates and (dated or order or unit != "day"):
            option = "--start-date" if dated else "--date-order" if order else "--time-unit"
            message = f"{option} is for dates, but {table.title(self.column)} holds numbers"
            hint = "Numbers are taken as the model's own time. If a spreadsheet made them, format them as dates."
            raise InputError(message, table.place(table.rows[0], self.column), hint)

    def times(self, table: Table) -> list[float]:
        if not self.has_dates:
            return table.numbers(self.column)
        return list(map(self._number, table.dates(self.column, self.order, "--date-order")))

    def _number(self, moment: datetime) -> float:
        return (moment - _EPOCH) / timedelta(days=UNITS[self.unit])

    def read(self, value: Any, option: str, *, end_of_day: bool = False) -> float:
        """A time that the user gave, of the same kind as the column's."""
        text = str(value).strip()
        if not self.has_dates:
            if not is_number(text) or "," in text:
                raise InputError(f"{option} must be a number, as the data's times are, not {text!r}")
            return float(text)
        found = readings(text)
        moments = {found[self.order]} if self.order in found else set(found.values())
        if len(moments) != 1:
            raise InputError(f"{option} needs a date such as 2020-03-31, not {text!r}")
        moment = moments.pop()
        whole_day = end_of_day and moment.time() == datetime.min.time()
        return self._number(moment + timedelta(seconds=86399 * whole_day))

    def calendar(self, origin: float, start: float) -> Calendar | None:
        moment = Calendar(_EPOCH, 0, self.unit).date(origin) if self.has_dates else None
        return Calendar(moment, start, self.unit) if moment else None


def _holds_dates(table: Table, column: int) -> bool:
    """Whether most of the first cells are dates. Numbers such as 20200331 count only if all are like that."""
    cells = [row.cells[column] for row in table.rows[:9] if not is_missing(row.cells[column])]
    if all(map(is_number, cells)):
        return bool(cells) and all(len(cell) == 8 and readings(cell) for cell in cells)
    return 2 * sum(bool(readings(cell)) for cell in cells) > len(cells)


def _find(table: Table, taken: Collection[int], dated: bool) -> int:
    others = [c for c in range(len(table.names)) if c not in taken]
    dates = [c for c in others if _holds_dates(table, c)]
    fine, coarse = ([c for c in others if like.fullmatch(folded(table.names[c]))] for like in _TIME_LIKE)
    fitting = dates if dated and dates else sorted({*dates, *fine}) or coarse
    if len(fitting) == 1:
        return fitting[0]
    names = listing((table.names[c] for c in fitting or others if table.names[c]), 100)
    hint = f"Name it with --time, from {names}." if names else "Add a column of numbers or dates."
    hint += " If none does, add one." * bool(names and not fitting)
    raise InputError("cannot tell which column holds the times", Place(table.file), hint)
