"""Rules over groups, written out member by member."""

from collections.abc import Iterable, Iterator, Mapping

import sympy
from sympy import Expr, Symbol

from symseir.model.declaration import Assignment, Declaration, Event, EventRule, Flow, FlowRule, Groups, bindings
from symseir.model.expressions.symbols import Index, Member, Total
from symseir.model.members import member_name

Shapes = Mapping[str, tuple[str, ...]]


def expand(expression: Expr, binding: Mapping[Index, Expr], shapes: Shapes, groups: Groups) -> Expr:
    """One member's expression, over symbols such as `S[child]`."""
    if not groups:
        return expression
    if expression.is_Atom:
        return binding.get(expression, expression)
    if isinstance(expression, Member):
        positions = [int(index.xreplace(binding)) for index in expression.indices]
        labels = (groups[group][i - 1] for group, i in zip(shapes[expression.name], positions, strict=True))
        return Symbol(member_name(expression.name, labels))
    if isinstance(expression, Total):
        index = expression.index
        members = ({**binding, index: sympy.Integer(i + 1)} for i in range(len(groups[index.group])))
        return sympy.Add(*[expand(expression.body, member, shapes, groups) for member in members])
    if isinstance(expression, sympy.Piecewise):  # a choice among many members must not expand them all
        branches = []
        for value, condition in expression.args:
            if (test := expand(condition, binding, shapes, groups)) is not sympy.false:
                branches.append((expand(value, binding, shapes, groups), test))
            if test is sympy.true:
                break
        return sympy.Piecewise(*branches)
    return expression.func(*[expand(part, binding, shapes, groups) for part in expression.args])


def expand_assignments(rules: Iterable[Assignment], declared: Declaration) -> Iterator[tuple[Symbol, Expr]]:
    for rule in rules:
        for binding in bindings(rule.over):
            target, value = (expand(part, binding, declared.shapes, declared.groups) for part in rule[:2])
            yield target, value


def expand_flows(rules: Iterable[FlowRule], declared: Declaration) -> Iterator[Flow]:
    for rule in rules:
        for binding in bindings(rule.over):
            source, target, rate = (
                None if part is None else expand(part, binding, declared.shapes, declared.groups) for part in rule[:3]
            )
            if source != target:  # the diagonal of S[a] -> S[b] moves nobody
                yield Flow(source, target, rate)


def expand_event(rule: EventRule, declared: Declaration) -> Event:
    """The event on plain symbols, with its moves written as new values under `set`."""

    def scalar(expression: Expr | None) -> Expr | None:
        return None if expression is None else expand(expression, {}, declared.shapes, declared.groups)

    changes = dict(expand_assignments(rule.assignments, declared))
    for move in expand_flows(rule.moves, declared):
        for end, sign in ((move.source, -1), (move.target, 1)):
            if end is not None:
                changes[end] = changes.get(end, end) + sign * move.rate
    return Event(
        at=tuple(map(scalar, rule.at)),
        when=scalar(rule.when),
        set=changes,
        every=scalar(rule.every),
        until=scalar(rule.until),
        once=rule.once,
        at_start=rule.at_start,
        snapshot=rule.snapshot,
        name=rule.name,
    )
