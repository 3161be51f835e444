"""The checks that the disease-free state is stable for R0 < 1, locally and globally."""

from typing import NamedTuple

import sympy
from sympy import Dummy, Expr, Symbol

from symseir.analysis.algebra.simplify import needed
from symseir.model.expressions.exact import derivative
from symseir.proofs.certificates import Ceiling, DiseaseFreeGlobal, DiseaseFreeLocal, Dissipative, Rejected, Threshold
from symseir.proofs.checker.equations import Equations, on_levels
from symseir.proofs.checker.invariance import Region, check_boundedness
from symseir.proofs.checker.matrices import (
    Matrix,
    StableBlock,
    by_names,
    determinant,
    diagonal_blocks,
    jacobian,
    require_stable,
)
from symseir.proofs.checker.signs import Facts


class Linearised(NamedTuple):
    """The equations without sinks and pivots, their disease-free Jacobian, and why its parts are stable."""

    rates: dict[Symbol, Expr]
    jacobian: Matrix
    transitions: list[StableBlock]
    uninfected: list[StableBlock]


def check_threshold(equations: Equations, threshold: Threshold) -> Linearised:
    """The hypotheses of van den Driessche and Watmough (2002), under which R0 - 1 has the sign of the growth rate.

    Most theorems need them. Once confirmed, they still hold under further assumptions.
    """
    infected, state, conserved, F, V, r0, generations = threshold
    facts = equations.facts
    formulas = [*state.values(), *F, *V, r0, *(part for total in conserved for part in total)]
    names = frozenset(needed(facts.where, formulas).items())
    earlier = equations.thresholds.setdefault((infected, *state.items(), conserved, F, V, r0, generations, names), [])
    assumed = set(map(facts.written_out, facts.positive))
    if not any(fewer <= assumed for fewer, _ in earlier):
        earlier.append((assumed, _linearised(equations, threshold)))
    return next(found for fewer, found in earlier if fewer <= assumed)


def _linearised(equations: Equations, threshold: Threshold) -> Linearised:
    equations.require_autonomous()
    infected, state, conserved, F, V, r0, generations = threshold
    facts = equations.facts
    rates = equations.reduced(conserved)
    if not infected or len(set(infected) & set(rates)) != len(infected) or set(state) != set(equations.active):
        raise Rejected("an infected compartment is a sink or a pivot, or the state lacks a compartment")
    equations.require_constant(*state.values(), *F, *V)
    for x, value in state.items():
        facts.require_positive(value, f"the disease-free value of {x} may be negative", strictly=False)
    equations.require_smooth_at(state, facts)
    for total, level, _ in conserved:
        facts.require_zero(total.xreplace(state) - level, "the disease-free state has another total")
    for x in equations.active:
        reason = "the disease-free state is not an equilibrium for all values of the parameters"
        facts.require_zero(facts.at(equations.rates[x], state), reason)
    for x in infected:
        facts.require_zero(state[x], "the disease-free state has infected individuals")
        absent = facts.at(rates[x], dict.fromkeys(infected, sympy.S.Zero))
        facts.require_zero(absent, "infection arises where there is none")
    whole = jacobian(rates, state, facts)
    for i, x in enumerate(infected):
        for j, y in enumerate(infected):
            facts.require_zero(whole.get((x, y), 0) - F[i, j] + V[i, j], "F - V is not the Jacobian for all values")
            facts.require_positive(F[i, j], "an entry of F may be negative", strictly=False)
            if i != j:
                facts.require_positive(-V[i, j], "an entry of -V off its diagonal may be negative", strictly=False)
    transitions = require_stable(by_names(-V, infected), infected, facts, "V may not be an M-matrix")
    if r0 in facts.where:
        # The roots z of det(V - z*F) are the reciprocals of the eigenvalues of F V^-1 that are not 0.
        z = Dummy()
        left, right = (determinant(by_names(m, infected), infected, facts.budget) for m in (V - z * F, V))
        facts.require_positive(r0, "the formula for R0 may not be positive")
        facts.require_zero(left - right * (1 - (r0 * z) ** max(1, generations)), "the formula for R0 is wrong")
    others = [x for x in rates if x not in infected]
    entries = [(x, y) for x, y in whole if x in others and y in others]
    if not {x for x, _ in entries} == {y for _, y in entries} == set(others):  # a row or a column is 0
        raise Rejected(
            "the Jacobian has the eigenvalue 0. This happens in a model of a single outbreak, whose disease-free "
            "states form a continuum, so that none of them attracts its neighbours"
        )
    reason = "the disease-free state may be unstable without infection, unless this is positive"
    return Linearised(rates, whole, transitions, require_stable(whole, others, facts, reason))


