"""The check of the hypotheses and coefficients in Theorem 4.1 of Castillo-Chavez and Song (2004)."""

from __future__ import annotations

from collections.abc import Mapping

import sympy
from sympy import Expr, Symbol

from symseir.model.expressions.exact import derivative
from symseir.proofs.certificates import CentreManifold, Rejected, State
from symseir.proofs.checker.disease_free import check_threshold
from symseir.proofs.checker.equations import Equations
from symseir.proofs.checker.matrices import diagonal_blocks, require_stable
from symseir.proofs.checker.signs import NEGATIVE, POSITIVE, ZERO, Facts


def coefficients(
    rates: Mapping[Symbol, Expr], state: State, parameter: Symbol, left: State, right: State, facts: Facts
) -> tuple[Expr, Expr]:
    """a is the sum of v_k w_i w_j d2f_k/dx_i dx_j, and b is that of v_k w_i d2f_k/dx_i dp."""

    def along(expression: Expr) -> Expr:
        return sympy.Add(*[w * derivative(expression, x) for x, w in right.items() if w != 0])

    first = along(sympy.Add(*[v * rates[x] for x, v in left.items() if v != 0]))
    return facts.at(along(first), state), facts.at(derivative(first, parameter), state)


def check_centre_manifold(equations: Equations, certificate: CentreManifold) -> str:
    """The direction for all parameters: "forward", "backward" or "degenerate", or "either" if it depends on them."""
    threshold, parameter, facts = certificate.threshold, certificate.parameter, equations.facts
    left, right, critical = certificate.left, certificate.right, {certificate.parameter: certificate.critical}
    rates, whole, *_ = check_threshold(equations, threshold)
    if parameter not in equations.parameters or not set(left) == set(right) == set(rates):
        raise Rejected("the parameter is not the model's, or a null vector lacks a compartment")
    constants = [
        certificate.critical,
        certificate.condition,
        *left.values(),
        *right.values(),
        *threshold.state.values(),
    ]
    constants += [*certificate.assuming, *equations.unusual, *(level for _, level, _ in threshold.conserved)]
    equations.require_constant(*constants)
    for constant in constants:
        if facts.written_out(constant).has(parameter):
            raise Rejected(f"this depends on {parameter}", constant)
    for bound in (parameter, *(fact for fact in equations.standing if fact.has(parameter))):
        facts.require_positive(bound.xreplace(critical), f"no allowed value of {parameter} may give R0 = 1")
    matrix = {pair: entry.xreplace(critical) for pair, entry in whole.items()}
    for x in rates:
        facts.require_zero(sympy.Add(*[matrix.get((x, y), 0) * right[y] for y in rates]), "w is not a null vector")
        facts.require_zero(sympy.Add(*[left[y] * matrix.get((y, x), 0) for y in rates]), "v is not a null vector")
    # F - V has no negative entry off its diagonal. A block with positive null vectors has the simple Perron root 0.
    links = {(x, y): entry for (x, y), entry in matrix.items() if x != y and facts.is_positive(entry)}
    blocks = diagonal_blocks(matrix, threshold.infected)
    leading = next((block for block in blocks if left[block[0]] != 0 and right[block[0]] != 0), ())
    if len(diagonal_blocks(links, leading)) != 1:
        raise Rejected("0 may not be a simple eigenvalue")
    for x in leading:
        for entry in (left[x], right[x]):
            facts.require_positive(entry, "a null vector may not be positive on the infected compartments")
    others = [x for x in threshold.infected if x not in leading]
    require_stable(matrix, others, facts, "another strain may invade first, unless this is positive")
    a, b = (c.xreplace(critical) for c in coefficients(rates, threshold.state, parameter, left, right, facts))
    facts.require_zero(a - certificate.a, "the coefficient a is wrong")
    facts.require_zero(b - certificate.b, "the coefficient b is wrong")
    facts.require_positive(certificate.b, "the coefficient b may not be positive")
    if facts.is_zero(certificate.a):
        return "degenerate"
    facts.require_positive(certificate.a / certificate.condition, "the condition may not have the sign of a")
    directions = {NEGATIVE: "forward", POSITIVE: "backward", ZERO: "degenerate"}
    return directions.get(facts.signs(certificate.condition), "either")
