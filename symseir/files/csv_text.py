"""Writing CSV."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

_BLOCK = 4096  # rows that are turned into Python objects at once


def csv_lines(header: Iterable[str], rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """Lines of CSV, with floats at full precision and None as an empty cell."""
    yield ",".join(map(_cell, header)) + "\n"
    for row in rows:
        yield ",".join([repr(cell) if type(cell) is float else _cell(cell) for cell in row]) + "\n"


def column_lines(table: Mapping[str, Any]) -> Iterator[str]:
    """Lines of CSV from NumPy arrays of one length, by their headings. NaN is an empty cell."""

    def cells(column: Any) -> list[Any]:
        return without_nan(column.tolist()) if (column != column).any() else list(column.tolist())

    def rows() -> Iterator[Any]:
        for first in range(0, max(map(len, table.values())), _BLOCK):
            yield from zip(*(cells(column[first : first + _BLOCK]) for column in table.values()), strict=True)

    return csv_lines(table, rows())


def without_nan(values: Iterable[Any]) -> list[Any]:
    return [value if value == value else None for value in values]


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if value.lstrip().startswith(("=", "+", "-", "@")):  # a spreadsheet would run it as a formula
        value = "'" + value
    return '"' + value.replace('"', '""') + '"' if set(value) & set(',;"\n\r\t') else value
