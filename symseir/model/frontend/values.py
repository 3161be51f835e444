"""Values of parameters and initial states: read from a declaration, overridden, and worked out."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from sympy import Expr, Integer, Symbol

from symseir.errors import InputError, did_you_mean, listing
from symseir.model.calendar import as_date
from symseir.model.declaration import Declaration, Quantity, Series
from symseir.model.expressions.exact import exact, substitute
from symseir.model.expressions.parser import parse
from symseir.model.expressions.scope import Scope
from symseir.model.expressions.symbols import Index, Member, t
from symseir.model.frontend.groups import by_label, check_reach, domain_of
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.group_expansion import expand, expand_assignments
from symseir.model.members import family_of
lazy from symseir.model.frontend.csv_source import source_of
lazy from symseir.model.frontend.csv_values import read_array

_FILE_KEYS = ("file", "column", "where", "sheet", "absent", "other_labels")


def read_values(
    site: SourceLocation, name: str, value: Any, scope: Scope, folder: Path, *, origin: int | None = None
) -> list[Expr | None]:
    """One value for each member, from a number, an expression, nested lists, a table by label or a data file."""
    shape = scope.shapes[name]
    if isinstance(value, Mapping) and "file" in value and not (shape and "file" in scope.groups[shape[0]]):
        source = source_of(site, site.table(value, _FILE_KEYS), folder)
        axes = [(group, scope.groups[group]) for group in shape]
        with site.reading(None, f"the file for {name}", key=True):
            return list(map(exact, read_array(source, name, axes, origin=origin)))
    if shape and hasattr(value, "to_dict"):  # from pandas, whose labels count as a CSV file's do
        value = value.to_dict("index") if value.ndim == 2 else value.to_dict()
    elif hasattr(value, "to_dict"):
        hint = f'For a time series, give {name} as {{"times": series.index, "values": series.values}}.'
        raise site.error(f"{name} has no groups, but its value is a pandas object", hint)
    value = value.tolist() if hasattr(value, "tolist") and as_date(value) is None else value
    return _nested(site, name, value, scope, ())


def _nested(site: SourceLocation, name: str, value: Any, scope: Scope, at: tuple[int, ...]) -> list[Expr | None]:
    shape = scope.shapes[name]
    sizes = [len(scope.groups[group]) for group in shape]
    if len(at) < len(shape) and isinstance(value, Mapping):
        parts = by_label(site, name, value, scope.groups[shape[len(at)]])
    elif shape and (isinstance(value, list | tuple) or 0 < len(at) < len(shape)):
        if len(at) == len(shape) or not isinstance(value, list | tuple) or len(value) != sizes[len(at)]:
            found = " x ".join(map(str, [*sizes[: len(at)], *_sizes(value)]))
            needed = " x ".join(map(str, sizes))
            raise site.error(f"{name}[{','.join(shape)}] needs the shape {needed}, but has the shape {found}")
        parts = site.items(value)
    else:
        return _same_for_all(site, name, value, scope, at)
    return [found for i, part in enumerate(parts, 1) for found in _nested(*part[:1], name, part[1], scope, (*at, i))]


def _sizes(value: object) -> list[int]:
    return [len(value), *(_sizes(value[0]) if value else [])] if isinstance(value, list | tuple) else []


def _same_for_all(site: SourceLocation, name: str, value: Any, scope: Scope, at: tuple[int, ...]) -> list[Expr | None]:
    """One expression for all remaining members. It may use a group's name as an index: "N[age] - 1"."""
    shape = scope.shapes[name]
    rest = [range(1, len(scope.groups[group]) + 1) for group in shape[len(at) :]]
    if value is None:
        return [None] * math.prod(map(len, rest))
    own = {group: Index(group, group) for group in shape if shape.count(group) == 1}
    with site.reading(value, f"the value of {name}"):
        expression = replace(scope, indices=dict(own)).read(value)
        if expression.is_Rational:
            return [expression] * math.prod(map(len, rest))
        check_reach(expression, domain_of([Member(Symbol(name), *(Index(g, g) for g in shape))], scope), scope)
    members = (zip(shape, (*at, *positions), strict=True) for positions in itertools.product(*rest))
    return [
        expand(expression, {Index(g, g): Integer(i) for g, i in member}, scope.shapes, scope.groups)
        for member in members
    ]


def assign(quantities: Iterable[Quantity], site: SourceLocation, key: str, value: Any, scope: Scope) -> list[Quantity]:
    """The quantities with `key`, which is a name or one member such as I[adult], given a new value."""
    with site.reading(key, f"the name {key}", key=True):
        node = parse(key, declared=scope.shapes)
        whole = {group: Index(group, group) for group in scope.groups}
        target = replace(scope, indices=whole).bind(node) if node.kind == "member" else None
    result = list(quantities)
    position = next(i for i, quantity in enumerate(result) if quantity.name == node.text)
    quantity = result[position]
    values = read_values(site, quantity.name, value, scope, Path())
    if target is not None:
        if not all(index.is_Atom for index in target.indices):
            raise site.error(f"{key} must name labels or whole groups")
        members = itertools.product(*(range(1, len(scope.groups[g]) + 1) for g in quantity.groups))
        values = [
            new if all(i == p or not i.is_Integer for i, p in zip(target.indices, member, strict=True)) else old
            for member, new, old in zip(members, values, quantity.values, strict=True)
        ]
    result[position] = quantity._replace(values=tuple(values))
    return result


