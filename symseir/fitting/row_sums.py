"""Several rows for one time: what tells them apart, and whether they may be added up."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from symseir.errors import InputError, Place, listing
from symseir.files.csv_sniffer import CsvRow
from symseir.files.dates import readings
from symseir.files.numerals import is_number
from symseir.files.table import Table, folded
from symseir.fitting.losses import Array

_TOTAL = re.compile(r"(?:grand)?totale?|all(?:ages|sexes|regions|persons)?|both(?:sexes)?|(?:ins)?gesamt|world|00\+")


def _keys(table: Table, rows: Sequence[CsvRow], skipped: Collection[int]) -> list[int]:
    """The columns in which the rows differ. The likeliest to name a series come first: words, and few of them."""
    keys = [c for c in range(len(table.names)) if c not in skipped and len({row.cells[c] for row in rows}) > 1]
    return sorted(keys, key=lambda c: (is_number(rows[0].cells[c]), len({row.cells[c] for row in table.rows})))


def remedy_for_several(table: Table, rows: Sequence[CsvRow], skipped: Collection[int], *, by_row: bool = False) -> str:
    """The advice for `rows` that give one series a value for the same time."""
    for key in _keys(table, rows, skipped):
        values = listing(dict.fromkeys(row.cells[key] or "(empty)" for row in rows))
        if table.names[key] or by_row:
            option = f"--where {table.names[key]}=VALUE" if table.names[key] else "--observe EXPRESSION=LABEL"
            return f"If the file holds several series, keep one with {option}, from {values}. --sum adds them up."
    return "Remove all but one, or add them up with --sum."


def check_parts(table: Table, skipped: Collection[int], slots: Sequence[int], values: Array) -> list[str]:
    """Refuse to add up rows if some already hold the total of others. Otherwise, say what is added.

    `slots` gives, for each row, the position of its time.
    """
    busiest, first, added = np.bincount(slots).argmax(), table.rows[0], []
    fullest = [row for row, slot in zip(table.rows, slots, strict=True) if slot == busiest]
    values = np.nan_to_num(values)
    whole = np.bincount(slots, values)
    for key in _keys(table, fullest, skipped):
        if is_number(first.cells[key]) or readings(first.cells[key]):
            continue
        positions = defaultdict(list)
        for i, row in enumerate(table.rows):
            positions[row.cells[key]].append(i)
        for label, own in positions.items():
            is_half = len(positions) > 2 and np.count_nonzero(whole) > 2 and 2.001 * values[own].sum() > whole.sum()
            part = np.bincount(np.take(slots, own), values[own], len(whole)) if is_half else None
            if _TOTAL.fullmatch(folded(label)) or (part is not None and np.allclose(2 * part, whole, rtol=0.005)):
                message = f"the rows with {label!r} in {table.title(key)} are a total, so --sum would count twice"
                raise InputError(message, Place(table.file), f"Keep them alone: --where '{table.names[key]}={label}'.")
        added.append(f"{table.names[key] or 'the labels'} ({listing(filter(None, positions), 4)})")
    return [f"Rows of the same time were added up{' over ' * bool(added)}{listing(added, 4)}."] * bool(fullest[1:])
