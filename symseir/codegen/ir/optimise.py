"""Passes that save work: constant terms are computed once for a run, and sums and repeated terms once for a stage."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr

from symseir.codegen.ir.cancellation import without_cancellation
from symseir.codegen.ir.lowered_model import Definitions, LoweredModel
from symseir.model.declaration import Assignment, Domain, FlowRule, reading_any
from symseir.model.expressions.symbols import Member, Total, indices_in, names_in


def varying_names(system: LoweredModel, switches: Collection[str]) -> set[str]:
    """The names whose values change between restarts."""
    smooth = (rule for rule in system.definitions if rule.target.name not in switches)
    return reading_any(smooth, ["t", *system.states])


def _is_leaf(node: Any) -> bool:
    return not node.args or isinstance(node, Member)


def _is_work(node: Expr) -> bool:
    """Whether naming `node` saves anything. A name or a number, with or without a sign, needs none."""
    return not _is_leaf(node) and not _is_leaf(-node)


def keep_small_values(system: LoweredModel) -> LoweredModel:
    """Write the rates so that they stay accurate where a compartment is tiny."""
    definitions = tuple(rule._replace(value=without_cancellation(rule.value)) for rule in system.definitions)
    flows = tuple(flow._replace(rate=without_cancellation(flow.rate)) for flow in system.flows)
    return replace(system, definitions=definitions, flows=flows)


def lift_sums(system: LoweredModel) -> LoweredModel:
    """Make each sum over a group a definition, so that it is computed once for each index that it reads."""
    definitions = Definitions(system)

    def lift(node: Any, over: Domain) -> Any:
        if not node.has(Total):
            return node
        if not isinstance(node, Total):
            return node.func(*[lift(part, over) for part in node.args])
        factors = sympy.Mul.make_args(lift(node.body, over))
        outside = [factor for factor in factors if node.index not in indices_in(factor)]
        column = sympy.Mul(*[factor for factor in factors if indices_in(factor) == [node.index]])
        matrix = sympy.Mul(*[f for f in factors if f not in outside and indices_in(f) != [node.index]])
        if matrix != 1 and not _is_leaf(column):  # I[b]/N[b], once for each b and not for each pair
            column = definitions.introduce("term", column, over)
        return sympy.Mul(*outside) * definitions.introduce("total", Total(matrix * column, node.index), over)

    for rule in system.definitions:
        value = lift(rule.value, rule.over)
        definitions.rules.append(rule._replace(value=value))
    return replace(system.rewritten(lift), definitions=tuple(definitions.rules))


def _rewrite_rates(
    system: LoweredModel, definitions: Definitions, names: Collection[str], rewrite: Callable[[Any, Domain], Any]
) -> LoweredModel:
    """Rewrite the flows, and the definitions of `names`."""
    for rule in system.definitions:
        value = rewrite(rule.value, rule.over) if rule.target.name in names else rule.value
        definitions.rules.append(Assignment(rule.target, value, rule.over))
    flows = tuple(flow._replace(rate=rewrite(flow.rate, flow.over)) for flow in system.flows)
    return replace(system, flows=flows, definitions=tuple(definitions.rules))


def join_exits(system: LoweredModel, switches: Collection[str]) -> LoweredModel:
    """Prepare to write the exits from a compartment as a paper does: (mu + delta)*E, and delta*E where they arrive.

    A flow that differs from a death only in a constant becomes a death and a birth, for `merge_parallel` to merge.
    The sum of the constants is rounded, so the two ends of the flow then agree only to round-off. That error would
    grow with every turn of a cycle, such as a fast exchange between two compartments. So flows on a cycle stay whole.
    """
    if not system.unrolled:
        return system
    varying = varying_names(system, switches)
    deaths = {(flow.source, _split(flow.rate, varying)[1]) for flow in system.flows if flow.target is None}
    links = {
        (source, flow.target.name)
        for flow in system.flows
        if flow.target is not None
        # A birth may be the second half of a transfer, as in a reaction. So it leads on from all that its rate reads.
        for source in (system.needed([flow.rate])[1] if flow.source is None else [flow.source.name])
    }

    def is_on_a_cycle(flow: Any) -> bool:
        reached = {flow.target.name}
        while further := {target for source, target in links if source in reached} - reached:
            reached |= further
        return flow.source.name in reached

    flows: list[FlowRule] = []
    for flow in system.flows:
        is_transfer = flow.source is not None and flow.target is not None
        is_joined = is_transfer and (flow.source, _split(flow.rate, varying)[1]) in deaths
        is_joined = is_joined and not is_on_a_cycle(flow)
        flows += [flow._replace(target=None), flow._replace(source=None)] if is_joined else [flow]
    return replace(system, flows=tuple(flows))


def merge_parallel(system: LoweredModel, switches: Collection[str]) -> LoweredModel:
    """Make one flow of those that differ only in a constant, such as natural and disease deaths."""
    varying = varying_names(system, switches)
    constants: dict[FlowRule, list[Expr]] = {}
    for flow in system.flows:
        constant, moving = _split(flow.rate, varying)
        constants.setdefault(flow._replace(rate=moving), []).append(constant)
    flows = tuple(flow._replace(rate=sympy.Add(*parts) * flow.rate) for flow, parts in constants.items())
    return replace(system, flows=flows)


def _split(node: Expr, varying: set[str]) -> tuple[Expr, Expr]:
    """A product's constant factors, and the others."""
    factors = sympy.Mul.make_args(node)
    moving = [factor for factor in factors if not varying.isdisjoint(names_in(factor))]
    return sympy.Mul(*[factor for factor in factors if factor not in moving]), sympy.Mul(*moving)