def overridden(declared: Declaration, changes: Mapping[Any, Any]) -> Declaration:
    """The declaration with other values for some parameters and initial states."""
    quantities, count = [*declared.compartments, *declared.parameters], len(declared.compartments)
    for key, value in SourceLocation(path=("values",)).table(changes).items():
        name = family_of(key).strip()
        if name in map(family_of, declared.member_series) and name != key.strip():
            declared = _with_constant_member(declared, key, value)
            continue
        if name in declared.series or name in map(family_of, declared.member_series):
            quantities.append(Quantity(name, declared.shapes[name], (None,) * len(declared.members(name))))
            declared = _without_series(replace(declared, parameters=tuple(quantities[count:])), name)
        known = [quantity.name for quantity in quantities]
        if name not in known:
            what = "is a definition or a counter" if name in declared.shapes else "is not in the model"
            hint = f"{did_you_mean(name, known)}These can be set: {listing(known, 30)}."
            raise InputError(f"cannot set {name!r}: it {what}", hint=hint)
        is_compartment = name in known[:count]
        scope = Scope(declared.shapes, declared.groups, calendar=None if is_compartment else declared.calendar)
        quantities = assign(quantities, SourceLocation(), key, value, scope)
    return replace(declared, compartments=tuple(quantities[:count]), parameters=tuple(quantities[count:]))


def _without_series(declared: Declaration, name: str) -> Declaration:
    """The declaration without the series that a constant replaces."""
    own = {member: key for member, key in declared.member_series.items() if family_of(member) == name}
    return replace(
        declared,
        series={key: data for key, data in declared.series.items() if key != name and key not in own.values()},
        member_series={m: key for m, key in declared.member_series.items() if m not in own and key != name},
        definitions=tuple(rule for rule in declared.definitions if rule.target.name != name),
    )


def _with_constant_member(declared: Declaration, key: str, value: Any) -> Declaration:
    """The declaration with a number in place of the series of the members that `key` names."""
    name = family_of(key).strip()
    members = declared.members(name)
    unset = Quantity(name, declared.shapes[name], (None,) * len(members))
    (chosen,) = assign([unset], SourceLocation(), key, value, Scope(declared.shapes, declared.groups))
    series = dict(declared.series)
    for member, number in zip(members, chosen.values, strict=True):
        if number is not None:
            if not number.is_number or declared.member_series.get(member) not in series:
                raise InputError(f"cannot set {member}: only a number can take the place of one member's series")
            series[declared.member_series[member]] = Series((declared.time.start,), (float(number),), False)
    return replace(declared, series=series)


def formulas(declared: Declaration, site: SourceLocation) -> dict[Symbol, Expr]:
    """The values that are not plain numbers, and the definitions that they read, each after what it reads."""
    pending = {
        Symbol(member): value
        for quantity in (*declared.compartments, *declared.parameters)
        if any(value is not None and not value.is_Rational for value in quantity.values)
        for member, value in zip(declared.members(quantity.name), quantity.values, strict=True)
        if value is not None and not value.is_Rational
    }
    defined = {rule.target.name for rule in declared.definitions}
    if any(family_of(symbol) in defined for value in pending.values() for symbol in value.free_symbols):
        definitions = dict(expand_assignments(declared.definitions, declared))
        queue = list(pending.values())
        while queue:
            for symbol in sorted((queue.pop().free_symbols & definitions.keys()) - pending.keys(), key=str):
                pending[symbol] = definitions[symbol]
                queue.append(definitions[symbol])
    changing = {t.name, *declared.series, *(counter.name for counter in declared.counters)}
    for symbol, value in pending.items():
        if varying := sorted(changing.intersection(map(family_of, value.free_symbols))):
            raise site_of(symbol, declared, site).error(
                f"{symbol} is needed as a constant, but it reads {varying[0]}, which changes in time",
                "A quantity that changes in time goes under [definitions].",
            )
    graph = {symbol: sorted(value.free_symbols & pending.keys(), key=str) for symbol, value in pending.items()}
    try:
        return {symbol: pending[symbol] for symbol in TopologicalSorter(graph).static_order()}
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"a cycle of values: {' needs '.join(map(str, cycle))}"
        raise site_of(cycle[0], declared, site).error(message, "Give one of them a number.") from None


def site_of(symbol: Symbol, declared: Declaration, site: SourceLocation) -> SourceLocation:
    name = family_of(symbol)
    tables = {"compartments": declared.compartments, "parameters": declared.parameters}
    table = next((key for key, found in tables.items() if any(q.name == name for q in found)), "definitions")
    return site / table / name


def evaluate(declared: Declaration, site: SourceLocation) -> dict[str, Expr]:
    """The exact number of every parameter and initial value that has one, by name."""
    known: dict[str, Expr] = {}
    for quantity in (*declared.compartments, *declared.parameters):
        members = zip(declared.members(quantity.name), quantity.values, strict=True)
        known.update((member, value) for member, value in members if value is not None and value.is_Rational)
    for symbol, formula in formulas(declared, site).items():
        if all(needed.name in known for needed in formula.free_symbols):
            with site_of(symbol, declared, site).reading(None, f"the value of {symbol}", key=True):
                known[symbol.name] = substitute(formula, {s: known[s.name] for s in formula.free_symbols})
    for quantity in declared.compartments:
        for member in declared.members(quantity.name) if quantity.name not in declared.signed else ():
            if member in known and known[member] < 0:
                raise (site / "compartments" / quantity.name).error(
                    f"{member} starts at {float(known[member]):g}, which is negative",
                    f'If it is not a population, list it in signed = ["{quantity.name}"].',
                )
    return known
