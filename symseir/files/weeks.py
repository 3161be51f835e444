"""Numbered weeks: ISO 8601's run from Monday to Sunday, and the US CDC's MMWR weeks from Sunday to Saturday.

In both, week 1 is the one that holds 4 January. So the same number ends one day earlier under MMWR, except in a
year whose 4 January is a Sunday, when it ends six days later.
"""

import re
from datetime import datetime, timedelta

from symseir.files.numerals import plain

KINDS = ("iso", "mmwr")
WEEK_WORDS = "week|wk|woche|kw|semana|semaine|settimana"
_YEAR_AND_WEEK = re.compile(r"([12]\d{3})(?:[-_/ ]*(?:k?w|ew|week)[-_ ]?(\d\d?)|[-_/ ](\d\d?)|(\d\d))", re.I | re.A)


def year_and_week(cell: str) -> tuple[int, int] | None:
    """The two numbers of 2021-W01, 2021 week 1, 2021-01 or 202101."""
    found = _YEAR_AND_WEEK.fullmatch(plain(cell))
    return (int(found[1]), int(found[2] or found[3] or found[4])) if found else None


def last_day(year: int, week: int, kind: str) -> datetime | None:
    """None if the year has no such week."""

    def first_day(year: int) -> datetime:
        fourth = datetime(year, 1, 4)
        return fourth - timedelta((fourth.weekday() + (kind == "mmwr")) % 7)

    if not (1000 <= year < 3000 and 1 <= week <= 53):
        return None
    day = first_day(year) + timedelta(7 * week - 1)
    return day if day < first_day(year + 1) else None


def names_weeks(heading: str) -> bool:
    return bool(re.search(rf"(?:{WEEK_WORDS})(?!ly)", heading, re.I))
