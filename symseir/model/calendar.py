"""A model's calendar: the conversion between its times and dates.

This module does not import SymPy, so that results can use it and a cached run can start quickly.
"""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from fractions import Fraction
from typing import Any, NamedTuple

from symseir.errors import InputError
from symseir.files.dates import readings

UNITS = {
    "hour": Fraction(1, 24),
    "day": Fraction(1),
    "week": Fraction(7),
    "month": Fraction(1461, 48),
    "year": Fraction(1461, 4),
}
"""The length of each unit of time, in days. A year is 365.25 days, and a month is a twelfth of that."""

ADVICE = 'To use dates, add the date of the start and the unit of time under [time]: date = 2020-03-01, unit = "day".'
_WEEK_OR_MONTH = re.compile(r"[12]\d{3}-(?:0[1-9]|1[0-2])|\d{4}-?W\d\d", re.IGNORECASE)
_SECOND = timedelta(seconds=1)


class Calendar(NamedTuple):
    """The model's time `start` is the moment `origin`, and its time runs in `unit`s."""

    origin: datetime
    start: float
    unit: str

    def date(self, time: float) -> datetime:
        """The moment of a model time, to the nearest second."""
        try:
            return self.origin + _SECOND * round((time - self.start) * float(UNITS[self.unit] * 86400))
        except OverflowError:
            raise InputError(f"t = {time:g} has no date, because it is outside the years 1 to 9999") from None

    def time(self, moment: Any) -> float:
        """The model time of a date. A date without a time of day stands for the start of that day."""
        return float(self.exact_time(moment))

    def exact_time(self, moment: Any) -> Fraction:
        found = as_date(moment)
        if found is None:
            raise InputError(f"{moment!r:.60} is not a date", hint="Write dates like 2020-03-31.")
        days = Fraction((found - self.origin) // _SECOND, 86400)
        return Fraction(repr(float(self.start))) + days / UNITS[self.unit]

    def dates(self, times: Iterable[float]) -> list[datetime | None]:
        """The moment of each time, or None for one outside the years 1 to 9999."""
        first, last = self.time(datetime.min + _SECOND), self.time(datetime.max - _SECOND)
        return [self.date(time) if first <= time <= last else None for time in times]

    def labels(self, times: Iterable[float]) -> list[str | None]:
        """ISO 8601 text for a column of times. The time of day is shown in every row if any row needs it."""
        moments = self.dates(times)
        whole_days = all(moment is None or moment.time() == datetime.min.time() for moment in moments)
        return [x.isoformat(" ", "seconds")[: 10 if whole_days else None] if x else None for x in moments]

    def stored(self) -> tuple[str, float, str]:
        """The calendar as plain data, which `restored` reads."""
        return self.origin.isoformat(), self.start, self.unit


def restored(stored: tuple[str, float, str] | None) -> Calendar | None:
    return None if stored is None else Calendar(datetime.fromisoformat(stored[0]), stored[1], stored[2])


def spelt(moment: datetime) -> str:
    """A date in ISO 8601, with the time of day unless that is midnight."""
    return moment.isoformat(" ", "seconds" if moment.second else "minutes").removesuffix(" 00:00")


def is_week_or_month(text: str) -> bool:
    return _WEEK_OR_MONTH.fullmatch(text) is not None


def as_date(value: Any) -> datetime | None:
    """The moment that a date, a NumPy or pandas date, or text stands for. None for anything else, such as a number.

    Text that may be two different days is refused. A time zone is ignored, as it is in data files.
    """
    if getattr(getattr(value, "dtype", None), "kind", "") == "M" and not getattr(value, "ndim", 0):
        value = value.astype("datetime64[s]").item()
    if isinstance(value, date):
        return datetime(*value.timetuple()[:6]) if value == value else None  # pandas' missing date is not itself
    if not isinstance(value, str) or value.strip().isdigit():
        return None
    text = value.strip()
    if is_week_or_month(text):
        raise InputError(f"{text} is a whole week or month, and a day is needed", hint="Write it like 2020-03-31.")
    moments = sorted(set(readings(text).values()))
    if len(moments) > 1:
        choices = " or ".join(f"{moment.day} {moment:%B %Y}" for moment in moments)
        raise InputError(f"{text} may be {choices}", hint=f"Write it as {' or '.join(map(spelt, moments))}.")
    return moments[0] if moments else None


def compact_date(value: Any) -> datetime | None:
    """The date that a number such as 20200323 stands for. In a model with a calendar, no time is that large."""
    text = str(value).strip() if isinstance(value, str | int) else ""
    return next(iter(readings(text).values()), None) if len(text) == 8 and text.isdigit() else None


def as_time(value: Any, calendar: Calendar | None, what: str) -> Any:
    """An argument or flag called `what`, with a date turned into the model's time and text into a number.

    Anything else, such as a number or None, is returned as it is.
    """
    if calendar is not None and (day := compact_date(value)):
        return calendar.time(day)
    if value is None or isinstance(value, float | int):
        return value
    moment = as_date(value)
    if moment is not None:
        if calendar is None:
            raise InputError(f"{what} is the date {spelt(moment)}, but the model has no calendar", hint=ADVICE)
        return calendar.time(moment)
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        raise InputError(f"{what} must be a number or a date such as 2020-03-31, not {value!r:.60}") from None


def run_times(start: Any, end: Any, times: Any, calendar: Calendar | None) -> tuple[Any, Any, Any]:
    """The arguments of a run that may be dates, as times."""
    kept = None if times is None else as_times(times, calendar, "times")
    return as_time(start, calendar, "start"), as_time(end, calendar, "end"), kept


def as_times(values: Any, calendar: Calendar | None, what: str) -> Any:
    """The same for a sequence. An array of numbers is returned as it is."""
    if getattr(getattr(values, "dtype", None), "kind", "O") in "fiu":
        return values
    if isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        return as_time(values, calendar, what)
    return [as_time(value, calendar, f"one of {what}") for value in values]
