"""Finds weighted totals that bound the solutions."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.polynomials import Ring
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.numeric.graphs import mask_of, reached
from symseir.proofs.certificates import Bound, Boundedness, Positivity, Rejected
from symseir.proofs.checker.equations import Equations
from symseir.proofs.checker.invariance import Region, capacity_bounds, check_bound
from symseir.proofs.checker.signs import MOST_TERMS, Facts
from symseir.proofs.finders.assumptions import Assuming, confirmed
from symseir.proofs.finders.positivity import domains
from symseir.proofs.finders.workspace import Workspace

ZERO, ONE = sympy.S.Zero, sympy.S.One


def find_region(work: Workspace, positivity: Positivity) -> tuple[Boundedness, Region]:
    """On the domain of positivity if that needs no new condition on the parameters, or else on a smaller domain."""
    found, obstacles = [], []
    for capacities in dict.fromkeys([positivity.capacities, *domains(work)]):
        try:
            found.append(confirmed(work, partial(_bounds, work, capacities), positivity.assuming))
        except Rejected as obstacle:
            obstacles.append(obstacle)
        else:
            if found[-1][0].assuming == positivity.assuming:
                return found[-1]
    if not found:
        raise obstacles[0]
    return found[0]


def _bounds(work: Workspace, capacities: tuple[Expr, ...], assuming: Assuming) -> Boundedness:
    """One bound for each population, after those that feed it."""
    equations = work.under(assuming)
    domain, largest = equations.facts.given(*capacities), capacity_bounds(equations, capacities)
    bounds: list[Bound] = []
    obstacles: list[Rejected] = []
    while left := [p for p in _uncovered(work, largest) if not set(p).isdisjoint(equations.active)]:
        obstacles = [o for o in obstacles if len(bounds[-1].total.args) < 2] if bounds else []
        for total in _totals(work, left):
            try:
                bound = _bound(work, equations, total, largest)
                check_bound(equations, domain, bound, largest)
            except Rejected as obstacle:
                obstacles.append(obstacle)
            else:
                bounds.append(bound)
                largest = {x: bound.limit / weight for x, weight in equations.weights(total).items()} | largest
                break
        else:
            # A condition on the parameters may remove an obstacle that is a constant.
            raise min(obstacles, key=lambda o: o.term is None or not equations.is_constant(o.term))
    return Boundedness(assuming=assuming, capacities=capacities, bounds=tuple(bounds))


def _uncovered(work: Workspace, largest: dict[Symbol, Expr]) -> list[tuple[Symbol, ...]]:
    return [tuple(x for x in members if x not in largest) for members in work.populations]


def _totals(work: Workspace, left: list[tuple[Symbol, ...]]) -> Iterator[Expr]:
    """The totals to try, for the parts of the populations that are `left` without a bound.

    They are each part, each with another population and weights that cancel a term such as predation, each whole
    population, the members of a part that have no loss, each compartment, and each whole with falling weights.
    """
    equations = work.equations

    def active(members: tuple[Symbol, ...]) -> Expr:
        return sympy.Add(*[x for x in members if x in equations.active])

    for members in left:
        if equations.facts.is_zero(equations.slope(sympy.Add(*members))):
            yield sympy.Add(*members)
        yield active(members)
    for total in map(active, left):
        gains = work.terms(equations.slope(total))
        for other in (
            other for other in map(active, work.populations) if other != 0 and not other.has(*total.free_symbols)
        ):
            losses = work.terms(equations.slope(other))
            for product in (m for m in gains if m in losses and m != 1 and equations.facts.is_positive(gains[m])):
                yield other + work.short(-losses[product] / gains[product]) * total
                yield work.short(-gains[product] / losses[product]) * other + total
    yield from (active(whole) for whole in work.populations if any(set(part) < set(whole) for part in left))
    for members in left:  # such as children, who leave only by growing up
        terms = work.terms(equations.slope(active(members)))
        yield from filter(None, [active(tuple(x for x in members if x not in terms))])
    yield from (x for members in left if len(members) > 1 for x in members if x in equations.active)
    yield from (_falling_weights(work, active(whole)) for whole in work.populations if any(p[0] in whole for p in left))


def _falling_weights(work: Workspace, total: Expr) -> Expr:
    """The total with weights that fall by 1 after each stage that has no loss, so that leaving the stage is a loss."""
    names, terms = work.equations.compartments, work.terms(work.equations.slope(total))
    stages = [i for i, x in enumerate(names) if total.has(x) and x not in terms]
    before = [np.flatnonzero(reached(work.transfers.T, mask_of([i], len(names)))) for i in stages]
    return total + sympy.Add(*[names[i] for rows in before for i in rows if total.has(names[i])])


def _bound(work: Workspace, equations: Equations, total: Expr, largest: dict[Symbol, Expr]) -> Bound:
    facts, weights = equations.facts, equations.weights(total)
    slope = equations.slope(total)
    terms = work.terms(slope)
    if not all(product.is_polynomial() for product in terms) and _denominator_cancels(work, slope, terms):
        terms = min(terms, work.terms(work.words.factored(slope)), key=len)
    gain, losses = ZERO, dict.fromkeys(weights, ZERO)
    for product, coefficient in terms.items():
        if product not in weights and (facts.is_not_negative(-coefficient) or work.value(coefficient) < 0):
            continue
        for factor, smaller in _majorants(work, facts, product):
            largest_coefficient = _peak(equations, coefficient * factor)
            if smaller in weights:
                losses[smaller] -= largest_coefficient / weights[smaller]
            elif smaller.is_polynomial() and smaller.free_symbols <= largest.keys() - weights.keys():
                gain += largest_coefficient * smaller
            else:
                continue
            break
    if gain == 0 and all(map(facts.is_not_negative, losses.values())):
        return Bound(total, ZERO, {}, ZERO, ZERO, _initial_total(work, total))
    if sure := [loss for loss in losses.values() if facts.is_positive(loss)]:
        for x in (x for x in weights if x in largest and losses[x] not in sure):  # its own bound limits what x adds
            growth = sympy.Add(*[part for part in sympy.Add.make_args(-losses[x]) if not facts.is_positive(-part)])
            if not facts.is_positive(losses[x] + growth):
                growth += sure[0]
            gain, losses[x] = gain + growth * weights[x] * x, losses[x] + growth
    square, first = ZERO, next(iter(weights))
    if not all(map(facts.is_positive, losses.values())) and first**2 in terms:
        # Logistic growth r*N - q*N**2 lies below its tangent at N = r/q.
        crowding, growth = -terms[first**2] / weights[first] ** 2, -_slowest(facts, list(losses.values()))[0]
        capacity = work.short(growth / crowding)
        facts.require_positive(growth, "a population may not grow, unless this is positive")
        gain, square = gain + growth * capacity, crowding * (total - capacity) ** 2
        losses = dict.fromkeys(weights, growth)
    for x, loss in losses.items():
        if loss == 0:
            raise Rejected("a total has gains, and this compartment in it has no loss", x)
        reason = f"the compartment {x} may add more to its total than it loses, unless this is positive"
        facts.require_positive(loss, reason)
    rate = sympy.Min(*_slowest(facts, list(losses.values())), evaluate=False)
    return Bound(total, gain, losses, rate, square, work.short(gain.xreplace(largest) / rate))


def _denominator_cancels(work: Workspace, slope: Expr, terms: Iterable[Expr]) -> bool:
    """Whether a denominator of the terms is missing from their sum, as it is for S/N + I/N."""
    bottoms = {product.as_numer_denom()[1] for product in terms}
    with suppress(NoClosedForm, ZeroDivisionError):
        ring = Ring([slope, *bottoms], work.budget, MOST_TERMS)
        whole = ring.ratio(slope).bottom
        return any(not divmod(whole, ring.ratio(bottom).top)[1].is_zero() for bottom in bottoms)
    return False


def _slowest(facts: Facts, rates: list[Expr]) -> list[Expr]:
    """The rates that may be the smallest."""
    kept: list[Expr] = []
    for rate in rates:
        if not any(facts.is_not_negative(rate - other) for other in kept):
            kept = [other for other in kept if not facts.is_not_negative(other - rate)] + [rate]
    return kept


def _peak(equations: Equations, coefficient: Expr) -> Expr:
    """A guess at the largest value over time: waves at their extremes, and losses that change in time left out."""
    for wave in coefficient.atoms(sympy.sin, sympy.cos):
        if not equations.is_constant(wave):
            high, low = (coefficient.xreplace({wave: value}) for value in (ONE, -ONE))
            coefficient = high if equations.facts.is_not_negative(high - low) else low
    parts = sympy.Add.make_args(coefficient if equations.is_constant(coefficient) else sympy.expand_mul(coefficient))
    return sympy.Add(*[p for p in parts if equations.is_constant(p) or not equations.facts.is_not_negative(-p)])


def _majorants(work: Workspace, facts: Facts, product: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Constants and simpler products that are at least this product: I/(1 + a*I) is below 1/a, and below I."""
    top, bottom = product.as_numer_denom()
    options = [(1 / c, top / m) for m, c in work.terms(bottom).items() if facts.is_positive(c)]
    yield from sorted((o for o in options if o[1].is_polynomial()), key=lambda o: len(o[1].free_symbols))


def _initial_total(work: Workspace, total: Expr) -> Symbol:
    initial = total.xreplace({x: value for x, value in work.model.values.items() if x in work.model.compartments})
    position = next(i for i, members in enumerate(work.populations, 1) if total.has(*members))
    name = (
        work.name_after(Symbol(f"N{position}"), "{}_0")
        if len(work.populations) > 1
        else work.name_after(Symbol("N"), "{}0", "{}_0")
    )
    if initial.is_number and initial > 0:
        work.amounts[name] = initial
    return name
