"""The Jacobian, by the chain rule through the definitions."""

import math
from collections.abc import Callable, Sequence

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir.nodes import (
    AddGradient,
    Assign,
    Block,
    Entry,
    Function,
    Gradients,
    Return,
    Rows,
    Statement,
    c,
    y,
)
from symseir.codegen.kernels.builder import Builder, loop, position
from symseir.model import calculus
from symseir.model.declaration import Assignment, reading_any
from symseir.model.expressions.symbols import Total, names_in, t

Guard = Callable[[Expr], Expr]
"""What to put in the place of each derivative."""


def unguarded(derivative: Expr) -> Expr:
    return derivative


def moving_definitions(
    builder: Builder, expressions: Sequence[Expr], variables: Sequence[str]
) -> tuple[list[Assignment], set[str]]:
    """The definitions that `expressions` need and that depend on `variables`, and all the names that do."""
    rules = builder.model.needed(expressions, builder.constants)[0]
    moving = reading_any(rules, variables)
    return [rule for rule in rules if rule.target.name in moving], moving


def jacobian_entries(
    builder: Builder, variables: Sequence[Symbol], guard: Guard = unguarded
) -> tuple[list[Assign], list[list[Expr]]]:
    """Statements that name the longer derivatives, and a row for each variable. For a model without loops."""
    flows = builder.model.flows
    gradients = calculus.Gradients(variables)
    named: dict[Expr, Symbol] = {}

    def name(value: Expr, wanted: str) -> Expr:
        if value not in named and sympy.count_ops(value) > 1:
            named[value] = builder.local(wanted, ("derivative", value))
        return named.get(value, value)

    def label(flow: int) -> str:
        return "_to_".join(str(end) for end in flows[flow][:2] if end is not None)

    for target, value, _ in moving_definitions(builder, [flow.rate for flow in flows], [x.name for x in variables])[0]:
        gradients.define(target, value, lambda owner, x, slope: name(slope, f"d{owner}_d{x}"))
    rows = gradients.jacobian(flows, lambda flow, x, slope: name(slope, f"d{label(flow)}_d{x}"))
    return [Assign(symbol, guard(value)) for value, symbol in named.items()], rows


def jacobian_function(builder: Builder) -> Function:
    """Returns written-out rows for a small model, and one gradient for each row for a large one."""
    return Function("jacobian", (t, y, c), _dense(builder) if builder.model.unrolled else gradient_rows(builder))


def _dense(builder: Builder) -> Block:
    named, rows = jacobian_entries(builder, [Symbol(name) for name in builder.model.states])
    everything = [*(one.value for one in named), *(entry for row in rows for entry in row)]
    return [*builder.preamble(everything), *named, Return([Rows(rows)])]


def gradient_rows(builder: Builder, *, with_time: bool = False, guard: Guard = unguarded) -> Block:
    """Returns a gradient for each row. `with_time` adds a last column: the derivative by the time."""
    states, flows = builder.model.states, builder.model.flows
    rules, moving = moving_definitions(builder, [flow.rate for flow in flows], [*states, *"t" * with_time])
    rows, gradient = Symbol("#rows"), Symbol("#gradient")
    read: list[Expr] = []

    def gradients_of(name: str) -> Symbol:
        return builder.local(f"d_{name}", ("gradient", name))

    def gradient_of(reference: Expr) -> Expr:
        return Entry(gradients_of(reference.name), position(reference, builder.sizes))

    def accumulate(into: Expr, value: Expr) -> Block:
        if isinstance(value, Total):
            return loop(builder.whole(value), accumulate(into, value.body))
        partials = calculus.partials(value, moving)
        read.extend(partials.values())
        return [
            AddGradient(into, guard(partial), column=sympy.Integer(builder.state_size))
            if reference == t
            else AddGradient(into, guard(partial), column=builder.place(reference))
            if reference.name in states
            else AddGradient(into, guard(partial), gradient_of(reference))
            for reference, partial in partials.items()
        ]

    block: list[Statement] = []
    for target, value, over in rules:
        block.append(Gradients(gradients_of(target.name), math.prod(builder.sizes[target.name])))
        block += loop(over, accumulate(gradient_of(target), value))
    block.append(Gradients(rows, builder.state_size))
    for flow in flows:
        if not moving.isdisjoint(names_in(flow.rate)):
            ends = [(end, sign) for end, sign in ((flow.source, -1), (flow.target, 1)) if end is not None]
            adding = [AddGradient(Entry(rows, builder.place(end)), sympy.Integer(sign), gradient) for end, sign in ends]
            block += loop(flow.over, [Gradients(gradient, None), *accumulate(gradient, flow.rate), *adding])
    return [*builder.preamble(read), *block, Return([rows])]
