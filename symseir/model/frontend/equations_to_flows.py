"""Equations as a paper prints them, split into flows.

Each right-hand side is multiplied out into terms. A term that one compartment loses and another gains is
a flow between them; any other is a birth or a death. Every step keeps each compartment's balance, so no
term can be lost, whatever is made of it.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Sequence

import sympy
from sympy import Expr

from symseir.model.declaration import Assignment, Domain, FlowRule
from symseir.model.expressions.symbols import Total, names_in
from symseir.model.frontend.flows import vanishes

_MOST_TERMS = 400  # a product with more is left as one term
_MOST_FACTORED = 12  # terms, and names, in a sum that is worth factoring
Ends = tuple[Expr | None, Expr | None]


def split(
    equations: Sequence[Assignment], definitions: Sequence[Assignment], varying: Collection[str]
) -> list[FlowRule]:
    """Flows that add up to the equations. `varying` names the compartments and the definitions that read them."""
    by_domain: dict[Domain, list[Assignment]] = defaultdict(list)
    for equation in equations:
        by_domain[equation.over].append(equation)
    return [flow for domain, alike in by_domain.items() for flow in _split(alike, domain, definitions, varying)]


def _split(
    equations: list[Assignment], domain: Domain, definitions: Sequence[Assignment], varying: Collection[str]
) -> list[FlowRule]:
    # The factor that reads the state -> the constant factor -> compartment -> its multiple of that term.
    terms: dict[Expr, dict[Expr, dict[Expr, Expr]]] = defaultdict(lambda: defaultdict(dict))
    sides = {compartment: _terms(change, varying) for compartment, change, _ in equations}
    losses = [-term for side in sides.values() for term in side if term.could_extract_minus_sign()]
    for compartment, side in sides.items():
        pooled = _with_pools_gathered(side, compartment, losses, varying)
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
        for ends, parts in _pair(state_part, constants, sources).items():
            rate = _in_factors(sympy.Add(*parts)) * state_part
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


def _terms(expression: Expr, varying: Collection[str]) -> list[Expr]:
    """Products multiplied out; powers, denominators and the arguments of functions are left whole.

    So is the pool in a contact such as beta*I*(N - I - R): it stands for a compartment.
    """
    if expression.is_Add:
        return [term for part in expression.as_ordered_terms() for term in _terms(part, varying)]
    if expression.is_Mul:
        contact = sum(_varies(f, varying) for f in expression.args if not (f.is_Pow and f.exp == -1)) > 1
        factors = [[f] if contact and _is_pool(f, varying) else _terms(f, varying) for f in expression.args]
        if math.prod(map(len, factors)) <= _MOST_TERMS:
            return [sympy.Mul(*combination) for combination in itertools.product(*factors)]
    return [expression]


def _in_factors(constant: Expr) -> Expr:
    """A sum that came of multiplying out shares such as (1 - p)*(1 - q), as that product again."""
    terms = sympy.Add.make_args(constant)
    if not (4 <= len(terms) <= _MOST_FACTORED and all(_is_monomial(t) or _is_monomial(-t) for t in terms)):
        return sympy.factor_terms(constant)
    names = {factor: sympy.Dummy() for term in terms for factor in term.as_coeff_mul()[1]}
    if len(names) > _MOST_FACTORED:
        return sympy.factor_terms(constant)
    number, factors = sympy.factor_list(constant.xreplace(names))
    signs = [-1 if factor.as_coeff_Add()[0] < 0 else 1 for factor, _ in factors]
    powers = [
        part for sign, (factor, n) in zip(signs, factors, strict=True) for part in (sign**n, (sign * factor) ** n)
    ]
    return sympy.Mul(number, *powers).xreplace({dummy: name for name, dummy in names.items()})


def _varies(expression: Expr, varying: Collection[str]) -> bool:
    return not names_in(expression).isdisjoint(varying)


def _is_pool(factor: Expr, varying: Collection[str]) -> bool:
    """Whether this is one number or name, less terms that read the state."""
    if not factor.is_Add:
        return False
    whole = [term for term in factor.args if not term.could_extract_minus_sign()]
    taken = [term for term in factor.args if term not in whole]
    plain = len(whole) == 1 and (whole[0] == 1 or hasattr(whole[0], "name"))
    # In S*(r - beta*I) the parts are rates, and not numbers of people.
    people = whole == [1] or any(hasattr(-term, "name") for term in taken)
    return plain and people and all(_varies(term, varying) for term in taken)


def _with_pools_gathered(
    terms: list[Expr], compartment: Expr, losses: Sequence[Expr], varying: Collection[str]
) -> list[Expr]:
    """beta*I*N - beta*I**2 - beta*I*V as the one contact that it is, so that beta*I*V is not taken for deaths.

    The sign of a pool is a gain that is none of the `losses`, and that the gainer itself uses up.
    """
    gains = [term for term in terms if not term.could_extract_minus_sign()]
    crowding = (-term / compartment for term in terms if term not in gains)
    contacts = {contact: contact.as_coeff_mul()[1] for contact in crowding if _varies(contact, varying)}
    terms = list(terms)
    for gain, (contact, factors) in itertools.product(gains, contacts.items()):
        if not all(factor.is_Pow or factor in gain.args for factor in factors):
            continue
        whole, has_constant = gain / contact, not all(_varies(factor, varying) for factor in factors)
        if not (has_constant and _is_monomial(whole) and gain in terms) or whole.has(compartment):
            continue
        if any(_is_monomial(share := gain / loss) and _degree(share, varying) == 0 for loss in losses):
            continue
        taken = [term for term in terms if _is_monomial(part := -term / contact) and _degree(part, varying) < 2]
        if -contact * compartment in taken:
            for term in (gain, *taken):
                terms.remove(term)
            terms.append(contact * sympy.Add(*[term / contact for term in (gain, *taken)]))
    return terms


def _is_monomial(expression: Expr) -> bool:
    """Whether this is a positive number times names, none of them below the line or repeated."""
    number, factors = expression.as_coeff_mul()
    return bool(number > 0) and all(hasattr(factor, "name") for factor in factors)


def _degree(monomial: Expr, varying: Collection[str]) -> int:
    return sum(_varies(factor, varying) for factor in monomial.as_coeff_mul()[1])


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
        meaning = rule.value.xreplace(dict(zip(rule.target.args[1:], rate.args[1:], strict=True)))  # type: ignore[union-attr]
        # A sum over a group has an index of its own, which must not capture the compartment's.
        found += [term] if rule.value.has(Total) else _terms(-compartment * meaning, varying)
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


def _pair(state_part: Expr, constants: dict[Expr, dict[Expr, Expr]], sources: list[Expr]) -> dict[Ends, list[Expr]]:
    """Flows for the terms that share one state factor, as multiples of that factor."""
    flows: dict[Ends, list[Expr]] = defaultdict(list)
    for constant in sorted(constants, key=lambda c: len(sympy.Mul.make_args(c)) - (c == 1)):
        shares = constants[constant]
        _take_back(constant, shares, flows, sources)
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


def _take_back(constant: Expr, shares: dict[Expr, Expr], flows: dict[Ends, list[Expr]], sources: list[Expr]) -> None:
    """Let a term such as the -p*beta of (1 - p)*beta reduce the flow that beta has already made."""
    for (source, target), parts in list(flows.items()):
        if not any(_is_fraction_of(constant, part) for part in parts):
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