def hoist_constants(system: LoweredModel, switches: Collection[str]) -> LoweredModel:
    """Name every part of a rate that reads neither the state nor the time."""
    definitions = Definitions(system)
    varying = varying_names(system, switches)

    def is_constant(node: Any) -> bool:
        return varying.isdisjoint(names_in(node))

    def hoist(node: Any, over: Domain) -> Any:
        if is_constant(node):
            return definitions.introduce("c", node, over) if _is_work(node) else node
        if _is_leaf(node) or isinstance(node, sympy.Piecewise):  # a branch may be undefined where it is not taken
            return node
        if isinstance(node, Total):
            return Total(hoist(node.body, over), node.index)
        if node.is_Add or node.is_Mul:
            constant = node.func(*filter(is_constant, node.args))
            return node.func(hoist(constant, over), *[hoist(part, over) for part in node.args if not is_constant(part)])
        return node.func(*[hoist(part, over) for part in node.args])

    used = system.needed([flow.rate for flow in system.flows], switches)[1]
    return _rewrite_rates(system, definitions, varying & used, hoist)


def eliminate_common_subexpressions(system: LoweredModel, switches: Collection[str]) -> LoweredModel:
    """Name what several rates have in common, such as the S*I/N of two routes into infection."""
    varying = varying_names(system, switches)
    rates = list(dict.fromkeys(flow.rate for flow in system.flows))
    rules = [rule for rule in system.needed(rates, switches)[0] if rule.target.name in varying]
    uses: Counter[Expr] = Counter()

    def is_opaque(node: Expr) -> bool:
        return _is_leaf(node) or isinstance(node, sympy.Piecewise | Total)

    def count(node: Expr) -> None:
        moving = _split(node, varying)[1]
        uses[moving] += 1
        if uses[moving] == 1 and not is_opaque(moving):
            for part in moving.args:
                count(part)

    def share(node: Expr, over: Domain) -> Expr:
        constant, moving = _split(node, varying)
        if is_opaque(moving):
            return node
        shared = moving.func(*[share(part, over) for part in moving.args])
        is_division = moving.is_Pow and moving.exp == -1
        if uses[moving] > 1 and not is_division and not indices_in(moving):
            shared = definitions.introduce("common", shared, over)
        return sympy.Mul(constant, shared) if shared != moving else node

    for expression in (*(rule.value for rule in rules), *rates):
        count(expression)
    definitions = Definitions(system)
    return _rewrite_rates(system, definitions, {rule.target.name for rule in rules}, share)
