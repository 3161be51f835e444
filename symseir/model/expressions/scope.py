"""What the names in an expression mean, and the checked expression that a text or a number stands for."""

import numbers
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from symseir.errors import InputError, did_you_mean, listing
from symseir.model.calendar import ADVICE, Calendar, as_date, compact_date, spelt
from symseir.model.expressions.exact import apply, exact
from symseir.model.expressions.functions import RELATIONS, function_called
from symseir.model.expressions.parser import NAME, Node, ParseError, parse
from symseir.model.expressions.symbols import Index, Member, Total, t
from symseir.model.expressions.sympy_input import from_sympy
from symseir.model.members import is_member

_CONSTANTS = {"t": t, "pi": sympy.pi, "π": sympy.pi, "e": sympy.E}
_LOGIC = {"and": sympy.And, "or": sympy.Or, "not": sympy.Not}
_NOT_A_DATE = "If it is arithmetic, put spaces around its signs."
_SHIFTED = re.compile(rf"({NAME})\s*(?:([-+−])\s*([0-9]{{1,9}}))?")


def is_condition(expression: Any) -> bool:
    return isinstance(expression, Relational | BooleanFunction | BooleanAtom)


def _as_number(expression: Any) -> Expr:
    """A comparison used as a factor, as in beta*(t > 30), is 1 or 0."""
    return sympy.Piecewise((1, expression), (0, True)) if is_condition(expression) else expression


