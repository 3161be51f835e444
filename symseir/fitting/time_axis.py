"""The times of the data's rows, in the model's unit."""

import itertools
import statistics
from calendar import monthrange
from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any

from symseir.errors import InputError, Place
from symseir.files.dates import SERIAL, readings
from symseir.files.numerals import is_number
from symseir.files.table import Table
from symseir.files.time_choice import time_columns
from symseir.files.time_columns import (
    DATES,
    NUMBERS,
    WEEKS,
    YEARS,
    TimeColumns,
    begins_period,
    begins_week,
    described,
    is_day_of_month,
    joined_dates,
    names_months,
    unit_of,
)
from symseir.files.weeks import last_day, year_and_week
from symseir.fitting.data_options import DataOptions
from symseir.fitting.week_numbers import check_without_year, week_ends, week_kind
from symseir.model.calendar import UNITS, Calendar, as_date, as_time, spelt
from symseir.model.declaration import Declaration

_EPOCH = datetime(2000, 1, 1)
_STATE_UNIT = 'state the unit with --time-unit, or with unit = "..." under [time] in the model'


class Clock:
    """Reads the times of rows as numbers. A date becomes the number of the model's units since a fixed epoch.

    `origin` is the reading at the model's start, or None if the data are to decide it. `scale` is the number of
    the model's units in one of a column of numbers. `known` is the column of times, if the layout leaves no choice.
    """

    def __init__(
        self, table: Table, taken: Collection[int], options: DataOptions, declared: Declaration, known: int | None
    ) -> None:
        self._options, self._declared = options, declared
        self._stated_unit = declared.time_unit or options.time_unit
        if options.time_unit not in (None, self._stated_unit):
            message = f"--time-unit is {options.time_unit}, but the model's unit of time is {declared.time_unit}"
            raise InputError(message, hint="Leave out --time-unit. The data may be in any unit.")
        self.unit = self._stated_unit or "day"
        self.notes: list[str] = []
        self.columns = self._columns(table, taken, known)
        self.name, self.has_dates = self.columns.name(table), self.columns.kind != NUMBERS
        self.week_kind = "iso"
        if self.columns.kind == WEEKS:
            given = (options.start_date, options.since, options.until)
            dates = [declared.calendar, *(value for value in given if not year_and_week(str(value).strip()))]
            self.week_kind, self.notes = week_kind(table, self.columns, options.weeks, any(dates))
        elif options.weeks:
            raise InputError(f"--weeks is for a year with a week's number, and {self.name!r} does not hold those")
        self._begun = self._period_begun(table) if self.columns.kind == DATES else None
        self.scale = 1.0 if self.has_dates else self._scale_of_numbers(table)
        self.origin = self._origin()

    def _columns(self, table: Table, taken: Collection[int], known: int | None) -> TimeColumns:
        options, declared = self._options, self._declared
        if known is None:
            found = time_columns(table, options.time, taken, options.start_date is not None)
        else:
            found = described(table, known)
        if both := set(found.columns).intersection(taken):
            raise InputError(f"{table.title(min(both))} cannot be both the times and observed", Place(table.file))
        if options.date_order == SERIAL:
            return TimeColumns(DATES, found.columns[-1:])
        if found.kind == YEARS:  # a model whose own time is the year needs no dates
            is_dated = options.start_date or declared.calendar or self._stated_unit not in (None, "year")
            return found if is_dated and declared.time.start < 1000 else found._replace(kind=NUMBERS)
        return found

    def _period_begun(self, table: Table) -> str | None:
        """The period whose first day each date is: "week", "month" or None."""
        if begins_week(self.name):
            return "week"
        (column,) = self.columns.columns
        dated = table.keeping(row for row in table.rows if not self.columns.is_blank(row))
        try:
            days = set(dated.dates(column, self._options.date_order))
        except InputError:  # reported later, if the faulty row is used
            return None
        if len(days) > 1 and all(day.day == 1 for day in days):
            if names_months(self.name) or (begins_period(self.name) and len({day.month for day in days}) > 1):
                return "month"
            if len({day.month for day in days}) > 2:
                self.notes.append(
                    f"Every date in {self.name!r} is the first of a month, and a count is taken to end on its date. "
                    "If each row is for the month that begins then, call the column month."
                )
        is_weekly = len(days) > 2 and len({day.weekday() for day in days}) == 1
        return "week" if is_weekly and begins_period(self.name) else None

    def _placed(self, day: datetime) -> datetime:
        """The last day of the period that begins on `day`, if the dates begin periods."""
        if self._begun == "month" and day.day == 1:
            return day.replace(day=monthrange(day.year, day.month)[1])
        return day + timedelta(6 * (self._begun == "week"))

    def month_before(self, times: Collection[float]) -> float | None:
        """If the times are the ends of successive months, the end of the month before the first."""
        days = sorted(map(self.moment, times)) if self.has_dates else []
        gaps = [(later - day).days for day, later in itertools.pairwise(days)]
        if not gaps or min(gaps) > 31 or any((day + timedelta(1)).day != 1 for day in days):
            return None
        return self.number(days[0] - timedelta(days[0].day))

    def _scale_of_numbers(self, table: Table) -> float:
        """The model's units in one of the column's."""
        options, (column,), own = self._options, self.columns.columns, unit_of(self.name)
        has_no_use = options.time_unit not in (None, "day", self._declared.time_unit) and own is None
        given = {"--start-date": options.start_date, "--date-order": options.date_order, "--time-unit": has_no_use}
        if option := next((name for name, value in given.items() if value), None):
            message = f"{option} is for dates, but {table.title(column)} holds numbers"
            hint = "Numbers are taken as the model's own time. For a spreadsheet's dates, give --date-order serial."
            raise InputError(message, table.place(table.rows[0], column), hint)
        if own is not None:
            check_without_year(table, column, own)
        if self._declared.calendar and (own in ("week", "month") or is_day_of_month(table, column)):
            self.notes.append(
                f"The numbers in {self.name!r} are counted from the model's start. "
                f"If they are {own}s of the calendar, add a column called year."
            )
        if own is None or own == self.unit:
            return 1.0
        if self._stated_unit is None:
            self.notes.append(
                f"The column {self.name!r} is taken as the model's own time, so its rates are per {own}. "
                f"If they are not, {_STATE_UNIT}."
            )
            return 1.0
        self.notes.append(f"The {own}s in {self.name!r} were converted to {self.unit}s, the model's unit of time.")
        return float(UNITS[own] / UNITS[self.unit])

    def _origin(self) -> float | None:
        calendar, given = self._declared.calendar, self._options.start_date
        if not self.has_dates:
            return self._declared.time.start
        moment = None if given is None else self._given_date(given, "--start-date")
        if calendar and moment not in (None, calendar.origin):
            message = f"--start-date is {given}, but the model starts on {spelt(calendar.origin)}"
            raise InputError(message, hint="Leave out --start-date, or change date under [time] in the model.")
        moment = calendar.origin if calendar else moment
        return None if moment is None else self.number(moment)

    def times(self, table: Table) -> list[float]:
        if not self.has_dates:
            return [time * self.scale for time in table.numbers(*self.columns.columns)]
        return list(map(self.number, self.dates(table)))

    def dates(self, table: Table) -> list[datetime]:
        """A week, a month or a year stands for its last day."""
        if self.columns.kind == WEEKS:
            return week_ends(table, self.columns, self.week_kind)
        if self.columns.kind != DATES:
            return joined_dates(table, self.columns)
        (column,) = self.columns.columns
        days = table.dates(column, self._options.date_order, "--date-order")
        if self._begun:
            where = "six days later" if self._begun == "week" else "at the month's end"
            self.notes.append(f"{self.name!r} is a {self._begun}'s first day, so each value was placed {where}.")
        if days and is_number(cell := table.rows[0].cells[column]) and not readings(cell):
            self.notes.append(f"{self.name!r} was read as a spreadsheet's dates: {cell} is {spelt(days[0])}.")
        return list(map(self._placed, days))

    def number(self, moment: datetime) -> float:
        return (moment - _EPOCH) / timedelta(days=float(UNITS[self.unit]))

    def moment(self, time: float) -> datetime:
        return Calendar(_EPOCH, 0, self.unit).date(time)

    def text(self, time: float) -> str:
        """A reading of this clock, for a message."""
        return spelt(self.moment(time)) if self.has_dates else f"{time / self.scale:g}"

    def limit(self, value: Any, option: str, *, end_of_day: bool = False) -> float:
        """An end of the range of rows, which the user gives as the file would have it."""
        text = str(value).strip()
        if self.has_dates:
            moment = self._placed(self._given_date(value, option))
            whole_day = end_of_day and moment.time() == datetime.min.time()
            return self.number(moment + timedelta(seconds=86399 * whole_day))
        if is_number(text) and "," not in text:
            return float(text) * self.scale
        if self._declared.calendar is None:
            raise InputError(f"{option} must be a number, as the data's times are, not {text!r}")
        return float(as_time(value, self._declared.calendar, option))

    def _given_date(self, value: Any, option: str) -> datetime:
        text, order, kind = str(value).strip(), self._options.date_order, self.columns.kind
        found = readings(text)
        moments: set[datetime | None] = {found[order]} if order in found else set(found.values())
        if kind == WEEKS and (week := year_and_week(text)):
            moments = {last_day(*week, self.week_kind)}
        elif kind == YEARS and len(text) == 4 and text.isdecimal() and int(text):
            moments = {datetime(int(text), 12, 31)}
        elif not isinstance(value, str):
            moments = moments or {as_date(value)}
        if len(moments) != 1 or (moment := moments.pop()) is None:
            example = "2020-03-31" + " or 2020-W14" * (kind == WEEKS)
            raise InputError(f"{option} needs a date such as {example}, not {text!r}")
        return moment

    def calendar(self, origin: float) -> Calendar | None:
        if self._declared.calendar or not self.has_dates:
            return self._declared.calendar
        return Calendar(self.moment(origin), self._declared.time.start, self.unit)

    def unit_notes(self, times: Collection[float]) -> list[str]:
        """Beside weekly or rarer data, a model is as likely to be in weeks or years as in days."""
        gaps = [later - time for time, later in itertools.pairwise(sorted(set(times)))]
        if self._stated_unit or not self.has_dates or not gaps or statistics.median(gaps) < 7:
            return []
        return [
            f"The model states no unit of time, so its rates are taken to be per day. If they are not, {_STATE_UNIT}."
        ]
