"""A data file that a model names: its options, the rows that it selects, and the labels of groups in it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

from symseir.errors import InputError, Place, did_you_mean, listing
from symseir.files.csv_sniffer import CsvRow
from symseir.files.dates import ORDERS
from symseir.files.numerals import is_missing, is_number
from symseir.files.table import Table, folded, read_table
from symseir.model.frontend.groups import plain_label
from symseir.model.frontend.source_location import SourceLocation

Axes = Sequence[tuple[str, Sequence[str]]]
"""The groups of a parameter, each with its labels."""

_SAMPLE = 50  # rows used to decide whether a column holds labels or numbers
_BAND = re.compile(r"(?:aged?)?0*(\d+)(?:(?:-|to)0*(\d+)|(\+|plus|andover|orover))(?:years|yrs|y)?")


@dataclass(frozen=True)
class Source:
    """The keys of `{ file = ... }`. See docs/csv.md."""

    path: Path
    column: str | None = None
    time: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    date_order: str | None = None
    absent: str | None = None  # the numeral for a member without a row
    ignores_other_labels: bool = False

    def table(self, axes: Axes) -> Table:
        """The rows that `where` selects."""
        labels = {*self.where.values(), *(label for _, labels in axes for label in labels)}
        table = read_table(self.path, labels=labels, sheet=self.sheet, sheet_option='sheet = "NAME"')
        for name, wanted in self.where.items():
            column = table.column(name)
            cells = list(dict.fromkeys(row.cells[column] for row in table.rows))
            axis = Axis(name, [wanted])
            matches = {wanted} if wanted in cells else {cell for cell in cells if axis.find(cell) is not None}
            if not matches:
                hint = f"{did_you_mean(wanted, cells)}It holds {listing(cells)}."
                raise InputError(f"no row has {wanted!r} in {table.title(column)}", Place(table.file), hint)
            table = table.keeping(row for row in table.rows if row.cells[column] in matches)
        return table

    def selectors(self, table: Table) -> list[int]:
        """The columns that `where` reads, which hold neither values nor labels."""
        return [table.column(name) for name in self.where]


def source_of(site: SourceLocation, options: Mapping[str, Any], folder: Path) -> Source:
    texts = {
        key: str(options[key]) for key in ("column", "time", "sheet", "date_order") if options.get(key) is not None
    }
    for key, allowed in (("date_order", ORDERS), ("other_labels", ("ignore", "refuse"))):
        if options.get(key, allowed[0]) not in allowed:
            raise (site / key).error(f"{key} is one of {listing(allowed)}, not {options[key]!r}")
    absent = options.get("absent")
    if absent is not None and (type(absent) not in (int, float, Decimal) or not Decimal(absent).is_finite()):
        raise (site / "absent").error("absent must be a number", "For example, absent = 0.")
    return Source(
        path=folder / str(options["file"]),
        where={name: str(wanted).strip() for name, wanted in (site / "where").table(options.get("where")).items()},
        absent=None if absent is None else str(absent),
        ignores_other_labels=options.get("other_labels") == "ignore",
        **texts,
    )


def _band(label: str) -> str:
    """One spelling for a range of ages: 0-4 for `[0,5)`, `00-04` and `age 0 to 4`; 75+ for `75 and over`."""
    text = folded(re.sub(r"(?<=\d)_(?=\d)", "-", plain_label(label)))
    found = _BAND.fullmatch(text)
    return text if not found else f"{found[1]}+" if found[3] else f"{found[1]}-{found[2]}"


class Axis:
    """A group's labels, as a file may spell them."""

    def __init__(self, group: str, labels: Sequence[str]) -> None:
        self.group, self.labels = group, labels
        loose = [_band(label) for label in labels]
        self._exact = {label: i for i, label in enumerate(labels)}
        self._loose = {label: i for i, label in enumerate(loose)} if len(set(loose)) == len(loose) else {}
        self._seen: dict[str, int | None] = dict(self._exact)

    def __len__(self) -> int:
        return len(self.labels)

    def find(self, cell: str) -> int | None:
        if cell not in self._seen:
            plain = self._exact.get(re.sub(r"[.,]0+\Z", "", cell))
            if plain is None and cell.startswith("["):  # labels such as 0-20 and 20-40, whose upper ends are open
                plain = self._loose.get(re.sub(r"\A\[(\d+), ?(\d+)\)\Z", r"\1-\2", cell))
            self._seen[cell] = self._loose.get(_band(cell), plain)
        return self._seen[cell]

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
        """For each label, which of the cells holds it. Every label must be among the cells."""
        found: dict[int, int] = {}
        for i, (row, column) in enumerate(cells):
            if found.setdefault(self.position(table, row, column), i) != i:
                raise InputError(f"the label {row.cells[column]!r} stands twice", table.place(row, column))
        return [found[position] for position in range(len(self))]

    def difference(self, cells: Sequence[str]) -> str:
        """In sentences, what labels the file lacks or adds, if it has labels of this group at all."""
        present = {self.find(cell) for cell in cells}
        lacking = [label for i, label in enumerate(self.labels) if i not in present]
        extra = [cell for cell in dict.fromkeys(cells) if self.find(cell) is None]
        if len(lacking) == len(self):
            return ""
        sentences = [f"It lacks {listing(lacking)}. "] * bool(lacking)
        sentences += [f"{self.group} has no {listing(extra)}. "] * bool(extra)
        sentences += ['To leave those out, add other_labels = "ignore". '] * bool(extra and not lacking)
        return "".join(sentences)