def check_disease_free_local(equations: Equations, certificate: DiseaseFreeLocal) -> Linearised:
    return check_threshold(equations, certificate.threshold)


class Attractor(NamedTuple):
    """Solutions are bounded and keep away from zeros of the `denominators`. Without infection they converge."""

    linearised: Linearised
    region: Region
    denominators: tuple[Expr, ...]
    relaxation: tuple[Expr, ...]  # the rate at which each total in `limits` tends to its level


def check_dissipative(equations: Equations, certificate: Dissipative) -> Attractor:
    linearised = check_threshold(equations, certificate.threshold)
    region = check_boundedness(equations, certificate)
    facts, state = equations.facts, certificate.threshold.state
    for capacity in certificate.capacities:
        facts.require_positive(capacity.xreplace(state), "the disease-free state exceeds a capacity", strictly=False)
    denominators = require_regular(equations, certificate, region)
    # Without infection, each block of equations is linear once the blocks before it have come to rest.
    absent = dict.fromkeys(certificate.threshold.infected, sympy.S.Zero)
    rest = dict(absent)
    rates = {x: facts.at(rate, absent) for x, rate in linearised.rates.items() if x not in absent}
    for block in diagonal_blocks(linearised.jacobian, list(rates)):
        for x in block:
            linear = sympy.Add(*[linearised.jacobian.get((x, y), 0) * (y - state[y]) for y in block])
            reason = "the equations without infection are not linear, so they may have another attractor"
            if not facts.is_zero(facts.at(rates[x], rest) - linear):
                raise Rejected(reason, rates[x])
        rest |= {x: state[x] for x in block}
    relaxation = []
    for total, level, pivot in certificate.limits:
        rate = -derivative(equations.slope(total), pivot) / equations.weights(total)[pivot]
        rate = facts.at(rate, state)
        facts.require_zero(equations.slope(total) - rate * (level - total), "a total does not tend to a constant")
        facts.require_positive(rate, "a total may not tend to its level")
        relaxation.append(rate)
    return Attractor(linearised, region, denominators, tuple(relaxation))


def require_regular(equations: Equations, certificate: Dissipative, region: Region) -> tuple[Expr, ...]:
    """The rates are smooth on the limit set of every solution, because no denominator can tend to 0."""
    nodes = set().union(*(equations.rates[x].atoms(sympy.Pow, sympy.Function) for x in equations.active))
    found = []
    for node in sorted(filter(equations.reads_state, nodes), key=sympy.default_sort_key):
        if not (node.exp.is_Integer if node.is_Pow else isinstance(node, sympy.exp | sympy.tanh)):
            raise Rejected("a rate may have no derivative where a compartment is 0", node)
        if node.is_Pow and node.exp < 0 and node.base not in found:
            if not _stays_positive(equations, certificate, region, node.base):
                raise Rejected("a denominator may tend to 0", node.base)
            found.append(node.base)
    return tuple(found)


def _stays_positive(equations: Equations, certificate: Dissipative, region: Region, denominator: Expr) -> bool:
    facts = equations.facts
    domain = on_levels(facts.given(*certificate.capacities), equations.pivots(certificate.threshold.conserved))
    empty = dict.fromkeys(equations.compartments, sympy.S.Zero)
    full = {x: most for x, most in region.largest.items() if facts.is_positive(-derivative(denominator, x))}
    for corner in (empty, empty | full, certificate.threshold.state):
        least = facts.at(denominator, corner)
        if facts.is_positive(least) and domain.is_not_negative(denominator - least):
            return True
    # A total whose derivative is a polynomial, and is above a positive constant where the total is 0.
    try:
        members = dict.fromkeys(equations.weights(denominator), sympy.S.Zero)
    except Rejected:
        return False
    slope = sympy.expand_mul(equations.slope(denominator))
    if not slope.is_polynomial(*equations.compartments):
        return False
    least = slope.xreplace(empty)
    return facts.is_positive(least) and facts.is_not_negative(slope.xreplace(members) - least)


