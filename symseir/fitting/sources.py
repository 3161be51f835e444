"""A file, a DataFrame or arrays as a table, and the rows of it that a filter keeps."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from symseir.errors import InputError, Place, did_you_mean, listing
from symseir.files.csv_sniffer import CsvRow
from symseir.files.numerals import is_missing, numeral
from symseir.files.table import Sheet, Table, read_sheet
from symseir.files.wide_tables import WideTable, dates_across, numbers_across
from symseir.fitting.data_options import DataOptions
from symseir.model.frontend.csv_source import Axis


def as_table(data: Any, observed: Sequence[str], options: DataOptions) -> Table | WideTable:
    """The data, which should have the `observed` columns unless their times run across."""
    if isinstance(data, str | os.PathLike):
        sheet = read_sheet(Path(data), options.sheet, "--sheet NAME", options.decimal)
        sheet = sheet._replace(decimal_option="--decimal . or --decimal ,")
        # A table may also have a column for each date of publication, one of which is observed.
        if (wide := dates_across(sheet)) and set(observed).isdisjoint(wide.times):
            return wide
        try:
            table = sheet.table()
        except InputError:
            if wide := numbers_across(sheet):
                return wide
            raise
    else:
        table = _in_memory(data, observed, options.decimal)
        sheet = Sheet(table.file, [CsvRow(0, table.names), *table.rows], table.separator, table.decimal)
    if any(table.find(name) is not None for name in observed):
        return table
    return dates_across(sheet) or numbers_across(sheet) or table


def _in_memory(data: Any, observed: Sequence[str], decimal: str | None) -> Table:
    """Arrays without names are the times and then the `observed` columns. Their rows count from 1."""
    columns = _named_columns(data, ["time" if "time" not in observed else "t", *observed])
    cells = [_cells(name, column, decimal or ".") for name, column in columns]
    if len(set(map(len, cells))) > 1:
        lengths = listing(f"{name} has {len(c)}" for (name, _), c in zip(columns, cells, strict=True))
        raise InputError(f"the columns of the data differ in length: {lengths}")
    rows = [CsvRow(i, row) for i, row in enumerate(zip(*cells, strict=True), 1)]
    if not rows:
        raise InputError("the data have no rows")
    header = CsvRow(0, tuple(name for name, _ in columns))
    return Table("data", header, rows, rows, ";" if decimal == "," else ",", decimal=decimal or ".")


def _named_columns(data: Any, names: list[str]) -> list[tuple[str, Any]]:
    if hasattr(data, "to_frame") and hasattr(data, "index"):  # a pandas Series
        data = data.to_frame(names[-1])
    if hasattr(data, "columns"):
        columns = [(str(name), data[name]) for name in data.columns]
        index = getattr(data, "index", None)
        # An index that only numbers the rows must not be taken for the times.
        if index is not None and (any(index.names) or index.dtype.kind in "MfO"):
            levels = [(str(name or names[0]), index.get_level_values(i)) for i, name in enumerate(index.names)]
            return [level for level in levels if level[0] not in dict(columns)] + columns
        return columns
    if isinstance(data, Mapping):
        return [(str(name), column) for name, column in data.items()]
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, data[name]) for name in data.dtype.names]
    arrays = data.T if isinstance(data, np.ndarray) and data.ndim == 2 else data
    if isinstance(arrays, tuple | list | np.ndarray) and np.iterable(arrays) and len(arrays) == len(names):
        return list(zip(names, arrays, strict=True))
    hint = f"Give the path of a CSV file, a DataFrame, a dict of columns, or the arrays ({listing(names)})."
    raise InputError(f"cannot use this {type(data).__name__} as data", hint=hint)


def _cells(name: str, column: Any, decimal: str) -> list[str]:
    if np.ndim(column) != 1:
        raise InputError(f"the column {name!r} of the data must be a list or an array of one dimension")
    if getattr(getattr(column, "dtype", None), "kind", "") == "M" and isinstance(column, np.ndarray):
        column = column.astype("datetime64[s]").astype(str)
    entries = column.tolist() if hasattr(column, "tolist") else column
    return [str(x).replace(".", decimal) if isinstance(x, float) else str(x).strip() for x in entries]


def filtered(table: Table, where: Mapping[str, Any]) -> Table:
    """The rows that have the given value in each of the given columns."""
    for name, value in where.items():
        column, wanted = table.column(name), str(value).strip()
        rows = rows_with(table, column, wanted)
        if not rows:
            present = list(dict.fromkeys(row.cells[column] for row in table.rows))
            hint = f"{did_you_mean(wanted, present[:5000])}Its values are {listing(present, 30)}."
            raise InputError(f"no row has {wanted!r} in {table.title(column)}", Place(table.file), hint)
        table = table.keeping(rows)
    return table


def rows_with(table: Table, column: int, wanted: str) -> list[CsvRow]:
    """The rows that have exactly this cell or, failing that, the same label or number in another spelling."""
    present, label, number = {row.cells[column] for row in table.rows}, Axis("", [wanted]), numeral(wanted, ".")

    def is_same(cell: str) -> bool:
        if (own := numeral(cell, ".")) is not None:
            return number is not None and float(own) == float(number)
        return label.find(cell) is not None if wanted else is_missing(cell)

    matches = {wanted} if wanted in present else set(filter(is_same, present))
    return [row for row in table.rows if row.cells[column] in matches] if matches else []
