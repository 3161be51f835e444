"""Which rows and which column of the data belong to each observed series."""

from collections.abc import Sequence
from typing import NamedTuple

from symseir.errors import InputError, Place, did_you_mean, listing
from symseir.files.csv_sniffer import CsvRow
from symseir.files.numerals import is_number
from symseir.files.table import Table, folded
from symseir.files.wide_tables import WideTable
from symseir.fitting.data_options import DataOptions
from symseir.fitting.observation_model import Observed
from symseir.fitting.row_sums import remedy_for_several
from symseir.fitting.sources import filtered, rows_with
from symseir.model.declaration import Groups
from symseir.model.frontend.csv_source import Axis
from symseir.model.members import member_name, split_member

_FOOTNOTE_MARKS = ".*†"


class Selection(NamedTuple):
    """`column` is None where the data have no such column, as a line list has none for its counts."""

    observed: Observed
    name: str
    table: Table
    column: int | None


def select(
    source: Table | WideTable, observed: Sequence[Observed], groups: Groups, options: DataOptions
) -> tuple[Table, list[Selection], list[str]]:
    """The rows that `where` keeps, with a row for each time; each series' part of them; and notes."""
    if isinstance(source, Table):
        table = filtered(source, options.where)
        found = [_of_member(_by_column(table, one), groups) for one in observed]
        return table, found, _unused(table, found)
    labels = filtered(source.labels, options.where)
    named = [_by_row(labels, one, len({one.column for one in observed}) == 1) for one in observed]
    chosen = [_of_member(one, groups) for one in named]
    for one in chosen:
        if len(one.table.rows) > 1 and not options.sum_rows:
            rows, hint = one.table.rows, remedy_for_several(one.table, one.table.rows, (), by_row=True)
            message = f"the times run across line {source.line}, and {len(rows)} rows may hold {one.name}"
            raise InputError(message, Place(labels.file), hint)
    lines = {row.line for one in chosen for row in one.table.rows}
    table = source.long(row for row in labels.rows if row.line in lines)
    found, notes = [], _unused(labels, chosen)
    for one in chosen:
        own = {row.line for row in one.table.rows}
        rows = [row for row in table.rows if row.line in own]
        found.append(one._replace(table=table.keeping(rows), column=len(table.names) - 1))
        words = listing(
            (cell for cell in one.table.rows[0].cells if cell not in ("", one.name) and not is_number(cell)), 3
        )
        if len(own) == 1:
            notes.append(
                f"The times run across, and {one.name} is the row on line {min(own)}{words and f' ({words})'}."
            )
    return table, found, notes


def _by_column(table: Table, one: Observed) -> Selection:
    """The column of that name; for `count[deaths]`, the column `count` in the rows that have the label `deaths`."""
    if (column := table.find(one.column)) is not None:
        return Selection(one, one.column, table, column)
    if one.is_one_of_group:  # a column for each member, called north, or n_north, or n[north]
        stem, labels = split_member(one.column)[0], [label for _, label in one.labels]
        for name in (member_name(stem, labels), " ".join([stem, *labels]), " ".join(labels)):
            if (column := table.find(name)) is not None:
                return Selection(one._replace(labels=()), table.names[column], table, column)
    stem, inside = split_member(one.column)
    if not inside or one.column == one.text:
        return Selection(one, one.column, table, None)
    column, whole = table.find(stem), ",".join(inside)  # a label may hold a comma
    for label in [whole] if _columns_with(table, whole, column) else inside:
        holding = _columns_with(table, label.strip(), column)
        if len(holding) != 1:
            raise _no_single_column(table, label.strip(), holding)
        table = table.keeping(rows_with(table, holding[0], label.strip()))
    return Selection(one._replace(labels=one.labels * one.is_one_of_group), one.column, table, column)


def _by_row(labels: Table, one: Observed, is_alone: bool) -> Selection:
    """The rows that have the column's name as a label. The only name that is asked for need not be in the file."""
    lines = {row.line for c in range(len(labels.names)) for row in rows_with(labels, c, one.column)}
    if lines:
        named = labels.keeping(row for row in labels.rows if row.line in lines)
        return Selection(one, one.column, named, None)
    if is_alone or one.labels:
        return Selection(one, one.column, labels, None)
    raise _no_single_column(labels, one.column, [])


