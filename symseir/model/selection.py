"""The members and flows that a user means by a name or a label."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import sympy
from sympy import Symbol

from symseir.model.declaration import Assignment, Flow
from symseir.model.expressions.parser import ParseError
from symseir.model.expressions.scope import Scope
from symseir.model.frontend.flows import matching
from symseir.model.frontend.groups import domain_of
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.group_expansion import expand_assignments, expand_flows
from symseir.model.model import Model, declaration


def select_compartments(model: Model, names: Iterable[Any]) -> tuple[Symbol, ...]:
    """The compartments meant by names such as `I`, `I[a]` or `I[child]`, in declared order."""
    declared = declaration(model)
    chosen = set()
    for name in map(str, names):
        scope = Scope({q.name: q.groups for q in declared.compartments}, declared.groups, {}, binding=True)
        if name in scope.shapes:
            chosen.update(declared.symbols(name))
            continue
        with SourceLocation().reading(name, "a list of compartments"):
            member = scope.read(name)
            if getattr(member, "name", None) not in scope.shapes:
                raise ParseError("something other than a compartment", 0, len(name))
        rule = Assignment(member, sympy.S.Zero, domain_of([member], scope))
        chosen.update(symbol for symbol, _ in expand_assignments([rule], declared))
    return tuple(symbol for symbol in model.compartments if symbol in chosen)


def select_flows(model: Model, labels: Iterable[Any]) -> tuple[Flow, ...]:
    """The flows meant by labels such as `S -> E` or `S[a] -> E[a]`, in declared order."""
    declared = declaration(model)
    scope = Scope(declared.shapes, declared.groups, binding=True)
    families = [quantity.name for quantity in declared.compartments]
    ends: set[str] = set()
    for label in (str(getattr(entry, "label", entry)) for entry in labels):
        with SourceLocation().reading(label, "a list of flows"):
            found = matching(label, declared.flows, replace(scope, indices={}), families)
        ends.update(flow.label for flow in expand_flows([rule for rule, _ in found], declared))
    return tuple(flow for flow in model.flows if flow.label in ends)