@dataclass(frozen=True)
class Scope:
    """What names mean. `indices` holds the known indices. With `binding`, a new index is added when first used."""

    shapes: Mapping[str, tuple[str, ...]]
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    indices: dict[str, Index] = field(default_factory=dict)
    binding: bool = False
    counters: Collection[str] = ()  # declared, but not to be read here
    calendar: Calendar | None = None
    is_time: bool = False  # whether the value is a moment, such as an event's `at`

    def read(self, value: object, start: int = 0, end: int | None = None) -> Expr:
        """A number-valued expression from text, a number or SymPy."""
        return _as_number(self._read(value, start, end))

    def read_condition(self, value: object) -> Expr:
        condition = self._read(value, 0, None)
        if not is_condition(condition):
            raise ParseError("a value where a condition is needed", hint="Write a comparison, such as I > 1000.")
        return condition

    def _read(self, value: Any, start: int, end: int | None) -> Expr:
        if self.is_time and self.calendar and (moment := compact_date(value)):
            return self._time_of(moment)
        if isinstance(value, str):
            if self.is_time and (moment := read_date(value)) is not None:
                return self._time_of(moment)
            expects_dates = self.is_time or self.calendar is not None
            return self.bind(parse(value, start, end, self.shapes, expects_dates=expects_dates))
        if isinstance(value, sympy.Basic):
            return from_sympy(value, self._symbol)
        if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
            if (moment := read_date(value)) is not None:
                return self._time_of(moment)
            raise ParseError(f"{_kind(value)} where a number or an expression is needed")
        if isinstance(value, numbers.Rational):
            return apply(sympy.Rational, int(value.numerator), int(value.denominator))
        return exact(str(value))

    def _time_of(self, moment: datetime | None) -> Expr:
        if moment is None:
            raise ParseError("a date that does not exist", hint=f"Write dates like 2020-03-31. {_NOT_A_DATE}")
        if self.calendar is None:
            hint = ADVICE if self.is_time else f"{ADVICE} {_NOT_A_DATE}"
            raise ParseError(f"the model has no calendar for the date {spelt(moment)}", hint=hint)
        return sympy.Rational(self.calendar.exact_time(moment))

    def _symbol(self, name: str) -> Expr:
        return self.read(name) if is_member(name) else self._name(Node("name", name, 0, 0))

    def bind(self, node: Node) -> Expr:
        try:
            return self._bind(node)
        except ParseError as fault:
            raise (fault if fault.end else node.fault(fault.message, fault.hint)) from None

    def _bind(self, node: Node) -> Expr:
        match node.kind:
            case "number":
                return exact(node.text)
            case "date":
                return self._time_of(compact_date(node.text) or read_date(node.text))
            case "name":
                return self._name(node)
            case "member":
                return self._member(node)
            case "sum":
                return self._sum(node.parts[0], node.parts[1:])
            case "call":
                return apply(function_called(node, self.shapes), *self._numbers(node.parts))
            case "and" | "or" | "not":
                return _LOGIC[node.kind](*map(self._condition, node.parts))
            case "compare":
                sides, signs = self._numbers(node.parts[::2]), node.parts[1::2]
                return sympy.And(*[apply(RELATIONS[s.text], *sides[i : i + 2]) for i, s in enumerate(signs)])
            case "if":
                tests = [*map(self._condition, node.parts[1::2]), True]
                return sympy.Piecewise(*zip(self._numbers(node.parts[::2]), tests, strict=True))
            case "minus":
                return -self._numbers(node.parts)[0]
            case "reciprocal":
                return apply(sympy.Pow, *self._numbers(node.parts), sympy.S.NegativeOne)
        function = {"add": sympy.Add, "multiply": sympy.Mul, "power": sympy.Pow}[node.kind]
        return apply(function, *self._numbers(node.parts))

    def _numbers(self, nodes: tuple[Node, ...]) -> list[Expr]:
        return [_as_number(self.bind(node)) for node in nodes]

    def _condition(self, node: Node) -> Expr:
        condition = self.bind(node)
        if not is_condition(condition):
            raise node.fault("a value where a condition is needed", "Write a comparison, such as t < 30.")
        return condition

    def _name(self, node: Node) -> Expr:
        name = node.text
        if name in self.indices and name not in self.shapes:
            return self.indices[name]
        if self.shapes.get(name):
            groups = self.shapes[name]
            hint = f"Write {name}[{','.join('abcdefgh'[: len(groups)])}], or sum over its members."
            raise node.fault(f"{name!r} has a value for each member of {' and '.join(groups)}", hint)
        if name in self.shapes:
            return Symbol(name)
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        raise self._unknown(node)

    def _unknown(self, node: Node) -> ParseError:
        if node.text.lower() in ("nan", "inf", "infinity"):
            return node.fault(f"{node.text} is not a finite number")
        if node.text in self.counters:
            hint = "Only events can read a counter. For anything else, make it a compartment with an inflow."
            return node.fault(f"the counter {node.text!r} cannot be used", hint)
        hint = did_you_mean(node.text, self.shapes) + "New names go under [parameters]."
        return ParseError(f"unknown name {node.text!r}", node.start, min(node.end, node.start + len(node.text)), hint)

    def _sum(self, body: Node, clauses: tuple[Node, ...]) -> Expr:
        if not clauses:
            return _as_number(self.bind(body))
        variable, group = clauses[:2]
        if group.text not in self.groups:
            hint = did_you_mean(group.text, self.groups) + "Groups go under [groups]."
            raise group.fault(f"unknown group {group.text!r}", hint)
        if variable.text in self.indices or variable.text in self.groups[group.text]:
            raise variable.fault(f"{variable.text!r} is already an index or a label", "Sum over another letter.")
        index = Index(variable.text, group.text)
        inner = replace(self, indices=self.indices | {variable.text: index})
        total = Total(inner._sum(body, clauses[2:]), index)
        self.indices.update({name: found for name, found in inner.indices.items() if found != index})
        return total

    def _member(self, node: Node) -> Expr:
        if node.text not in self.shapes:
            raise self._unknown(node)
        shape = self.shapes[node.text]
        if len(shape) != len(node.parts):
            declared = f"{node.text}[{','.join(shape)}]" if shape else f"{node.text}, with no group"
            raise node.fault(f"{len(node.parts)} subscript(s) on {node.text!r}", f"It is declared as {declared}.")
        return Member(Symbol(node.text), *map(self.subscript, node.parts, shape, strict=False))

    def subscript(self, node: Node, group: str) -> Expr:
        """A label's position, or an index with its offset."""
        labels, text = self.groups[group], node.text.strip("'\"")
        if text in labels:
            return sympy.Integer(labels.index(text) + 1)
        if text in ("first", "last"):
            return sympy.Integer(1 if text == "first" else len(labels))
        shifted = _SHIFTED.fullmatch(node.text)
        if shifted and self.binding and _can_be_index(shifted[1], group, labels):
            self.indices.setdefault(shifted[1], Index(shifted[1], group))
        if not shifted or shifted[1] not in self.indices:
            hint = f"{did_you_mean(text, labels)}Its labels are {listing(labels)}. An index has one or two"
            hint += " letters or is the group's name, and is introduced on the left-hand side or by a sum."
            raise node.fault(f"{text!r} is neither a label of {group} nor an index", hint)
        index = self.indices[shifted[1]]
        if index.group != group:
            raise node.fault(f"the index {index.name} runs over {index.group}, but is used for {group}")
        return index + int(shifted[3] or 0) * (1 if shifted[2] == "+" else -1)


def _can_be_index(word: str, group: str, labels: tuple[str, ...]) -> bool:
    """A word may be a mistaken label, as in S[elderly], which must not pass for an index over the whole group."""
    if word.rstrip("0123456789") == group or word == group:
        return True
    return len(word) == 1 or (len(word) == 2 and word.casefold() not in map(str.casefold, labels))


def read_date(value: object) -> datetime | None:
    try:
        return as_date(value)
    except InputError as error:
        raise ParseError(error.message, hint=error.hint) from None


def _kind(value: object) -> str:
    kinds = {bool: "true or false", list: "a list", tuple: "a list", dict: "a table", type(None): "nothing"}
    return kinds.get(type(value), f"a {type(value).__name__}")
