"""A model's flows as transitions: what one jump of each adds to the state, member by member, as plain numbers."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr

from symseir.codegen.kernels.builder import position
from symseir.errors import InputError
from symseir.model.declaration import Declaration, Domain, Flow, FlowRule, Reaction, reading_any
from symseir.model.expressions.parser import parse
from symseir.model.expressions.scope import Scope
from symseir.model.expressions.symbols import Index, names_in
from symseir.model.frontend.counters import Tally, read_counters
from symseir.model.frontend.flows import between
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.model import Model, declaration

Binding = dict[Index, int]


class Transition(NamedTuple):
    label: str
    changes: tuple[tuple[int, int], ...]  # positions in the state, counters included, and what is added to each
    flows: tuple[tuple[str, int], ...] = ()  # the labels of the flows that it stands for, and how many move along each

    @property
    def losses(self) -> list[tuple[int, int]]:
        return [(place, -change) for place, change in self.changes if change < 0]


class Rule(NamedTuple):
    """A transition for each member in `flow.over`. `parts` are its flows, each with the number that a jump moves."""

    flow: FlowRule
    parts: tuple[tuple[FlowRule, int], ...]
    label: str = ""


def ranges(over: Domain) -> list[range]:
    """A rule has a slot in a vector for each combination of these values of its indices, even one that it skips."""
    return [range(min(positions), max(positions) + 1) for _, positions in over]


def slot_count(flow: FlowRule) -> int:
    return math.prod(map(len, ranges(flow.over)))


class TransitionRules:
    """`jumps` come from the flows and `moves` from each event. `integrals` feed the counters of expressions."""

    def __init__(self, model: Model) -> None:
        self.declared = declared = declaration(model)
        quantities = (*declared.compartments, *declared.counters)
        self.names = [member for quantity in quantities for member in declared.members(quantity.name)]
        starts = itertools.accumulate((len(quantity.values) for quantity in quantities), initial=0)
        self._offsets = {quantity.name: start for quantity, start in zip(quantities, starts, strict=False)}
        self._sizes = {q.name: tuple(len(declared.groups[group]) for group in q.groups) for q in quantities}
        self.jumps = [rule for rule in _jump_rules(model) if _has_members(rule.flow)]
        self.moves = [
            [Rule(move, ((move, 1),)) for move in declared.transfers(event) if _has_members(move)]
            for event in declared.events
        ]
        self._tallies = list(_tallies_of_flows(declared))
        self._by_rate: list[tuple[FlowRule, Expr]] = []  # a flow, and a counter of an expression that counts it
        self.integrals: list[Rule] = []
        for rule in _tallies_of_expressions(declared):
            if counted := _flows_counted_by(model, rule):
                self._by_rate += [(flow, rule.target) for flow in counted]
            else:
                self.integrals.append(Rule(rule, ((rule, 1),)))

    def table(self, rules: Sequence[Rule], *, has_gaps: bool) -> tuple[Transition, ...]:
        """With `has_gaps`, each slot has an entry. Otherwise those that move nobody are left out."""
        return tuple(found for rule in rules for found in self._members(rule) if has_gaps or found.label)

    def _members(self, rule: Rule) -> Iterator[Transition]:
        over = rule.flow.over
        ends = [(self._place(flow.source), self._place(flow.target), count) for flow, count in rule.parts]
        counters = [
            ({index: set(positions) for index, positions in cut}, self._place(target), count)
            for flow, count in rule.parts
            for cut, target in self._counters(flow)
        ]
        taken = {index: set(positions) for index, positions in over}
        for positions in itertools.product(*ranges(over)):
            binding = dict(zip(taken, positions, strict=True))
            pairs = [(a(binding), b(binding), count) for a, b, count in ends] if _is_within(binding, taken) else []
            if not pairs or pairs[0][0] == pairs[0][1]:  # the diagonal of S[a] -> S[b] moves nobody
                yield Transition("", ())
                continue
            changes: Counter[int] = Counter()
            for source, target, count in pairs:
                changes[source] -= count
                changes[target] += count
            for cut, counter, count in counters:
                changes[counter(binding)] += count * _is_within(binding, cut)
            flows = tuple((self._label(source, target), count) for source, target, count in pairs)
            yield Transition(
                rule.label or flows[0][0], tuple((i, n) for i, n in changes.items() if i >= 0 and n), flows
            )

    def _counters(self, flow: FlowRule) -> Iterator[tuple[Domain, Expr]]:
        """The counters of a flow, each with the members of the flow that it counts."""
        if flow.target is not None and any(flow.target.name == counter.name for counter in self.declared.counters):
            return
        for tally in self._tallies:
            for cut, meaning in between(tally.ends or (), [flow]):
                yield cut.over, tally.target.xreplace(meaning)
        yield from ((flow.over, counter) for counted, counter in self._by_rate if counted is flow)

    def _place(self, end: Expr | None) -> Callable[[Binding], int]:
        """The position of an end in the state, or -1 for birth and death."""
        if end is None:
            return lambda _: -1
        terms = position(end, self._sizes, self._offsets[end.name]).as_coefficients_dict()
        offset, strides = int(terms.pop(1, 0)), [(index, int(stride)) for index, stride in terms.items()]
        return lambda binding: offset + sum(stride * binding[index] for index, stride in strides)

    def _label(self, source: int, target: int) -> str:
        return Flow(self.names[source] if source >= 0 else None, self.names[target] if target >= 0 else None, 0).label


def _flows_counted_by(model: Model, counter: FlowRule) -> list[FlowRule]:
    """The flows whose rates add up to the counter's expression, if there is only one way to choose them."""
    declared = declaration(model)
    written = (lambda rate: rate) if declared.groups else model.expand
    flows = [(flow, written(flow.rate)) for flow in declared.flows if set(flow.over) == set(counter.over)]
    changing = reading_any(declared.definitions, ["t", *(quantity.name for quantity in declared.compartments)])

    def with_rate(rate: Expr) -> list[FlowRule]:
        if same := [flow for flow, own in flows if own == rate]:
            return same if len(same) == 1 else []
        if not rate.is_Mul:  # a compartment alone counts person-days
            return []
        # Exits of one compartment that share the rate, as p*rate and (1 - p)*rate do.
        exits: dict[Expr, list[tuple[FlowRule, Expr]]] = {}
        for flow, own in flows:
            if flow.source is not None and changing.isdisjoint(names_in(share := own / rate)):
                exits.setdefault(flow.source, []).append((flow, share))
        wholes = [
            [flow for flow, _ in own]
            for own in exits.values()
            if sympy.expand_mul(sympy.Add(*(share for _, share in own))) == 1
        ] or [
            [flow for flow, _ in some]
            for own in exits.values()
            for some in itertools.combinations(own, len(own) - 1)  # all but one, such as death
            if len(some) > 1 and sympy.expand_mul(sympy.Add(*(share for _, share in some))) == 1
        ]
        return wholes[0] if len(wholes) == 1 else []

    rate = written(counter.rate)
    if (found := with_rate(rate)) or not rate.is_Add:
        return found
    terms = [with_rate(term) if term.is_Mul else [] for term in rate.args]
    return [flow for own in terms for flow in own] if all(terms) else []


