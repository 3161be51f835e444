"""Fitting a series: its values at the knots become parameters, such as beta_1 and beta_2, and it becomes a formula."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from symseir.errors import InputError, listing
from symseir.fitting.unknowns import FreeName, Unknown, free_entries
from symseir.model.declaration import Declaration, Series
from symseir.model.members import family_of
from symseir.model.model import Model, declaration, from_declaration
from symseir.model.series import with_knots


class FreeSeries(NamedTuple):
    """`name` is the user's, such as nu[young]; `key` is the declaration's; `knots` are the new parameters."""

    name: str
    key: str
    knots: tuple[str, ...]
    declared: Series

    def with_values(self, values: Mapping[str, float]) -> Series:
        pairs = zip(self.knots, self.declared.values, strict=True)
        return self.declared._replace(values=tuple(values.get(knot, old) for knot, old in pairs))

    def idle_knots(self, start: float, end: float) -> list[str]:
        """Those that have no effect on the series between `start` and `end`."""
        times = self.declared.times
        begins = [-math.inf, *(times[:-1] if self.declared.linear else times[1:])]
        spans = zip(self.knots, begins, [*times[1:], math.inf], strict=True)
        return [knot for knot, first, last in spans if first >= end or last <= start]


_rewritten: WeakKeyDictionary[Model, dict[Any, tuple[Model, tuple[FreeSeries, ...]]]] = WeakKeyDictionary()


def with_free_series(model: Model, free: Any) -> tuple[Model, tuple[FreeSeries, ...], list[FreeName]]:
    """The model to fit, its free series, and what is free in it, each name with its bounds."""
    declared, entries = declaration(model), free_entries(free)
    keys = tuple(dict.fromkeys(key for name, _ in entries for key in _series_of(declared, name)))
    if not keys:
        return model, (), entries
    known = _rewritten.setdefault(model, {})  # the same object each time, so that its equations are derived once
    if keys not in known:
        names, changed, found = {key: name for name, key in declared.member_series.items()}, declared, []
        for key in keys:
            changed, knots = with_knots(changed, key)
            found.append(FreeSeries(names.get(key, key), key, tuple(knots), declared.series[key]))
        members = {name: key for name, key in declared.member_series.items() if key not in keys}
        known[keys] = from_declaration(replace(changed, member_series=members)), tuple(found)
    rewritten, series = known[keys]
    knots_of, expanded = {one.key: one for one in series}, []
    for name, bounds in entries:
        meant = [knots_of[key] for key in _series_of(declared, name)]
        if not meant or any(name in one.knots for one in meant):
            expanded.append(FreeName(name, bounds))
            continue
        if name not in declared.shapes and family_of(name) not in declared.shapes:
            raise InputError(
                f"cannot fit {name!r}: the series has no such knot", hint=f"It has {listing(meant[0].knots)}."
            )
        is_signed = bounds in (None, (None, None)) and any(min(one.declared.values) < 0 for one in meant)
        expanded += [FreeName(knot, (-math.inf, None) if is_signed else bounds) for one in meant for knot in one.knots]
    return rewritten, series, expanded


def _series_of(declared: Declaration, name: str) -> list[str]:
    """The series that a free name means: one, one member's, every member's, or that of one knot."""
    if name in declared.series:
        return [name]
    members = declared.member_series.items()
    if found := [
        key for member, key in members if name.replace(" ", "") in (member.replace(" ", ""), family_of(member))
    ]:
        return found
    stem = re.sub(r"_+\d+\Z", "", name)
    return [stem] if stem in declared.series and name not in declared.shapes else []


def without_idle_knots(
    unknowns: Sequence[Unknown], series: Iterable[FreeSeries], start: float, end: float
) -> tuple[tuple[Unknown, ...], list[str]]:
    """The unknowns without knots that act only before `start` or after `end`, and a note on those."""
    outside = {knot for one in series for knot in one.idle_knots(start, end)}
    idle = [unknown.name for unknown in unknowns if unknown.name in outside]
    if len(idle) == len(unknowns):
        raise InputError(
            f"cannot fit {listing(idle)}: the series reads that only before the model starts or after the data end"
        )
    note = f"The data do not depend on {listing(idle)}, so the model's own values were kept there."
    return tuple(unknown for unknown in unknowns if unknown.name not in outside), [note] * bool(idle)


def with_fitted_series(model: Model, series: Sequence[FreeSeries], values: Mapping[str, float]) -> Model:
    """The user's own model with the fitted `values`, its series still series."""
    knots = {knot for one in series for knot in one.knots}
    if series:
        declared = declaration(model)
        fitted = {**declared.series, **{one.key: one.with_values(values) for one in series}}
        model = from_declaration(replace(declared, series=fitted))
    return model.with_values({name: value for name, value in values.items() if name not in knots})
