"""The check of the hypotheses and coefficients in Theorem 4.1 of Castillo-Chavez and Song (2004)."""

from collections.abc import Mapping

import sympy
from sympy import Expr, Symbol

from symseir.model.expressions.exact import derivative
from symseir.proofs.certificates import CentreManifold, Rejected, State
from symseir.proofs.checker.disease_free import check_threshold
from symseir.proofs.checker.equations import Equations
from symseir.proofs.checker.matrices import Matrix, diagonal_blocks, require_stable
from symseir.proofs.checker.signs import NEGATIVE, POSITIVE, ZERO, Facts


def coefficients(
    rates: Mapping[Symbol, Expr], state: State, parameter: Symbol, left: State, right: State, facts: Facts
) -> tuple[Expr, Expr]:
    """a is the sum of v_k w_i w_j d2f_k/dx_i dx_j, and b is that of v_k w_i d2f_k/dx_i dp."""

    def along(expression: Expr) -> Expr:
        return sympy.Add(*[w * derivative(expression, x) for x, w in right.items() if w != 0])

    first = along(sympy.Add(*[v * rates[x] for x, v in left.items() if v != 0]))
    return facts.at(along(first), state), facts.at(derivative(first, parameter), state)


def _require_null_vectors(equations: Equations, certificate: CentreManifold, matrix: Matrix) -> None:
    """On the Perron block, the equations hold by the meaning of the names, if no other entry takes part in them."""
    right, left, perron, facts = certificate.right, certificate.left, certificate.perron, equations.facts
    if perron:
        threshold = certificate.threshold
        names = [certificate.critical, *(vector[x] for vector in (right, left) for x in perron)]
        given = [*threshold.state.values(), *threshold.F, *threshold.V, *certificate.assuming]
        given += [level for _, level, _ in threshold.conserved]
        taken = {*equations.model.parameters, *facts.where}.union(*(facts.written_out(e).free_symbols for e in given))
        if not all(name.is_Symbol for name in names) or len(set(names) - taken) < len(names):
            raise Rejected("the critical value and each entry of a Perron vector need a name of their own")
    if not {y for rows in certificate.added.values() for y in rows} <= set(perron):
        raise Rejected("an equation that is added to another may not hold")
    for x in right:
        terms = [y for y in right if x not in perron or y not in perron]
        rows = (x,) if x in perron else (x, *certificate.added.get(x, ()))
        product = sympy.Add(*[matrix.get((row, y), 0) * right[y] for row in rows for y in terms])
        facts.require_zero(product, "w is not a null vector")
        facts.require_zero(sympy.Add(*[left[y] * matrix.get((y, x), 0) for y in terms]), "v is not a null vector")


def check_centre_manifold(equations: Equations, certificate: CentreManifold) -> str:
    """The direction for all parameters: "forward", "backward" or "degenerate", or "either" if it depends on them."""
    threshold, parameter, facts = certificate.threshold, certificate.parameter, equations.facts
    left, right, critical = certificate.left, certificate.right, {certificate.parameter: certificate.critical}
    rates, whole, *_ = check_threshold(equations, threshold)
    if parameter not in equations.parameters or not set(left) == set(right) == set(rates) >= set(certificate.perron):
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
    _require_null_vectors(equations, certificate, matrix)
    # F - V has no negative entry off its diagonal. A block with positive null vectors has the simple Perron root 0.
    links = {(x, y): entry for (x, y), entry in matrix.items() if x != y and facts.is_positive(entry)}
    blocks = diagonal_blocks(matrix, threshold.infected)
    leading = next((block for block in blocks if left[block[0]] != 0 and right[block[0]] != 0), ())
    if len(diagonal_blocks(links, leading)) != 1 or (certificate.perron and set(certificate.perron) != set(leading)):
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
