"""Finding the table in a CSV file: its separator, its header, and what stands above and below it."""

import csv
import io
import itertools
import re
from collections.abc import Collection
from typing import NamedTuple

from symseir.errors import InputError, Place
from symseir.files.dates import readings
from symseir.files.numerals import is_missing, is_number

_SAMPLE = 20_000  # characters that decide the separator
_TOTAL = re.compile(r"(?:grand )?(?:totals?|totale|totaal|sum|summe|gesamt|insgesamt):?", re.I)
_SPOILT = re.compile(r"\A[-+.<>~]?\d|\A#[A-Z]|\A[-+]?inf(?:inity)?\Z| [\d.,]+\Z", re.I)
_SPACE = " \t\u00a0\u2009\u202f\u3000\u200b\ufeff"


class CsvRow(NamedTuple):
    line: int
    cells: tuple[str, ...]


class CsvLayout(NamedTuple):
    header: CsvRow | None
    other_headings: list[CsvRow]  # group names above the header, and units below it
    rows: list[CsvRow]


def is_value(cell: str) -> bool:
    return is_number(cell) or bool(readings(cell))


def split_rows(text: str, file: str) -> tuple[list[CsvRow], str]:
    """All the rows of `text`, titles and footnotes included, and their separator."""
    declared = re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.I)
    if declared:
        text = "\n" + text[declared.end() :]
    separator = declared[1] if declared else _separator(text)
    return _split(text, separator, file), separator


def lay_out(rows: list[CsvRow], separator: str, file: str, labels: Collection[str] = ()) -> CsvLayout:
    """The table among `rows`, every row as wide as the first. A last row of totals is left out, unless in `labels`."""
    rows = _without_preamble(rows)
    if not rows:
        raise InputError("the file holds no data", Place(file))
    wide = _filled(rows[0]) > 1
    while len(rows) > 1 and _is_footer(rows[-1], wide, labels):
        rows.pop()
    header, others, rows = _headings(rows, labels)
    if not rows:
        raise InputError("the file has a header but no rows of data", Place(file))
    if header and _lacks_corner(header, rows):
        header = CsvRow(header.line, ("", *header.cells))
    first = header or rows[0]
    width = max(i for i, cell in enumerate(first.cells, 1) if cell)
    if width < len(first.cells) and all(len(row.cells) > width and _is_label(row.cells[width]) for row in rows):
        width += 1  # the rows' labels stand last, under an empty heading
    for row in rows:
        if any(row.cells[width:]):
            hint = "A number or a name that holds the separator must stand in double quotes."
            place = Place(file, row.line, separator.join(row.cells))
            raise InputError(f"this row has more cells than the {width} of line {first.line}", place, hint)

    def squared(row: CsvRow) -> CsvRow:
        return CsvRow(row.line, (row.cells + ("",) * (width - len(row.cells)))[:width])

    return CsvLayout(header and squared(header), [*map(squared, others)], [*map(squared, rows)])


def _split(text: str, separator: str, file: str) -> list[CsvRow]:
    """Every row but code fences, with its cells trimmed."""
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if reader.line_num > line and any("\n" in cell and separator in cell for cell in cells):
                _check_quotes(text, line, reader.line_num, separator, file)
            if not (cells and cells[0].startswith("```")):
                rows.append(CsvRow(line, tuple(cell.strip(_SPACE + "\n") for cell in cells)))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError("a double quote is never closed, or a cell is too long", Place(file, line)) from None
    return rows


def _check_quotes(text: str, first: int, last: int, separator: str, file: str) -> None:
    """A cell may span lines, but one stray quote must not join the rows below it into one cell."""
    lines = text.split("\n", last)[first - 1 : last]
    widths = {line.count(separator) for line in lines}
    if sum(line.count('"') for line in lines) % 2 or len(widths) == 1:
        raise InputError("a double quote is not closed on its line", Place(file, first, lines[0]))


def _separator(text: str) -> str:
    """The separator that leaves the most text in numbers and dates: 1,5;2,5 is two numbers."""
    lines = text[:_SAMPLE].split("\n")

    def score(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines]
        cells = [cell.strip(_SPACE) for row in rows if len(row) > 1 for cell in row]
        return sum(len(cell) for cell in cells if is_value(cell)), len(cells)

    scores = {separator: score(separator) for separator in ",;\t|" if separator in text[:_SAMPLE]}
    best = max(scores, key=scores.__getitem__, default=",")
    if scores and scores[best][0]:
        return best
    filled = [line.strip(_SPACE + '"') for line in lines if line.strip()]
    return " " if score(" ")[0] and 2 * sum(map(is_value, filled)) < len(filled) else best


