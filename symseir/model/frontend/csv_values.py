"""Numbers, vectors and matrices that a model reads from CSV files and workbooks. See docs/csv.md."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import replace

from symseir.errors import InputError, Place, describe, listing, warn
from symseir.files.numerals import is_number
from symseir.files.table import Table
from symseir.model.frontend.csv_source import (
    Axes,
    Axis,
    Source,
    holds_numbers,
    label_columns,
    sample,
    where_advice,
    with_known_labels,
)
from symseir.model.members import member_name

# Headings of numbers that describe a row, and are not the values of members.
_BESIDE = re.compile(r"\A(?:year|time|total|sum|all(?: ages)?|index)\Z|(?:code|\bid)\Z", re.IGNORECASE)
_ORIGIN = re.compile(r"from|orig|source|src", re.IGNORECASE)
_DESTINATION = re.compile(r"to(?![a-z])|dest|target|dst", re.IGNORECASE)


def read_array(source: Source, name: str, axes: Axes, *, origin: int | None = None) -> list[str]:
    """The decimal numerals of `name`; the last group varies fastest.

    For a matrix of movements, `origin` is the subscript that people leave. The file may then omit the diagonal.
    """
    table, groups = source.table(axes), [Axis(*axis) for axis in axes]
    free = [c for c in range(len(table.names)) if c not in source.selectors(table)]
    if source.column is None and len(groups) == 1 and len(groups[0]) > 1:
        first, wide = table.rows[0], len(table.names) > 2
        if len(table.rows) == 1 and (wide or all(map(is_number, first.cells))):
            return _row_vector(table, name, groups[0], free, source)
        if len(table.rows) == 2 and wide and not table.header and groups[0].share(first.cells) == 1:
            return _row_vector(replace(table, header=first, rows=table.rows[1:]), name, groups[0], free, source)
        if len(table.rows) > 1 and _has_every_label(groups[0], table.names):
            raise _several_rows(table, name)
    labelled = label_columns(table, groups, free)
    if source.column is None and len(groups) == 2 and not _is_long(table, groups, labelled):
        return _matrix(table, name, groups[0], groups[1], free, source)
    if source.ignores_other_labels and len(labelled) == len(groups):
        table = with_known_labels(table, groups, labelled)
    if len(labelled) == 2 and groups[0].group == groups[1].group:
        labelled = _oriented(table, name, labelled, origin)
    return _long(table, name, groups, labelled, free, source, origin is not None)


def _oriented(table: Table, name: str, columns: list[int], origin: int | None) -> list[int]:
    """The two columns of labels in the order of the subscripts. Their headings tell which is the origin."""
    left, right = (table.names[column] for column in columns)
    is_forward = bool(_ORIGIN.match(left) and _DESTINATION.match(right))
    is_backward = bool(_DESTINATION.match(left) and _ORIGIN.match(right))
    if is_backward and origin is None:
        doubt = f"{left} stands before {right}, so {name}[a,b] is the value from b to a"
        hint = f"If it should be from a to b, put {right} first."
        warn(describe(doubt, Place(table.file), hint))
    return columns[::-1] if (is_backward and origin == 0) or (is_forward and origin == 1) else columns


def _is_long(table: Table, axes: Sequence[Axis], labelled: Sequence[int]) -> bool:
    """Whether a file over two groups is a list of pairs, such as origins and destinations, and not a matrix."""
    if len(labelled) < 2:
        return False
    if len(table.rows) > max(map(len, axes)) + 1 or not any(holds_numbers(table, c) for c in labelled):
        return True
    return all(_ORIGIN.match(table.names[c]) or _DESTINATION.match(table.names[c]) for c in labelled)


def _has_every_label(axis: Axis, cells: Sequence[str]) -> bool:
    return set(map(axis.find, cells)) >= set(range(len(axis)))


def _several_rows(table: Table, name: str) -> InputError:
    hint = where_advice(table, *table.rows[:2]) or 'Select one with where = { COLUMN = "VALUE" }.'
    hint += ' If the rows are a time series, add time = "COLUMN".'
    return InputError(f"{name} needs one row, but the file has {len(table.rows)}", Place(table.file), hint)


def _wrong_shape(table: Table, name: str, axes: Sequence[Axis], found: str, hint: str = "") -> InputError:
    needed = " x ".join(str(len(axis)) for axis in axes)
    subject = f"{name}[{','.join(axis.group for axis in axes)}]"
    message = f"{subject} needs the shape {needed}, but the file has the shape {found}"
    return InputError(message, Place(table.file), hint)


def _row_vector(table: Table, name: str, axis: Axis, free: Sequence[int], source: Source) -> list[str]:
    """A row of values. In a table with a row for each country, the year and the total stand beside them."""
    columns = [c for c in free if axis.find(table.names[c]) is not None]
    if not (source.ignores_other_labels and _has_every_label(axis, table.names)):
        numeric = (c for c in free if is_number(table.rows[0].cells[c]) and not _BESIDE.search(table.names[c]))
        columns = sorted({*columns, *numeric})
    if len(columns) != len(axis):
        hint = axis.difference([table.names[c] for c in columns])
        raise _wrong_shape(table, name, [axis], str(len(columns)), hint)
    (values,) = table.numerals(columns)
    header = table.header
    return [values[i] for i in axis.order(table, ((header, c) for c in columns))] if header else values


def _long(
    table: Table, name: str, axes: list[Axis], labelled: list[int], free: list[int], source: Source, is_movement: bool
) -> list[str]:
    """One value in each row, with a column of labels for each group. A vector may go without labels."""
    others = [c for c in free if c not in labelled]
    words = [c for c in others if not holds_numbers(table, c) and any(sample(table, c))]
    if len(labelled) < len(axes):
        if len(axes) > 1:
            hint = f"Give it a column of labels for each of {listing(a.group for a in axes)}, and one of values."
            raise InputError(f"the file does not label the members of {name}", Place(table.file), hint)
        if words and len(others) > 1:  # labels that are not the model's must not be taken by position
            labelled = words[:1]
    numeric = [c for c in others if c not in words and (table.names[c] or not table.header)]
    if source.column is not None:
        column = table.column(source.column)
    elif len(numeric) == 1 or len(others) == 1:
        column = (numeric or others)[0]
    elif (named := table.find(name)) is not None:
        column = named
    elif table.header and numeric:
        hint = f'Choose one with column = "{table.names[numeric[-1]]}".'
        names = listing(table.names[c] for c in numeric)
        raise InputError(f"the values of {name} may be in any of {names}", Place(table.file), hint)
    else:
        raise _wrong_shape(table, name, axes, f"{len(table.rows)} x {len(numeric)}")
    if not axes and len(table.rows) > 1:
        raise _several_rows(table, name)
    spelt = [[row.cells[c] for row in table.rows] for c in labelled]
    sizes = list(map(Axis.count, axes, spelt, strict=False)) or [len(table.rows)] * len(axes)
    has_other_labels = not labelled or any(axis.share(cells) < 1 for axis, cells in zip(axes, spelt, strict=True))
    may_lack_rows = (source.absent is not None or len(axes) > 1) and not has_other_labels
    if sizes != [len(axis) for axis in axes] and math.prod(sizes) >= len(table.rows) and not may_lack_rows:
        hint = "".join(dict.fromkeys(map(Axis.difference, axes, spelt, strict=False)))
        raise _wrong_shape(table, name, axes, " x ".join(map(str, sizes)), hint)
    values = [text for (text,) in table.numerals([column])]
    return _by_member(table, name, axes, labelled, values, source.absent, is_movement) if labelled else values


def _by_member(
    table: Table,
    name: str,
    axes: list[Axis],
    labelled: list[int],
    values: list[str],
    absent: str | None,
    is_movement: bool,
) -> list[str]:
    found: dict[tuple[int, ...], int] = {}
    for i, row in enumerate(table.rows):
        member = tuple(axis.position(table, row, c) for axis, c in zip(axes, labelled, strict=True))
        if found.setdefault(member, i) != i:
            first = table.rows[found[member]]
            message = f"{member_name(name, (row.cells[c] for c in labelled))} was already given on line {first.line}"
            raise InputError(message, table.place(row, labelled[0]), where_advice(table, first, row))
    members = list(itertools.product(*(range(len(axis)) for axis in axes)))
    lacking = [member for member in members if member not in found and not (is_movement and member[0] == member[1])]
    if lacking and absent is None:
        names = (member_name(name, (axis.labels[i] for axis, i in zip(axes, m, strict=True))) for m in lacking)
        hint = "If the members without a row are zero, add absent = 0 after the file's name."
        raise InputError(f"the file has no row for {listing(names, 6)}", Place(table.file), hint)
    return [values[found[member]] if member in found else absent or "0" for member in members]


def _matrix(table: Table, name: str, down: Axis, across: Axis, everything: list[int], source: Source) -> list[str]:
    """Rows by columns, with labels on both, on one or on neither."""
    top = table.rows[0]
    if table.header is None and len(table.rows) > 1:  # labels that are numbers look like data
        is_labels = any(
            len(table.rows) == len(rows) + 1 and set(map(columns.find, top.cells)) >= set(range(len(columns)))
            for rows, columns in ((down, across), (across, down))
        )
        if is_labels or not top.cells[0]:
            table = replace(table, header=top, rows=table.rows[1:], all_rows=table.rows[1:])
    words = [c for c in everything if not holds_numbers(table, c) and across.find(table.names[c]) is None]
    side = max(words, key=lambda c: down.share(sample(table, c)), default=None)
    if side is None and len(everything) > 1:
        first = [row.cells[0] for row in table.rows]
        corner = table.header and across.find(table.names[0]) is None and across.share(table.names[1:]) > 0.5
        numbered = len(everything) == len(across) + 1 and set(map(down.find, first)) == set(range(len(down)))
        side = 0 if corner or numbered or (table.header and not table.names[0]) else None
    columns = [c for c in everything if c != side and c not in words]
    if source.ignores_other_labels and side is not None and _has_every_label(across, table.names):
        columns = [c for c in columns if across.find(table.names[c]) is not None]
        table = with_known_labels(table, [down], [side])
    tops = [table.names[c] for c in columns]
    sides = [] if side is None else [row.cells[side] for row in table.rows]
    placeholders = all(
        re.fullmatch(rf"[VX]{i}", cell) for i, cell in enumerate(tops, 1)
    )  # the row numbers that R writes
    header = None if placeholders and not across.share(tops) else table.header
    turned = down.share(tops) + across.share(sides) > across.share(tops) + down.share(sides)
    by_row, by_column = (across, down) if turned else (down, across)
    if (len(table.rows), len(columns)) != (len(by_row), len(by_column)):
        hint = "".join(dict.fromkeys([by_row.difference(sides), by_column.difference(tops)]))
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
