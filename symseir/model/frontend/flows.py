"""Flows written as `FROM -> TO : rate`, and finding them by their two ends."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.errors import did_you_mean, listing
from symseir.model.declaration import Assignment, Domain, Flow, FlowRule
from symseir.model.expressions.parser import ARROW, Node, ParseError, parse
from symseir.model.expressions.scope import Scope
from symseir.model.expressions.symbols import Index, Member, Total, t
from symseir.model.frontend.groups import check_reach, domain_of, within
from symseir.model.frontend.source_location import SourceLocation

Ends = Sequence[Expr | None]
_END = r"(?:[^\[\]:]|\[[^\[\]]*\])*"
_ENDS = re.compile(rf"({_END}?)(?:{ARROW})({_END})")
_FORM = 'Write a flow as "S -> I : beta*S*I". Leave one side empty for births or deaths.'


def has_arrow(text: object) -> bool:
    return isinstance(text, str) and re.search(ARROW, text) is not None


def parse_ends(text: str, compartments: Collection[str]) -> tuple[Node | None, Node | None, int]:
    """The two ends of a flow, and the column at which they stop."""
    found = _ENDS.match(text) if has_arrow(text) and len(re.split(ARROW, text)[0]) < 1000 else None
    if not found:
        raise ParseError("no arrow", 0, len(text), _FORM)
    if found[1].endswith("<"):
        raise ParseError("an arrow both ways", found.end(1) - 1, found.start(2), "Write two flows, each with its rate.")
    if ":" not in text and (comma := re.search(r"[,;=](?![^\[]*\])", found[2])):
        raise ParseError(
            "no colon before the rate", found.start(2) + comma.start(), found.start(2) + comma.end(), _FORM
        )
    if has_arrow(found[2]):
        raise ParseError("more than one arrow", *found.span(2), "Write each step as a flow of its own.")
    ends = [parse(text, *found.span(side), compartments) if found[side].strip() else None for side in (1, 2)]
    for end in filter(None, ends):
        if end.kind not in ("name", "member"):
            raise end.fault("an end that is not one compartment", _FORM)
        if end.text not in compartments:
            hint = did_you_mean(end.text, compartments) + "Compartments go under [compartments]."
            raise end.fault(f"unknown compartment {end.text!r}", hint)
    if not any(ends):
        raise ParseError("no compartment on either side", 0, found.end(), _FORM)
    return ends[0], ends[1], found.end()


def read_flow(
    site: SourceLocation, flow: Any, scope: Scope, compartments: Collection[str], outer: Domain = ()
) -> FlowRule:
    """A flow, or an event's move. `outer` holds the indices of an event for each member."""
    if not isinstance(flow, str | Flow):
        raise site.error(f"{str(flow)[:60]} is not a flow", _FORM)
    text = flow if isinstance(flow, str) else flow.label
    scope = replace(scope, indices={index.name: index for index, _ in outer}, binding=True)
    with site.reading(text, "a flow"):
        *nodes, stop = parse_ends(text, compartments)
        source, target = (scope.bind(node) if isinstance(node, Node) else None for node in nodes)
        if source == target:
            raise ParseError("the same compartment on both sides", 0, stop)
        if isinstance(flow, str) and text[stop : stop + 1] != ":":
            raise ParseError("no rate", 0, len(text), _FORM)
    written, start = (text, stop + 1) if isinstance(flow, str) else (flow.rate, 0)
    with site.reading(written, f"the rate of {text[:stop].strip()}"):
        rate = replace(scope, binding=False).read(written, start)
        over = within(outer, domain_of((source, target), scope))
        check_reach(rate, over, scope)
    return FlowRule(source, target, rate, over)


def matching(
    text: str, flows: Iterable[FlowRule], scope: Scope, compartments: Collection[str]
) -> list[tuple[FlowRule, dict[Index, Expr]]]:
    """The flows between the ends in `text`, restricted to any labels in it, and the meaning of its indices."""
    flows = list(flows)
    found = between(read_ends(text, scope, compartments), flows)
    if not found:
        raise no_such_flow(text, flows)
    return found


