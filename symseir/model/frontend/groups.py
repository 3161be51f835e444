"""Groups, and the members that a rule with indices covers."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy
from sympy import Expr

from symseir.errors import listing
from symseir.model.declaration import Domain, Groups
from symseir.model.expressions import limits
from symseir.model.expressions.parser import ParseError
from symseir.model.expressions.scope import Scope
from symseir.model.expressions.symbols import Index, Member, Total, indices_in
from symseir.model.frontend.source_location import SourceLocation

_INTERVAL = re.compile(r"([\[(]) ?(\d{1,9}(?:\.\d+)?), ?(\d{1,9}(?:\.\d+)?|Inf) ?([\])])")


def plain_label(label: str) -> str:
    """An interval as R writes it, as a label without brackets: `[0,20)` is 0-19, and `[60,Inf)` is 60+."""
    found = _INTERVAL.fullmatch(label)
    if not found:
        return label
    opening, low, high, closing = found.groups()
    if "." not in label:
        low = str(int(low) + (opening == "("))
        high = high if high == "Inf" else str(int(high) - (closing == ")"))
    return f"{low}+" if high == "Inf" else low if low == high else f"{low}-{high}"


def by_label(
    site: SourceLocation, name: str, given: Mapping[Any, Any], labels: Sequence[str]
) -> list[tuple[SourceLocation, Any]]:
    """The entries of a table that has one for each label, in the order of the labels."""
    table = site.table({key if key in labels else plain_label(key): x for key, x in site.table(given).items()}, labels)
    if missing := [label for label in labels if label not in table]:
        raise site.error(f"{name} has no value for {listing(missing)}")
    return [(site / label, table[label]) for label in labels]


def read_groups(site: SourceLocation, table: object) -> dict[str, tuple[str, ...]]:
    groups = {}
    for name, members in site.table(table).items():
        if isinstance(members, int) and not isinstance(members, bool):
            members = range(1, min(members, limits.COMPARTMENTS + 1) + 1)
        labels = tuple(plain_label(str(label).strip()) for _, label in (site / name).items(members))
        if not 0 < len(labels) <= limits.COMPARTMENTS:
            raise (site / name).error(f"the group {name} must have from 1 to {limits.COMPARTMENTS:,} members")
        seen = set()
        for label in labels:
            if not label or not label.isprintable() or set(label) & set("[],\"'\\"):
                hint = "A label is any text without commas, quotes, backslashes or square brackets."
                raise (site / name).error(f"{label!r} cannot be a label of {name}", hint)
            if label in seen:
                raise (site / name).error(f"the label {label!r} appears twice in {name}")
            seen.add(label)
        groups[name] = labels
    return groups


def _reach(member: Member, scope: Scope) -> Iterable[tuple[Index, int, int]]:
    """For each index of `member`, the lowest and highest position that keep it inside its group."""
    for subscript, group in zip(member.indices, scope.shapes[member.name], strict=True):
        offset, index = subscript.as_coeff_Add()
        if isinstance(index, Index):
            yield index, 1 - int(offset), len(scope.groups[group]) - int(offset)


def domain_of(ends: Iterable[Expr | None], scope: Scope) -> Domain:
    """The positions for which all the `ends` exist: `E[k] -> E[k+1]` leaves out the last k."""
    ranges: dict[Index, range] = {}
    for end in ends:
        for index, low, high in _reach(end, scope) if isinstance(end, Member) else ():
            so_far = ranges.get(index, range(1, len(scope.groups[index.group]) + 1))
            ranges[index] = range(max(so_far.start, low), min(so_far.stop, high + 1))
    return tuple((index, tuple(positions)) for index, positions in ranges.items())


def within(outer: Domain, inner: Domain) -> Domain:
    """The indices of both. One that is in both takes the positions that they share."""
    joined = dict(outer)
    for index, positions in inner:
        joined[index] = tuple(sorted(set(positions).intersection(joined.get(index, positions))))
    return tuple(joined.items())


def check_reach(expression: Expr, domain: Domain, scope: Scope) -> None:
    """Refuse an expression that reads past the end of a group, or has too many terms."""
    if not scope.groups:
        return
    positions = dict(domain)
    for member in sorted(expression.atoms(Member), key=str):
        for index, low, high in _reach(member, scope):
            taken = positions.get(index, (1, len(scope.groups[index.group])))
            if taken and not low <= min(taken) <= max(taken) <= high:
                hint = "Give that member its own entry, or write the movement as a flow such as E[k] -> E[k+1]."
                raise ParseError(f"{member} runs past the end of {index.group}", hint=hint)
    for index in indices_in(expression):
        if index not in positions:
            raise ParseError(f"the index {index.name} is not on the left-hand side", hint="Sum over it.")
    if math.prod(map(len, positions.values())) * terms_in(expression, scope.groups) > limits.MEMBERS:
        raise ParseError(f"more than the limit of {limits.MEMBERS:,} terms")


def terms_in(expression: sympy.Basic, groups: Groups) -> int:
    """How many terms the sums over groups in one member's expression have; at least 1."""
    if isinstance(expression, Total):
        return len(groups[expression.index.group]) * terms_in(expression.body, groups)
    return max(1, sum(terms_in(part, groups) for part in expression.args if part.has(Total)))
