"""A line list has a row for each case. Its rows are counted by day, or by the period that its times have."""

import calendar
import math
import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from symseir.errors import InputError, Place
from symseir.files.numerals import is_missing, is_number
from symseir.files.table import Table, folded
from symseir.files.time_columns import MONTHS, WEEKS, YEARS
from symseir.fitting.losses import Array
from symseir.fitting.time_axis import Clock
from symseir.model.calendar import UNITS

_MOST_BINS = 100_000
_ID = re.compile(r"(?:case|patient|record|person)?(?:id|no\.?|nr|number)|case|patient")
_OF_A_PERSON = re.compile(r"age(?:years|\(years\)|group)?|sex|gender|year|month|week|day")
_OF_MANY = re.compile(r"^n$|count(?!r|y)|cases|deaths|anzahl|total|value|freq|num|new|weight|incidence")


def is_line_list(table: Table, clock: Clock) -> bool:
    """Whether that is beyond doubt: times repeat, unevenly, and no column could hold counts."""
    repeats = Counter(clock.columns.text(row) for row in table.rows if not clock.columns.is_blank(row))
    names = {c: folded(name) for c, name in enumerate(table.names) if c not in clock.columns.columns}
    ids = {c for c, name in names.items() if _ID.fullmatch(name)}
    has_id = any(len({row.cells[c] for row in table.rows}) == len(table.rows) for c in ids)
    for c in names.keys() - ids:
        cells = [row.cells[c] for row in table.rows[:200] if not is_missing(row.cells[c])]
        is_numeric = 2 * sum(map(is_number, cells)) > len(cells)
        if is_numeric and (_OF_MANY.search(names[c]) or not (has_id or _OF_A_PERSON.fullmatch(names[c]))):
            return False
    return len(set(repeats.values())) > 1


def count_rows(whole: Table, own: Table, clock: Clock, interval: float | None) -> tuple[list[float], Array, list[str]]:
    """The end of each period from the first case of the `whole` list to its last, `own`'s counts, and notes."""
    dated = [table.keeping(row for row in table.rows if not clock.columns.is_blank(row)) for table in (whole, own)]
    if not dated[0].rows:
        raise InputError(f"no row has a time in {clock.name!r}", Place(whole.file))
    every, times = (_times(table, clock) for table in dated)
    ends, period = _periods(every, clock, interval, whole.file)
    counts = np.bincount(np.searchsorted(ends, np.array(times) - 1e-9), minlength=len(ends))[: len(ends)]
    notes = [f"Each row was counted as one case, by {period} of {clock.name!r}, from the first case to the last."]
    if undated := len(own.rows) - len(times):
        notes.append(f"{undated} of the {len(own.rows)} cases have no {clock.name!r}, and were left out.")
    if late := len(times) - counts.sum():
        notes.append(f"The last interval is not complete, so its {late} cases were left out.")
    return ends, counts.astype(float), notes


def _times(table: Table, clock: Clock) -> list[float]:
    """A case belongs to its day, whatever the hour."""
    if not clock.has_dates:
        return clock.times(table)
    return [clock.number(datetime(day.year, day.month, day.day)) for day in clock.dates(table)]


def _periods(times: Sequence[float], clock: Clock, interval: float | None, file: str) -> tuple[list[float], str]:
    first, last, kind = min(times), max(times), clock.columns.kind
    step = 1 / float(UNITS[clock.unit]) if clock.has_dates else clock.scale
    if (last - first) / min(step, interval or step) > _MOST_BINS:
        message = f"the cases run from {clock.text(first)} to {clock.text(last)}, which is too many periods to count"
        raise InputError(message, Place(file), "Check the first and the last time.")
    days = [clock.moment(time) for time in set(times)] if clock.has_dates else []
    is_monthly = len(days) > 2 and all(day.day == calendar.monthrange(day.year, day.month)[1] for day in days)
    if kind in (MONTHS, YEARS) or is_monthly:
        if interval is not None:
            raise InputError("--interval cannot divide cases whose times are whole months or years", Place(file))
        years, months = range(min(days).year, max(days).year + 1), range(12 if kind == YEARS else 1, 13)
        ends = (clock.number(datetime(y, m, calendar.monthrange(y, m)[1])) for y in years for m in months)
        return [end for end in ends if first <= end <= last], "year" if kind == YEARS else "month"
    is_weekly = kind == WEEKS or (len(days) > 3 and len({day.weekday() for day in days}) == 1)
    step *= 7 if is_weekly else 1
    if interval is not None and abs(interval / step - max(1, round(interval / step))) > 1e-6 and clock.has_dates:
        raise InputError(f"--interval must be a whole number of {'weeks' if is_weekly else 'days'} for these cases")
    length = interval or step
    if not clock.has_dates:
        first, last = (math.ceil(time / step - 1e-9) * step for time in (first, last))
    count = math.floor((last - first + step) / length + 1e-9)
    period = "week" if is_weekly else "day" if clock.has_dates else "unit"
    return [first - step + length * i for i in range(1, count + 1)], f"intervals of {length:g}" if interval else period
