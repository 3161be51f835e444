"""Counters: running totals of flows, of what events move between the same two ends, or of expressions."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from symseir.model.declaration import EventRule, FlowRule, Quantity
from symseir.model.expressions.parser import Node, ParseError
from symseir.model.expressions.scope import Scope
from symseir.model.expressions.symbols import Index, Member
from symseir.model.frontend.flows import Ends, between, has_arrow, no_such_flow, read_ends
from symseir.model.frontend.groups import check_reach, domain_of
from symseir.model.frontend.source_location import SourceLocation


class Tally(NamedTuple):
    """One entry of a counter. It totals what passes between two `ends`, or else a `rate`."""

    site: SourceLocation
    written: Any
    target: Expr  # the counter, with its indices
    ends: Ends | None
    rate: Expr | None

    @property
    def groups(self) -> tuple[str, ...]:
        return tuple(index.group for index in self.target.args[1:])

    def inflows(self, flows: Sequence[FlowRule], scope: Scope) -> Iterator[FlowRule]:
        """For each of the flows or moves that this entry counts, the same amount into the counter."""
        own = replace(scope, shapes={self.target.name: self.groups})
        with self.site.reading(self.written, f"the counter {self.target.name}"):
            for flow, meaning in between(self.ends, flows) if self.ends else ():
                check_reach(self.target.xreplace(meaning), flow.over, own)
                yield FlowRule(None, self.target.xreplace(meaning), _moved(flow), flow.over)


def read_counters(
    site: SourceLocation, entries: Mapping[str, tuple[str, Node, Any]], scope: Scope, compartments: Collection[str]
) -> dict[str, list[Tally]]:
    """The entries of each counter, by its key as written."""
    found = {}
    for key, node, value in entries.values():
        listed = (site / key).items(value) if isinstance(value, list | tuple) and value else [(site / key, value)]
        found[key] = [_tally(where, node, getattr(x, "label", x), scope, compartments) for where, x in listed]
        if len({tally.groups for tally in found[key]}) > 1:
            raise (site / key).error(f"the entries of the counter {node.text} run over different groups")
    return found


def _tally(site: SourceLocation, key: Node, entry: Any, scope: Scope, compartments: Collection[str]) -> Tally:
    scope = replace(scope, indices={}, binding=True)
    letters = [part.text for part in key.parts]
    with site.reading(entry, f"the counter {key.text}"):
        ends, rate = (read_ends(entry, scope, compartments), None) if has_arrow(entry) else (None, scope.read(entry))
        if not set(letters) <= set(scope.indices):
            raise ParseError(f"[{','.join(letters)}] is not used", hint='Write "cases[a]" = "S[a] -> I[a]".')
    indices = [scope.indices[letter] for letter in letters]
    return Tally(site, entry, Member(Symbol(key.text), *indices) if indices else Symbol(key.text), ends, rate)


def counter_quantity(tally: Tally, scope: Scope) -> Quantity:
    size = math.prod(len(scope.groups[group]) for group in tally.groups)
    return Quantity(tally.target.name, tally.groups, (sympy.S.Zero,) * size)


def counted_flows(
    tallies: Sequence[Tally], flows: Sequence[FlowRule], events: Sequence[EventRule], scope: Scope
) -> Iterator[FlowRule]:
    """The flows into the counters. Two ends that no flow and no event joins are refused."""
    moves = [move for event in events for move in event.moves]
    for tally in tallies:
        found = list(tally.inflows(flows, scope))
        with tally.site.reading(tally.written, f"the counter {tally.target.name}"):
            if tally.rate is not None:
                over = domain_of([tally.target], scope)
                check_reach(tally.rate, over, scope)
                found = [FlowRule(None, tally.target, tally.rate, over)]
            elif not found and not any(tally.inflows(moves, scope)):
                raise no_such_flow(tally.written, [*flows, *moves])
        yield from found


def with_counted_moves(event: EventRule, tallies: Sequence[Tally], scope: Scope) -> EventRule:
    """The event with one more move into the counter for each of its moves that is counted."""
    return event._replace(moves=(*event.moves, *(x for tally in tallies for x in tally.inflows(event.moves, scope))))


def _moved(flow: FlowRule) -> Expr:
    """A flow's rate, made zero where source and target are the same, as for a = b in S[a] -> S[b]."""
    source, target = flow.source, flow.target
    if not isinstance(source, Member) or not isinstance(target, Member) or source.name != target.name:
        return flow.rate
    apart = sympy.Or(*[sympy.Ne(a - b, 0) for a, b in zip(source.indices, target.indices, strict=True)])
    return sympy.Piecewise((flow.rate, apart), (0, True)) if apart.has(Index) else flow.rate
