"""Numbers as people and spreadsheets write them: 1234.5, 1,234.5, 1.234,5, 1 234,5 and 1'234.5."""

import re
from collections.abc import Collection, Iterable

_TYPOGRAPHY = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys(map(ord, "\u00a0\u2009\u202f"), ord(" ")),
    **dict.fromkeys(map(ord, "−–—"), ord("-")),
    ord("’"): ord("'"),
}
_MISSING = frozenset(("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "--", ".", ".."))


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    whole = rf"(?:\d+|{grouped}|{lakhs})" if decimal == "." else rf"(?:\d+|{grouped})"
    return re.compile(
        rf"[-+]?(?:{whole}(?:[{decimal}]\d+|\.(?<=\d[{decimal}]))?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.A
    )


_WRITTEN = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def plain(cell: str) -> str:
    """The cell with typographic digits, signs and spaces replaced by ASCII's."""
    return cell if cell.isascii() else cell.translate(_TYPOGRAPHY)


def is_missing(cell: str) -> bool:
    return plain(cell).lower() in _MISSING


def is_unreported(cell: str) -> bool:
    """Whether a cell among numbers is missing, or has an agency's sign for that. Elsewhere, X may be a name."""
    return is_missing(cell) or cell.lower() in ("x", "[x]", "[z]", ":")


def is_number(cell: str) -> bool:
    return numeral(cell, ".") is not None or numeral(cell, ",") is not None


def numeral(cell: str, decimal: str) -> str | None:
    """The cell as `float` reads it, if it is a number with that decimal mark."""
    cell = plain(cell)
    return cell.translate(_PLAIN[decimal]) if _WRITTEN[decimal].fullmatch(cell) else None


def marks_shown(cells: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some cell can only be read with, and the first such cell."""
    shown: dict[str, str] = {}
    for cell in map(plain, cells):
        point, comma = _WRITTEN["."].fullmatch(cell), _WRITTEN[","].fullmatch(cell)
        if bool(point) != bool(comma):
            shown.setdefault("." if point else ",", cell)
    return shown


def first_ambiguous(cells: Iterable[str]) -> str | None:
    """The first cell, such as 1,234, that is a different number under each decimal mark."""
    for cell in cells:
        point, comma = numeral(cell, "."), numeral(cell, ",")
        if point and comma and point != comma:
            return cell
    return None


def customary_mark(cells: Collection[str], separator: str) -> str | None:
    """The decimal mark of cells that all look like 1,234 or 1.234, where the usual convention settles it.

    Commas between fields go with a decimal point, and semicolons with a decimal comma. The convention is not
    used if the cells contradict it: 987 beside 1.234 suggests thousands, and 1987 beside 1,234 rules them out.
    """
    used = {mark for cell in cells for mark in ".," if mark in plain(cell) and is_number(cell)}
    digits = max((len(cell) for cell in cells if cell.isdigit()), default=0)
    custom = {",": ".", ";": ","}.get(separator)
    if len(used) > 1:
        return custom
    (mark,) = used
    if digits > 3:
        return mark if (mark, separator) != (",", ",") else None
    if mark == custom:
        return custom if digits < 3 else None
    return custom if separator == "," else None
