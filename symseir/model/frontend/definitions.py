"""Reading definitions, in any order, and equations."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy
from sympy import Symbol

from symseir.errors import listing
from symseir.model.declaration import Assignment, bindings
from symseir.model.expressions import limits
from symseir.model.expressions.exact import substitute
from symseir.model.expressions.parser import NAME, Node, ParseError, parse
from symseir.model.expressions.scope import Scope
from symseir.model.expressions.symbols import Index, Member
from symseir.model.frontend.events import read_assignment
from symseir.model.frontend.groups import check_reach, domain_of
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.members import family_of, member_name

_DERIVATIVE = re.compile(rf"d\s*({NAME}(?:\[.*\])?)\s*/\s*dt|({NAME}(?:\[.*\])?)\s*['′’]")


def read_definitions(
    site: SourceLocation, entries: Mapping[str, tuple[str, Node, Any]], scope: Scope, shapes: dict[str, tuple[str, ...]]
) -> list[Assignment]:
    """Definitions, each after those that it reads. Their groups are entered in `shapes` as they are found."""
    reads: dict[str, list[str]] = {}
    for name, (key, _, value) in entries.items():
        with (site / key).reading(value, f"the definition of {name}"):
            if isinstance(value, str):
                used = [n.text for n in parse(value, declared=shapes).walk() if n.kind in ("name", "member")]
            else:
                used = sorted(family_of(s) for s in getattr(value, "free_symbols", ()))
        reads[name] = [other for other in used if other in entries]
    try:
        TopologicalSorter(reads).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"a cycle of definitions: {' needs '.join(cycle)}"
        raise (site / entries[cycle[0]][0]).error(message, "Write one of them without the others.") from None
    rules: dict[str, Assignment] = {}
    pending = list(entries)[::-1]
    while pending:  # depth first, so that the declared order stands wherever it can
        name = pending[-1]
        if waiting := [other for other in reads[name] if other not in rules]:
            pending.append(waiting[0])
        elif pending.pop() not in rules:
            key, node, value = entries[name]
            rules[name] = _definition(site / key, node, value, scope)
            shapes[name] = tuple(index.group for index, _ in rules[name].over)
    return list(rules.values())


def _definition(site: SourceLocation, key: Node, value: Any, scope: Scope) -> Assignment:
    letters = [part.text for part in key.parts]
    named = {letter: Index(letter, letter) for letter in letters if letter in scope.groups}
    scope = replace(scope, indices=named, binding=bool(letters))
    with site.reading(value, f"the definition of {key.text}"):
        expression = scope.read(value)
        if len(set(letters)) < len(letters) or not set(letters) <= set(scope.indices):
            hint = 'Define all members at once, with an index that the right side uses: "N[a]" = "S[a] + I[a]".'
            raise ParseError(f"the groups of [{','.join(letters)}] cannot be told", hint=hint)
        indices = [scope.indices[letter] for letter in letters]
        target = Member(Symbol(key.text), *indices) if indices else Symbol(key.text)
        own = replace(scope, shapes={key.text: tuple(index.group for index in indices)})
        over = domain_of([target], own)
        check_reach(expression, over, scope)
    return Assignment(target, expression, over)


def check_written_out(site: SourceLocation, rules: Sequence[Assignment]) -> dict[sympy.Expr, sympy.Expr]:
    """The definitions written out. Those that double and redouble are refused before they can."""
    measured: dict[str, tuple[int, int]] = {}

    def measure(node: sympy.Basic) -> tuple[int, int]:
        if isinstance(node, Symbol | Member):
            return measured.get(node.name, (1, 0))
        parts = [measure(part) for part in node.args]
        return 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)

    written: dict[sympy.Expr, sympy.Expr] = {}
    for target, value, _ in rules:
        with (site / target.name).reading(None, f"the definition of {target.name}, written out", key=True):
            size, depth = measured[target.name] = measure(value)
            if size > limits.EXPANDED_NODES:
                raise ParseError(f"more than the limit of {limits.EXPANDED_NODES:,} operations")
            if depth > limits.EXPANDED_DEPTH:
                raise ParseError(f"nesting deeper than the limit of {limits.EXPANDED_DEPTH}")
            written[target] = substitute(value, written)
    return written


def differentiated(key: str) -> str:
    """`S` from `S`, `dS/dt` or `S'`."""
    found = _DERIVATIVE.fullmatch(key.strip())
    return (found[1] or found[2]) if found else key


def read_equations(
    site: SourceLocation, table: Mapping[str, Any], scope: Scope, compartments: Collection[str]
) -> list[Assignment]:
    """One equation for every compartment. One for "E[1]" takes that member out of one for "E[k]"."""
    covered: dict[str, set[tuple[int, ...]]] = {name: set() for name in compartments}
    for key in table:
        if key not in compartments and key.startswith("d") and key[1:] in compartments:
            raise (site / key).error(f"{key!r} is not a compartment", f'Write {key[1:]} = ..., or "{key}/dt" = ...')
    heads = {
        key: read_assignment(site / key, differentiated(key), 0, scope, compartments, "a compartment") for key in table
    }
    equations = {}
    for key in sorted(table, key=lambda key: len(heads[key].over)):
        target, _, over = heads[key]
        members = [(tuple(int(i.xreplace(b)) for i in target.args[1:]), b) for b in bindings(over)]
        left = [binding for member, binding in members if member not in covered[target.name]]
        over = tuple((index, tuple(sorted({int(binding[index]) for binding in left}))) for index, _ in over)
        if not left or len(left) != len(list(bindings(over))):
            raise (site / key).error(f"the equation for {key} overlaps another one")
        covered[target.name].update(member for member, _ in members)
        with (site / key).reading(table[key], f"the equation for {differentiated(key)}"):
            value = replace(scope, indices={index.name: index for index, _ in over}).read(table[key])
            check_reach(value, over, scope)
        equations[key] = Assignment(target, value, over)
    missing = [
        member_name(name, (label for _, label in member))
        for name in compartments
        for member in itertools.product(*(enumerate(scope.groups[g], 1) for g in scope.shapes[name]))
        if tuple(position for position, _ in member) not in covered[name]
    ]
    if missing:
        raise site.error(f"no equation for {listing(missing)}", 'For one that stays constant, write "0".')
    return [equations[key] for key in table]
