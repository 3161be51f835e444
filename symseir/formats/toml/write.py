"""A model as the text of a model file. Groups stay unexpanded, and data read from CSV files is inlined."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr

from symseir.errors import InputError, listing
from symseir.formats.toml.read import FORMAT
from symseir.model.declaration import Assignment, Declaration, EventRule, Flow, FlowRule, Quantity, Series
from symseir.model.members import family_of, member_name
from symseir.model.model import Model, declaration
from symseir.model.text_printer import Printer, decimal_text

_WIDTH = 100
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t"}
Entry = tuple[str, str]  # a key, and its value as TOML


def to_toml(model: Model) -> str:
    """A model file that loads as the same model."""
    return "\n\n".join(_Writer(declaration(model)).sections()) + "\n"


def _quoted(text: str) -> str:
    plain = unicodedata.is_normalized("NFC", text)  # files are normalised as they are read; escapes are not

    def written(character: str) -> str:
        if character.isprintable() and (plain or character.isascii()):
            return character
        code = 0xFFFD if unicodedata.category(character) == "Cs" else ord(character)
        return f"\\u{code:04X}" if code < 0x10000 else f"\\U{code:08X}"

    return '"' + "".join(_ESCAPES.get(character) or written(character) for character in text) + '"'


def _assigned(entry: Entry) -> str:
    key, value = entry
    return f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else _quoted(key)} = {value}"


def _section(header: str, entries: Iterable[Entry]) -> Iterator[str]:
    if lines := list(map(_assigned, entries)):
        yield "\n".join([header, *lines] if header else lines)


def _inline(entries: Iterable[Entry]) -> str:
    return "{ " + ", ".join(map(_assigned, entries)) + " }"


def _list(items: Iterable[str], *, tall: bool = False) -> str:
    """On one line; or one item a line if `tall`, or if the items are lists or text and do not fit."""
    items = list(items)
    line = f"[{', '.join(items)}]"
    if not tall and (len(line) <= _WIDTH or not items[0].startswith(("[", "{", '"'))):
        return line
    return "[\n" + "".join("  " + item.replace("\n", "\n  ") + ",\n" for item in items) + "]"


def _float(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def _series(series: Series) -> str:
    data = [("times", _list(map(_float, series.times))), ("values", _list(map(_float, series.values)))]
    return _inline([*data, ("interpolation", '"linear"' if series.linear else '"step"')])


class _Writer(Printer):
    declared: Declaration

    def call(self, name: str, arguments: Iterable[Expr]) -> str:
        if name in self.declared.shapes:  # possible in SBML and in Python, where functions are not names
            hint = "In a model file the name would hide the function. Rename it."
            raise InputError(f"{self.declared.name} has {name!r} as a name and as a function", hint=hint)
        return super().call(name, arguments)

    def sections(self) -> Iterator[str]:
        declared = self.declared
        yield from _section("", self.heading())
        yield from _section("[groups]", (self.group(*group) for group in declared.groups.items()))
        yield from _section("[compartments]", self.quantities(declared.compartments))
        yield from _section("[parameters]", [*self.quantities(declared.parameters), *self.series()])
        yield from _section("[definitions]", map(self.definition, self.definitions()))
        yield from _section("[equations]", map(self.assignment, declared.equations))
        yield from _section("[counters]", (self.counter(*tally) for tally in declared.tallies.items()))
        yield from _section("[disease_free]", map(self.assignment, declared.disease_free))
        yield from _section("[time]", self.time())
        for position, event in enumerate(declared.events, 1):
            yield from _section("[[events]]", self.event(event, position))

    def heading(self) -> Iterator[Entry]:
        declared = self.declared
        yield "format", str(FORMAT)
        yield "name", _quoted(declared.name)
        if declared.description:
            yield "description", _quoted(declared.description)
        if not declared.equations:
            yield "flows", _list(self.flows(), tall=True)
        lists = {
            "infected": declared.infected,
            "new_infections": declared.new_infections,
            "outputs": declared.outputs or None,
            "signed": declared.signed or None,
        }
        yield from ((key, _list(map(_quoted, names))) for key, names in lists.items() if names is not None)
        for table, found in (("compartments", declared.compartments), ("parameters", declared.parameters)):
            if missing := [quantity.name for quantity in found if _lacks_values(quantity)]:
                if any(value is not None for q in found for value in q.values) or (
                    declared.series and table == "parameters"
                ):
                    hint = f"A model file has values for all {table} or for none. Use --set NAME=VALUE."
                    raise InputError(f"{declared.name} has no value for {listing(missing)}", hint=hint)
                if not any(quantity.name in declared.notes for quantity in found):
                    yield table, _list(_quoted(member_name(*quantity[:2])) for quantity in found)

    def time(self) -> Iterator[Entry]:
        declared = self.declared
        if declared.calendar:
            yield "date", declared.calendar.origin.isoformat().removesuffix("T00:00:00")
        if declared.time_unit:
            yield "unit", _quoted(declared.time_unit)
        for key, time in declared.time._asdict().items():
            if time is not None and (time or key != "start"):
                yield key, _float(time)

    def group(self, name: str, labels: Sequence[str]) -> Entry:
        numbered = all(label == str(position) for position, label in enumerate(labels, 1))
        return name, str(len(labels)) if numbered else _list(map(_quoted, labels))

    def value(self, value: Any) -> str:
        return (value.is_Rational and decimal_text(value)) or _quoted(self(value))

    def noted(self, name: str, entries: list[Entry]) -> str:
        """A value with its meaning, unit and source, if it has any."""
        note = self.declared.notes.get(name)
        if note is None:
            return entries[0][1] if entries else '{ meaning = "" }'
        return _inline([*entries, *((key, _quoted(text)) for key, text in note._asdict().items() if text)])

    def quantities(self, quantities: Sequence[Quantity]) -> Iterator[Entry]:
        has_notes = any(quantity.name in self.declared.notes for quantity in quantities)
        for quantity in quantities:
            if not _lacks_values(quantity):
                items = list(map(self.value, quantity.values))
                value = self.nested(items, quantity.groups) if len(set(items)) > 1 else items[0]
                yield member_name(quantity.name, quantity.groups), self.noted(quantity.name, [("value", value)])
            elif has_notes:
                yield member_name(quantity.name, quantity.groups), self.noted(quantity.name, [])

    def nested(self, items: list[str], groups: Sequence[str]) -> str:
        for group in reversed(groups):
            size = len(self.declared.groups[group])
            items = [_list(items[start : start + size]) for start in range(0, len(items), size)]
        return items[0]

    @cached_property
    def grouped_series(self) -> dict[str, list[str]]:
        """The parameters that have a series for every member, each with the names of those series."""
        declared = self.declared
        families = dict.fromkeys(map(family_of, declared.member_series))
        found = {name: [declared.member_series.get(m, "") for m in declared.members(name)] for name in families}
        return {name: keys for name, keys in found.items() if all(key in declared.series for key in keys)}

    def series(self) -> Iterator[Entry]:
        declared = self.declared
        families = {key: name for name, keys in self.grouped_series.items() for key in keys}
        for name in dict.fromkeys(families.get(key, key) for key in declared.series):
            items = [_series(declared.series[key]) for key in self.grouped_series.get(name, [name])]
            shape = declared.shapes[name]
            yield member_name(name, shape), self.noted(name, [("value", self.nested(items, shape))])

    def definitions(self) -> Iterator[Assignment]:
        return (rule for rule in self.declared.definitions if rule.target.name not in self.grouped_series)

    def assignment(self, rule: Assignment) -> Entry:
        return self(rule.target), self.value(rule.value)

    def definition(self, rule: Assignment) -> Entry:
        # If an index has cancelled out, only its name shows its group.
        unused = {i: sympy.Symbol(i.group) for i, _ in rule.over if i not in rule.value.free_symbols}
        return self.assignment(rule._replace(target=rule.target.xreplace(unused)))

    def label(self, flow: FlowRule) -> str:
        source, target = (None if end is None else self(end) for end in flow[:2])
        return Flow(source, target, None).label

    def flows(self) -> Iterator[str]:
        reactions = {position: reaction for reaction in self.declared.reactions for position in reaction.positions}
        for position, flow in enumerate(self.declared.flows):
            if (reaction := reactions.get(position)) is None:
                yield self.flow(flow)
            elif position == reaction.first:
                changes = ((name, str(n) if n.is_Integer else _quoted(self(n))) for name, n in reaction.changes)
                yield _inline([("changes", _inline(changes)), ("rate", _quoted(self(reaction.rate)))])

    def flow(self, flow: FlowRule) -> str:
        return _quoted(f"{self.label(flow)} : {self(flow.rate)}")

    def counter(self, key: str, entries: Sequence[str | Expr]) -> Entry:
        texts = [_quoted(entry if isinstance(entry, str) else self(entry)) for entry in entries]
        return key, texts[0] if len(texts) == 1 else _list(texts)

    def event(self, event: EventRule, position: int) -> Iterator[Entry]:
        if event.name != f"event {position}":
            yield "name", _quoted(event.name)
        if event.at:
            yield "at", self.value(event.at[0]) if len(event.at) == 1 else _list(map(self.value, event.at))
        for key, time in (("every", event.every), ("until", event.until)):
            if time is not None:
                yield key, self.value(time)
        if event.when is not None:
            yield "when", _quoted(self(event.when))
        if event.assignments:
            yield "set", _inline(map(self.assignment, event.assignments))
        if moves := self.declared.transfers(event):
            yield "move", _list(map(self.flow, moves))
        for key, default in (("once", False), ("at_start", True), ("snapshot", False)):
            if getattr(event, key) != default:
                yield key, "false" if default else "true"


def _lacks_values(quantity: Quantity) -> bool:
    return any(value is None for value in quantity.values)
