"""Vectors, matrices and time series that a model reads from CSV files. See docs/csv.md."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from symseir.errors import InputError, Place, did_you_mean, listing
from symseir.files.csv_sniffer import CsvRow
from symseir.files.dates import readings
from symseir.files.numerals import is_missing, is_number
from symseir.files.table import Table, folded, read_table

_SAMPLE = 50  # rows that tell a column of labels from a column of numbers
_TIME_NAMES = ("t", "time", "day", "days", "date")


class _Axis:
    """A group's labels, as a file may spell them."""

    def __init__(self, group: str, labels: Sequence[str]) -> None:
        self.group, self.labels = group, labels
        loose = [folded(label) for label in labels]
        self._exact = {label: i for i, label in enumerate(labels)}
        self._loose = {label: i for i, label in enumerate(loose)} if len(set(loose)) == len(loose) else {}

    def __len__(self) -> int:
        return len(self.labels)

    def find(self, cell: str) -> int | None:
        if cell in self._exact:
            return self._exact[cell]
        return self._loose.get(folded(cell), self._exact.get(re.sub(r"[.,]0+\Z", "", cell)))

    def share(self, cells: Sequence[str]) -> float:
        return sum(self.find(cell) is not None for cell in cells) / max(1, len(cells))

    def count(self, cells: Iterable[str]) -> int:
        """How many different labels, known or not, the cells hold."""
        return len({cell if (found := self.find(cell)) is None else found for cell in set(cells)})

    def position(self, table: Table, row: CsvRow, column: int) -> int:
        cell = row.cells[column]
        found = self.find(cell)
        if found is None:
            hint = f"{did_you_mean(cell, self.labels)}Its labels are {listing(self.labels, 20)}."
            raise InputError(f"{cell[:40]!r} is not a label of {self.group}", table.place(row, column), hint)
        return found

    def order(self, table: Table, cells: Iterable[tuple[CsvRow, int]]) -> list[int]:
        """For each label, which of the cells holds it. There are as many cells as labels."""
        found: dict[int, int] = {}
        for i, (row, column) in enumerate(cells):
            if found.setdefault(self.position(table, row, column), i) != i:
                raise InputError(f"the label {row.cells[column]!r} stands twice", table.place(row, column))
        return [found[position] for position in range(len(self))]


def read_array(
    path: Path, name: str, axes: Sequence[tuple[str, Sequence[str]]], column: str | None = None
) -> list[str]:
    """The decimal numerals of `name`, whose `axes` are groups with their labels; the last varies fastest."""
    table = read_table(path, labels={label for _, labels in axes for label in labels})
    groups = [_Axis(*axis) for axis in axes]
    if column is None and len(groups) == 1 and len(groups[0]) > 1:
        first, wide = table.rows[0], len(table.names) > 2
        if len(table.rows) == 1 and (wide or all(map(is_number, first.cells))):
            return _row_vector(table, name, groups[0])
        if len(table.rows) == 2 and wide and not table.header and groups[0].share(first.cells) == 1:
            return _row_vector(replace(table, header=first, rows=table.rows[1:]), name, groups[0])
    labelled = _label_columns(table, groups)
    is_long = len(labelled) == len(groups) and len(table.rows) > max(map(len, groups)) + 1
    if column is None and len(groups) == 2 and not is_long:
        return _matrix(table, name, *groups)
    return _long(table, name, groups, labelled, column)


def _wrong_shape(table: Table, name: str, axes: Sequence[_Axis], found: str, hint: str = "") -> InputError:
    needed = " x ".join(str(len(axis)) for axis in axes)
    subject = f"{name}[{','.join(axis.group for axis in axes)}]"
    message = f"{subject} needs the shape {needed}, but the file has the shape {found}"
    return InputError(message, Place(table.file), hint)


def _difference(axis: _Axis, cells: Sequence[str]) -> str:
    """What labels the file lacks or adds, if it has labels of this group at all."""
    present = {axis.find(cell) for cell in cells}
    lacking = [label for i, label in enumerate(axis.labels) if i not in present]
    extra = [cell for cell in dict.fromkeys(cells) if axis.find(cell) is None]
    if len(lacking) == len(axis):
        return ""
    return (f"It lacks {listing(lacking)}. " if lacking else "") + (
        f"{axis.group} has no {listing(extra)}. " if extra else ""
    )


