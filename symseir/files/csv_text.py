"""Writing CSV."""

from __future__ import annotations

from collections.abc import Iterable, Iterator


def csv_lines(header: Iterable[str], rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """Lines of CSV, with floats at full precision and None as an empty cell."""
    yield ",".join(map(_cell, header)) + "\n"
    for row in rows:
        yield ",".join([repr(cell) if type(cell) is float else _cell(cell) for cell in row]) + "\n"


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if value.lstrip().startswith(("=", "+", "-", "@")):  # a spreadsheet would run it as a formula
        value = "'" + value
    return '"' + value.replace('"', '""') + '"' if set(value) & set(',;"\n\r\t') else value
