"""The choice of the column, or the columns, that hold a table's times."""

import itertools
from collections.abc import Collection

from symseir.errors import InputError, Place, listing
from symseir.files.numerals import is_number
from symseir.files.table import Table, folded
from symseir.files.time_columns import (
    DATES,
    DAYS,
    MONTHS,
    NUMBERS,
    PARTS,
    TIME_LIKE,
    WEEKS,
    YEARS,
    TimeColumns,
    begins_week,
    described,
    first_cells,
    heading_word,
    unit_of,
    with_seasons,
)


def time_columns(table: Table, name: str | None, taken: Collection[int], wants_dates: bool) -> TimeColumns:
    """The column `name`, or the columns that it lists. Without a name, the only choice that is not `taken`."""
    if name is not None:
        return (
            _listed(table, name) if "," in name and table.find(name) is None else described(table, table.column(name))
        )
    others = [described(table, c) for c in range(len(table.names)) if c not in taken]
    dated = [one for one in others if one.kind not in (NUMBERS, YEARS)]
    numbers = [one for one in others if one.kind in (NUMBERS, YEARS)]
    fine, coarse = ([one for one in numbers if like.fullmatch(folded(one.name(table)))] for like in TIME_LIKE)
    # A date that never changes is the day of publication.
    changing = [one for one in dated if any(one.text(row) != one.text(table.rows[0]) for row in table.rows)]
    dated = changing if changing or fine else dated
    finest = next((kind for kind in (DATES, DAYS, WEEKS, MONTHS) if any(one.kind == kind for one in dated)), None)
    dated = [one for one in dated if one.kind == finest]
    if len(dated) == 2:  # the first and the last day of each week
        dated = [one for one in dated if not begins_week(one.name(table))] or dated
    if dated:
        is_rival = [
            unit_of(one.name(table)) != "week" and all(map(is_number, first_cells(table, *one.columns))) for one in fine
        ]
        fine = [] if wants_dates else list(itertools.compress(fine, is_rival))
    fitting = sorted((*dated, *fine), key=lambda one: one.columns) or coarse
    if len(fitting) == 1:
        return fitting[0]
    names = listing(filter(None, (table.names[one.columns[-1]] for one in fitting or others)), 100)
    hint = f"Name it with --time, from {names}." if names else "Add a column of numbers or dates."
    hint += " For a date in several columns, write --time YEAR,MONTH,DAY." * bool(not fitting and len(others) > 2)
    raise InputError("cannot tell which column holds the times", Place(table.file), hint)


def _listed(table: Table, names: str) -> TimeColumns:
    columns = tuple(map(table.column, names.split(",")))
    if len(columns) == 3:
        return TimeColumns(DAYS, columns)
    if (weeks := with_seasons(table, columns[-1])) and weeks.columns == columns:
        return weeks
    for kind, part in ((WEEKS, "week"), (MONTHS, "month")):
        if len(columns) == 2 and PARTS[part].fullmatch(heading_word(table.names[columns[1]])):
            return TimeColumns(kind, columns)
    hint = "List the columns of the year, month and day; or the year's and one called week or month."
    raise InputError(f"cannot make dates from the columns {names}", Place(table.file), hint)
