"""The model as declared: its values, equations, counters and events."""

import sys
from collections.abc import Iterator, Mapping, Sequence

from sympy import Expr

from symseir.errors import listing
from symseir.model.calculus import indexed_net_rates, is_whole, written_odes
from symseir.model.calendar import spelt
from symseir.model.declaration import Domain, EventRule, FlowRule, Note, Quantity, Series
from symseir.model.expressions.symbols import Index
from symseir.model.members import family_of, member_name
from symseir.model.model import Model, exact_values
from symseir.model.text_printer import decimal_text
from symseir.reporting.document import (
    Block,
    Code,
    Formulas,
    Paragraph,
    Part,
    Table,
    Text,
    aside,
    equation,
    letter,
    series,
    shortened,
)
from symseir.reporting.sections.formulas import differential
from symseir.reporting.subject import Subject
from symseir.typeset.boxes import ARROW, EQUALS, Atom, Box, flattened, joined, row, width
from symseir.typeset.expressions import Typesetter, number
from symseir.typeset.symbols import group_label

_MOST_LINES = 60
_MOST_MEMBERS = 5  # whose values are listed; of more, the range is given


def _value(model: Model, quantity: Quantity, typeset: Typesetter, *, total: bool) -> Text:
    exact = [exact_values(model).get(member) for member in typeset.declared.members(quantity.name)]
    written, first = quantity.values[0], exact[0]
    if len(exact) == 1 and written is not None:
        shown = flattened(typeset(written))
        if first is None:
            return shown
        if written.is_Number and (not written.is_Rational or decimal_text(written)):
            return number(float(first), 12)
        return number(float(first)) if width(shown) > 30 else row(shown, EQUALS, number(float(first)))
    values = [float(value) for value in exact if value is not None]
    if len(values) < len(exact):
        return "not given"
    if len(set(values)) == 1:
        return [number(values[0]), " each"]
    if len(values) <= _MOST_MEMBERS and len(quantity.groups) == 1:
        return series(number(value) for value in values)
    if total:
        return [number(sum(values)), " in all"]
    shape = " × ".join(str(len(typeset.declared.groups[group])) for group in quantity.groups)
    return [f"{shape} values, from ", number(min(values), 3), " to ", number(max(values), 3)]


def _course(data: Sequence[Series]) -> Text:
    """In words, one series or those of all the members of a group."""
    kinds = " or ".join(dict.fromkeys("linear" if one.linear else "stepwise" for one in data))
    every = [value for one in data for value in one.values]
    count = f"{len(every)} values" + (" in all" if len(data) > 1 else "")
    return [f"{kinds} in time, through {count} from ", number(min(every), 3), " to ", number(max(every), 3)]


def _table(kind: str, heading: str, cells: Mapping[str, Text], typeset: Typesetter) -> Table:
    """A row for each name with its value. A meaning, a unit or a source has a column if any row has one."""
    declared = typeset.declared
    notes = {name: declared.notes.get(name, Note()) for name in cells}
    columns: dict[str, list[Text]] = {
        kind: [typeset(name) for name in cells],
        "Name": [Code(member_name(name, declared.shapes[name])) for name in cells],
        "Meaning": [note.meaning for note in notes.values()],
        heading: list(cells.values()),
        "Unit": [note.unit for note in notes.values()],
        "Source": [note.source for note in notes.values()],
    }
    columns = {title: column for title, column in columns.items() if any(cell != "" for cell in column)}
    wrapping = {"Meaning", "Source", *([heading] if declared.groups or declared.series else [])}
    align = "".join("p" if title in wrapping else "l" for title in columns)
    return Table(list(columns), list(zip(*columns.values(), strict=True)), align)


def values(model: Model, typeset: Typesetter) -> Iterator[Block]:
    declared = typeset.declared
    if declared.time_unit:
        start: list[Part] = []
        if declared.calendar:
            moment = row(letter("t"), EQUALS, number(declared.time.start))
            start = [", and ", moment, f" is {spelt(declared.calendar.origin)}"]
        yield Paragraph([f"Time is in {declared.time_unit}s", *start, "."])
    for group, labels in declared.groups.items():
        yield Paragraph(["The group ", Code(group), f" has {len(labels)} members: ", *series(labels, 20), "."])
    cells = {quantity.name: _value(model, quantity, typeset, total=False) for quantity in declared.parameters}
    families = {key: family_of(member) for member, key in declared.member_series.items()}
    courses: dict[str, list[Series]] = {}
    for key, data in declared.series.items():
        courses.setdefault(families.get(key, key), []).append(data)
    cells |= {name: _course(data) for name, data in courses.items()}
    defined = (rule.target.name for rule in declared.definitions)
    cells |= {name: "defined below" for name in defined if name in declared.notes and name not in cells}
    yield _table("Parameter", "Value", cells, typeset) if cells else aside("The model has no parameters")
    starts = {quantity.name: _value(model, quantity, typeset, total=True) for quantity in declared.compartments}
    yield _table("Compartment", "Initial value", starts, typeset)