def _sample(table: Table, column: int) -> list[str]:
    return [row.cells[column] for row in table.rows[:: 1 + len(table.rows) // _SAMPLE]]


def _holds_numbers(table: Table, column: int) -> bool:
    cells = [cell for cell in _sample(table, column) if not is_missing(cell)]
    return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)


def _label_columns(table: Table, axes: Sequence[_Axis]) -> list[int]:
    """Each axis's column: the one named after its group, or else the leftmost that holds its labels."""
    free = list(range(len(table.names)))
    chosen: dict[int, int] = {}
    for by_name in (True, False):
        for i, axis in enumerate(axes):
            if i in chosen or len(free) == 1:
                continue
            if by_name:
                alone = sum(other.group == axis.group for other in axes) == 1
                fitting = [c for c in free if alone and folded(table.names[c]) == folded(axis.group)]
            else:
                fitting = [c for c in free if axis.share(_sample(table, c)) >= 0.5]
                fitting.sort(key=lambda c: bool(table.header) and not table.names[c])  # row numbers last
            if fitting:
                chosen[i] = fitting[0]
                free.remove(fitting[0])
    return [chosen[i] for i in sorted(chosen)]


def _row_vector(table: Table, name: str, axis: _Axis) -> list[str]:
    columns = [
        c for c, cell in enumerate(table.rows[0].cells) if is_number(cell) or axis.find(table.names[c]) is not None
    ]
    if len(columns) != len(axis):
        hint = _difference(axis, [table.names[c] for c in columns])
        raise _wrong_shape(table, name, [axis], str(len(columns)), hint)
    (values,) = table.numerals(columns)
    header = table.header
    return [values[i] for i in axis.order(table, ((header, c) for c in columns))] if header else values


def _long(table: Table, name: str, axes: list[_Axis], labelled: list[int], column: str | None) -> list[str]:
    """One value a row, with a column of labels for each group. A vector may go without labels."""
    others = [c for c in range(len(table.names)) if c not in labelled]
    words = [c for c in others if not _holds_numbers(table, c) and any(_sample(table, c))]
    if len(labelled) < len(axes):
        if len(axes) > 1:
            hint = f"Give it a column of labels for each of {listing(a.group for a in axes)}, and one of values."
            raise InputError(f"the file does not label the members of {name}", Place(table.file), hint)
        if words and len(others) > 1:  # labels that are not the model's must not be taken by position
            labelled = words[:1]
    numeric = [c for c in others if c not in words and (table.names[c] or not table.header)]
    if column is not None:
        source = table.column(column)
    elif len(numeric) == 1 or len(others) == 1:
        source = (numeric or others)[0]
    elif (named := table.find(name)) is not None:
        source = named
    elif table.header and numeric:
        hint = f'Choose one with column = "{table.names[numeric[-1]]}".'
        names = listing(table.names[c] for c in numeric)
        raise InputError(f"the values of {name} may be in any of {names}", Place(table.file), hint)
    else:
        raise _wrong_shape(table, name, axes, f"{len(table.rows)} x {len(numeric)}")
    spelt = [[row.cells[c] for row in table.rows] for c in labelled]
    sizes = list(map(_Axis.count, axes, spelt)) or [len(table.rows)]
    if sizes != [len(axis) for axis in axes] and math.prod(sizes) >= len(table.rows):
        hint = "".join(dict.fromkeys(map(_difference, axes, spelt)))
        raise _wrong_shape(table, name, axes, " x ".join(map(str, sizes)), hint)
    values = [text for (text,) in table.numerals([source])]
    if not labelled:
        return values
    found: dict[tuple[int, ...], int] = {}
    for i, row in enumerate(table.rows):
        member = tuple(axis.position(table, row, c) for axis, c in zip(axes, labelled, strict=True))
        if found.setdefault(member, i) != i:
            labels = ",".join(row.cells[c] for c in labelled)
            message = f"{name}[{labels}] was already given on line {table.rows[found[member]].line}"
            raise InputError(message, table.place(row, labelled[0]))
    members = list(itertools.product(*(range(len(axis)) for axis in axes)))
    if len(found) < len(members):
        absent = (member for member in members if member not in found)
        lacking = (f"{name}[{','.join(a.labels[i] for a, i in zip(axes, m, strict=True))}]" for m in absent)
        raise InputError(f"the file has no row for {listing(lacking, 6)}", Place(table.file))
    return [values[found[member]] for member in members]


def _matrix(table: Table, name: str, down: _Axis, across: _Axis) -> list[str]:
    """Rows by columns, with labels on both, on one or on neither."""
    top = table.rows[0]
    if table.header is None and len(table.rows) > 1:  # labels that are numbers look like data
        is_labels = any(
            len(table.rows) == len(rows) + 1 and set(map(columns.find, top.cells)) >= set(range(len(columns)))
            for rows, columns in ((down, across), (across, down))
        )
        if is_labels or not top.cells[0]:
            table = replace(table, header=top, rows=table.rows[1:], all_rows=table.rows[1:])
    everything = range(len(table.names))
    words = [c for c in everything if not _holds_numbers(table, c) and across.find(table.names[c]) is None]
    side = max(words, key=lambda c: down.share(_sample(table, c)), default=None)
    if side is None and len(everything) > 1:
        first = [row.cells[0] for row in table.rows]
        corner = table.header and across.find(table.names[0]) is None and across.share(table.names[1:]) > 0.5
        numbered = len(everything) == len(across) + 1 and set(map(down.find, first)) == set(range(len(down)))
        side = 0 if corner or numbered or (table.header and not table.names[0]) else None
    columns = [c for c in everything if c != side and c not in words]
    tops = [table.names[c] for c in columns]
    sides = [] if side is None else [row.cells[side] for row in table.rows]
    placeholders = all(re.fullmatch(rf"[VX]{i}", cell) for i, cell in enumerate(tops, 1))  # R's
    header = None if placeholders and not across.share(tops) else table.header
    turned = down.share(tops) + across.share(sides) > across.share(tops) + down.share(sides)
    by_row, by_column = (across, down) if turned else (down, across)
    if (len(table.rows), len(columns)) != (len(by_row), len(by_column)):
        hint = "".join(dict.fromkeys([_difference(by_row, sides), _difference(by_column, tops)]))
        raise _wrong_shape(table, name, [down, across], f"{len(table.rows)} x {len(columns)}", hint)
    rows, places = list(range(len(by_row))), list(range(len(by_column)))
    if side is not None:
        rows = by_row.order(table, ((row, side) for row in table.rows))
    if header:
        places = by_column.order(table, ((header, c) for c in columns))
    if down.group == across.group and (side is None or header is None) and rows != places:
        has, lacks = ("columns", "rows") if header else ("rows", "columns")
        message = f"the {has} are not in the order of {down.group}, so the order of the {lacks} is in doubt"
        raise InputError(message, Place(table.file), f"Label the {lacks} too.")
    values = table.numerals(columns)
    if turned:
        return [values[i][j] for j in places for i in rows]
    return [values[i][j] for i in rows for j in places]


def read_time_series(path: Path, time: str | None = None, column: str | None = None) -> tuple[list[float], list[float]]:
    """Increasing times and their values. Two columns need no names: the times are the first."""
    table = read_table(path)
    everything = range(len(table.names))
    source = None if column is None else table.column(column)
    if time is not None:
        clock = table.column(time)
    else:
        others = [c for c in everything if c != source] or [0]
        clock = next((c for c in others if folded(table.names[c]) in _TIME_NAMES), 0)
        if folded(table.names[clock]) not in _TIME_NAMES and (source == 0 or len(everything) > 2):
            hint = f'Name it with time = "NAME", from {listing(table.names[c] for c in others)}.'
            raise InputError("cannot tell which column holds the times", Place(table.file), hint)
    if source is None:
        numeric = [c for c in everything if c != clock and _holds_numbers(table, c)]
        numeric = numeric or [c for c in everything if c != clock]
        if len(numeric) > 1:
            names = listing(table.title(c) for c in numeric)
            hint = 'Choose one with column = "NAME".'
            raise InputError(f"the series may be in any of {names}", Place(table.file), hint)
        source = numeric[0] if numeric else clock
    if source == clock:
        raise InputError("a series needs a column of times and a column of values", Place(table.file))
    if readings(table.rows[0].cells[clock]) and not is_number(table.rows[0].cells[clock]):
        hint = "Add a column with the model's time, such as days since the start, and name it with time = ..."
        raise InputError("a series needs numbers for times, not dates", table.place(table.rows[0], clock), hint)
    points = sorted(zip(table.numbers(clock), table.rows, table.numbers(source), strict=True))
    for (earlier, first, _), (later, second, _) in itertools.pairwise(points):
        if earlier == later:
            raise InputError(f"the time {later:g} was already given on line {first.line}", table.place(second, clock))
    return [point[0] for point in points], [point[2] for point in points]
