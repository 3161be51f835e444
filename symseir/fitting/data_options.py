"""The user's choices about how to read the data of a fit."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from symseir.errors import InputError, listing
from symseir.files.dates import ORDERS, SERIAL
from symseir.files.weeks import KINDS
from symseir.model.calendar import UNITS


@dataclass(frozen=True, kw_only=True)
class DataOptions:
    """The arguments of `fit` that have these names."""

    sheet: str | None
    decimal: str | None
    where: Mapping[str, Any]
    sum_rows: bool
    count_rows: bool
    time: str | None
    date_order: str | None
    weeks: str | None
    time_unit: str | None
    start_date: Any
    since: Any
    until: Any
    interval: float | None
    cumulative: bool
    carry: str | None

    def __post_init__(self) -> None:
        choices = (
            ("the order of dates", self.date_order, (*ORDERS, SERIAL)),
            ("the kind of week", self.weeks, KINDS),
            ("the unit of time", self.time_unit, tuple(UNITS)),
            ("what is carried into the next report", self.carry, ("blanks", "zeros")),
        )
        for what, value, allowed in choices:
            if value not in (None, *allowed):
                raise InputError(f"{what} is one of {listing(allowed)}, not {value!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark is '.' or ',', not {self.decimal!r}")
        if not isinstance(self.where, Mapping):
            example = "{'region': 'North'}"
            raise InputError(f"where must map columns to values, as in {example}, not {self.where!r:.60}")
        length = self.interval
        if length is not None and not (isinstance(length, numbers.Real) and 0 < length < math.inf):
            raise InputError(f"the reporting interval must be a positive number, not {length!r}")
