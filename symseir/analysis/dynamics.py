"""A model's equations and Jacobian with its definitions left as names, which is how people read them."""

from __future__ import annotations

import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import collect_terms, size
from symseir.model.expressions.exact import derivative
from symseir.model.expressions.symbols import Member, indices_in
from symseir.model.model import Model, declaration


def declared_equations(model: Model) -> list[tuple[Expr, Expr]] | None:
    """One equation for each compartment or family; None if some members have flows that others lack."""
    declared = declaration(model)
    if declared.equations:
        return [(rule.target, rule.value) for rule in declared.equations]
    members: dict[str, Expr] = {}
    terms: dict[str, list[Expr]] = {quantity.name: [] for quantity in declared.compartments}
    for rule in declared.flows:
        whole = all(len(positions) == len(declared.groups[index.group]) for index, positions in rule.over)
        for end, sign in ((rule.source, -1), (rule.target, 1)):
            if end is None:
                continue
            plain = not isinstance(end, Member) or set(end.indices) == set(indices_in(end))
            if (
                members.setdefault(end.name, end) != end
                or not (whole and plain)
                or len(indices_in(end)) != len(rule.over)
            ):
                return None
            terms[end.name].append(sign * rule.rate)
    return [(members.get(name, Symbol(name)), sympy.Add(*parts)) for name, parts in terms.items()]


def short_jacobian(model: Model) -> list[list[Expr]]:
    """The Jacobian, by the chain rule through the definitions."""
    compartments = list(model.compartments)
    slopes: dict[Symbol, dict[Symbol, Expr]] = {x: {x: sympy.S.One} for x in compartments}

    def gradient(expression: Expr) -> dict[Symbol, Expr]:
        terms: dict[Symbol, list[Expr]] = {}
        for symbol in expression.free_symbols & slopes.keys():
            outer = derivative(expression, symbol) if slopes[symbol] else 0
            for x, inner in slopes[symbol].items():
                terms.setdefault(x, []).append(outer * inner)
        return {x: sympy.Add(*parts) for x, parts in terms.items()}

    for symbol, meaning in model.definitions.items():
        slopes[symbol] = {x: collect_terms(sympy.Add.make_args(slope)) for x, slope in gradient(meaning).items()}
    rows = {x: dict.fromkeys(compartments, sympy.S.Zero) for x in compartments}
    for flow in model.flows:
        for x, slope in gradient(flow.rate).items():
            for end, sign in ((flow.source, -1), (flow.target, 1)):
                if end is not None:
                    rows[end][x] += sign * slope
    return [[_cancelled(entry) for entry in row.values()] for row in rows.values()]


def _cancelled(entry: Expr) -> Expr:
    """Without terms that cancel, as in f*gamma + (1 - f)*gamma."""
    return min(entry, sympy.expand_mul(entry), key=size) if size(entry) < 25 else entry
