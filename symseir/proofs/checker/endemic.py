"""The checks that the endemic state exists for R0 > 1, and that it is locally stable."""

import sympy
from sympy import Expr, Symbol

from symseir.proofs.certificates import EndemicGlobal, EndemicLocal, Rejected, State, Threshold, Total
from symseir.proofs.checker.disease_free import Attractor, check_dissipative, check_threshold
from symseir.proofs.checker.equations import Equations, on_levels
from symseir.proofs.checker.matrices import characteristic, diagonal_blocks, hurwitz_conditions, jacobian
from symseir.proofs.checker.signs import Facts


def above_threshold(equations: Equations, threshold: Threshold) -> Facts:
    facts, r0 = equations.facts, threshold.r0
    if r0 not in facts.where:
        raise Rejected("R0 has no rational formula, so the endemic state cannot be written in terms of it")
    return facts.given(r0 - 1, facts.where[r0] ** max(1, threshold.generations) - 1)


def require_equilibrium(equations: Equations, threshold: Threshold, totals: tuple[Total, ...], state: State) -> Facts:
    """The state is a positive equilibrium for R0 > 1, with these totals at their levels."""
    facts = above_threshold(equations, threshold)
    if set(state) != set(equations.active):
        raise Rejected("the endemic state lacks a compartment")
    equations.require_constant(*state.values())
    for x, value in state.items():
        facts.require_positive(value, f"the endemic value of {x} may not be positive")
    equations.require_smooth_at(state, facts)
    for rate in (*(equations.rates[x] for x in state), *(total - level for total, level, _ in totals)):
        facts.require_zero(rate.xreplace(state), "the endemic state is not an equilibrium for all values")
    return facts


def check_endemic_local(equations: Equations, certificate: EndemicLocal) -> dict[tuple[Symbol, ...], list[Expr]]:
    """The conditions of Routh and Hurwitz on each block of the Jacobian. They are all positive."""
    threshold = certificate.threshold
    rates = check_threshold(equations, threshold).rates
    facts = require_equilibrium(equations, threshold, threshold.conserved, certificate.state)
    matrix = jacobian(rates, certificate.state, facts)
    if set(diagonal_blocks(matrix, list(rates))) != set(certificate.polynomials):
        raise Rejected("these are not the blocks of the Jacobian")
    found = {}
    for block, coefficients in certificate.polynomials.items():
        actual = characteristic(matrix, block, facts.budget)
        if len(actual) != len(coefficients):
            raise Rejected("a characteristic polynomial has the wrong degree")
        for claimed, coefficient in zip(coefficients, actual, strict=True):
            facts.require_zero(claimed - coefficient, "a coefficient of the characteristic polynomial is wrong")
        found[block] = hurwitz_conditions(coefficients, facts.budget)
    for conditions in found.values():
        for condition in conditions:
            facts.require_positive(condition, "the criterion of Routh and Hurwitz needs this to be positive")
    return found


def check_existence(equations: Equations, certificate: EndemicGlobal) -> tuple[Attractor, Facts, Facts]:
    """A positive equilibrium exists. Also gives the facts about it, and those facts with the totals at their levels."""
    attractor = check_dissipative(equations, certificate)
    facts, stars = equations.facts, certificate.stars
    totals = (*certificate.threshold.conserved, *certificate.limits)
    constants = [facts.written_out(e) for e in (*(level for _, level, _ in totals), *certificate.capacities)]
    taken = {*equations.compartments, *equations.model.parameters, *equations.varying, *facts.where}
    taken = taken.union(*(constant.free_symbols for constant in constants))
    if set(stars) != set(equations.active) or len(set(stars.values()) - taken) < len(stars):
        raise Rejected("each endemic value needs a name of its own")
    if certificate.state:
        above = require_equilibrium(equations, certificate.threshold, totals, certificate.state)
        for capacity in certificate.capacities:
            above.require_positive(capacity.xreplace(certificate.state), "the endemic state may reach a capacity")
        facts = facts.given(*(capacity.xreplace(stars) for capacity in certificate.capacities))
    if certificate.limits or not certificate.state:
        _require_persistent(equations, certificate, attractor)
    equations.require_constant(*certificate.weights.values())
    for x, weight in certificate.weights.items():
        facts.require_positive(weight, f"the weight of {x} in the Lyapunov function may not be positive")
    pivots = equations.pivots(totals)
    return attractor, facts, on_levels(facts, pivots | {stars[x]: value.xreplace(stars) for x, value in pivots.items()})


def _require_persistent(equations: Equations, certificate: EndemicGlobal, attractor: Attractor) -> None:
    """With an irreducible F - V, infection persists for R0 > 1. It then makes every compartment positive."""
    facts, infected = equations.facts, certificate.threshold.infected
    matrix = attractor.linearised.jacobian
    links = {(x, y): entry for (x, y), entry in matrix.items() if x != y and facts.is_positive(entry)}
    if len(diagonal_blocks(links, infected)) > 1:
        raise Rejected("F - V is reducible, so infection may persist in some compartments and not in others")
    levels = {total: level for total, level, _ in (*certificate.threshold.conserved, *certificate.limits)}
    totals = [set(equations.weights(total)) for total in levels]
    inflows = {x: facts.at(equations.rates[x].xreplace(levels), {x: sympy.S.Zero}) for x in equations.active}

    def is_fed(x: Symbol, positive: set[Symbol]) -> bool:
        """One part of the inflow of x reads only positive compartments, and no part is negative."""
        positive = positive.union(*(members - {x} for members in totals if x in members and len(members) == 2))
        top, bottom = inflows[x].as_numer_denom()
        part = top.xreplace({y: sympy.S.Zero for y in equations.active if y not in positive})
        return facts.is_positive(part) and facts.is_not_negative(top - part) and facts.is_positive(bottom)

    for start in infected:
        positive = {start}
        while fed := {x for x in equations.active if x not in positive and is_fed(x, positive)}:
            positive |= fed
        for x in equations.active:
            if x not in positive:
                raise Rejected("this compartment may stay empty although there is infection", x)
