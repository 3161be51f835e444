"""The check of a Lyapunov function with squares for the endemic state."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy
from sympy import Dummy, Expr

from symseir.model.expressions.exact import derivative
from symseir.proofs.certificates import Quadratic, Rejected, State
from symseir.proofs.checker.disease_free import Attractor
from symseir.proofs.checker.endemic import above_threshold, check_existence
from symseir.proofs.checker.equations import Equations
from symseir.proofs.checker.matrices import determinant


class QuadraticForm(NamedTuple):
    """The function's derivative is -z^T `matrix` z, for the deviations z of the `coordinates`. It is definite.

    With a divisor N, the derivative is at most that form divided by N.
    """

    attractor: Attractor
    coordinates: tuple[Expr, ...]
    matrix: dict[tuple[Expr, Expr], Expr]
    minors: tuple[Expr, ...]


def deviation_slopes(
    equations: Equations, pivots: State, coordinates: list[Expr], factors: Mapping[Expr, Expr]
) -> sympy.Matrix:
    """The matrix A in z' = A (z - z*), where each y' is multiplied by `factors[y]`, such as 1/y, if that is given."""
    variables = [x for x in equations.active if x not in pivots]
    change = sympy.Matrix([[derivative(y.xreplace(pivots), x) for x in variables] for y in coordinates])
    if not change.is_square or not all(entry.is_Rational for entry in change) or change.det() == 0:
        raise Rejected("the terms of the Lyapunov function do not determine the state")
    rows, point = [], {x: Dummy() for x in variables}
    for y in coordinates:
        rate = (equations.slope(y) * factors.get(y, 1)).xreplace(pivots)
        rows.append([derivative(rate, x).xreplace(point) for x in variables])
        linear = sympy.Add(*[slope * (x - point[x]) for slope, x in zip(rows[-1], variables, strict=True)])
        if not equations.facts.is_zero(rate - rate.xreplace(point) - linear):
            raise Rejected("this rate is not linear in the compartments", rate)
    return sympy.Matrix(rows).xreplace(dict.fromkeys(point.values(), sympy.S.One)) * change.inv()


def check_quadratic(equations: Equations, certificate: Quadratic) -> QuadraticForm:
    """Times the denominator N, the derivative of each term is its weight, times y - y*, times a linear function.

    A square that is divided by N adds -N'/N times itself, and -N'/N is at most the divisor's loss.
    """
    attractor, facts, _ = check_existence(equations, certificate)
    logarithms, squares, loss = certificate.logarithms, certificate.squares, sympy.S.Zero
    if certificate.divisor:
        total, _, loss = certificate.divisor
        facts = above_threshold(equations, certificate.threshold)
        equations.require_constant(loss)
        reason = "the total may fall faster than the proof allows, unless this is not negative"
        facts.require_positive(equations.slope(total) + loss * total, reason, strictly=False)
    for total, weight in (*logarithms.items(), *squares.items()):
        equations.require_constant(weight)
        if not set(equations.weights(total)) <= set(equations.active):
            raise Rejected("a total holds a sink", total)
        facts.require_positive(weight, "a weight in the Lyapunov function may not be positive")
    pivots = equations.pivots((*certificate.threshold.conserved, *certificate.limits))
    weights = {y: logarithms[y] if y in logarithms else squares[y] for y in (*logarithms, *squares)}
    factors = {y: certificate.denominator / y + squares.get(y, 0) / weight for y, weight in logarithms.items()}
    names = list(weights)
    weighted = sympy.diag(*weights.values()) * deviation_slopes(equations, pivots, names, factors)
    form = -(weighted + weighted.T + sympy.diag(*[loss * squares.get(y, 0) for y in names])) / 2
    matrix = {
        (y, z): form[i, j] for i, y in enumerate(names) for j, z in enumerate(names) if not facts.is_zero(form[i, j])
    }
    minors = tuple(determinant(matrix, names[: size + 1], facts.budget) for size in range(len(names)))
    for minor in minors:
        facts.require_positive(minor, "the Lyapunov function may increase, unless this is positive")
    return QuadraticForm(attractor, tuple(names), matrix, minors)
