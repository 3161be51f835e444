"""The forward sensitivity equations, as one more Model.

The declaration is differentiated rule by rule, so groups stay unexpanded and each definition is computed
once. Every name x that depends on the j-th free quantity gets a companion that holds its derivative. A flow
S -> I at rate f gives a flow between the companions at rate df. A value or an event's assignment x = g gives
dx = dg: for an event at a fixed time, that is the whole jump condition. It is not when the free quantity
moves the moment of a jump, which `moved_jump` detects.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count

import sympy
from sympy import Expr, Symbol

from symseir.model.calculus import partials
from symseir.model.declaration import Assignment, Declaration, FlowRule, Quantity
from symseir.model.expressions.symbols import Member, Total
from symseir.model.members import family_of
from symseir.model.text_printer import Printer


def _families(expression: Expr | None) -> set[str]:
    return set() if expression is None else set(map(family_of, expression.free_symbols))


def _rules(declared: Declaration) -> Iterator[tuple[Expr | None, Expr]]:
    """Each thing that is computed during a run, with what it is computed from."""
    flows = [*declared.flows, *declared.counted, *(move for e in declared.events for move in e.moves)]
    yield from ((end, flow.rate) for flow in flows for end in (flow.source, flow.target))
    yield from (rule[:2] for rule in (*declared.definitions, *declared.equations))
    yield from (rule[:2] for event in declared.events for rule in event.assignments)


def dependents(declared: Declaration, free: Iterable[str]) -> set[str]:
    """The declared names whose values change with the `free` members, those members' own included."""
    reads = [(target.name, _families(value)) for target, value in _rules(declared) if target is not None]
    for quantity in (*declared.compartments, *declared.parameters):
        formulas = (value for value in quantity.values if value is not None and not value.is_Rational)
        reads.append((quantity.name, set().union(*map(_families, formulas))))
    found = {family_of(Symbol(name)) for name in free}
    while more := {name for name, read in reads if name not in found and not found.isdisjoint(read)}:
        found |= more
    return found


def moved_jump(declared: Declaration, free: Iterable[str]) -> str | None:
    """In words, a jump whose moment the `free` members move, if there is one."""
    moving = dependents(declared, free)
    for event in declared.events:
        if any(_families(part) & moving for part in (*event.at, event.every, event.until, event.when)):
            return f"the time of {event.name}"
    for _, value in _rules(declared):
        tests = [condition for choice in value.atoms(sympy.Piecewise) for _, condition in choice.args]
        for test in sorted((*tests, *value.atoms(sympy.floor)), key=str):
            if _families(test) & moving:
                return f"the switch at {Printer(declared)(test)}"
    return None


class Direction:
    """Derivatives with respect to one free quantity."""

    def __init__(self, prefix: str, moving: set[str]) -> None:
        self.prefix, self.moving = prefix, moving

    def companion(self, name: Expr | None) -> Expr | None:
        if name is None:
            return None
        symbol = Symbol(self.prefix + name.name)
        return Member(symbol, *name.indices) if isinstance(name, Member) else symbol

    def __call__(self, expression: Expr) -> Expr:
        """The chain rule over the names, members and sums that the expression reads."""
        # Values are written on members' own symbols, such as S[child], which move with their family.
        moving = {symbol.name for symbol in expression.free_symbols if family_of(symbol) in self.moving}
        return sympy.Add(*[outer * self._change(x) for x, outer in partials(expression, moving).items()])

    def _change(self, reference: Expr) -> Expr:
        if isinstance(reference, Total):
            body = self(reference.body)
            return Total(body, reference.index) if body != 0 else body
        return self.companion(reference)

    def flows(self, rules: Iterable[FlowRule]) -> Iterator[FlowRule]:
        for source, target, rate, over in rules:
            if (change := self(rate)) != 0:
                yield FlowRule(self.companion(source), self.companion(target), change, over)

    def assignments(self, rules: Iterable[Assignment]) -> Iterator[Assignment]:
        for target, value, over in rules:
            if target.name in self.moving:
                yield Assignment(self.companion(target), self(value), over)

    def quantities(self, declared: Declaration, quantities: Iterable[Quantity], free: str) -> Iterator[Quantity]:
        for name, groups, values in quantities:
            if name in self.moving:
                members = zip(declared.members(name), values, strict=True)
                changes = tuple(sympy.S.One if member == free else self(v) for member, v in members)
                yield Quantity(self.prefix + name, groups, changes)


def with_sensitivities(declared: Declaration, free: Sequence[str]) -> tuple[Declaration, list[Direction]]:
    """The declaration with companions for each free member, whose own derivative, its *seed*, is 1.

    That gives d/dx. A run that sets the seed to x gives d/d(log x), in the units of the states themselves.
    """
    mark = next("d" * n for n in count(1) if not any(_is_marked(name, n) for name in declared.shapes))
    directions = [Direction(f"{mark}{j}_", dependents(declared, [name])) for j, name in enumerate(free, 1)]
    result = declared
    for d, own in zip(directions, free, strict=True):
        states = tuple(d.quantities(declared, declared.compartments, own))
        events = tuple(
            so_far._replace(
                assignments=(*so_far.assignments, *d.assignments(event.assignments)),
                moves=(*so_far.moves, *d.flows(event.moves)),
            )
            for event, so_far in zip(declared.events, result.events, strict=True)
        )
        result = replace(
            result,
            compartments=result.compartments + states,
            signed=(*result.signed, *(state.name for state in states)),
            parameters=(*result.parameters, *d.quantities(declared, declared.parameters, own)),
            counters=(*result.counters, *d.quantities(declared, declared.counters, own)),
            definitions=(*result.definitions, *d.assignments(declared.definitions)),
            equations=(*result.equations, *d.assignments(declared.equations)),
            flows=(*result.flows, *d.flows(declared.flows)),
            counted=(*result.counted, *d.flows(declared.counted)),
            events=events,
            outputs=(*result.outputs, *(d.prefix + name for name in declared.outputs if name in d.moving)),
        )
    return result, directions


def _is_marked(name: str, length: int) -> bool:
    return name.startswith("d" * length) and name[length : length + 1].isdigit()
