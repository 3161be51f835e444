"""Telling a date in an expression, as in `t >= 2020-03-23`, from the arithmetic that it resembles."""

import re

from symseir.files.dates import readings

_DASH = "[-−–‐‑]"
# Three numbers without spaces, which are not part of a longer product, power or number.
_CANDIDATE = re.compile(
    rf"""(?<![\w.*/^])(?P<quote>['"]?)
        (?P<date>(?P<first>[0-9]{{1,4}})(?P<sign>{_DASH}|[/.])(?P<second>[0-9]{{1,2}})(?P=sign)(?P<third>[0-9]{{1,4}})
                 (?:[T ][0-9]{{2}}:[0-9]{{2}}(?::[0-9]{{2}})?)?)
        (?P=quote)(?![\w.*/^])(?![^\[\]]*\])""",
    re.VERBOSE,
)
# Forms that are dates only beside `t`: a year of two digits, a month, and eight digits.
_SHORT = re.compile(
    r"""(?<![\w.*/^])(?P<date>(?P<slashed>[0-9]{1,2}/[0-9]{1,2}/[0-9]{2})
        |[12][0-9]{3}-(?:(?P<padded>0[1-9])|1[0-2])|[12][0-9]{7})(?![\w.*/^])(?![-−–‐‑][0-9])""",
    re.VERBOSE,
)
_AFTER_TIME = re.compile(r"\bt\s*(?:[<>=!]=|[-−<>≤≥])\s*\Z")
_BEFORE_TIME = re.compile(r"\s*(?:[<>=!]=|[<>≤≥])\s*t\b")
_TIME = re.compile(r"\bt\b")
_YEARS = range(1300, 2200)


def date_literals(text: str, start: int, end: int, expects_dates: bool) -> list[re.Match[str]]:
    """The dates in `text[start:end]`. An expression that reads `t` is always expected to hold dates."""
    reads_time = _TIME.search(text, start, end) is not None
    dates = [found for found in _CANDIDATE.finditer(text, start, end) if _is_date(found, expects_dates or reads_time)]
    taken = {position for found in dates for position in range(*found.span())}
    for found in _SHORT.finditer(text, start, end) if reads_time else ():
        before = _AFTER_TIME.search(text, max(start, found.start() - 20), found.start())
        is_beside_time = before or _BEFORE_TIME.match(text, found.end(), end)
        is_likely = expects_dates or found["slashed"] or found["padded"]
        if is_beside_time and is_likely and found.start() not in taken and readings(found["date"]):
            dates.append(found)
    return sorted(dates, key=lambda found: found.start())


def _is_date(found: re.Match[str], expected: bool) -> bool:
    fields = [found["first"], found["second"], found["third"]]
    if found["quote"] or any(len(field) == 2 and field.startswith("0") for field in fields):
        return True  # nobody writes 03 in a calculation
    year, *others = map(int, fields if len(fields[0]) == 4 else fields[::-1])
    if year not in _YEARS or not all(1 <= number <= 31 for number in others):
        return False
    return expected or year % 100 != 0  # 2000-10-10 and 1/10/2000 are likely calculations
