"""From the tables of a model file, or the same things given in Python, to a checked Declaration."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy
from sympy import Symbol

from symseir.errors import did_you_mean
from symseir.model.declaration import Declaration, FlowRule, Quantity, Series, reading_any
from symseir.model.expressions import limits
from symseir.model.expressions.exact import substitute
from symseir.model.expressions.parser import NAME, Node, ParseError, parse
from symseir.model.expressions.scope import Scope
from symseir.model.expressions.symbols import Index, Member
from symseir.model.frontend import values
from symseir.model.frontend.definitions import check_written_out, differentiated, read_definitions, read_equations
from symseir.model.frontend.equations_to_flows import split
from symseir.model.frontend.events import check_periods, read_assignment, read_event
from symseir.model.frontend.flows import has_arrow, matching, read_flow
from symseir.model.frontend.groups import check_reach, domain_of, read_groups
from symseir.model.frontend.lint import doubts
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.frontend.time_span import read_time_table
from symseir.model.members import family_of

LISTS = ("flows", "infected", "new_infections", "outputs", "signed")
TABLES = (
    "groups",
    "compartments",
    "parameters",
    "definitions",
    "equations",
    "counters",
    "time",
    "disease_free",
)
KEYS = ("name", "description", *LISTS, *TABLES, "events")
_KEY = re.compile(rf"\s*{NAME}\s*(\[[^\[\]]*\])?\s*")
Entries = dict[str, tuple[str, Node, Any]]  # name -> its key as written, that key parsed, its value


def declare(given: Mapping[str, Any], site: SourceLocation, folder: Path) -> Declaration:
    """Check and parse a declaration. Data files are looked for in `folder`."""
    return _Reader(site.table(given, KEYS), site, folder).read()


class _Reader:
    def __init__(self, given: dict[str, Any], site: SourceLocation, folder: Path) -> None:
        self.given, self.site, self.folder = given, site, folder
        self.groups = read_groups(site / "groups", given.get("groups"))
        self.shapes: dict[str, tuple[str, ...]] = {}
        self.kinds: dict[str, str] = {}
        self.time, self.time_unit, self.calendar = read_time_table(site / "time", given.get("time"))
        self.scope = Scope(self.shapes, self.groups, calendar=self.calendar)
        self.tallies: dict[str, tuple[Any, ...]] = {}
        self.exceptions: list[tuple[SourceLocation, str, Any]] = []  # values for single members, as in "I[adult]" = 10

    def read(self) -> Declaration:
        given, site = self.given, self.site
        equations = (site / "equations").table(given.get("equations"))
        if given.get("compartments") is None and equations and not self.groups:
            given["compartments"] = [differentiated(key) for key in equations]
        compartments, parameters, defined, counters = map(
            self.names, ("compartments", "parameters", "definitions", "counters")
        )
        self.check_outline(compartments, equations)
        # No rate may read a counter, so counters join the scope last, in time for the events.
        scope = self.scope = replace(self.scope, counters=counters)
        for name in counters:
            del self.shapes[name]
        definitions = read_definitions(site / "definitions", defined, scope, self.shapes)
        written_out = check_written_out(site / "definitions", definitions)
        series = self.series(parameters)
        quantities = self.quantities(compartments, parameters)
        written = read_equations(site / "equations", equations, scope, compartments) if equations else []
        listed = (site / "flows").items(given.get("flows"))
        flows = [read_flow(where, flow, scope, compartments) for where, flow in listed]
        rates = [(site / "equations" / key, rule.value) for key, rule in zip(equations, written, strict=True)]
        for where, rate in rates + [(where, flow.rate) for (where, _), flow in zip(listed, flows, strict=True)]:
            with where.reading(None, "this rate, with its definitions written out", key=True):
                for comparison in rate.atoms(sympy.Rel):
                    substitute(comparison, written_out)
        if written:
            flows = split(written, definitions, reading_any(definitions, compartments))
        if isinstance(given.get("events"), Mapping):
            raise (site / "events").error("events must be a list", "Head each one [[events]], with two brackets.")
        events = (site / "events").items(given.get("events"))
        counted = {name: list(self.counter(*entry, flows, compartments)) for name, entry in counters.items()}
        self.shapes.update({name: rules[0][1] for name, rules in counted.items()})
        declared = Declaration(
            name=self.text("name") or "model",
            description=self.text("description"),
            groups=self.groups,
            compartments=tuple(quantities[: len(compartments)]),
            parameters=tuple(quantities[len(compartments) :]),
            series=series,
            definitions=tuple(definitions),
            equations=tuple(written),
            flows=tuple(flows),
            counters=tuple(self.counter_quantity(name, rules[0]) for name, rules in counted.items()),
            counted=tuple(rule for rules in counted.values() for rule, _ in rules),
            events=tuple(read_event(where, event, scope, compartments, parameters) for where, event in events),
            outputs=self.chosen("outputs", [*defined, *parameters, *series]) or (),
            signed=self.chosen("signed", compartments) or (),
            time=self.time,
            time_unit=self.time_unit,
            calendar=self.calendar,
            tallies=self.tallies,
            infected=self.chosen("infected", compartments, members=True),
            new_infections=self.new_infections(flows, compartments),
            disease_free=tuple(
                read_assignment(site / "disease_free" / key, key, value, scope, compartments, "a compartment")
                for key, value in (site / "disease_free").table(given.get("disease_free")).items()
            ),
        )
        check_periods(declared, site)
        return replace(declared, warnings=tuple(doubts(declared, site)))

    def text(self, key: str) -> str:
        value = self.given.get(key, "")
        if not isinstance(value, str):
            raise (self.site / key).error(f"{key} must be text, in quotes")
        return value

    def names(self, table: str) -> Entries:
        """Enter the names that a table declares, and their groups where its keys give them."""
        site, given = self.site / table, self.given.get(table)
        has_values = table in ("compartments", "parameters")
        if has_values and isinstance(given, str | Symbol):
            given = str(given).split()
        if has_values and isinstance(given, Sequence):
            pairs = [(where, str(name), None) for where, name in site.items(given)]
        else:
            pairs = [(site / key, key, value) for key, value in site.table(given).items()]
        entries: Entries = {}
        for where, key, value in pairs:
            if not _KEY.fullmatch(key):
                hint = "A name is letters, digits and underscores, and does not start with a digit."
                raise where.error(f"{key!r} cannot be a name", hint)
            node = parse(key, declared=[family_of(key).strip()])
            name, inside = node.text, tuple(part.text for part in node.parts)
            if has_values and name in entries and not set(inside) <= set(self.groups):
                self.exceptions.append((where, key, value))
                continue
            if name == "t":
                raise where.error("'t' is time, and cannot be declared", "Choose another name, such as T.")
            if name in self.kinds:
                raise where.error(f"{name!r} is declared twice: under {self.kinds[name]} and under {table}")
            for group in inside if has_values else ():
                if group not in self.groups:
                    hint = did_you_mean(group, self.groups) + "Groups go under [groups]."
                    raise where.error(f"unknown group {group!r} in {key}", hint)
            self.kinds[name], self.shapes[name] = table, inside if has_values else ()
            if self.size(name) > limits.MEMBERS:
                raise where.error(f"{key} has more than the limit of {limits.MEMBERS:,} members")
            entries[name] = key, node, value
        return entries

    def size(self, name: str) -> int:
        return math.prod(len(self.groups[group]) for group in self.shapes[name])

    def check_outline(self, compartments: Entries, equations: Mapping[str, Any]) -> None:
        if not compartments:
            raise self.site.error("the model has no compartments", "List them under [compartments]: S = 990.")
        if sum(map(self.size, compartments)) > limits.COMPARTMENTS:
            raise (self.site / "compartments").error(f"more than the limit of {limits.COMPARTMENTS:,} compartments")
        if equations and self.given.get("flows"):
            raise (self.site / "equations").error("the model has both flows and equations", "Keep one of them.")
        if not equations and not self.given.get("flows"):
            hint = 'Give flows = ["S -> I : beta*S*I", ...] above the first table, or an [equations] table.'
            raise self.site.error("the model has no flows and no equations", hint)

    def series(self, parameters: Entries) -> dict[str, Series]:
        """Take the parameters that follow a time series out of `parameters`."""
        found = {
            name: values.read_series(self.site / "parameters" / key, name, value, self.folder, self.calendar)
            for name, (key, _, value) in parameters.items()
            if not self.shapes[name] and values.is_series(value)
        }
        for name in found:
            del parameters[name]
        return found

    def quantities(self, compartments: Entries, parameters: Entries) -> list[Quantity]:
        found = []
        for name, (key, _, value) in (compartments | parameters).items():
            site = self.site / self.kinds[name] / key
            read = values.read_values(site, name, value, self.value_scope(name), self.folder)
            found.append(Quantity(name, self.shapes[name], tuple(read)))
        for site, key, value in self.exceptions:
            found = values.assign(found, site, key, value, self.value_scope(family_of(key).strip()))
        return found

    def value_scope(self, name: str) -> Scope:
        """An initial value is never a date: "2000-10-10" is a subtraction there."""
        return replace(self.scope, calendar=None) if self.kinds[name] == "compartments" else self.scope

    def counter(
        self, key: str, node: Node, value: Any, flows: list[FlowRule], compartments: Entries
    ) -> Iterator[tuple[FlowRule, tuple[str, ...]]]:
        """The flows into one counter, each with the counter's groups. It totals flows, or an expression."""
        site = self.site / "counters" / key
        letters = [part.text for part in node.parts]
        for where, entry in site.items(value) if isinstance(value, list | tuple) and value else [(site, value)]:
            scope = replace(self.scope, indices={}, binding=True)
            entry = getattr(entry, "label", entry)
            with where.reading(entry, f"the counter {node.text}"):
                found = matching(entry, flows, scope, compartments) if has_arrow(entry) else []
                rate = None if found else scope.read(entry)
                self.tallies[key] = (*self.tallies.get(key, ()), entry if found else rate)
                if not set(letters) <= set(scope.indices):
                    raise ParseError(f"[{','.join(letters)}] is not used", hint='Write "cases[a]" = "S[a] -> I[a]".')
                indices = [scope.indices[letter] for letter in letters]
                target = Member(Symbol(node.text), *indices) if indices else Symbol(node.text)
                shape = tuple(index.group for index in indices)
                own = replace(scope, shapes={node.text: shape})
                if rate is not None:
                    check_reach(rate, domain_of([target], own), scope)
                    yield FlowRule(None, target, rate, domain_of([target], own)), shape
                for flow, meaning in found:
                    check_reach(target.xreplace(meaning), flow.over, own)
                    yield FlowRule(None, target.xreplace(meaning), _moved(flow), flow.over), shape

    def counter_quantity(self, name: str, first: tuple[FlowRule, tuple[str, ...]]) -> Quantity:
        size = math.prod(len(self.groups[group]) for group in first[1])
        return Quantity(name, first[1], (sympy.S.Zero,) * size)

    def chosen(self, key: str, allowed: Any, *, members: bool = False) -> tuple[str, ...] | None:
        """A list of names, each of them `allowed`."""
        if self.given.get(key) is None:
            return None
        names = []
        for site, entry in (self.site / key).items(self.given[key]):
            name = str(entry).strip()
            family = family_of(name) if members else name
            if family not in allowed:
                kind = "a definition or a parameter" if key == "outputs" else "a compartment"
                raise site.error(f"{name!r} in {key} is not {kind}", did_you_mean(name, allowed))
            if name != family:
                with site.reading(name, key):
                    replace(self.scope, indices={}, binding=True).read(name)
            names.append(name)
        return tuple(dict.fromkeys(names))

    def new_infections(self, flows: list[FlowRule], compartments: Entries) -> tuple[str, ...] | None:
        if self.given.get("new_infections") is None:
            return None
        labels = []
        for site, entry in (self.site / "new_infections").items(self.given["new_infections"]):
            labels.append(str(getattr(entry, "label", entry)))
            with site.reading(labels[-1], "new_infections"):
                matching(labels[-1], flows, replace(self.scope, indices={}, binding=True), compartments)
        return tuple(labels)


def _moved(flow: FlowRule) -> sympy.Expr:
    """The rate at which a flow moves anyone: nothing on the diagonal of S[a] -> S[b]."""
    source, target = flow.source, flow.target
    if not isinstance(source, Member) or not isinstance(target, Member) or source.name != target.name:
        return flow.rate
    apart = sympy.Or(*[sympy.Ne(a - b, 0) for a, b in zip(source.indices, target.indices, strict=True)])
    return sympy.Piecewise((flow.rate, apart), (0, True)) if apart.has(Index) else flow.rate
