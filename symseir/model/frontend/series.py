"""Reading the parameters that follow a time series.

Later layers know only series of numbers without groups. So a series for each member of a group becomes one
such series for each member and a definition that chooses among them, and a series of named values becomes a definition.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sympy import Expr, Symbol

from symseir.errors import listing
from symseir.model.declaration import Assignment, Series
from symseir.model.expressions.parser import ParseError
from symseir.model.expressions.scope import Scope
from symseir.model.expressions.symbols import names_in
from symseir.model.frontend.groups import by_label
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.frontend.time_span import read_number, read_time, shown
from symseir.model.members import member_name
from symseir.model.series import by_member, series_expression, series_name
lazy from symseir.model.frontend.csv_series import read_time_series
lazy from symseir.model.frontend.csv_source import source_of

_INLINE_KEYS = ("times", "values", "interpolation")
_NESTED = (dict, list, tuple)
_FILE_KEYS = ("file", "time", "column", "interpolation", "where", "sheet", "date_order", "other_labels")


def is_series(value: object, shape: tuple[str, ...], scope: Scope) -> bool:
    """Whether a parameter's value is a series, or holds one for some member."""
    if isinstance(value, list | tuple):
        return bool(shape) and any(is_series(part, shape[1:], scope) for part in value if isinstance(part, _NESTED))
    if not isinstance(value, Mapping):
        return False
    if shape and set(map(str, value)) <= set(scope.groups[shape[0]]):
        return any(is_series(part, shape[1:], scope) for part in value.values())
    if not {"time", "date_order", *_INLINE_KEYS}.isdisjoint(value):
        return True
    return not shape and "where" not in value and not {"file", "column"}.isdisjoint(value)


@dataclass
class SeriesReader:
    """Gathers the series of a model, and the definitions that stand for some of them."""

    scope: Scope
    folder: Path
    start: float
    constants: set[str]  # the parameters that a series may name as its values
    unit: str | None  # the model's unit of time, if it states one
    series: dict[str, Series] = field(default_factory=dict)
    member_series: dict[str, str] = field(default_factory=dict)
    definitions: list[Assignment] = field(default_factory=list)

    def add(self, site: SourceLocation, name: str, value: Any) -> None:
        shape, groups = self.scope.shapes[name], self.scope.groups
        if not shape and "file" not in value:
            options = site.table(value, _INLINE_KEYS)
            values = [self._knot(*item) for item in (site / "values").items(_listed(options.get("values")))]
            if not all(knot.is_number for knot in values):
                times = self._times(site, name, options, len(values))
                formula = series_expression(times, values, _is_linear(site, options))
                self.definitions.append(Assignment(Symbol(name), formula))
                return
        found = self._members(site, name, value, shape)
        if not shape:
            self.series[name] = found[0]
            return
        names = []
        taken = {*self.scope.shapes, *self.scope.counters, *self.series}
        for labels, data in zip(itertools.product(*(groups[group] for group in shape)), found, strict=True):
            names.append(series_name(name, labels, taken))
            taken.add(names[-1])
            self.series[names[-1]], self.member_series[member_name(name, labels)] = data, names[-1]
        # These come first, as they will when the model is exported and read again.
        place = sum(bool(rule.over) for rule in self.definitions)
        self.definitions.insert(place, by_member(name, shape, groups, list(map(Symbol, names))))

    def _knot(self, site: SourceLocation, value: object) -> Expr:
        with site.reading(value, str(site)):
            knot = replace(self.scope, calendar=None).read(value)
            if others := sorted(names_in(knot) - self.constants):
                raise ParseError(f"{others[0]}, which is not a constant parameter,")
        return knot

    def _members(self, site: SourceLocation, name: str, value: Any, shape: tuple[str, ...]) -> list[Series]:
        """One series for each member of the groups in `shape`."""
        count = len(list(itertools.product(*(self.scope.groups[group] for group in shape))))
        if isinstance(value, list | tuple) or (shape and self._is_by_label(value, shape[0])):
            parts = self._parts(site, name, value, shape)
            return [data for where, part in parts for data in self._members(where, name, part, shape[1:])]
        if not isinstance(value, Mapping):
            return [Series((self.start,), (read_number(site, value),), False)] * count
        options = site.table(value, _FILE_KEYS if "file" in value else _INLINE_KEYS)
        linear = _is_linear(site, options)
        if "file" in options:
            axes = [(group, self.scope.groups[group]) for group in shape]
            found = read_time_series(source_of(site, options, self.folder), name, axes, self.scope.calendar, self.unit)
            return [Series(tuple(times), tuple(values), linear) for times, values in found]
        columns = self._columns(site / "values", name, _listed(options.get("values")), shape)
        times = self._times(site, name, options, *map(len, columns))
        return [Series(tuple(times), tuple(column), linear) for column in columns]

    def _is_by_label(self, value: object, group: str) -> bool:
        if not isinstance(value, Mapping):
            return False
        return set(value) <= set(self.scope.groups[group]) or {*_INLINE_KEYS, *_FILE_KEYS}.isdisjoint(value)

    def _parts(self, site: SourceLocation, name: str, value: Any, shape: tuple[str, ...]) -> list[Any]:
        if not shape:
            raise site.error(f"a list where a number or a series for {name} is needed")
        labels = self.scope.groups[shape[0]]
        if isinstance(value, Mapping):
            return by_label(site, name, value, labels)
        if len(value) != len(labels):
            hint = f"Give one for each of {listing(labels)}."
            raise site.error(f"{name} needs {len(labels)} series, but has {len(value)}", hint)
        return site.items(value)

    def _columns(self, site: SourceLocation, name: str, values: Any, shape: tuple[str, ...]) -> list[list[float]]:
        """The values of each member, from lists by label or in order, or from one list for all."""
        if shape and (
            isinstance(values, Mapping) or any(isinstance(_listed(x), list | Mapping) for _, x in site.items(values))
        ):
            parts = self._parts(site, name, values, shape)
            return [column for where, part in parts for column in self._columns(where, name, _listed(part), shape[1:])]
        column = [read_number(*item) for item in site.items(values)]
        return [column for _ in itertools.product(*(self.scope.groups[group] for group in shape))]

    def _times(self, site: SourceLocation, name: str, options: Mapping[str, Any], *counts: int) -> list[float]:
        calendar = self.scope.calendar
        times = [read_time(*item, calendar) for item in (site / "times").items(_listed(options.get("times")))]
        for count in counts:
            if not times or len(times) != count:
                raise site.error(f"the series {name} has {len(times)} times and {count} values")
        for earlier, later in itertools.pairwise(times):
            if later <= earlier:
                order = f"{shown(later, calendar)} follows {shown(earlier, calendar)}"
                raise site.error(f"the times of the series {name} must increase, but {order}")
        return times


def _is_linear(site: SourceLocation, options: Mapping[str, Any]) -> bool:
    interpolation = options.get("interpolation", "step")
    if interpolation not in ("step", "linear"):
        raise (site / "interpolation").error(f'interpolation is "step" or "linear", not {interpolation!r}')
    return bool(interpolation == "linear")


def _listed(entries: Any) -> Any:
    """A tuple, an array or a pandas column as a list; a DataFrame as a table of its columns."""
    if hasattr(entries, "columns"):
        return {str(label): list(entries[label]) for label in entries.columns}
    return list(entries) if isinstance(entries, tuple) or getattr(entries, "ndim", 0) > 0 else entries
