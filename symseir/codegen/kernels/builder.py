"""Statements that every function needs: unpacking its inputs, computing definitions, and looping over groups."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from functools import cached_property

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir.lowered_model import LoweredModel, Slot
from symseir.codegen.ir.nodes import (
    Accumulate,
    Allocate,
    Assign,
    Block,
    Entry,
    For,
    If,
    Position,
    Statement,
    Unpack,
    c,
    y,
)
from symseir.model.declaration import Assignment, Domain, FlowRule
from symseir.model.expressions.symbols import Total, names_in

Sizes = dict[str, tuple[int, ...]]
"""For each name of a vector, the size of each of its groups. A name that is absent, or has no groups, is a number."""


def position(reference: Expr, sizes: Mapping[str, tuple[int, ...]], offset: int = 0) -> Expr:
    """Where a name or a member stands in a flat vector, in which its family starts at `offset`."""
    subscripts = reference.args[1:]
    strides = (math.prod(sizes[reference.name][axis + 1 :]) for axis in range(len(subscripts)))
    return sympy.Add(offset, *[stride * (index - 1) for stride, index in zip(strides, subscripts, strict=True)])


def loop(over: Domain, body: Block) -> Block:
    for index, positions in reversed(over):
        body = [For(index, positions, body)]
    return body


class Builder:
    """Builds statements for one model. `constants` are the names that the vector c holds."""

    def __init__(self, model: LoweredModel, constants: Sequence[str]) -> None:
        self.model, self.constants = model, constants
        self.sizes: Sizes = {name: slot.sizes for name, slot in (*model.states.items(), *model.parameters.items())}
        for rule in model.definitions:
            self.sizes[rule.target.name] = tuple(model.groups[index.group] for index, _ in rule.over)
        self.state_size = sum(slot.size for slot in model.states.values())
        self._locals: dict[Hashable, Symbol] = {}
        self._taken: set[str] = set()

    def local(self, wanted: str, key: Hashable = None) -> Symbol:
        """A variable that is printed as `wanted` if that name is free. The same key gives the same variable."""
        key = wanted if key is None else key
        if key not in self._locals:
            name = f"{wanted}#"
            while name in self._taken:
                name += "#"
            self._taken.add(name)
            self._locals[key] = Symbol(name)
        return self._locals[key]

    def slots(self, names: Iterable[str]) -> dict[str, Slot]:
        """Where each name stands in a vector that holds them one after the other."""
        slots, offset = {}, 0
        for name in names:
            slots[name] = Slot(offset, self.sizes.get(name, ()))
            offset += slots[name].size
        return slots

    def whole(self, total: Total) -> Domain:
        return ((total.index, tuple(range(1, self.model.groups[total.index.group] + 1))),)

    def unpack(self, vector: Expr, slots: Mapping[str, Slot], used: Collection[str]) -> list[Statement]:
        wanted = frozenset(name for name in slots if name in used)
        return [Unpack(vector, slots, wanted, record=vector == c)] if wanted else []

    def unpack_constants(self, used: Collection[str]) -> list[Statement]:
        return self.unpack(c, self.slots(self.constants), used)

    def preamble(self, expressions: Iterable[Expr], state: Symbol = y) -> list[Statement]:
        """Everything that `expressions` read, from the state and the constants."""
        rules, used = self.model.needed(expressions, self.constants)
        return [*self.unpack(state, self.model.states, used), *self.unpack_constants(used), *self.define(rules)]

    def define(self, rules: Iterable[Assignment]) -> list[Statement]:
        block: list[Statement] = []
        for target, value, over in rules:
            if over:
                block.append(Allocate(Symbol(target.name), math.prod(self.sizes[target.name])))
            block += loop(over, [Assign(target, value)])
        return block

    def renamed(self, rule: Assignment, wanted: str) -> Assignment:
        """The same definition, but of a new variable that has the same groups."""
        fresh = self.local(wanted, (wanted, rule.target.name))
        self.sizes[fresh.name] = self.sizes[rule.target.name]
        return rule._replace(target=rule.target.xreplace({Symbol(rule.target.name): fresh}))

    def place(self, reference: Expr) -> Expr:
        """Where a compartment or a counter stands in the state."""
        return position(reference, self.sizes, self.model.states[reference.name].offset)

    @cached_property
    def flow_names(self) -> list[Symbol]:
        """Names such as S_to_E. If two flows have the same ends, a name that only one reads is added: S_to_E_by_A."""
        model, names = self.model, []
        ends = [tuple(None if end is None else end.name for end in flow[:2]) for flow in model.flows]
        parallel: dict[tuple[str | None, ...], dict[int, set[str]]] = {}
        for number, (flow, pair) in enumerate(zip(model.flows, ends, strict=True)):
            parallel.setdefault(pair, {})[number] = names_in(flow.rate)
        for number, (source, target) in enumerate(ends):
            wanted = f"{source}_to_{target}" if source and target else f"{source}_out" if source else f"{target}_in"
            if len(reads := parallel[source, target]) > 1:
                own = reads[number].difference(*(read for other, read in reads.items() if other != number))
                own = {name for name in own if "#" not in name}
                cause = min(own, key=lambda name: (name not in model.states, name), default=None)
                wanted += f"_by_{cause}" if cause else f"_{list(reads).index(number) + 1}"
            names.append(self.local(wanted, ("flow", number)))
        return names

    def balances(self, rates: Sequence[Expr], vector: Symbol) -> list[Statement]:
        """Inflows minus outflows as a new vector, with these rates for the flows. Rules over one group share a loop."""
        self.sizes[vector.name] = (self.state_size,)
        bodies: dict[Domain, list[Statement]] = {}
        named: dict[tuple[Domain, Expr], Symbol] = {}
        for flow, rate, name in zip(self.model.flows, rates, self.flow_names, strict=True):
            if rate != 0:
                body = bodies.setdefault(flow.over, [])
                if (flow.over, rate) not in named:
                    named[flow.over, rate] = name
                    body.append(Assign(name, rate))
                body += self.transfer(flow, vector, named[flow.over, rate])
        return [Allocate(vector, self.state_size), *(part for over in bodies for part in loop(over, bodies[over]))]

    def transfer(self, flow: FlowRule, vector: Symbol, amount: Expr) -> Block:
        """Take `amount` from the flow's source and give it to its target."""
        ends = [(end, sign) for end, sign in ((flow.source, -1), (flow.target, 1)) if end is not None]
        block = [Accumulate(Entry(vector, self.place(end)), amount, sign, str(end)) for end, sign in ends]
        if len(ends) == 2 and ends[0][0].name == ends[1][0].name and ends[0][0].free_symbols != ends[1][0].free_symbols:
            # The diagonal of S[a] -> S[b] moves nobody.
            return [If(sympy.Ne(*[Position(self.place(end)) for end, _ in ends], evaluate=False), block)]
        return block