def _filled(row: CsvRow) -> int:
    return len(row.cells) - row.cells.count("")


def _is_text(row: CsvRow) -> bool:
    return not any(map(is_value, row.cells))


def _without_preamble(rows: list[CsvRow]) -> list[CsvRow]:
    """The rows that are not blank, without the titles, comments and export details above the table."""
    blocks = [list(block) for filled, block in itertools.groupby(rows, lambda row: any(row.cells)) if filled]
    while len(blocks) > 1 and _is_details(blocks[0], blocks[1]):
        del blocks[0]
    rows = [row for block in blocks for row in block]
    widths = sorted(_filled(row) for row in rows if not _is_text(row))
    usual = widths[len(widths) // 2] if widths else 1

    def is_title(row: CsvRow, below: CsvRow) -> bool:
        opening = next(cell for cell in row.cells if cell)
        if is_value(opening):
            return False
        if _filled(row) == 1:  # over a wider table, or over a single column's own name
            return bool(row.cells[0]) and (usual > 1 or _is_text(below))
        narrow = _filled(row) < usual - 1 and _filled(row) < _filled(below) + 2
        return (narrow and bool(row.cells[0])) or (opening.startswith("#") and _is_text(below))

    start = 0
    while start + 1 < len(rows) and is_title(rows[start], rows[start + 1]):
        start += 1
    return rows[start:]


def _is_details(block: list[CsvRow], following: list[CsvRow]) -> bool:
    """Whether `block` is lines such as `Source,WHO` above a table that has its own header."""
    keys = {row.cells[0] for row in block}
    is_header = _is_text(following[0]) and _filled(following[0]) >= max(map(_filled, block))
    return (
        is_header
        and not any(map(is_value, keys))
        and keys.isdisjoint(row.cells[0] for row in following)
        and not any(map(is_missing, following[0].cells[1 : _filled(following[0])]))
    )


def _is_footer(row: CsvRow, wide: bool, labels: Collection[str]) -> bool:
    words = [cell for cell in row.cells if cell and not is_number(cell)]
    if not words or words[0] in labels:
        return False
    is_note = wide and _filled(row) == 1 and words[0] == row.cells[0] and not words[0][0].isdigit()
    return (is_note and not is_value(words[0])) or (len(words) == 1 and bool(_TOTAL.fullmatch(words[0])))


def _headings(rows: list[CsvRow], labels: Collection[str]) -> tuple[CsvRow | None, list[CsvRow], list[CsvRow]]:
    """The header, the other rows of headings, and the data."""
    first = rows[0]
    if not _is_text(first):  # still a header if a word stands over a column of values, as in date,2020,2021
        named = any(
            _is_word(cell) and len(rows) > 1 and all(i < len(row.cells) and is_value(row.cells[i]) for row in rows[1:])
            for i, cell in enumerate(first.cells)
        )
        return (first, [], rows[1:]) if named else (None, [], rows)

    def distinct(row: CsvRow) -> int:
        return len(set(row.cells) - {""})

    at = 0
    while at + 2 < len(rows) and _is_text(rows[at + 1]) and distinct(rows[at + 1]) > distinct(rows[at]):
        at += 1
    end = at + 1
    if end + 1 < len(rows) and not _is_text(rows[end + 1]):
        units = [cell for cell in rows[end].cells if cell not in ("", "-")]
        end += all(_is_word(cell) and cell not in labels for cell in units)
    return rows[at], [*rows[:at], *rows[at + 1 : end]], rows[end:]


def _is_word(cell: str) -> bool:
    """Whether a cell is a heading, and not a missing or damaged value."""
    return not is_missing(cell) and not _SPOILT.search(cell) and not is_value(cell)


def _is_label(cell: str) -> bool:
    return bool(cell) and not is_number(cell)


def _lacks_corner(header: CsvRow, rows: list[CsvRow]) -> bool:
    """R writes a matrix with nothing over the rows' labels."""
    shorter = all(len(row.cells) == len(header.cells) + 1 for row in rows)
    return shorter and sorted(header.cells) == sorted(row.cells[0] for row in rows)
