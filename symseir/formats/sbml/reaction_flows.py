"""SBML's reactions and rate rules as flows."""

from collections.abc import Collection, Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from symseir.model.declaration import Assignment, Flow
from symseir.model.frontend.equations_to_flows import split
from symseir.model.frontend.flows import vanishes


def with_rate_rules(
    flows: Sequence[Flow],
    one_sided: Collection[int],
    equations: dict[str, Expr],
    definitions: dict[str, Expr],
    varying: Collection[str],
) -> list[Flow]:
    """The reactions' flows, and those of the rate rules in `equations`.

    Many files only copy a paper's equations: each reaction is a gain or a loss of one species, and so an infection
    is two reactions. Such flows are at the positions `one_sided`. They are split as equations are, if that shows
    a move between species, or takes away a loss that does not stop when its species is empty.
    """
    rules = _assignments(definitions)

    def split_up(changes: dict[str, Expr]) -> list[Flow]:
        return [Flow(*part[:3]) for part in split(_assignments(changes), rules, varying)]

    def merit(found: list[Flow]) -> tuple[int, int]:
        losses = [flow for flow in found if flow.source is not None and flow.target is None]
        moves = sum(None not in (flow.source, flow.target) for flow in found)
        return moves, -sum(not vanishes(flow.rate, Symbol(str(flow.source)), rules) for flow in losses)

    ruled, loose = split_up(equations), [flows[position] for position in one_sided]
    changes = dict(equations)
    for flow in loose:
        name, sign = (flow.target, 1) if flow.source is None else (flow.source, -1)
        changes[name] = changes.get(name, sympy.S.Zero) + sign * flow.rate
    if loose and merit(together := split_up(changes)) > merit([*loose, *ruled]):
        return [*(flow for position, flow in enumerate(flows) if position not in one_sided), *together]
    return [*flows, *ruled]


def _assignments(formulas: dict[str, Expr]) -> list[Assignment]:
    return [Assignment(Symbol(name), value) for name, value in formulas.items()]


def with_whole_reactions(
    flows: Sequence[Flow], reactions: Sequence[tuple[Sequence[Flow], Mapping[str, object]]]
) -> list[object]:
    """The flows as entries of a model's `flows`. `reactions` pairs the flows of each reaction with its entry."""
    entries = {id(part): [] if i else [entry] for parts, entry in reactions for i, part in enumerate(parts)}
    return [entry for flow in flows for entry in entries.get(id(flow), [flow])]
