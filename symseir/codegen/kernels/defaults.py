"""The data at the top of a solver: names, declared values, and the formulas among those values."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from sympy import Expr, Integer, Symbol

from symseir.codegen.ir.nodes import Assign, Entry, Function, If, NotGiven, Stage, Statement, p, y
from symseir.model.declaration import Declaration, Quantity
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.frontend.values import formulas
from symseir.model.group_expansion import expand
from symseir.model.model import Model, declaration, exact_values


class Family(NamedTuple):
    """A declared name with its members' values: one row for each value of its first groups. None is no value."""

    name: str
    groups: tuple[str, ...]
    members: list[str]
    rows: list[list[float | None]]


class Defaults(NamedTuple):
    states: list[Family]
    parameters: list[Family]
    formulas: Mapping[Symbol, Expr]  # of values, and of the definitions that those read, each after what it reads
    derived: list[str]  # the members whose values are formulas
    derive: Function | None  # computes those in y and p, unless they are among the names that were `given`
    periods: list[tuple[str, Expr]]  # each repeating event's name, and its period in terms of p

    @property
    def missing(self) -> bool:
        return any(None in row for family in (*self.states, *self.parameters) for row in family.rows)


def defaults_of(model: Model) -> Defaults:
    declared = declaration(model)
    states = list(_families(declared, (*declared.compartments, *declared.counters), exact_values(model)))
    parameters = list(_families(declared, declared.parameters, exact_values(model)))
    places = {
        member: (vector, position)
        for vector, families in ((y, states), (p, parameters))
        for position, member in enumerate(member for family in families for member in family.members)
    }

    def entries(*expressions: Expr) -> dict[str, Expr]:
        names = {symbol.name for expression in expressions for symbol in expression.free_symbols}
        return {name: Entry(places[name][0], Integer(places[name][1])) for name in names & places.keys()}

    derived = formulas(declared, SourceLocation())
    reading = entries(*derived, *derived.values())
    # A definition that a formula reads becomes a variable. The # keeps its name apart from the family's.
    reading |= {symbol.name: Symbol(f"{symbol.name}#value") for symbol in derived if symbol.name not in places}
    block: list[Statement] = []
    for symbol, value in derived.items():
        assignment = Assign(reading[symbol.name], value)
        block.append(If(NotGiven(symbol, assignment.target), [assignment]) if symbol.name in places else assignment)
    derive = Function("derive", (y, p, Symbol("#given")), [Stage(reading, block)], changes=(y, p)) if block else None
    periods = []
    for event in declared.events:
        if event.every is not None and not event.every.is_number:
            period = expand(event.every, {}, declared.shapes, declared.groups)
            periods.append((event.name, period.xreplace({Symbol(name): x for name, x in entries(period).items()})))
    return Defaults(states, parameters, derived, [x.name for x in derived if x.name in places], derive, periods)


def _families(declared: Declaration, quantities: Iterable[Quantity], known: Mapping[str, Expr]) -> Iterator[Family]:
    for name, groups, values in quantities:
        members = declared.members(name)
        numbers = (as_float(known.get(member, value)) for member, value in zip(members, values, strict=True))
        width = len(declared.groups[groups[-1]]) if groups else 1
        rows = [list(itertools.islice(numbers, width)) for _ in range(len(members) // width)]
        yield Family(name, groups, members, rows)


def as_float(number: Expr | None) -> float | None:
    """The nearest double, or None for a formula or a missing value."""
    if number is not None and number.is_Rational:
        return float(number.p / number.q)
    return float(number) if number is not None and number.is_number else None
