"""Dates as agencies publish them. A week or a month stands for its last day."""

import calendar
import re
from datetime import datetime, timedelta

from symseir.files.numerals import plain

ORDERS = ("day-first", "month-first", "year-first")
SERIAL = "serial"  # in place of an order: a spreadsheet's count of days

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? *(?:([ap])\.?m\.?)?"
    r" *(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?\Z",
    re.I | re.A,
)
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.I)
_NUMERIC = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?", re.A)
_DAY_NAME = re.compile(r"(\d\d?)(?:st|nd|rd|th)?[-/. ]*([a-z]{3,9})[-/., ]*(\d{4}|\d\d)", re.I | re.A)
_NAME_DAY = re.compile(r"([a-z]{3,9})[-/. ]+(\d\d?)(?:st|nd|rd|th)?[-/, ]+(\d{4}|\d\d)", re.I | re.A)
_NAME_YEAR = re.compile(r"([a-z]{3,9})[-/., ]+([12]\d{3})", re.I | re.A)
_WEEK = re.compile(r"(\d{4})-?W(\d\d)", re.I | re.A)
_MONTH = re.compile(r"([12]\d{3})-(0[1-9]|1[0-2])", re.A)
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)", re.A)


def readings(cell: str) -> dict[str, datetime]:
    """The date under each order of day and month that can read the cell. It is empty if the cell is not a date.

    A time of day is kept. Its zone is not: a report belongs to the day on the reporter's own calendar.
    """
    text, clock = plain(cell), timedelta()
    if found := _CLOCK.search(text):
        hours = int(found[1]) % 12 + 12 * (found[4].lower() == "p") if found[4] else int(found[1])
        if hours > 24 or int(found[2]) > 59:
            return {}
        clock = timedelta(hours=hours, minutes=int(found[2]), seconds=float(found[3] or 0))
        text = text[: found.start()]
    if found := _WEEKDAY.match(text):
        text = text[found.end() :]
    days = {}
    for order, (year, month, day) in _fields(text).items():
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as in POSIX
        try:
            days[order] = datetime(century + int(year), month, day) + clock
        except ValueError, OverflowError:
            continue
    return days


def _fields(text: str) -> dict[str, tuple[str, int, int]]:
    """Year, month and day under each order."""
    if found := _NUMERIC.fullmatch(text):
        first, separator, second, last = found.groups()
        if len(first) == 4:
            return dict.fromkeys(ORDERS, (first, int(second), int(last)))
        if len(last) == 1:
            return {}
        fields = {
            "day-first": (last, int(second), int(first)),
            "month-first": (last, int(first), int(second)),
        }
        if len(first) == len(last) == 2 and separator == "-":
            fields["year-first"] = (first, int(second), int(last))
        return fields
    if found := _DAY_NAME.fullmatch(text):
        only = (found[3], month_number(found[2]), int(found[1]))
    elif found := _NAME_DAY.fullmatch(text):
        only = (found[3], month_number(found[1]), int(found[2]))
    elif found := _COMPACT.fullmatch(text):
        only = (found[1], int(found[2]), int(found[3]))
    elif found := _MONTH.fullmatch(text):
        only = (found[1], int(found[2]), calendar.monthrange(int(found[1]), int(found[2]))[1])
    elif (found := _NAME_YEAR.fullmatch(text)) and (month := month_number(found[1])):
        only = (found[2], month, calendar.monthrange(int(found[2]), month)[1])
    elif found := _WEEK.fullmatch(text):
        try:
            sunday = datetime.fromisocalendar(int(found[1]), int(found[2]), 7)
        except ValueError:
            return {}
        only = (f"{sunday.year:04}", sunday.month, sunday.day)
    else:
        return {}
    return dict.fromkeys(ORDERS, only)


def from_serial(cell: str) -> datetime | None:
    """The date that a spreadsheet stores as this number. Before March 1900, Excel's count is wrong by one day."""
    if not re.fullmatch(r"\d{2,6}(?:[.,]\d+)?", cell, re.A) or (days := float(cell.replace(",", "."))) <= 60:
        return None
    return datetime(1899, 12, 30) + timedelta(seconds=round(days * 86400))


def is_likely_serial(cell: str) -> bool:
    """Whether a number is a spreadsheet's date from 1982 to 2064. R's and Stata's dates are smaller numbers."""
    return bool(re.fullmatch(r"[345]\d{4}(?:[.,]\d+)?", cell, re.A))


def month_number(name: str) -> int:
    """1 for January or Jan; 0 for any other word."""
    return next((i for i, month in enumerate(_MONTHS.split(), 1) if month.startswith(name.lower())), 0)
