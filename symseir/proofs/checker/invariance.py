"""The checks that solutions stay non-negative, and that they are bounded."""

from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from symseir.model.expressions.exact import derivative
from symseir.proofs.certificates import Bound, Boundedness, Positivity, Rejected
from symseir.proofs.checker.equations import Equations
from symseir.proofs.checker.signs import Facts


class Faces(NamedTuple):
    """The derivative of each compartment or capacity where it is 0. `smooth` is true if solutions are unique."""

    slopes: dict[Expr, Expr]
    smooth: bool


def check_positivity(equations: Equations, certificate: Positivity) -> Faces:
    """On each face of the domain, the rates do not point outwards (Nagumo's condition)."""
    domain = equations.facts.given(*certificate.capacities)
    slopes: dict[Expr, Expr] = {}
    for x in equations.compartments:
        if x not in equations.signed:
            slopes[x] = domain.at(equations.rates[x], {x: sympy.S.Zero})
            reason = f"the derivative of {x} where {x} = 0 may be negative"
            domain.on(x, sympy.S.Zero).require_positive(slopes[x], reason, strictly=False)
    for capacity in certificate.capacities:
        weights = split_capacity(equations, capacity)[1]
        pivot = next(iter(weights))
        value = capacity.xreplace({pivot: sympy.S.Zero}) / weights[pivot]
        others = equations.facts.given(*(other for other in certificate.capacities if other != capacity))
        slopes[capacity] = equations.slope(capacity).xreplace({pivot: value})
        reason = "a capacity may be exceeded, unless this is not negative"
        others.on(pivot, value).require_positive(slopes[capacity], reason, strictly=False)
    for change in _changes(equations):
        for kept in (*slopes, *(symbol for symbol in change if symbol in equations.model.parameters)):
            if kept.free_symbols & change.keys():
                domain.require_positive(kept.xreplace(change), "an event may make this negative", strictly=False)
        for fact in (*equations.standing, *equations.unusual):
            if fact.free_symbols & change.keys():
                domain.require_positive(fact.xreplace(change), "an event may make this negative", strictly=False)
    nodes = set().union(
        *(rate.atoms(sympy.Pow, sympy.Function, sympy.Min, sympy.Max) for rate in equations.rates.values())
    )
    rough = [
        node
        for node in filter(equations.reads_state, nodes)
        if not (node.exp.is_Integer if node.is_Pow else isinstance(node, sympy.exp | sympy.Min | sympy.Max))
    ]
    return Faces(slopes, not rough)


def split_capacity(equations: Equations, capacity: Expr) -> tuple[Expr, dict[Symbol, Expr]]:
    """A capacity is a positive constant less a total of compartments."""
    level = capacity.xreplace(dict.fromkeys(equations.compartments, sympy.S.Zero))
    equations.require_constant(level)
    equations.facts.require_positive(level, "a capacity may not be positive")
    if not (weights := equations.weights(level - capacity)):
        raise Rejected("a capacity reads no compartment", capacity)
    return level, weights


def _changes(equations: Equations) -> list[dict[Symbol, Expr]]:
    model = equations.model
    if len(model.events) > 1 and any(event.snapshot for event in model.events):
        raise Rejected("an event reads values from before other events, so they cannot be checked one at a time")
    return equations.changes


class Region(NamedTuple):
    """`largest` bounds each compartment that is covered."""

    faces: Faces
    largest: dict[Symbol, Expr]


def capacity_bounds(equations: Equations, capacities: tuple[Expr, ...]) -> dict[Symbol, Expr]:
    parts = [split_capacity(equations, capacity) for capacity in capacities]
    return {x: level / weight for level, weights in parts for x, weight in weights.items()}


def check_boundedness(equations: Equations, certificate: Boundedness) -> Region:
    faces = check_positivity(equations, certificate)
    domain = equations.facts.given(*certificate.capacities)
    largest = capacity_bounds(equations, certificate.capacities)
    for bound in certificate.bounds:
        check_bound(equations, domain, bound, largest)
        largest = {x: bound.limit / weight for x, weight in equations.weights(bound.total).items()} | largest
    for x in equations.active:
        if x not in largest:
            raise Rejected("no bound was found for this compartment", x)
    return Region(faces, largest)


def check_bound(equations: Equations, domain: Facts, bound: Bound, largest: dict[Symbol, Expr]) -> None:
    total, gain, losses, rate, square, limit = bound
    weights = equations.weights(total)
    loss = sympy.Add(*[losses.get(x, sympy.S.Zero) * weight * x for x, weight in weights.items()])
    domain.require_positive(square, "a square is not a square", strictly=False)
    reason = "a total may grow without bound, unless this is not negative"
    domain.require_positive(gain - loss - square - equations.slope(total), reason, strictly=False)
    equations.require_constant(rate, limit, *losses.values())
    choices = rate.args if isinstance(rate, sympy.Min) else (rate,)
    for x in weights:
        if not any(domain.is_not_negative(losses.get(x, sympy.S.Zero) - choice) for choice in choices):
            reason = f"the compartment {x} may be lost more slowly than the bound says"
            raise Rejected(reason, losses.get(x, 0) - choices[0], sign=True)
    if gain == 0 and rate == 0:
        domain.require_positive(limit, "a bound is not positive")
    else:
        domain.require_positive(rate, "a total has gains, and may have no losses, unless this is positive")
        equations.require_constant(most := gain.xreplace(largest))
        for x in gain.free_symbols & largest.keys():
            equations.facts.require_positive(derivative(gain, x), "a gain may fall as its source grows", strictly=False)
        domain.require_zero(limit * rate - most, "a bound is not the largest gain divided by the rate of loss")
    for change in _changes(equations):
        domain.require_positive(total - total.xreplace(change), "an event may raise a total", strictly=False)
