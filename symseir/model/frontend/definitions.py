"""Reading definitions, in any order, and equations."""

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
from symseir.model.expressions.symbols import Index, Member, names_in
from symseir.model.frontend.events import read_assignment
from symseir.model.frontend.groups import check_reach, domain_of
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.members import family_of, member_name
from symseir.model.series import by_member

_DERIVATIVE = re.compile(rf"d\s*({NAME}(?:\[.*\])?)\s*/\s*dt|({NAME}(?:\[.*\])?)\s*['′’]")


Entry = tuple[str, Node, Any]  # a key as written, that key parsed, and its value


def read_definitions(
    site: SourceLocation, entries: Mapping[str, Sequence[Entry]], scope: Scope, shapes: dict[str, tuple[str, ...]]
) -> list[Assignment]:
    """Definitions, each after those that it reads. Their groups are entered in `shapes` as they are found."""
    reads: dict[str, list[str]] = {name: [] for name in entries}
    for name, (key, _, value) in ((name, entry) for name, listed in entries.items() for entry in listed):
        with (site / key).reading(value, f"the definition of {name}"):
            if isinstance(value, str):
                used = [n.text for n in parse(value, declared=shapes).walk() if n.kind in ("name", "member")]
            else:
                used = sorted(family_of(s) for s in getattr(value, "free_symbols", ()))
        reads[name] += [other for other in used if other in entries]
    try:
        TopologicalSorter(reads).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"a cycle of definitions: {' needs '.join(cycle)}"
        raise (site / entries[cycle[0]][0][0]).error(message, "Write one of them without the others.") from None
    rules: dict[str, Assignment] = {}
    pending = list(entries)[::-1]
    while pending:  # depth first, to keep the declared order where possible
        name = pending[-1]
        if waiting := [other for other in reads[name] if other not in rules]:
            pending.append(waiting[0])
        elif pending.pop() not in rules:
            (key, node, value), *others = entries[name]
            rules[name] = (
                _by_members(site, entries[name], scope) if others else _definition(site / key, node, value, scope)
            )
            shapes[name] = tuple(index.group for index, _ in rules[name].over)
    return list(rules.values())


def _definition(site: SourceLocation, key: Node, value: Any, scope: Scope) -> Assignment:
    letters = [part.text for part in key.parts]
    stems = {
        x: x if x in scope.groups or len(x) <= 2 else x.rstrip("0123456789") for x in letters
    }  # the index age2 runs over the group age
    named = {letter: Index(letter, group) for letter, group in stems.items() if group in scope.groups}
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


def _by_members(site: SourceLocation, entries: Sequence[Entry], scope: Scope) -> Assignment:
    """One definition from several, such as "nu[young]" and "nu[old]". One with a label overrides one with an index."""
    name, axes = entries[0][1].text, range(len(entries[0][1].parts))
    labels = {"first", "last", *(label for group in scope.groups.values() for label in group)}
    rules, shape = [], dict[int, str]()
    for key, node, value in entries:
        if len(node.parts) != len(axes):
            raise (site / key).error(f"{key} and {entries[0][0]} have different numbers of subscripts")
        free = [axis for axis in axes if node.parts[axis].text not in labels]
        rule = _definition(site / key, node._replace(parts=tuple(node.parts[axis] for axis in free)), value, scope)
        rules.append((key, node, dict(zip(free, rule.target.args[1:], strict=True)), rule.value))
        for axis, index in rules[-1][2].items():
            if shape.setdefault(axis, index.group) != index.group:
                raise (site / key).error(f"{key} runs over {index.group}, but {name} runs over {shape[axis]}")
    groups = [shape.get(axis) or _group_of(site, entries, axis, scope) for axis in axes]
    members = list(itertools.product(*(range(1, len(scope.groups[group]) + 1) for group in groups)))
    values: dict[tuple[int, ...], tuple[int, sympy.Expr]] = {}
    for key, node, indices, value in sorted(rules, key=lambda rule: len(rule[2])):
        with (site / key).reading(key, f"the name {key}", key=True):
            fixed = {a: int(scope.subscript(node.parts[a], groups[a])) for a in axes if a not in indices}
        for member in (m for m in members if all(m[axis] == position for axis, position in fixed.items())):
            own = value.xreplace({index: sympy.Integer(member[axis]) for axis, index in indices.items()})
            if member in values and values[member][0] == len(indices):
                raise (site / key).error(f"the definition of {key} overlaps another one")
            values.setdefault(member, (len(indices), own))
    if missing := [member for member in members if member not in values]:
        names = (member_name(name, (scope.groups[g][i - 1] for g, i in zip(groups, m, strict=True))) for m in missing)
        raise (site / entries[0][0]).error(f"no definition for {listing(names)}")
    return by_member(name, groups, scope.groups, [values[member][1] for member in members])


def _group_of(site: SourceLocation, entries: Sequence[Entry], axis: int, scope: Scope) -> str:
    """The group that the labels of one subscript belong to."""
    used = {node.parts[axis].text for _, node, _ in entries}
    fitting = [group for group, labels in scope.groups.items() if used <= {"first", "last", *labels}]
    fitting = [group for group in fitting if len(scope.groups[group]) == len(used)] or fitting
    if len(fitting) != 1:
        hint = f'Add a definition for the whole group, such as "{entries[0][1].text}[GROUP]" = 0, which these override.'
        raise (site / entries[0][0]).error(f"cannot tell which group has the labels {listing(sorted(used))}", hint)
    return fitting[0]


def check_written_out(site: SourceLocation, rules: Sequence[Assignment]) -> dict[sympy.Expr, sympy.Expr]:
    """The definitions written out. Any that would grow past the limits is refused first."""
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
            if not _chooses_by_member(value):
                written[target] = substitute(value, written)
    return written


def _chooses_by_member(value: sympy.Expr) -> bool:
    """Such a choice is made once for each member, so it adds no cases to a comparison."""
    return isinstance(value, sympy.Piecewise) and not any(names_in(condition) for _, condition in value.args)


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
