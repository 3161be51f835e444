"""What is to be computed: a model's rules, written out for a small model and kept as loops for a large one."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sympy import Expr, Symbol

from symseir.model.declaration import Assignment, Declaration, Domain, EventRule, FlowRule, Quantity
from symseir.model.expressions.symbols import Index, Member, indices_in, names_in
from symseir.model.frontend.groups import terms_in
from symseir.model.group_expansion import expand, expand_assignments, expand_flows

# Up to these sizes every stage of a step is written out as scalar code.
UNROLLED_STATES = 40
UNROLLED_TERMS = 400


class Slot(NamedTuple):
    """Where a name's values stand in a flat vector, and the size of each of its groups."""

    offset: int
    sizes: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.sizes)


@dataclass(frozen=True)
class LoweredModel:
    unrolled: bool
    terms: int  # a measure of the work in one evaluation of the rates
    groups: Mapping[str, int]
    states: Mapping[str, Slot]  # compartments, then counters
    parameters: Mapping[str, Slot]
    series: tuple[str, ...]
    definitions: tuple[Assignment, ...]  # each after those that it reads
    flows: tuple[FlowRule, ...]  # including the flows into counters
    events: tuple[EventRule, ...]
    outputs: tuple[Assignment, ...]  # the target and the value are both the output's symbol

    def rewritten(self, rewrite: Callable[[Expr, Domain], Expr]) -> LoweredModel:
        """The same system with every rate and every expression of an event rewritten."""

        def flows(rules: Iterable[FlowRule]) -> tuple[FlowRule, ...]:
            return tuple(rule._replace(rate=rewrite(rule.rate, rule.over)) for rule in rules)

        rates = flows(self.flows)
        events = tuple(
            event._replace(
                when=None if event.when is None else rewrite(event.when, ()),
                assignments=tuple(rule._replace(value=rewrite(rule.value, rule.over)) for rule in event.assignments),
                moves=flows(event.moves),
            )
            for event in self.events
        )
        return replace(self, flows=rates, events=events)

    def needed(self, expressions: Iterable[Expr], given: Iterable[str] = ()) -> tuple[list[Assignment], set[str]]:
        """The definitions that `expressions` need, in order and without those `given`; and all the names read."""
        given = set(given)
        names = {name for expression in expressions for name in names_in(expression)}
        rules = []
        for rule in reversed(self.definitions):
            if rule.target.name in names and rule.target.name not in given:
                rules.append(rule)
                names |= names_in(rule.value)
        return rules[::-1], names


class Definitions:
    """A growing list of definitions, to which a pass adds its own under names that no user can write."""

    def __init__(self, system: LoweredModel) -> None:
        self.rules: list[Assignment] = []
        self._groups = system.groups
        self._known: dict[Any, Expr] = {}
        self._counts: Counter[str] = Counter()

    def domain(self, value: Expr, over: Domain) -> Domain:
        """The part of `over` that `value` reads. An index that a sum binds runs over its whole group."""
        taken = dict(over)
        return tuple((i, taken.get(i) or tuple(range(1, self._groups[i.group] + 1))) for i in indices_in(value))

    def introduce(self, stem: str, value: Expr, over: Domain) -> Expr:
        """A name for `value`, with one member for each value of the indices that it reads."""
        domain = self.domain(value, over)
        if (stem, value, domain) not in self._known:
            self._counts[stem] += 1
            symbol = Symbol(f"{stem}#{self._counts[stem]}")
            target = Member(symbol, *(index for index, _ in domain)) if domain else symbol
            self.rules.append(Assignment(target, value, domain))
            self._known[stem, value, domain] = target
        return self._known[stem, value, domain]


def lower(declared: Declaration, *, keep_loops: bool = False) -> LoweredModel:
    """With `keep_loops`, rules over groups stay loops even in a small model."""
    sizes = {name: len(labels) for name, labels in declared.groups.items()}
    states = (*declared.compartments, *declared.counters)
    flows = (*declared.flows, *declared.counted)
    terms = sum(
        math.prod(len(positions) for _, positions in over) * (terms_in(value, declared.groups) if sizes else 1)
        for value, over in (*((f.rate, f.over) for f in flows), *((d.value, d.over) for d in declared.definitions))
    )
    unrolled = sum(len(q.values) for q in states) <= UNROLLED_STATES and terms <= UNROLLED_TERMS
    unrolled = not sizes if keep_loops else unrolled

    def slots(quantities: Iterable[Quantity]) -> dict[str, Slot]:
        if unrolled:
            members = (member for quantity in quantities for member in declared.members(quantity.name))
            return {member: Slot(offset, ()) for offset, member in enumerate(members)}
        offsets = itertools.accumulate((len(q.values) for q in quantities), initial=0)
        return {q.name: Slot(at, tuple(sizes[g] for g in q.groups)) for q, at in zip(quantities, offsets, strict=False)}

    def assignments(rules: Iterable[Assignment]) -> tuple[Assignment, ...]:
        return tuple(itertools.starmap(Assignment, expand_assignments(rules, declared)) if unrolled else rules)

    def moves(rules: Iterable[FlowRule]) -> tuple[FlowRule, ...]:
        if unrolled:
            return tuple(FlowRule(flow.source, flow.target, flow.rate) for flow in expand_flows(rules, declared))
        return tuple(rule for rule in rules if all(positions for _, positions in rule.over))

    def scalar(expression: Any) -> Any:
        written_out = unrolled and expression is not None
        return expand(expression, {}, declared.shapes, declared.groups) if written_out else expression

    events = tuple(
        event._replace(
            at=tuple(map(scalar, event.at)),
            every=scalar(event.every),
            until=scalar(event.until),
            when=scalar(event.when),
            assignments=assignments(event.assignments),
            moves=moves(event.moves),
        )
        for event in declared.events
    )
    return LoweredModel(
        unrolled=unrolled,
        terms=terms,
        groups=sizes,
        states=slots(states),
        parameters=slots(declared.parameters),
        series=tuple(declared.series),
        definitions=assignments(declared.definitions),
        flows=moves(flows),
        events=events,
        outputs=assignments(_outputs(declared)),
    )


def _outputs(declared: Declaration) -> Iterator[Assignment]:
    for name in declared.outputs:
        indices = [Index(f"i{axis + 1}", group) for axis, group in enumerate(declared.shapes[name])]
        target = Member(Symbol(name), *indices) if indices else Symbol(name)
        yield Assignment(
            target, target, tuple((i, tuple(range(1, len(declared.groups[i.group]) + 1))) for i in indices)
        )