def _columns_with(table: Table, label: str, skipped: int | None) -> list[int]:
    """The columns that have this label, counting only once those that have it in the same rows."""
    found = {tuple(rows_with(table, c, label)): c for c in range(len(table.names)) if c != skipped}
    return [column for rows, column in found.items() if rows]


def _no_single_column(table: Table, label: str, holding: list[int]) -> InputError:
    if holding:
        message = f"{label!r} stands in both {table.title(holding[0])} and {table.title(holding[1])}"
        return InputError(message, Place(table.file), "Choose the rows with --where COLUMN=VALUE.")
    known = list(dict.fromkeys(cell for row in table.rows[:5000] for cell in row.cells if cell and not is_number(cell)))
    return InputError(f"no row has the label {label!r}", Place(table.file), did_you_mean(label, known))


def _rows_of_member(table: Table, axis: Axis, label: str, skipped: int | None) -> list[CsvRow]:
    """By the column named after the group, or else by the one that holds the label. Any column may hold a number."""
    position = axis.labels.index(label)

    def rows(column: int) -> list[CsvRow]:
        cells = {row.cells[column] for row in table.rows}
        own = {cell for cell in cells if position in (axis.find(cell), axis.find(cell.rstrip(_FOOTNOTE_MARKS)))}
        return [row for row in table.rows if row.cells[column] in own] if own else []

    columns = [c for c in range(len(table.names)) if c != skipped]
    named = [found for c in columns if folded(table.names[c]) == folded(axis.group) and (found := rows(c))]
    if named or is_number(label):
        return named[0] if named else []
    holding = {tuple(found): c for c in columns if (found := rows(c))}
    if len(holding) > 1:
        raise _no_single_column(table, label, list(holding.values()))
    return list(next(iter(holding), ()))


def _of_member(chosen: Selection, groups: Groups) -> Selection:
    """In a long file, the rows of the member that the expression reads."""
    one, table, used = chosen.observed, chosen.table, []
    for group, label in one.labels:
        if rows := _rows_of_member(table, Axis(group, groups[group]), label, chosen.column):
            table = table.keeping(rows)
            used.append(label)
        elif one.is_one_of_group:
            hint = (
                f"Give the file a column {group} with the model's labels, or pair each member with the file's own "
                f"label, as in --observe '{one.text}={split_member(chosen.name)[0]}[LABEL]'."
            )
            raise InputError(f"no row has {label!r}, a label of the group {group}", Place(table.file), hint)
    if len(table.rows) == len(chosen.table.rows) and not one.is_one_of_group:
        return chosen
    name = one.text if chosen.name == one.column and "[" in one.column else member_name(chosen.name, used)
    return chosen._replace(name=name, table=table)


def _unused(table: Table, chosen: Sequence[Selection]) -> list[str]:
    """A note on rows that no member claims, when the user has asked for a whole group."""
    if not any(one.observed.is_one_of_group for one in chosen):
        return []
    used = {row.line for one in chosen for row in one.table.rows}
    lines = [row.line for row in table.rows if row.line not in used]
    return [f"The rows on lines {listing(lines, 4)} belong to no member, and were left out."] if lines else []


def missing_column(chosen: Selection) -> InputError:
    """Why a series has no column, and what may have been meant."""
    table, name = chosen.table, chosen.observed.column
    try:
        table.column(name)
    except InputError as error:
        hints = [error.hint or ""]
        if holding := _columns_with(table, name, None):
            where = f"'{chosen.observed.text}=COLUMN[{name}]'"
            hints.append(f"{name!r} is a label in {table.title(holding[0])}: for its rows, write --observe {where}.")
        elif chosen.observed.counts:
            hints.append("If each row is one case, count the rows with --count-rows.")
        return InputError(error.message, error.place, " ".join(hints))
    return InputError(f"there is no column {name!r}", Place(table.file))