def _has_members(flow: FlowRule) -> bool:
    return all(positions for _, positions in flow.over)


def _is_within(binding: Binding, taken: dict[Index, set[int]]) -> bool:
    return all(binding[index] in positions for index, positions in taken.items())


def _jump_rules(model: Model) -> Iterator[Rule]:
    declared = declaration(model)
    reactions = {place: reaction for reaction in declared.reactions for place in reaction.positions}
    for place, flow in enumerate(declared.flows):
        if (reaction := reactions.get(place)) is None:
            yield Rule(flow, ((flow, 1),))
        elif place == reaction.first:
            parts = zip(declared.flows[place:], _whole_counts(model, reaction), strict=False)
            yield Rule(flow._replace(rate=reaction.rate), tuple(parts), reaction.label)


def _whole_counts(model: Model, reaction: Reaction) -> list[int]:
    """How many individuals one firing moves along each of the reaction's flows."""
    changed = {symbol for event in model.events for symbol in event.set}
    constants = {
        symbol: x for symbol, x in model.values.items() if symbol in model.parameters and symbol not in changed
    }
    counts = [model.expand(count).xreplace(constants) for count in reaction.counts]
    if not all(count.is_Integer for count in counts):
        hint = "In a random run, a reaction moves whole individuals, and the same number each time."
        raise InputError(f"the changes of the reaction {reaction.label} are not constant whole numbers", hint=hint)
    return list(map(int, counts))


def _tallies_of_flows(declared: Declaration) -> Iterator[Tally]:
    scope = Scope(declared.shapes, declared.groups)
    compartments = [quantity.name for quantity in declared.compartments]
    for key, entries in declared.tallies.items():
        if ends := [entry for entry in entries if isinstance(entry, str)]:
            entry = key, parse(key, declared=list(declared.shapes)), ends
            yield from read_counters(SourceLocation(), {key: entry}, scope, compartments)[key]


def _tallies_of_expressions(declared: Declaration) -> Iterator[FlowRule]:
    for counter, entries in zip(declared.counters, declared.tallies.values(), strict=True):
        own = [rule for rule in declared.counted if rule.target is not None and rule.target.name == counter.name]
        for entry in (entry for entry in entries if not isinstance(entry, str)):
            yield next(rule for rule in own if rule.rate == entry)
