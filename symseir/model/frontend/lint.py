"""Warnings about declarations that are allowed, but are usually mistakes."""

from collections.abc import Collection, Iterator
from typing import Any

import sympy

from symseir.model.declaration import Declaration, Flow
from symseir.model.expressions.symbols import Index, Member, Total, names_in, t
from symseir.model.frontend.flows import vanishes
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.members import family_of
from symseir.model.text_printer import PRODUCT, Printer, is_negative


def doubts(declared: Declaration, site: SourceLocation) -> Iterator[str]:
    for position, flow in enumerate(declared.flows):
        source = flow.source
        if source is None or source.name in declared.signed or vanishes(flow.rate, source, declared.definitions):
            continue
        where = site / "equations" / source.name if declared.equations else site / "flows" / position
        rate = Printer(declared)(flow.rate, PRODUCT)
        yield where.warning(
            f"the rate of {Flow(*flow[:3]).label} does not vanish when {source} is empty, so {source} can go negative",
            f"A rate is the total flow per unit time. Did you mean {rate}*{source}?",
        )
    yield from _indices_like_labels(declared, site)
    yield from negative_rates(declared, site, [quantity.name for quantity in declared.parameters])
    compartments = {quantity.name for quantity in declared.compartments}
    constants = {quantity.name for quantity in declared.parameters}
    changed = {rule.target.name for event in declared.events for rule in event.assignments} & constants
    for quantity in declared.parameters:
        formulas = [value for value in quantity.values if value is not None and not value.is_Rational]
        read = {family_of(symbol) for value in formulas for symbol in value.free_symbols}
        for name in sorted(read & (compartments | changed))[:1]:
            yield (site / "parameters" / quantity.name).warning(
                f"the parameter {quantity.name} is worked out once, from the value of {name} at the start",
                f"For it to follow {name}, move it under [definitions].",
            )
    for event in declared.events:
        for target, value, _ in event.assignments:
            if target.name in constants and value.has(t) and (value - t).has(t):
                yield (site / "events" / event.position / "set" / target.name).warning(
                    f"{event.name} works {target.name} out once, with the time at which it fires",
                    "For a rate that keeps changing, write a definition: a if t < 30 else a*exp(-k*(t - 30)).",
                )
        tests = () if event.when is None else event.when.atoms(sympy.Eq)
        if any(not names_in(test).isdisjoint(compartments) for test in tests):
            yield (site / "events" / event.position / "when").warning(
                f"{event.name} waits for exact equality, which almost never happens to a changing compartment",
                "Use >= or <=.",
            )
    expressions = [flow.rate for flow in declared.flows]
    # An undeclared pi or e is often a forgotten recruitment rate or efficacy.
    for name, constant in (("pi", sympy.pi), ("e", sympy.E)):
        if any(_outside_functions(expression, constant) for expression in expressions):
            yield site.warning(
                f"{name} is not declared, so it is the constant {float(constant):.5f}...",
                "If it is a rate or a fraction, put it under [parameters].",
            )


def _indices_like_labels(declared: Declaration, site: SourceLocation) -> Iterator[str]:
    """An index such as `a` over patches A, B and C, unless a matrix such as m[a,b] shows that it is one."""
    changes = [rule for event in declared.events for rule in (*event.assignments, *event.moves)]
    rules: list[Any] = [*declared.flows, *declared.counted, *declared.definitions, *changes]
    for index in dict.fromkeys(index for rule in rules for index, _ in rule.over):
        if len(index.name) == 1 and (label := index.name.swapcase()) in declared.groups[index.group]:
            members = (member for rule in rules for member in rule[-2].atoms(Member) if index in member.indices)
            if not any(sum(i.group == index.group for i in member.atoms(Index)) > 1 for member in members):
                yield site.warning(
                    f"{index} is read as an index over all of {index.group}, and not as the label {label}",
                    f"For that member alone, write {label}. For all members, choose another letter.",
                )


def negative_rates(declared: Declaration, site: SourceLocation, names: Collection[str]) -> Iterator[str]:
    """Those of the parameters `names` that are negative, and turn a flow of people backwards."""
    negative = {
        quantity.name
        for quantity in declared.parameters
        if quantity.name in names and any(v is not None and v.is_Rational and v.p < 0 for v in quantity.values)
    }
    for flow in declared.flows if negative else ():
        ends = [end for end in flow[:2] if end is not None]
        if len(ends) == 2 and not is_negative(flow.rate) and ends[0].name not in declared.signed:
            for name in sorted(negative & _factors(flow.rate)):
                negative.remove(name)
                label = Flow(*flow[:3]).label
                yield (site / "parameters" / name).warning(
                    f"{name} is negative, so {label} runs backwards", "Check its sign."
                )


def _factors(rate: sympy.Expr) -> set[str]:
    if isinstance(rate, sympy.Symbol | Member):
        return {rate.name}
    if isinstance(rate, Total):
        return _factors(rate.body)
    return set().union(*map(_factors, rate.args)) if rate.is_Mul else set()


def _outside_functions(expression: sympy.Basic, constant: sympy.Expr) -> bool:
    if expression.is_Add or expression.is_Mul:
        return any(_outside_functions(part, constant) for part in expression.args)
    return bool(expression == constant)