def read_ends(text: str, scope: Scope, compartments: Collection[str]) -> Ends:
    """The ends of `S -> I`. A compartment without a subscript stands for all its members."""
    *nodes, stop = parse_ends(text, compartments)
    if text[stop:].strip():
        raise ParseError("a rate where only the two ends belong", stop, len(text))
    return [None if not isinstance(n, Node) else scope.bind(n) if n.kind == "member" else Symbol(n.text) for n in nodes]


def between(ends: Ends, flows: Iterable[FlowRule]) -> list[tuple[FlowRule, dict[Index, Expr]]]:
    return [match for flow in flows if (match := _match(ends, flow))]


def no_such_flow(text: str, flows: Iterable[FlowRule]) -> ParseError:
    labels = dict.fromkeys(Flow(*flow[:3]).label for flow in flows)
    return ParseError(f"no flow {text.strip()}", 0, len(text), f"The flows are {listing(labels, 20)}.")


def _match(ends: Ends, flow: FlowRule) -> tuple[FlowRule, dict[Index, Expr]] | None:
    over = dict(flow.over)
    meaning: dict[Index, Expr] = {}
    for wanted, end in zip(ends, flow[:2], strict=True):
        if getattr(wanted, "name", None) != getattr(end, "name", None):
            return None
        if not isinstance(wanted, Member) or end is None:
            continue
        for pattern, subscript in zip(wanted.indices, end.indices, strict=True):
            shift, variable = pattern.as_coeff_Add()
            if isinstance(variable, Index):
                pattern = meaning.setdefault(variable, subscript - shift) + shift
            gap = subscript - pattern
            if len(gap.free_symbols) > 1:
                raise ParseError("one index where the flow has two", hint="Use the flow's own indices.")
            for index in gap.free_symbols:
                over[index] = tuple(p for p in over[index] if gap.subs(index, p) == 0)
            if gap.is_number and gap != 0:
                return None
    return (flow._replace(over=tuple(over.items())), meaning) if all(over.values()) else None


def origin_axis(name: str, flows: Iterable[FlowRule]) -> int | None:
    """Which subscript of the matrix `name` is the origin, if the flows read it only as m[a,b] in flows from a to b.

    The diagonal of such a matrix is never used.
    """
    axes = set()
    for source, target, rate, _ in flows:
        for member in (member for member in rate.atoms(Member) if member.name == name):
            if not isinstance(source, Member) or not isinstance(target, Member) or source.name != target.name:
                return None
            steps = [(a, b) for a, b in zip(source.indices, target.indices, strict=True) if a != b]
            axes.add(0 if steps == [member.indices] else 1 if steps == [member.indices[::-1]] else None)
    return axes.pop() if len(axes) == 1 else None


def _has_factor(rate: Expr, source: Expr) -> bool:
    combine = all if rate.is_Add else any if rate.is_Mul else None
    return combine(_has_factor(part, source) for part in rate.args) if combine else bool(rate == source)


def vanishes(rate: Expr, source: Expr, definitions: Sequence[Assignment]) -> bool:
    """Whether `rate` is zero when `source` is empty, judged at an arbitrary positive state and a few times."""
    if _has_factor(rate, source):
        return True
    rules = {rule.target.name: rule for rule in definitions}
    known: dict[Expr, Expr] = {}

    def value(node: Expr) -> Expr:
        if node not in known:
            known[node] = work_out(node)
        return known[node]

    def work_out(node: Expr) -> Expr:
        if isinstance(node, Symbol | Member):
            if node.name not in rules or isinstance(node, Index):
                return sympy.Float(0.3 + 0.6 / (2 + len(known)))
            rule = rules[node.name]
            return value(rule.value.xreplace(dict(zip(rule.target.args[1:], node.args[1:], strict=True))))
        if isinstance(node, Total):
            return value(node.body)
        found = node.func(*map(value, node.args)) if node.args else node
        return found.evalf() if isinstance(found, sympy.Function) and found.is_number else found

    def is_zero_at(time: float) -> bool:
        known.clear()
        known.update({source: sympy.S.Zero, t: sympy.Float(time)})
        return bool(value(rate).is_zero)

    try:
        return all(map(is_zero_at, (0.37, 41.3, 977.1)))
    except TypeError, ValueError:  # a comparison of values that are not real there
        return False
