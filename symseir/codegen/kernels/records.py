"""The functions for a language in which parameters, initial values and constants are records with named fields.

In those records, NaN stands for a value that was not given. A value that is declared as a formula starts as NaN.
"""

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Integer, Symbol

from symseir.codegen.ir.nodes import Assign, Entry, Function, If, NotGiven, Return, Stage, Statement, c, m, p
from symseir.codegen.kernels import events
from symseir.codegen.kernels.defaults import Defaults
from symseir.codegen.kernels.program import Program
from symseir.codegen.kernels.tangents import jacobian_times_function
from symseir.model.declaration import Declaration
from symseir.model.expressions.symbols import Member

initial = Symbol("#initial")


class Field(Expr):
    """`Field(record, reference)`: a name, or one of its members, in a record."""

    is_commutative = True


class R0Formula(NamedTuple):
    """R0 in terms of the parameters and the names in `where`. It is right where `holds` is true."""

    value: Expr
    where: Mapping[Symbol, Expr]
    holds: Any = sympy.true
    notes: Sequence[str] = ()


class RecordProgram(Program):
    """Rules over groups stay as they were declared, so that a language can print them with arrays."""

    def __init__(self, declared: Declaration) -> None:
        super().__init__(declared, keep_loops=bool(declared.groups))
        builder, model = self.builder, self.model
        self.fire = events.fire_function(builder, lambda target: Field(p, target))
        rules, used = model.needed(map(Symbol, builder.constants), self.switches.names)
        # The record c starts as a copy of p, and gains these fields.
        self.added = [*(name for name in self.switches.names if name in used), *(x.target.name for x in rules)]
        body = [*builder.unpack(m, builder.slots(self.switches.names), used), *builder.define(rules)]
        self.constants = Function("constants", (p, m) if self.switches.names else (p,), [*body, Return([c])])

    @cached_property
    def jacobian_times(self) -> Function:
        return jacobian_times_function(self.builder)

    def count(self, names: Sequence[str] | frozenset[str]) -> int:
        """How many numbers these names hold together."""
        return sum(slot.size for slot in self.builder.slots(names).values())


def fields_of(declared: Declaration) -> dict[str, Expr]:
    """The place of each member of a parameter or of an initial value."""
    fields = {}
    for record, quantities in ((initial, (*declared.compartments, *declared.counters)), (p, declared.parameters)):
        for name, groups, _ in quantities:
            places = itertools.product(*(range(1, len(declared.groups[group]) + 1) for group in groups))
            for member, place in zip(declared.members(name), places, strict=True):
                reference = Member(Symbol(name), *map(Integer, place)) if groups else Symbol(name)
                fields[member] = Field(record, reference)
    return fields


def derive_function(defaults: Defaults, fields: Mapping[str, Expr]) -> Function | None:
    """Computes the values that are declared as formulas, except those that were given."""
    reading = {x.name: Symbol(f"{x.name}#value") for x in defaults.formulas} | dict(fields)
    block: list[Statement] = []
    for symbol, value in defaults.formulas.items():
        assignment = Assign(reading[symbol.name], value)
        block.append(If(NotGiven(symbol, assignment.target), [assignment]) if symbol.name in fields else assignment)
    return Function("derive", (p, initial), [Stage(reading, block)], changes=(p, initial)) if block else None


def periods_of(defaults: Defaults, fields: Mapping[str, Expr]) -> list[tuple[str, Expr]]:
    """Each repeating event's name, and its period in terms of the fields of p."""
    members = [member for family in defaults.parameters for member in family.members]
    return [
        (name, period.xreplace({entry: fields[members[entry.args[1]]] for entry in period.atoms(Entry)}))
        for name, period in defaults.periods
    ]


def r0_function(formula: R0Formula, fields: Mapping[str, Expr]) -> Function:
    """Returns R0, or NaN where the formula does not hold."""
    reading = dict(fields) | {symbol.name: Symbol(f"{symbol.name}#value") for symbol in formula.where}
    result = Symbol("#result")
    block: list[Statement] = [Assign(reading[symbol.name], value) for symbol, value in formula.where.items()]
    if formula.holds is sympy.true:
        block.append(Assign(result, formula.value))
    else:
        block += [Assign(result, sympy.nan), If(formula.holds, [Assign(result, formula.value)])]
    return Function("r0_formula", (p,), [Stage(reading, block), Return([result])])
