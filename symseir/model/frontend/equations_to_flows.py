"""Equations as a paper prints them, split into flows.

Each right-hand side is multiplied out into terms. A term that one compartment loses and another gains is
a flow between them; any other is a birth or a death. Every step keeps each compartment's balance, so no
term can be lost, whatever is made of it.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import sympy
from sympy import Expr

from symseir.model.declaration import Assignment, Domain, FlowRule
from symseir.model.expressions.symbols import Total, names_in
from symseir.model.frontend.equation_terms import in_factors, terms_of, with_pools_gathered
from symseir.model.frontend.flows import vanishes
from symseir.model.frontend.named_flows import named_ends, rates_between

_LONGEST = 300  # operations in a definition that is worth writing out
Ends = tuple[Expr | None, Expr | None]


def split(
    equations: Sequence[Assignment], definitions: Sequence[Assignment], varying: Collection[str], named: Any = None
) -> list[FlowRule]:
    """Flows that add up to the equations. `varying` names the compartments and the definitions that read them.

    A definition can hide that two terms are the same, as q = 1 - p does. So definitions are written out, first
    the constant ones and then all, if that leaves fewer gains unexplained.

    That can turn a birth or a death into a move. So can seeing a pool. A stored file may have `named` such a flow,
    as a counter does, and must keep its meaning. It then gets the plainer split that has the flow.
    """
    best, wanted = _split_by_domain(equations, definitions, varying), named_ends(named)
    if len(kept := rates_between(best, wanted)) < len(wanted):
        plain = _split_by_domain(equations, definitions, varying, plain=True)
        if rates_between(plain, wanted).keys() > kept.keys():
            return plain
    moving = set(varying) - {rule.target.name for rule in definitions}
    hiding = [rule for rule in definitions if _may_hide_terms(rule, moving)]
    constant = [rule for rule in hiding if rule.target.name not in varying]

    def unexplained(flows: list[FlowRule]) -> int:
        """The gains from outside that are in proportion to another compartment."""
        gains = [(flow.target, _written_out(flow.rate, hiding)) for flow in flows if flow.source is None]
        return sum(
            any(factor != target and getattr(factor, "name", "") in moving for factor in sympy.Mul.make_args(term))
            for target, rate in gains
            for term in sympy.Add.make_args(rate)
        )

    def keeps_named(flows: list[FlowRule]) -> bool:
        """A named move may gain the terms that were hidden. A named birth or death must stay as it is."""
        rates = rates_between(flows, kept)
        return rates.keys() == kept.keys() and all(
            sympy.Add(*terms_of(_written_out(rates[ends] - rate, hiding), ())) == 0
            for ends, rate in kept.items()
            if "" in ends
        )

    for chosen in filter(None, [constant, hiding] if constant != hiding else [hiding]):
        if left := unexplained(best):
            written = [equation._replace(value=_written_out(equation.value, chosen)) for equation in equations]
            if unexplained(flows := _split_by_domain(written, definitions, varying)) < left and keeps_named(flows):
                best = flows
    return best


def _may_hide_terms(rule: Assignment, compartments: Collection[str]) -> bool:
    """A number keeps its name, and so does a total such as N: births of mu*N must not pair with the deaths."""
    total = rule.value.is_Add and all(getattr(term, "name", "") in compartments for term in rule.value.args)
    return not (total or rule.value.is_number or rule.value.has(Total, sympy.Piecewise))


def _written_out(expression: Expr, definitions: Sequence[Assignment]) -> Expr:
    for rule in reversed(definitions):
        uses = [use for use in expression.atoms(type(rule.target)) if use.name == rule.target.name]
        written = expression.xreplace({use: _meaning(rule, use) for use in uses})
        if uses and sympy.count_ops(written) < sympy.count_ops(expression) + _LONGEST:
            expression = written
    return expression


def _meaning(rule: Assignment, use: Expr) -> Expr:
    return rule.value.xreplace(dict(zip(rule.target.args[1:], use.args[1:], strict=True)))


def _split_by_domain(
    equations: Sequence[Assignment], definitions: Sequence[Assignment], varying: Collection[str], plain: bool = False
) -> list[FlowRule]:
    """A `plain` split sees fewer pools, and lets a term with a plain number absorb others."""
    by_domain: dict[Domain, list[Assignment]] = defaultdict(list)
    for equation in equations:
        by_domain[equation.over].append(equation)
    return [flow for domain, alike in by_domain.items() for flow in _split(alike, domain, definitions, varying, plain)]


def _split(
    equations: list[Assignment],
    domain: Domain,
    definitions: Sequence[Assignment],
    varying: Collection[str],
    plain: bool,
) -> list[FlowRule]:
    # The factor that reads the state -> the constant factor -> compartment -> its multiple of that term.
    terms: dict[Expr, dict[Expr, dict[Expr, Expr]]] = defaultdict(lambda: defaultdict(dict))
    sides = {compartment: terms_of(change, varying, plain=plain) for compartment, change, _ in equations}
    lost = [(loser, -term) for loser, side in sides.items() for term in side if term.could_extract_minus_sign()]
    for compartment, side in sides.items():
        # A term such as -nu*I in another equation is part of a pool there, and nobody loses it to I.
        losses = [
            term
            for loser, term in lost
            if plain or (loser != compartment and not names_in(term / compartment).isdisjoint(varying))
        ]
        pooled = with_pools_gathered(side, compartment, losses, varying)
        for term in _with_exits_spelt_out(pooled, compartment, definitions, varying):
            number, factors = term.as_coeff_mul()
            moving = [factor for factor in factors if not names_in(factor).isdisjoint(varying)]
            shares = terms[sympy.Mul(*moving)][sympy.Mul(*[f for f in factors if f not in moving])]
            shares[compartment] = shares.get(compartment, 0) + number
    rates: dict[Ends, list[Expr]] = defaultdict(list)
    strays = []
    read = set().union(*(names_in(rule.value) for rule in (*equations, *definitions)))
    shed = _shed(terms)
    for state_part, constants in terms.items():
        # Where a term could pair in several ways, hosts come before virions, and both before counters.
        for constant, shares in constants.items():
            constants[constant] = dict(sorted(shares.items(), key=lambda s: (s[0].name not in read, s[0] in shed)))
        holders = dict.fromkeys(c for shares in constants.values() for c in shares)
        sources = [c for c in holders if vanishes(state_part, c, definitions)]
        for ends, parts in _pair(state_part, constants, sources, plain).items():
            rate = in_factors(sympy.Add(*parts)) * state_part
            if ends[1] is None and ends[0] not in sources:
                strays.append((ends[0], rate))
            else:
                rates[ends].append(rate)
    for compartment, rate in strays:  # as in mu*(1 - p*I): fewer births, not deaths
        if (None, compartment) in rates:
            rates[None, compartment].append(-rate)
        else:
            rates[compartment, None].append(rate)
    order = {equation.target: position for position, equation in enumerate(equations)}
    ranked = sorted(rates, key=lambda e: (e[1] is None, order[e[1] if e[0] is None else e[0]], e[0] is not None))
    flows = [FlowRule(*ends, sympy.factor_terms(sympy.Add(*rates[ends])), domain) for ends in ranked]
    return [flow for flow in flows if flow.rate != 0]


def _with_exits_spelt_out(
    terms: list[Expr], compartment: Expr, definitions: Sequence[Assignment], varying: Collection[str]
) -> list[Expr]:
    """A loss k*E, where k is defined as sigma + mu, as the two losses that it is."""
    sums = {d.target.name: d for d in definitions if d.value.is_Add and d.target.name not in varying}
    found = []
    for term in terms:
        rate = -term / compartment if sums else None
        if (rule := sums.get(getattr(rate, "name", ""))) is None:
            found.append(term)
            continue
        meaning = _meaning(rule, rate)
        # A sum over a group has an index of its own, which must not capture the compartment's.
        found += [term] if rule.value.has(Total) else terms_of(-compartment * meaning, varying)
    return found


def _shed(terms: dict[Expr, dict[Expr, dict[Expr, Expr]]]) -> set[Expr]:
    """The compartments that gain in proportion to another which loses nothing by it."""
    compartments = {c for constants in terms.values() for shares in constants.values() for c in shares}
    return {
        gainer
        for state_part, constants in terms.items()
        for shares in constants.values()
        for gainer, share in shares.items()
        if state_part in compartments - {gainer} and share > max(0, -shares.get(state_part, 0))
    }


def _pair(
    state_part: Expr, constants: dict[Expr, dict[Expr, Expr]], sources: list[Expr], plain: bool
) -> dict[Ends, list[Expr]]:
    """Flows for the terms that share one state factor, as multiples of that factor."""
    flows: dict[Ends, list[Expr]] = defaultdict(list)
    for constant in sorted(constants, key=lambda c: len(sympy.Mul.make_args(c)) - (c == 1)):
        shares = constants[constant]
        _take_back(constant, shares, flows, sources, plain)
        # Only a compartment that the rate vanishes with can be its source, unless the rate is constant.
        losers = [c for c in shares if shares[c] < 0 and (c in sources or state_part == 1)]
        # A gain of more than is lost, as in V' = 100*a*I, is production and not a move.
        lost = -sum(shares[c] for c in losers)
        for loser, gainer in itertools.product(losers, [c for c in shares if 0 < shares[c] <= lost]):
            amount = min(-shares[loser], shares[gainer])
            _add_flow(flows, (loser, gainer), amount, constant, shares)
        for compartment, share in shares.items():
            _add_flow(flows, (None, compartment) if share > 0 else (compartment, None), abs(share), constant, shares)
    for source in sources:  # crowding such as (a - b)*N*E/K is one loss, not a loss and a birth
        if state_part != source and (source, None) in flows:
            flows[source, None] += [-part for part in flows.pop((None, source), [])]
    return flows


def _add_flow(
    flows: dict[Ends, list[Expr]], ends: Ends, amount: Expr, constant: Expr, shares: dict[Expr, Expr]
) -> None:
    """Move `amount` of a term from the compartments' unexplained `shares` into a flow."""
    if amount != 0:
        flows[ends].append(amount * constant)
        for end, change in zip(ends, (amount, -amount), strict=True):
            if end is not None:
                shares[end] = shares.get(end, 0) + change


def _take_back(
    constant: Expr, shares: dict[Expr, Expr], flows: dict[Ends, list[Expr]], sources: list[Expr], plain: bool
) -> None:
    """Let a term such as the -p*beta of (1 - p)*beta reduce the flow that beta has already made."""
    for (source, target), parts in list(flows.items()):
        stray = not plain and source is not None and source not in sources  # a number there is no share of anything
        if not any(_is_fraction_of(constant, part) and not (stray and part.is_number) for part in parts):
            continue
        if target is not None:
            amount = min(shares.get(target, 0), 0)
        elif all(share >= 0 or holder in sources for holder, share in shares.items()):
            amount = -max(shares.get(source, 0), 0)
        else:  # another compartment's births fall by as much: this gain is a birth too
            continue
        _add_flow(flows, (source, target), amount, constant, shares)


def _is_fraction_of(constant: Expr, part: Expr) -> bool:
    """Whether `constant` is the positive term `part` times further factors."""
    number, factors = part.as_coeff_mul()
    return bool(number > 0) and set(factors) < set(constant.as_coeff_mul()[1])
