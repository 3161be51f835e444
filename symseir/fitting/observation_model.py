"""What each column of the data measures in the model."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import sympy
from sympy import Expr

from symseir.errors import InputError
from symseir.model.declaration import Declaration, bindings
from symseir.model.expressions.exact import derivative
from symseir.model.expressions.scope import Scope
from symseir.model.expressions.symbols import Index, Member, indices_in
from symseir.model.frontend.groups import check_reach, domain_of
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.group_expansion import expand
from symseir.model.members import family_of, labels_of
from symseir.model.model import Model, declaration


class Observed(NamedTuple):
    text: str
    column: str
    expression: Expr  # over members' symbols
    counts: bool  # whether it reads a counter
    accumulates: bool  # whether it can be a running total: it reads a counter, or only compartments that nobody leaves
    is_linear: bool  # whether it is a sum of multiples of counters
    signed: bool  # whether it may be negative
    labels: tuple[tuple[str, str], ...]  # each group of which it reads a single member, with that member's label
    is_one_of_group: bool = False  # whether the user asked for every member at once


def pairs(observe: Any) -> tuple[tuple[str, str], ...]:
    """Expressions with their columns. One that is given alone is looked for under its own name."""
    if isinstance(observe, str) or not isinstance(observe, Iterable):
        observe = [] if observe is None else [observe]
    entries = observe.items() if isinstance(observe, Mapping) else observe
    found = [entry if isinstance(entry, tuple | list) else (entry, entry) for entry in entries]
    if not found or any(len(entry) != 2 for entry in found):
        hint = "Say what a column measures, as in --observe I=in_bed, or observe={'I': 'in_bed'}."
        raise InputError("nothing is observed", hint=hint)
    return tuple((str(text).strip(), str(column).strip()) for text, column in found)


def read_observed(model: Model, text: str, column: str) -> list[Observed]:
    """One series, or one for each member if a group's name stands as an index, as in cases[region].

    A grouped name on its own stands for the sum of its members.
    """
    declared = declaration(model)
    if declared.shapes.get(text):
        return [_observed(model, text, column, sympy.Add(*declared.symbols(text)))]
    scope = Scope(declared.shapes, declared.groups, binding=True, calendar=declared.calendar)
    with SourceLocation().reading(text, "the observed expression"):
        rule = scope.read(text)
        reach = dict(domain_of(rule.atoms(Member), scope))
        domain = tuple((index, reach.get(index, ())) for index in indices_in(rule))
        check_reach(rule, domain, scope)
        for index, _ in domain:
            if index.name != index.group and len(index.name) > 1:  # more likely a misspelt label than an index
                Scope(declared.shapes, declared.groups, calendar=declared.calendar).read(text)
    if domain and column == text and isinstance(rule, Member):  # cases[region] alone is looked for under cases
        column = rule.name
    found = []
    for binding in bindings(domain):
        labels = {index: declared.groups[index.group][int(position) - 1] for index, position in binding.items()}
        expression = expand(rule, binding, declared.shapes, declared.groups)
        one = _observed(model, _with_labels(text, labels), column, expression)
        own = tuple((index.group, label) for index, label in labels.items())
        found.append(one._replace(labels=own, is_one_of_group=True) if own else one)
    return found


def _with_labels(text: str, labels: Mapping[Index, str]) -> str:
    """The expression as a result shows it for one member."""
    by_name = {index.name: label for index, label in labels.items()}
    return re.sub(r"(?<=[\[,])\s*(\w+)\s*(?=[\],])", lambda found: by_name.get(found[1], found[0]), text)


def _observed(model: Model, text: str, column: str, expression: Expr) -> Observed:
    declared, written = declaration(model), model.expand(expression)
    families = {counter.name for counter in declared.counters}
    counters = [symbol for symbol in expression.free_symbols if family_of(symbol) in families]
    is_linear = expression.xreplace(dict.fromkeys(counters, sympy.S.Zero)) == 0 and not any(
        derivative(expression, counter).has(*counters) for counter in counters
    )
    compartments = {quantity.name for quantity in declared.compartments}
    read = {family_of(symbol) for symbol in written.free_symbols} & compartments
    assumed = {
        symbol: sympy.Dummy(real=True)
        if family_of(symbol) in declared.signed or model.values.get(symbol, 0) < 0
        else sympy.Dummy(positive=True)
        for symbol in written.free_symbols
    }
    members = {
        pair
        for symbol in expression.free_symbols
        for pair in zip(declared.shapes.get(family_of(symbol), ()), labels_of(symbol), strict=False)
    }
    groups = [group for group, _ in members]
    return Observed(
        text,
        column,
        expression,
        counts=bool(counters),
        accumulates=bool(counters or (read and read.isdisjoint(_emptied(declared)))),
        is_linear=bool(counters) and is_linear,
        signed=not written.xreplace(assumed).is_nonnegative,
        labels=tuple(sorted(pair for pair in members if groups.count(pair[0]) == 1)),
    )


def _emptied(declared: Declaration) -> set[str]:
    """The compartments that a flow or an event can make smaller."""
    flows = [*declared.flows, *(move for event in declared.events for move in event.moves)]
    assigned = {rule.target.name for event in declared.events for rule in event.assignments}
    return {flow.source.name for flow in flows if flow.source is not None} | assigned | set(declared.signed)
