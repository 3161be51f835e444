"""Seasons that run across New Year, such as 2019-20, and the year in which each of their weeks lies."""

import itertools
import re
from collections.abc import Sequence

_SEASON = re.compile(r"([12]\d{3}) ?[-–/_] ?(\d\d|\d{4})", re.A)
_SUMMER = range(27, 40)  # agencies begin their seasons in any week from 27 to 40


def first_year(cell: str) -> int | None:
    """2019 for 2019-20 or 2019/2020. None if the cell is not a season."""
    found = _SEASON.fullmatch(cell)
    return int(found[1]) if found and str(int(found[1]) + 1).endswith(found[2]) else None


def years_later(weeks: Sequence[int]) -> dict[int, int]:
    """For each week of one season, 0 if it lies in the first year and 1 if in the second.

    `weeks` are in the order of the file. A summer week is left out if nothing shows its year.
    """
    order = list(dict.fromkeys(weeks))
    found = {week: int(week < _SUMMER.start) for week in order if week not in _SUMMER}
    for run in (order, order[::-1]):
        drops = [i for i, (week, following) in enumerate(itertools.pairwise(run), 1) if following < week]
        if len(drops) == 1 and run[drops[0] - 1] - run[drops[0]] > 26 and run[-1] < run[0]:
            return {week: int(i >= drops[0]) for i, week in enumerate(run)}
    sides = set(found.values())
    return dict.fromkeys(order, sides.pop()) if len(sides) == 1 else found