def sample(table: Table, column: int) -> list[str]:
    return [row.cells[column] for row in table.rows[:: 1 + len(table.rows) // _SAMPLE]]


def holds_numbers(table: Table, column: int) -> bool:
    cells = [cell for cell in sample(table, column) if not is_missing(cell)]
    return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)


def label_columns(table: Table, axes: Sequence[Axis], free: Iterable[int]) -> list[int]:
    """Each axis's column among the `free` ones: that named after its group, or else the leftmost with its labels."""
    free = list(free)
    chosen: dict[int, int] = {}

    def is_named(axis: Axis, column: int) -> bool:
        alone = sum(other.group == axis.group for other in axes) == 1
        return alone and folded(table.names[column]) == folded(axis.group)

    def is_mostly_labels(axis: Axis, column: int) -> bool:
        return axis.share(sample(table, column)) >= 0.5

    def has_labels_among_others(axis: Axis, column: int) -> bool:
        return not holds_numbers(table, column) and axis.share([row.cells[column] for row in table.rows]) > 0

    for fits in (is_named, is_mostly_labels, has_labels_among_others):
        for i, axis in enumerate(axes):
            if i not in chosen and len(free) > 1:
                fitting = [column for column in free if fits(axis, column)]
                fitting.sort(key=lambda c: bool(table.header) and not table.names[c])  # row numbers last
                if fitting:
                    chosen[i] = fitting[0]
                    free.remove(fitting[0])
    return [chosen[i] for i in sorted(chosen)]


def with_known_labels(table: Table, axes: Sequence[Axis], columns: Sequence[int]) -> Table:
    """The rows whose cells in `columns` are labels of the model."""
    pairs = list(zip(axes, columns, strict=True))
    rows = [row for row in table.rows if all(axis.find(row.cells[column]) is not None for axis, column in pairs)]
    return table.keeping(rows or table.rows)


def where_advice(table: Table, first: CsvRow, second: CsvRow) -> str:
    """How to select one of two rows that are for the same member or time."""
    differing = [c for c, name in enumerate(table.names) if name and first.cells[c] != second.cells[c]]
    words = [c for c in differing if not holds_numbers(table, c) or folded(table.names[c]) == "year"]
    return f'Select rows with where = {{ "{table.names[words[0]]}" = "{first.cells[words[0]]}" }}.' if words else ""
