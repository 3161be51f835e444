"""What a flow diagram shows: compartments, the flows between them, and what drives those flows."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from symseir.model.calculus import usual_forms
from symseir.model.declaration import Declaration, EventRule, FlowRule
from symseir.model.expressions.symbols import Member, Total, names_in
from symseir.model.model import Model, declaration
from symseir.model.text_printer import is_negative
from symseir.typeset.boxes import ARROW, EQUALS, Atom, Box, flattened, joined, row
from symseir.typeset.expressions import Typesetter

Ends = tuple[str | None, str | None]
_MOST_EVENTS = 3  # named on one arrow


class Arrow(NamedTuple):
    """All the flows between two nodes; None is the outside. `drivers` are other nodes that increase them.

    `shed` marks an inflow that `source` produces without losing anyone, as a host sheds a pathogen.
    `sudden` marks the amounts that events move.
    """

    source: int | None
    target: int | None
    label: Box
    drivers: tuple[int, ...] = ()
    shed: bool = False
    sudden: bool = False


class Flowchart(NamedTuple):
    """A node for each declared compartment, so a grouped one stands for all its members.

    `forces` are the equations of the definitions through which compartments drive flows, such as a force of infection.
    """

    nodes: tuple[Box, ...]
    arrows: tuple[Arrow, ...]
    forces: tuple[Box, ...] = ()


def flowchart(model: Model) -> Flowchart:
    declared = declaration(model)
    typeset = Typesetter(declared)
    position = {quantity.name: i for i, quantity in enumerate(declared.compartments)}
    written = usual_forms(declared.flows)
    definitions = {rule.target.name: rule.value for rule in declared.definitions}
    arrows = []
    forces: set[str] = set()
    for (source, target), rules in _bundled(declared.flows).items():
        found = _Drivers(definitions, position, source or target)
        drivers = set().union(*(found(rule.rate) for rule in rules)) - {source, target}
        read = {name for rule in rules for name in names_in(rule.rate) if name in definitions}
        forces |= {name for name in read if not found(Symbol(name)).isdisjoint(drivers)}
        label = flattened(_label(rules, written, typeset))
        start, end = (None if name is None else position[name] for name in (source, target))
        driving = tuple(sorted(position[name] for name in drivers if name))
        if start is None and len(driving) == 1 and len(rules) == 1 and not rules[0].rate.is_Add:
            arrows.append(Arrow(driving[0], end, label, shed=True))
        else:
            arrows.append(Arrow(start, end, label, driving))
    for (source, target), labels in _moved_by_events(declared, written, typeset).items():
        more = [Atom("text", f"and {len(labels) - _MOST_EVENTS} more")] * (len(labels) > _MOST_EVENTS)
        label = flattened(joined([*labels[:_MOST_EVENTS], *more], Atom("text", "; ")))
        start, end = (None if name is None else position[name] for name in (source, target))
        arrows.append(Arrow(start, end, label, sudden=True))
    named = [row(typeset(x), EQUALS, typeset(value)) for x, value, _ in declared.definitions if x.name in forces]
    nodes = tuple(typeset(written.get(name, name)) for name in position)
    return Flowchart(nodes, tuple(arrows), tuple(map(flattened, named)))


def _bundled(rules: Iterable[FlowRule]) -> dict[Ends, list[FlowRule]]:
    bundles: dict[Ends, list[FlowRule]] = {}
    for rule in rules:
        bundles.setdefault((getattr(rule.source, "name", None), getattr(rule.target, "name", None)), []).append(rule)
    return bundles


def _moved_by_events(declared: Declaration, written: Mapping[str, Expr], typeset: Typesetter) -> dict[Ends, list[Box]]:
    """For each pair of ends, the amount that each event moves, and when."""
    found: dict[Ends, list[Box]] = {}
    for event in declared.events:
        occasion = _occasion(event, typeset)
        for ends, rules in _bundled([*declared.transfers(event), *_set_as_moves(event, declared)]).items():
            found.setdefault(ends, []).append(row(_label(rules, written, typeset), *occasion))
    return found


def _set_as_moves(event: EventRule, declared: Declaration) -> Iterator[FlowRule]:
    """Compartments that are given new values, as amounts that go out, come in, or pass from one to another."""
    compartments = {quantity.name for quantity in declared.compartments}
    changes = {x: value - x for x, value, _ in event.assignments if x.name in compartments and value != x}
    for source in [x for x, change in changes.items() if is_negative(change)]:
        amount = -changes.pop(source)
        target = next((x for x, change in changes.items() if change == amount), None)
        changes.pop(target, None)
        yield FlowRule(source, target, amount)
    yield from (FlowRule(None, target, change) for target, change in changes.items())


def _occasion(event: EventRule, typeset: Typesetter) -> list[Box]:
    """The event's name if it has one; otherwise its condition, or its first times."""
    if (name := " ".join(event.name.split())) not in ("", f"event {event.position + 1}"):
        return [Atom("text", f" ({name})")]
    if event.when is not None:
        return [Atom("text", " when "), typeset(event.when)]
    first = event.at[:2] if event.every is None or event.at[1:] else (event.at[0], event.at[0] + event.every)
    times = list(map(typeset, first))
    times += [Atom("text", "...")] * (len(event.at) > 2 or event.every is not None)
    return [Atom("text", " at "), Atom("letter", "t"), EQUALS, joined(times, Atom("text", ", "))]


def _label(rules: list[FlowRule], written: Mapping[str, Expr], typeset: Typesetter) -> Box:
    """The total rate. A flow that reaches only some members, or moves between them, says where it goes."""
    rates: dict[tuple[Expr | None, Expr | None], list[Expr]] = {}
    for rule in rules:
        rates.setdefault((rule.source, rule.target), []).append(rule.rate)
    parts = []
    for (source, target), terms in rates.items():
        rate = typeset(sympy.Add(*terms))
        usual = not isinstance(target, Member) or target == written.get(target.name)
        if not usual and getattr(target, "indices", None) != getattr(source, "indices", None):
            rate = row(rate, ARROW, typeset(target))
        parts.append(rate)
    return joined(parts, Atom("text", "; "))


class _Drivers:
    """The compartments that increase a rate, other than through the total size of the population."""

    def __init__(self, definitions: Mapping[str, Expr], compartments: Mapping[str, int], own: str | None) -> None:
        self.definitions, self.compartments, self.own = definitions, compartments, own
        self._known: dict[str, set[str | None]] = {}

    def __call__(self, node: sympy.Basic) -> set[str | None]:
        if isinstance(node, Symbol | Member):
            if node.name not in self._known:
                meaning = self.definitions.get(node.name)
                self._known[node.name] = {node.name} & set(self.compartments) if meaning is None else self(meaning)
            return self._known[node.name]
        parts = node.args
        if isinstance(node, Total):
            parts = (node.body,)
        elif node.is_Pow and is_negative(node.exp):
            parts = ()
        elif node.is_Add:
            bare = [term.name for term in parts if isinstance(term, Symbol | Member)]
            whole = self.own in bare and sum(name in self.compartments for name in bare) > 1
            parts = () if whole else [term for term in parts if not is_negative(term)]
        elif isinstance(node, sympy.Piecewise):
            parts = [value for value, _ in parts]
        return set().union(*map(self, parts))
