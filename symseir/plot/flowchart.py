"""What a flow diagram shows: compartments, the flows between them, and what drives those flows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from symseir.model.declaration import FlowRule
from symseir.model.model import Model, declaration
from symseir.model.printing import is_negative
from symseir.model.symbols import Member, Total
from symseir.plot.boxes import ARROW, Atom, Box, flattened, joined, row
from symseir.plot.typesetting import Typesetter


class Arrow(NamedTuple):
    """All the flows between two nodes; None is the outside. `drivers` are the other nodes that raise them.

    `shed` marks an inflow that `source` produces without losing anyone, as a host sheds a pathogen.
    """

    source: int | None
    target: int | None
    label: Box
    drivers: tuple[int, ...] = ()
    shed: bool = False


class Flowchart(NamedTuple):
    """A node for each declared compartment, so a grouped one stands for all its members."""

    nodes: tuple[Box, ...]
    arrows: tuple[Arrow, ...]


def flowchart(model: Model) -> Flowchart:
    declared = declaration(model)
    typeset = Typesetter(declared)
    position = {quantity.name: i for i, quantity in enumerate(declared.compartments)}
    written = usual_forms(declared.flows)
    definitions = {rule.target.name: rule.value for rule in declared.definitions}
    bundles: dict[tuple[str | None, str | None], list[FlowRule]] = {}
    for rule in declared.flows:
        ends = (getattr(rule.source, "name", None), getattr(rule.target, "name", None))
        bundles.setdefault(ends, []).append(rule)
    arrows = []
    for (source, target), rules in bundles.items():
        found = _Drivers(definitions, position, source or target)
        drivers = set().union(*(found(rule.rate) for rule in rules)) - {source, target}
        label = flattened(_label(rules, written, typeset))
        start, end = (None if name is None else position[name] for name in (source, target))
        driving = tuple(sorted(position[name] for name in drivers if name))
        if start is None and len(driving) == 1 and len(rules) == 1 and not rules[0].rate.is_Add:
            arrows.append(Arrow(driving[0], end, label, shed=True))
        else:
            arrows.append(Arrow(start, end, label, driving))
    return Flowchart(tuple(typeset(written.get(name, name)) for name in position), tuple(arrows))


def usual_forms(flows: Iterable[FlowRule]) -> dict[str, Expr]:
    """How the flows first write each compartment over all its members, such as S[a]."""
    forms: dict[str, Expr] = {}
    for rule in flows:
        for end in (rule.source, rule.target):
            if isinstance(end, Member) and all(index.is_Symbol for index in end.indices):
                forms.setdefault(end.name, end)
    return forms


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
    """The compartments whose growth raises a rate, leaving out the size of the population that it acts on."""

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