def _limits(domain: Domain, typeset: Typesetter) -> list[Box]:
    """The members that a rule holds for, unless it holds for all."""
    found: list[Box] = []
    for index, positions in domain:
        if positions and not is_whole(((index, positions),), typeset.declared):
            labels: list[Box] = [group_label(typeset.declared.groups[index.group][i - 1]) for i in positions]
            if len(labels) > 3 and positions[-1] - positions[0] == len(positions) - 1:
                labels = [labels[0], Atom("text", "..."), labels[-1]]
            found += [Atom("text", "   for "), typeset(index), EQUALS, joined(labels)]
    return found


def _ends(rule: FlowRule, typeset: Typesetter) -> Box:
    source, target = ([] if end is None else [typeset(end)] for end in rule[:2])
    return row(*source, ARROW, *target)


def _indices(typeset: Typesetter, expressions: list[Expr]) -> Iterator[Block]:
    used = {index for expression in expressions for index in expression.atoms(Index)}
    clauses: list[Part] = []
    for group in typeset.declared.groups:
        if names := sorted({index.name for index in used if index.group == group}):
            verb = " runs over " if len(names) == 1 else " run over "
            clauses += ["; " if clauses else "Here ", *series(map(typeset, names)), verb, Code(group)]
    if clauses:
        yield Paragraph([*clauses, "."])


def equations(typeset: Typesetter, most: int = _MOST_LINES) -> Iterator[Block]:
    declared, time = typeset.declared, letter("t")
    odes = written_odes(declared)
    rules = [(x, rate, ()) for x, rate in odes.items()] if odes else list(declared.equations)
    lines = [
        equation(differential(typeset(x), time), row(typeset(rate), *_limits(over, typeset))) for x, rate, over in rules
    ]

    def flows(listed: Sequence[FlowRule]) -> list[Block]:
        colon = Atom("text", " : ")
        found = [(_ends(x, typeset), row(colon, typeset(x.rate), *_limits(x.over, typeset))) for x in listed]
        return shortened(Formulas(found), most)

    if lines:
        yield from shortened(Formulas(lines), most)
    else:
        yield Paragraph("Each compartment changes by its inflows minus its outflows:")
        yield from flows(declared.flows)
    data = set(map(family_of, declared.member_series))  # these are in the table of parameters
    if definitions := [rule for rule in declared.definitions if rule.target.name not in data]:
        yield Paragraph("where")
        meanings = [equation(typeset(name), typeset(meaning)) for name, meaning, _ in definitions]
        yield from shortened(Formulas(meanings), most)
    if declared.counted:
        yield Paragraph("The counters start at zero, and grow at these rates:")
        counters = indexed_net_rates(declared, [counter.name for counter in declared.counters], declared.counted) or {}
        lines = [equation(differential(typeset(name), time), typeset(rate)) for name, rate in counters.items()]
        yield from shortened(Formulas(lines), most) if lines else flows(declared.counted)
    written = [*declared.equations, *declared.flows, *declared.definitions]
    yield from _indices(typeset, [part for rule in written for part in rule[:-1] if part is not None])
    if declared.events:
        table = Table(["Event", "Change"], [_event(rule, typeset) for rule in declared.events], "pp")
        yield from shortened(table, most)


def _event(rule: EventRule, typeset: Typesetter) -> list[Text]:
    def inline(node: Expr) -> Box:
        return flattened(typeset(node))

    when: list[Part] = [f"{rule.name}: "] if rule.name else []
    if rule.when is not None:
        when += ["the first time that " if rule.once else "whenever ", inline(rule.when)]
    else:
        when += (
            ["at ", row(letter("t"), EQUALS, inline(rule.at[0]))]
            if len(rule.at) == 1
            else ["at times ", *series(map(inline, rule.at))]
        )
    if (calendar := typeset.declared.calendar) and rule.at and all(time.is_number for time in rule.at):
        when += [f" ({listing(filter(None, calendar.labels(map(float, rule.at))))})"]
    when += [] if rule.every is None else [", then every ", inline(rule.every)]
    when += [] if rule.until is None else [" until ", inline(rule.until)]
    changes: list[Part] = []
    for target, value, _ in rule.assignments:
        changes += ["; ", inline(target), " becomes ", inline(value)]
    for move in typeset.declared.transfers(rule):
        changes += ["; ", inline(move.rate), " move ", _ends(move, typeset)]
    return [when, changes[1:]]


def values_section(subject: Subject) -> Iterator[Block]:
    return values(subject.model, subject.typeset)


def equations_section(subject: Subject) -> Iterator[Block]:
    yield from equations(subject.typeset, _MOST_LINES if subject.is_report else sys.maxsize)
    if subject.is_report:  # a command has already printed these
        yield from map(aside, subject.declared.warnings)
