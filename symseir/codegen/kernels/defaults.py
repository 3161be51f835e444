"""The data at the top of a module: names, declared values, and the formulas among those values."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from sympy import Expr

from symseir.codegen.kernels.builder import Lines
from symseir.codegen.targets.identifiers import Identifiers
from symseir.codegen.targets.python.printer import PythonPrinter, as_string
from symseir.model.declaration import Declaration, Quantity
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.frontend.values import formulas
from symseir.model.group_expansion import expand
from symseir.model.model import Model, declaration, exact_values
from symseir.model.text_printer import Ordering


class Family(NamedTuple):
    """A declared name with its members' values as source text, one row for each value of its first groups."""

    name: str
    groups: tuple[str, ...]
    members: list[str]
    rows: list[list[str]]


class Defaults(NamedTuple):
    states: list[Family]
    parameters: list[Family]
    derived: list[str]  # the members whose values are formulas
    derivation: Lines  # recomputes them in y and p, unless they are among those `given`
    periods: list[tuple[str, str]]  # the name of each repeating event, and its period over p

    @property
    def missing(self) -> bool:
        return any("None" in row for family in (*self.states, *self.parameters) for row in family.rows)


def tables_of(model: Model) -> Defaults:
    declared = declaration(model)
    states = list(_families(declared, (*declared.compartments, *declared.counters), exact_values(model)))
    parameters = list(_families(declared, declared.parameters, exact_values(model)))
    places = {
        member: f"{vector}[{position}]"
        for vector, families in (("y", states), ("p", parameters))
        for position, member in enumerate(member for family in families for member in family.members)
    }
    derived = formulas(declared, SourceLocation())
    scratch = {symbol.name: f"defined[{as_string(symbol.name)}]" for symbol in derived if symbol.name not in places}
    text = PythonPrinter(Identifiers(), {}, Ordering.of(declared), places | scratch)
    lines = ["defined = {}"] if scratch else []
    for symbol, value in derived.items():
        assignment = f"{text(symbol)} = {text(value)}"
        lines += (
            [f"if {as_string(symbol.name)} not in given:", f"    {assignment}"]
            if symbol.name in places
            else [assignment]
        )
    periods = [
        (event.name, text(expand(event.every, {}, declared.shapes, declared.groups)))
        for event in declared.events
        if event.every is not None and not event.every.is_number
    ]
    return Defaults(states, parameters, [symbol.name for symbol in derived if symbol.name in places], lines, periods)


def _families(declared: Declaration, quantities: Iterable[Quantity], known: Mapping[str, Expr]) -> Iterator[Family]:
    for name, groups, values in quantities:
        members = declared.members(name)
        numbers = (known.get(member, value) for member, value in zip(members, values, strict=True))
        texts = (_literal(number) for number in numbers)
        width = len(declared.groups[groups[-1]]) if groups else 1
        rows = [list(itertools.islice(texts, width)) for _ in range(len(members) // width)]
        yield Family(name, groups, members, rows)


def _literal(number: Expr | None) -> str:
    if number is None or not number.is_number:
        return "None"
    return repr(number.p / number.q if number.is_Rational else float(number))
