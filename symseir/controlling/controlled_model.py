"""The model whose controls follow given courses in time."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np
from sympy import Symbol

from symseir.errors import InputError
from symseir.model.declaration import Assignment, Declaration, Quantity, Series
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.frontend.values import formulas
from symseir.model.members import family_of, is_member, labels_of
from symseir.model.model import Model, declaration, from_declaration, numbers
from symseir.model.series import by_member, series_name


def with_following_parameters(model: Model, controls: Collection[str]) -> Model:
    """The model in which a parameter such as beta = "beta0*(1 - u)" is a definition, so that it follows the control."""
    declared = declaration(model)
    assigned = {rule.target.name for event in declared.events for rule in event.assignments}
    plain = {q.name for q in declared.parameters if not q.groups} - assigned
    moving, rules = set(controls), []
    for symbol, value in formulas(declared, SourceLocation()).items():
        read = {x.name for x in value.free_symbols}
        if moving.isdisjoint(read):
            continue
        cause = min(moving & read)
        moving.add(symbol.name)
        if symbol in model.compartments:
            hint = "A control changes in time, so it cannot set an initial value."
            raise InputError(f"the initial value of {symbol} depends on the control {cause}", hint=hint)
        if symbol in model.parameters:
            if symbol.name in controls or not {symbol.name, *read} <= plain:
                hint = f"Move {family_of(symbol)} to [definitions], so that it follows the control in time."
                raise InputError(f"the value of the parameter {symbol} depends on the control {cause}", hint=hint)
            rules.append(Assignment(symbol, value))
    if not rules:
        return model
    kept = tuple(q for q in declared.parameters if q.name not in {rule.target.name for rule in rules})
    return from_declaration(replace(declared, parameters=kept, definitions=(*rules, *declared.definitions)))


def _series(times: np.ndarray, values: np.ndarray) -> Series:
    """Without the points inside a stretch where the value does not change."""
    changes = np.diff(values) != 0
    kept = np.append(True, changes) | np.append(changes, True)
    return Series(tuple(times[kept].tolist()), tuple(values[kept].tolist()), linear=True)


def controlled(model: Model, times: np.ndarray, courses: Mapping[str, np.ndarray]) -> Declaration:
    """The declaration in which each control is a series, and which ends at the last of the times."""
    declared, values = declaration(model), numbers(model)
    families = dict.fromkeys(map(family_of, courses))
    series, member_series, rules = dict(declared.series), dict(declared.member_series), []
    for family in families:
        for member in declared.members(family):
            key = member
            if is_member(member):
                key = member_series[member] = series_name(family, labels_of(member), {*declared.shapes, *series})
            constant = Series((float(times[0]),), (values[member],), linear=False)
            series[key] = _series(times, courses[member]) if member in courses else constant
        if shape := declared.shapes[family]:
            keys = [Symbol(member_series[member]) for member in declared.members(family)]
            rules.append(by_member(family, shape, declared.groups, keys))
    # The other members of a controlled family become series too, and the value of a parameter cannot read a series.
    fixed = {Symbol(m): model.values[m] for family in families for m in declared.members(family)}

    def others(quantities: Iterable[Quantity]) -> tuple[Quantity, ...]:
        kept = (q for q in quantities if q.name not in families)
        return tuple(q._replace(values=tuple(x and x.xreplace(fixed) for x in q.values)) for q in kept)

    return replace(
        declared,
        compartments=others(declared.compartments),
        parameters=others(declared.parameters),
        series=series,
        member_series=member_series,
        definitions=(*rules, *declared.definitions),
        time=declared.time._replace(end=float(times[-1])),
    )
