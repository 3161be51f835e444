"""Derivatives along one direction: how fast an expression changes when y changes at the rate `dy`, and t at `dt`."""

from collections.abc import Sequence

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir.discontinuities import Switches
from symseir.codegen.ir.nodes import Function, Pack, Return, Statement, c, y
from symseir.codegen.kernels.builder import Builder
from symseir.codegen.kernels.jacobian import Guard, moving_definitions, unguarded
from symseir.codegen.kernels.stages import dt, dy
from symseir.model.calculus import partials
from symseir.model.declaration import Assignment
from symseir.model.expressions.symbols import Total, names_in, t


def _tangents(
    builder: Builder, expressions: Sequence[Expr], clock: Expr, guard: Guard = unguarded
) -> tuple[list[Statement], list[Expr]]:
    """Statements, and the rates of change of `expressions` in terms of them. `clock` is the rate of the time."""
    states = builder.model.states
    rules, moving = moving_definitions(builder, expressions, [*states, "t"])

    def of_name(name: str) -> Symbol:
        symbol = builder.local(f"d{name}", ("tangent", name))
        builder.sizes[symbol.name] = builder.sizes[name]
        return symbol

    def of_reference(reference: Expr) -> Expr:
        return clock if reference == t else reference.xreplace({Symbol(reference.name): of_name(reference.name)})

    def tangent(value: Expr) -> Expr:
        if isinstance(value, Total):
            return Total(tangent(value.body), value.index)
        return sympy.Add(*[guard(slope) * of_reference(x) for x, slope in partials(value, moving).items()])

    chained = [Assignment(of_reference(target), tangent(value), over) for target, value, over in rules]
    results = [tangent(expression) for expression in expressions]
    everything = [*(rule.value for rule in chained), *results]
    read = {name for value in everything for name in names_in(value)}
    slots = {of_name(name).name: slot for name, slot in states.items()}
    builder.sizes[dy.name] = (builder.state_size,)
    return [*builder.preamble(everything), *builder.unpack(dy, slots, read), *builder.define(chained)], results


def directional_function(builder: Builder, guard: Guard) -> Function:
    """Returns the Jacobian times `dy`, plus the derivative of the right-hand side by the time times `dt`."""
    block, rates = _tangents(builder, [flow.rate for flow in builder.model.flows], dt, guard)
    out = Symbol("#change")
    return Function("directional", (t, y, dy, dt, c), [*block, *builder.balances(rates, out), Return([out])])


def jacobian_times_function(builder: Builder) -> Function:
    """Returns the Jacobian times the vector `dy`."""
    block, rates = _tangents(builder, [flow.rate for flow in builder.model.flows], sympy.S.Zero)
    out = Symbol("#change")
    return Function("jacobian_times", (t, y, dy, c), [*block, *builder.balances(rates, out), Return([out])])


def gap_functions(builder: Builder, switches: Switches) -> tuple[Function, Function]:
    """The first returns the gap from each threshold, and the second how fast it changes for the slopes `dy`."""
    defined = {rule.target.name: rule for rule in builder.model.definitions}
    rules = [defined[name] for name in switches.names if name in switches.thresholds]
    gaps = [rule.value.args[0] for rule in rules]

    def returning(stem: str, values: Sequence[Expr]) -> list[Statement]:
        named = [
            builder.renamed(rule._replace(value=value), f"{stem}{number}")
            for number, (rule, value) in enumerate(zip(rules, values, strict=True), 1)
        ]
        return [*builder.define(named), Return([Pack([Symbol(rule.target.name) for rule in named])])]

    block, rates = _tangents(builder, gaps, sympy.S.One)
    return (
        Function("gaps", (t, y, c), [*builder.preamble(gaps), *returning("gap", gaps)]),
        Function("gap_rates", (t, y, dy, c), [*block, *returning("gap_rate", rates)]),
    )
