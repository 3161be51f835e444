"""From the tables of a model file, or the same things given in Python, to a checked Declaration."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy

from symseir.errors import did_you_mean
from symseir.model.declaration import Declaration, FlowRule, Quantity, reading_any
from symseir.model.expressions import limits
from symseir.model.expressions.exact import substitute
from symseir.model.expressions.scope import Scope
from symseir.model.frontend import values
from symseir.model.frontend.counters import counted_flows, counter_quantity, read_counters, with_counted_moves
from symseir.model.frontend.definitions import (
    check_written_out,
    differentiated,
    read_definitions,
    read_equations,
)
from symseir.model.frontend.equations_to_flows import split
from symseir.model.frontend.events import check_periods, read_assignment, read_event
from symseir.model.frontend.flows import matching, origin_axis, read_flow
from symseir.model.frontend.groups import read_groups
from symseir.model.frontend.lint import doubts
from symseir.model.frontend.names import Entries, Names
from symseir.model.frontend.reactions import read_reactions
from symseir.model.frontend.series import SeriesReader, is_series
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


def declare(given: Mapping[str, Any], site: SourceLocation, folder: Path) -> Declaration:
    """Check and parse a declaration. Data files are looked for in `folder`."""
    return _Reader(site.table(given, KEYS), site, folder).read()


class _Reader:
    def __init__(self, given: dict[str, Any], site: SourceLocation, folder: Path) -> None:
        self.given, self.site, self.folder = given, site, folder
        self.groups = read_groups(site / "groups", given.get("groups"))
        self.names = Names(self.groups)
        self.shapes = self.names.shapes
        self.time, self.time_unit, self.calendar = read_time_table(site / "time", given.get("time"))
        self.scope = Scope(self.shapes, self.groups, calendar=self.calendar)

    def read(self) -> Declaration:
        given, site = self.given, self.site
        equations = (site / "equations").table(given.get("equations"))
        if given.get("compartments") is None and equations and not self.groups:
            given["compartments"] = [differentiated(key) for key in equations]
        compartments, parameters, defined, counters = (
            self.names.read(table, given.get(table), site / table)
            for table in ("compartments", "parameters", "definitions", "counters")
        )
        self.check_outline(compartments, equations)
        # No rate may read a counter, so counters join the scope last, in time for the events.
        scope = self.scope = replace(self.scope, counters=counters)
        for name in counters:
            del self.shapes[name]
        series = self.series(parameters)
        definitions = [
            *series.definitions,
            *read_definitions(site / "definitions", self.names.defined, scope, self.shapes),
        ]
        written_out = check_written_out(site / "definitions", definitions)
        written = read_equations(site / "equations", equations, scope, compartments) if equations else []
        listed, reactions = read_reactions((site / "flows").items(given.get("flows")), scope, compartments)
        flows = [read_flow(where, flow, scope, compartments) for where, flow in listed]
        rates = [(site / "equations" / key, rule.value) for key, rule in zip(equations, written, strict=True)]
        for where, rate in rates + [(where, flow.rate) for (where, _), flow in zip(listed, flows, strict=True)]:
            with where.reading(None, "this rate, with its definitions written out", key=True):
                for comparison in rate.atoms(sympy.Rel):
                    substitute(comparison, written_out)
        if written:
            named = [given.get("counters"), given.get("new_infections")]
            flows = split(written, definitions, reading_any(definitions, compartments), named)
        if isinstance(given.get("events"), Mapping):
            raise (site / "events").error("events must be a list", "Head each one [[events]], with two brackets.")
        quantities = self.quantities(compartments, parameters, flows)
        counted = read_counters(site / "counters", counters, scope, compartments)
        tallies = [tally for entries in counted.values() for tally in entries]
        self.shapes.update({tally.target.name: tally.groups for tally in tallies})
        listed = (site / "events").items(given.get("events"))
        events = [rule for where, event in listed for rule in read_event(where, event, scope, compartments, parameters)]
        declared = Declaration(
            name=self.text("name") or "model",
            description=self.text("description"),
            groups=self.groups,
            compartments=tuple(quantities[: len(compartments)]),
            parameters=tuple(quantities[len(compartments) :]),
            series=series.series,
            member_series=series.member_series,
            notes=self.names.notes,
            definitions=tuple(definitions),
            equations=tuple(written),
            flows=tuple(flows),
            reactions=reactions,
            has_split_flows=bool(written),
            counters=tuple(counter_quantity(entries[0], scope) for entries in counted.values()),
            counted=tuple(counted_flows(tallies, flows, events, scope)),
            events=tuple(with_counted_moves(event, tallies, scope) for event in events),
            outputs=self.chosen(
                "outputs", [*defined, *(n for n, kind in self.names.kinds.items() if kind == "parameters")]
            )
            or (),
            signed=self.chosen("signed", compartments) or (),
            time=self.time,
            time_unit=self.time_unit,
            calendar=self.calendar,
            tallies={key: tuple(x.written if x.ends else x.rate for x in entries) for key, entries in counted.items()},
            infected=self.chosen("infected", compartments, members=True),
            new_infections=self.new_infections(flows, compartments),
            disease_free=tuple(
                read_assignment(site / "disease_free" / key, key, value, scope, compartments, "a compartment")
                for key, value in (site / "disease_free").table(given.get("disease_free")).items()
            ),
        )
        check_periods(declared, site)
        return replace(declared, warnings=tuple(dict.fromkeys(doubts(declared, site))))

    def text(self, key: str) -> str:
        value = self.given.get(key, "")
        if not isinstance(value, str):
            raise (self.site / key).error(f"{key} must be text, in quotes")
        return value

    def check_outline(self, compartments: Entries, equations: Mapping[str, Any]) -> None:
        if not compartments:
            raise self.site.error("the model has no compartments", "List them under [compartments]: S = 990.")
        if sum(map(self.names.size, compartments)) > limits.COMPARTMENTS:
            raise (self.site / "compartments").error(f"more than the limit of {limits.COMPARTMENTS:,} compartments")
        if equations and self.given.get("flows"):
            raise (self.site / "equations").error("the model has both flows and equations", "Keep one of them.")
        if not equations and not self.given.get("flows"):
            hint = 'Give flows = ["S -> I : beta*S*I", ...] above the first table, or an [equations] table.'
            raise self.site.error("the model has no flows and no equations", hint)

    def series(self, parameters: Entries) -> SeriesReader:
        """Take the parameters that follow a time series out of `parameters`."""
        names = [name for name, (*_, value) in parameters.items() if is_series(value, self.shapes[name], self.scope)]
        reader = SeriesReader(
            self.scope, self.folder, self.time.start, set(parameters).difference(names), self.time_unit
        )
        for name in names:
            key, _, value = parameters.pop(name)
            reader.add(self.site / "parameters" / key, name, value)
        for site, key, value in self.names.exceptions:
            if (name := family_of(key).strip()) in names or (name in parameters and is_series(value, (), self.scope)):
                hint = f"Give {name} one table with an entry for each label, which may be a series or a number."
                raise site.error(f"{key} cannot be given separately, because a series is involved", hint)
        return reader

    def quantities(self, compartments: Entries, parameters: Entries, flows: list[FlowRule]) -> list[Quantity]:
        found = []
        for name, (key, _, value) in (compartments | parameters).items():
            site, scope = self.site / self.names.kinds[name] / key, self.value_scope(name)
            is_file = isinstance(value, Mapping) and "file" in value
            origin = origin_axis(name, flows) if is_file and not self.is_read_outside_flows(name) else None
            read = values.read_values(site, name, value, scope, self.folder, origin=origin)
            found.append(Quantity(name, self.shapes[name], tuple(read)))
        for site, key, value in self.names.exceptions:
            found = values.assign(found, site, key, value, self.value_scope(family_of(key).strip()))
        return found

    def value_scope(self, name: str) -> Scope:
        """An initial value is never a date: "2000-10-10" is a subtraction there."""
        return replace(self.scope, calendar=None) if self.names.kinds[name] == "compartments" else self.scope

    def is_read_outside_flows(self, name: str) -> bool:
        """Whether a member of `name` stands in any value, definition, counter or event. In case of doubt, yes."""
        tables = [self.given.get(key) for key in ("compartments", "parameters", "definitions", "counters")]
        texts = [list(table.values()) for table in tables if isinstance(table, Mapping)]
        return re.search(rf"\b{name}\s*\[", str([texts, self.given.get("events")])) is not None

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
