"""A file, a DataFrame or arrays as one kind of table, and the rows of it that a filter keeps."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from symseir.errors import InputError, Place, did_you_mean, listing
from symseir.files.csv_sniffer import CsvRow
from symseir.files.numerals import numeral
from symseir.files.table import Table, folded, read_table


def as_table(data: Any, observed: Sequence[str], decimal: str | None) -> Table:
    """Arrays without names are the times and then the `observed` columns. Their rows count from 1."""
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark is '.' or ',', not {decimal!r}")
    if isinstance(data, str | os.PathLike):
        return replace(read_table(Path(data)), decimal=decimal, decimal_option="--decimal . or --decimal ,")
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
        # An index that only numbers the rows must not pass for the times.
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
    if not isinstance(where, Mapping):
        raise InputError(f"where must map columns to values, as in {{'region': 'North'}}, not {where!r:.60}")
    for name, value in where.items():
        column, wanted = table.column(name), str(value).strip()
        present = list(dict.fromkeys(row.cells[column] for row in table.rows))
        matches = {wanted} if wanted in present else {cell for cell in present if _same(cell, wanted)}
        if not matches:
            hint = f"{did_you_mean(wanted, present[:5000])}Its values are {listing(present, 30)}."
            raise InputError(f"no row has {wanted!r} in {table.title(column)}", Place(table.file), hint)
        table = table.keeping(row for row in table.rows if row.cells[column] in matches)
    return table


def _same(cell: str, wanted: str) -> bool:
    first, second = numeral(cell, "."), numeral(wanted, ".")
    return float(first) == float(second) if first and second else folded(cell) == folded(wanted)
