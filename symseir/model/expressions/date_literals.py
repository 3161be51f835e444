"""Telling a date in an expression, as in `t >= 2020-03-23`, from the arithmetic that it resembles."""

from __future__ import annotations

import re
from collections.abc import Iterator

_DASH = "[-−–‐‑]"
# Three numbers without spaces, which are not part of a longer product, power or number.
_CANDIDATE = re.compile(
    rf"""(?<![\w.*/^])(?P<quote>['"]?)
        (?P<date>(?P<first>[0-9]{{1,4}})(?P<sign>{_DASH}|[/.])(?P<second>[0-9]{{1,2}})(?P=sign)(?P<third>[0-9]{{1,4}})
                 (?:[T ][0-9]{{2}}:[0-9]{{2}}(?::[0-9]{{2}})?)?)
        (?P=quote)(?![\w.*/^])(?![^\[\]]*\])""",
    re.VERBOSE,
)
_TIME = re.compile(r"\bt\b")
_YEARS = range(1300, 2200)


def date_literals(text: str, start: int, end: int, expects_dates: bool) -> Iterator[re.Match[str]]:
    """The dates in `text[start:end]`. An expression that reads `t` is always expected to hold dates."""
    expects_dates = expects_dates or _TIME.search(text, start, end) is not None
    return (found for found in _CANDIDATE.finditer(text, start, end) if _is_date(found, expects_dates))


def _is_date(found: re.Match[str], expected: bool) -> bool:
    fields = [found["first"], found["second"], found["third"]]
    if found["quote"] or any(len(field) == 2 and field.startswith("0") for field in fields):
        return True  # nobody writes 03 in a calculation
    year, *others = map(int, fields if len(fields[0]) == 4 else fields[::-1])
    if year not in _YEARS or not all(1 <= number <= 31 for number in others):
        return False
    return expected or year % 100 != 0  # 2000-10-10 and 1/10/2000 are likely calculations
