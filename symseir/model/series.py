"""Series as expressions: a formula in time, one series for each member of a group, and knots as parameters."""

import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from symseir.model.declaration import Assignment, Declaration, Groups, Quantity
from symseir.model.expressions.exact import exact
from symseir.model.expressions.symbols import Index, Member, t

_LONGEST_CHAIN = 6


def series_expression(times: Sequence[float], values: Sequence[Expr], linear: bool) -> Expr:
    """The series as a conditional expression in `t`. Its values may be any expressions."""
    knots = [exact(repr(float(time))) for time in times]
    branches = [(values[0], t < knots[0])] if linear else []
    for (begin, end), (first, last) in zip(itertools.pairwise(knots), itertools.pairwise(values), strict=True):
        branches.append((first + (last - first) * ((t - begin) / (end - begin)) if linear else first, t < end))
    return sympy.Piecewise(*branches, (values[-1], True))


def with_knots(declared: Declaration, name: str) -> tuple[Declaration, list[str]]:
    """The declaration with the series `name` as a definition, over one new parameter for each of its values."""
    times, values, linear = declared.series[name]
    stem = name
    while any(re.fullmatch(rf"{re.escape(stem)}_\d+", other) for other in declared.shapes):
        stem += "_"
    knots = [Quantity(f"{stem}_{i}", (), (exact(repr(value)),)) for i, value in enumerate(values, 1)]
    rule = Assignment(Symbol(name), series_expression(times, [Symbol(knot.name) for knot in knots], linear))
    changed = replace(
        declared,
        parameters=(*declared.parameters, *knots),
        series={other: data for other, data in declared.series.items() if other != name},
        definitions=(rule, *declared.definitions),
    )
    return changed, [knot.name for knot in knots]


def series_name(family: str, labels: Sequence[str], taken: Collection[str]) -> str:
    """A name such as `nu_young` for the series of one member."""
    name = family + "_" + re.sub(r"[^0-9A-Za-z]", "_", "_".join(labels).replace("+", "plus"))
    while name in taken:
        name += "_"
    return name


def own_indices(shape: Sequence[str]) -> list[Index]:
    """An index for each group of `shape`, named after it: age, and age2 if it occurs again."""
    return [Index(g if g not in shape[:i] else f"{g}{i + 1}".ljust(3, "0"), g) for i, g in enumerate(shape)]


def by_member(name: str, shape: Sequence[str], groups: Groups, values: Sequence[Expr]) -> Assignment:
    """One definition that gives each member its own expression. The last group varies fastest in `values`."""
    indices = own_indices(shape)
    over = tuple((index, tuple(range(1, len(groups[index.group]) + 1))) for index in indices)
    choices = list(values)
    for index, positions in reversed(over):
        choices = [_choice(index, choices[i : i + len(positions)], 1) for i in range(0, len(choices), len(positions))]
    return Assignment(Member(Symbol(name), *indices), choices[0], over)


def _choice(index: Index, values: Sequence[Expr], first: int) -> Expr:
    """`values[index - first]`. A long list is halved, so that finding a member takes few comparisons."""
    if len(set(values)) == 1:
        return values[0]
    if len(values) <= _LONGEST_CHAIN:
        branches = [(value, sympy.Eq(index, position)) for position, value in enumerate(values[:-1], first)]
        return sympy.Piecewise(*branches, (values[-1], True))
    half = len(values) // 2
    lower, upper = _choice(index, values[:half], first), _choice(index, values[half:], first + half)
    return sympy.Piecewise((lower, index < first + half), (upper, True))