class Comparison(NamedTuple):
    """`remainders` holds (F - V)x - x' for each infected compartment. `slacks` is the same for the ceilings."""

    attractor: Attractor
    slacks: tuple[Expr, ...]
    remainders: dict[Symbol, Expr]


def domain_of(equations: Equations, certificate: Dissipative) -> Facts:
    totals = (*certificate.threshold.conserved, *certificate.limits)
    return on_levels(equations.facts.given(*certificate.capacities), equations.pivots(totals))


def check_ceiling(equations: Equations, certificate: Dissipative, domain: Facts, ceiling: Ceiling) -> Expr:
    state = certificate.threshold.state
    if not set(equations.weights(ceiling.total)) <= set(state):
        raise Rejected("a total holds a sink", ceiling.total)
    equations.require_constant(*ceiling.slopes.values())
    for other, slope in ceiling.slopes.items():
        if other != ceiling.total:
            equations.facts.require_positive(slope, "one total may hold back another", strictly=False)
    linear = sympy.Add(*[slope * (other - other.xreplace(state)) for other, slope in ceiling.slopes.items()])
    slack = linear - equations.slope(ceiling.total)
    domain.require_positive(slack, f"{ceiling.total} may exceed its disease-free value", strictly=False)
    return slack


def check_remainders(equations: Equations, certificate: DiseaseFreeGlobal, domain: Facts) -> dict[Symbol, Expr]:
    infected, state, _, F, V, *_ = certificate.threshold
    below = domain.given(*(total.xreplace(state) - total for total, _ in certificate.ceilings))
    linear = (F - V) * sympy.Matrix(infected)
    remainders = {x: linear[i] - equations.rates[x] for i, x in enumerate(infected)}
    for x, remainder in remainders.items():
        reason = f"the compartment {x} may grow faster than near the disease-free state, unless this is not negative"
        below.require_positive(remainder, reason, strictly=False)
    return remainders


def check_disease_free_global(equations: Equations, certificate: DiseaseFreeGlobal) -> Comparison:
    attractor = check_dissipative(equations, certificate)
    facts, domain = equations.facts, domain_of(equations, certificate)
    totals = [total for total, _ in certificate.ceilings]
    if len(set(totals)) < len(totals) or any(not set(slopes) <= set(totals) for _, slopes in certificate.ceilings):
        raise Rejected("a ceiling is given twice, or relies on one that is not given")
    slacks = tuple(check_ceiling(equations, certificate, domain, ceiling) for ceiling in certificate.ceilings)
    system = {(total, other): slope for total, slopes in certificate.ceilings for other, slope in slopes.items()}
    require_stable(system, totals, facts, "the ceilings may not attract the solutions")
    remainders = check_remainders(equations, certificate, domain)
    infected, _, _, F, V, r0, _ = certificate.threshold
    if certificate.weights:
        equations.require_constant(*certificate.weights, *certificate.perron)
        if len(certificate.weights) != len(infected) or len(certificate.perron) not in (0, len(infected)):
            raise Rejected("there is not one weight for each infected compartment")
        c, reason = sympy.Matrix([certificate.weights]), "the weights of the Lyapunov function are wrong"
        if not certificate.perron:
            for entry in c * (V - F):
                facts.require_zero(entry - 1, reason)
        elif r0 not in facts.where:
            raise Rejected("a Perron vector needs a formula for R0")
        for j, w in enumerate(certificate.perron):
            facts.require_zero((c * V)[j] - w, reason)
            facts.require_zero((c * F)[j] - r0 * w, reason)
            facts.require_positive(
                w, "the Perron vector misses a route of infection", strictly=any(f != 0 for f in F[:, j])
            )
    return Comparison(attractor, slacks, remainders)
