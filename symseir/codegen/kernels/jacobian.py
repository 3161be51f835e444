"""The body of a module's Jacobian, by the chain rule through the definitions."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.codegen.kernels.builder import Lines, Writer, indented
from symseir.model.declaration import Assignment, reading_any
from symseir.model.expressions.exact import derivative
from symseir.model.expressions.symbols import Member, Total, names_in


def _references(node: Any) -> Iterator[Expr]:
    if isinstance(node, Symbol | Member):
        yield node
    else:
        for part in node.args:
            yield from _references(part)


def _partials(value: Expr, moving: set[str]) -> dict[Expr, Expr]:
    """The derivatives of `value` with respect to the compartments and definitions that it names."""
    parts: dict[Expr, list[Expr]] = {}
    for term in sympy.Add.make_args(value):  # term by term, so that a long sum costs no more than its length
        for reference in dict.fromkeys(_references(term)):
            if reference.name in moving:
                parts.setdefault(reference, []).append(derivative(term, reference))
    partials = {reference: sympy.Add(*terms) for reference, terms in parts.items()}
    return {reference: partial for reference, partial in partials.items() if partial != 0}


def _moving_definitions(writer: Writer) -> tuple[list[Assignment], set[str]]:
    rules = writer.system.needed([flow.rate for flow in writer.system.flows], writer.constants)[0]
    moving = reading_any(rules, writer.system.states)
    return [rule for rule in rules if rule.target.name in moving], moving


def dense_jacobian(writer: Writer) -> Lines:
    """One line a row, after the derivatives that are worth a name."""
    states = [Symbol(name) for name in writer.system.states]
    rules, moving = _moving_definitions(writer)
    gradients: dict[Expr, dict[Expr, Expr]] = {state: {state: sympy.S.One} for state in states}
    named: dict[Expr, Expr] = {}

    def gradient(value: Expr) -> dict[Expr, Expr]:
        partials = _partials(value, moving).items()
        slopes = {x: sympy.Add(*[p * gradients[by][x] for by, p in partials if x in gradients[by]]) for x in states}
        return {x: slope for x, slope in slopes.items() if slope != 0}

    def name(value: Expr, wanted: str) -> Expr:
        return named.setdefault(value, Symbol(wanted)) if sympy.count_ops(value) > 1 else value

    for target, value, _ in rules:
        gradients[target] = {x: name(slope, f"d{target}_d{x}#") for x, slope in gradient(value).items()}
    entries: dict[Expr, dict[Expr, Expr]] = {state: dict.fromkeys(states, sympy.S.Zero) for state in states}
    for position, flow in enumerate(writer.system.flows):
        label = "_to_".join(str(end) for end in flow[:2] if end is not None)
        for x, slope in gradient(flow.rate).items():
            slope = name(slope, f"d{label}_d{x}{'#' * (position + 2)}")
            for end, sign in ((flow.source, -1), (flow.target, 1)):
                if end is not None:
                    entries[end][x] += sign * slope
    everything = [*named, *(entry for row in entries.values() for entry in row.values())]
    rows = [f"[{', '.join(map(writer.text, row.values()))}]," for row in entries.values()]
    lines = [f"{writer.text(symbol)} = {writer.text(value)}" for value, symbol in named.items()]
    return [*writer.preamble(everything), *lines, "return [", *indented(rows), "]"]


def sparse_jacobian(writer: Writer) -> Lines:
    """Loops that fill one dictionary a row, from column to value."""
    text, states = writer.text, writer.system.states
    rules, moving = _moving_definitions(writer)
    read: list[Expr] = []

    def gradient_of(reference: Expr) -> str:
        name = text.names(f"d_{reference.name}", ("gradient", reference.name))
        return f"{name}[{text.position(reference)}]"

    def accumulate(into: str, value: Expr) -> Lines:
        if isinstance(value, Total):
            return writer.loop(writer.whole(value), accumulate(into, value.body))
        lines = []
        for reference, partial in _partials(value, moving).items():
            read.append(partial)
            slope = f"{{{writer.place(reference)}: 1.0}}" if reference.name in states else gradient_of(reference)
            lines.append(f"_chain({into}, {text(partial)}, {slope})")
        return lines or ["pass"]

    lines = []
    for target, value, over in rules:
        size = math.prod(text.sizes.get(target.name, ()))
        lines.append(f"{gradient_of(target).partition('[')[0]} = [{{}} for _ in range({size})]")
        lines += writer.loop(over, accumulate(gradient_of(target), value))
    lines.append("rows = [{} for _ in y]")
    for flow in writer.system.flows:
        if not moving.isdisjoint(names_in(flow.rate)):
            ends = [(end, sign) for end, sign in ((flow.source, -1.0), (flow.target, 1.0)) if end is not None]
            adding = [f"_chain(rows[{writer.place(end)}], {sign}, gradient)" for end, sign in ends]
            lines += writer.loop(flow.over, ["gradient = {}", *accumulate("gradient", flow.rate), *adding])
    return [*writer.preamble(read), *lines, "return rows"]
