"""The checks of Lyapunov functions for the endemic state.

With g(u) = u - 1 - ln(u), which is positive except at u = 1, the function x* g(x/x*) has the derivative
(1 - x*/x) x'. Let x' be a sum of terms A*m, where m is a product of compartments divided by its endemic value.
The A add up to 0, so that derivative equals the sum of A*(g(m) - g(m x*/x)). If every g(m) ends with a coefficient
that is not positive, the function decreases. This is the inequality of the arithmetic and geometric means.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import sympy
from sympy import Dummy, Expr, Symbol

from symseir.model.expressions.exact import derivative
from symseir.proofs.certificates import Quadratic, Rejected, State, Volterra
from symseir.proofs.checker.disease_free import Attractor
from symseir.proofs.checker.endemic import check_existence
from symseir.proofs.checker.equations import Equations
from symseir.proofs.checker.matrices import determinant
from symseir.proofs.checker.signs import Facts

Terms = Mapping[Symbol, Mapping[Expr, Expr]]


class Descent(NamedTuple):
    """The function's derivative is the sum of three kinds of terms, and none of them is positive.

    They are -`means[m]` g(m/m*), -`saturations[m]` (g(x/x*) - g(m/m*)) where m saturates in x, and
    -`restoring[x]` (x - x*)^2/x. `invariance` lists the compartments whose equations LaSalle's principle needs, and
    `followers` those that the function leaves out.
    """

    attractor: Attractor
    means: dict[Expr, Expr]
    saturations: dict[Expr, Expr]
    restoring: dict[Symbol, Expr]
    invariance: tuple[Symbol, ...]
    followers: tuple[Symbol, ...]


def coefficients_of_g(terms: Terms, weights: State, stars: Mapping[Symbol, Symbol]) -> dict[Expr, Expr]:
    """The coefficient of g(m/m*) in the function's derivative, by the product m."""
    found: dict[Expr, Expr] = defaultdict(lambda: sympy.S.Zero)
    for x, weight in weights.items():
        for product, coefficient in terms[x].items():
            found[product] += weight * coefficient * product.xreplace(stars)
            found[product / x] -= weight * coefficient * product.xreplace(stars)
    return {product: coefficient for product, coefficient in found.items() if product != 1}


def balance(terms: Terms, x: Symbol, stars: Mapping[Symbol, Symbol]) -> Expr:
    """x' at the endemic state, which is 0."""
    return sympy.Add(*[coefficient * product.xreplace(stars) for product, coefficient in terms[x].items()])


def check_volterra(equations: Equations, certificate: Volterra) -> Descent:
    attractor, facts, levels = check_existence(equations, certificate)
    terms, weights, stars = certificate.terms, certificate.weights, certificate.stars
    if not weights or not set(weights) <= set(terms) <= set(stars):
        raise Rejected("a compartment in the Lyapunov function has no equation")
    restoring = {}
    for x, own in terms.items():
        equations.require_constant(*own.values())
        for product in own:
            facts.require_positive(product, "a term is not a positive function of the compartments")
            if not product.free_symbols.isdisjoint(stars.values()) or (
                x in weights and _reads(product, stars) - {*weights}
            ):
                raise Rejected("an equation reads a compartment that the Lyapunov function leaves out", product)
        rest = levels.at(equations.rates[x] - sympy.Add(*[c * product for product, c in own.items()]), levels.equal)
        if not levels.is_zero(rest):
            if x not in weights or x in levels.equal or not levels.is_zero(rest.xreplace({x: stars[x]})):
                raise Rejected(f"the terms do not add up to the derivative of {x}", rest)
            restoring[x] = -weights[x] * rest / (x - stars[x])
            levels.require_positive(restoring[x], f"a term may move {x} away from its endemic value")
    found, saturations = coefficients_of_g(terms, weights, stars), {}
    for product in [m for m in found if len(_reads(m, stars)) == 1 and m not in stars and facts.is_positive(found[m])]:
        (x,) = _reads(product, stars)
        u, m = x / stars[x], product / product.xreplace(stars)
        if facts.is_positive((m - 1) * (u - m) / (u - 1) ** 2):  # m lies between 1 and u, so g(m) < g(u)
            saturations[product] = found.pop(product)
            found[x] = found.get(x, 0) + saturations[product]
    means = {}
    for product, coefficient in found.items():
        forms = [-coefficient]
        if product in weights:
            forms.append(weights[product] * balance(terms, product, stars) - coefficient)
        if not any(map(facts.is_zero, forms)):
            means[product] = next(filter(facts.is_positive, forms), forms[-1])
            reason = "the Lyapunov function may increase, unless this is positive"
            facts.require_positive(means[product], reason)
    fixed = [*means, *restoring, *(x for product in saturations for x in _reads(product, stars))]
    invariance = _lasalle(facts, certificate, fixed)
    return Descent(attractor, means, saturations, restoring, invariance, _followers(equations, certificate, levels))


def _reads(product: Expr, stars: Mapping[Symbol, Symbol]) -> set[Symbol]:
    return set(product.free_symbols & stars.keys())


def _lasalle(facts: Facts, certificate: Volterra, fixed: list[Expr]) -> tuple[Symbol, ...]:
    """Only the endemic state can keep the `fixed` products at their endemic values.

    Their logarithms give linear equations. If x is constant and all the varying terms of x' have one sign and one
    common factor, then x' = 0 fixes that factor too.
    """
    core, stars = list(certificate.weights), certificate.stars

    def powers(product: Expr) -> dict[Expr, Expr]:
        return dict(f.as_base_exp() if f.as_base_exp()[1].is_Rational else (f, 1) for f in sympy.Mul.make_args(product))

    products = [*fixed, *(product for x in core for product in certificate.terms[x])]
    bases = list(dict.fromkeys([*core, *(base for product in products for base in powers(product))]))

    def row(product: Expr) -> sympy.Matrix:
        return sympy.Matrix([[powers(product).get(base, 0) for base in bases]])

    known = [row(product) for product in fixed]
    used: list[Symbol] = []
    while True:
        facts.budget.check()
        null = sympy.Matrix.vstack(sympy.zeros(1, len(bases)), *known).nullspace()
        free = sympy.Matrix.hstack(sympy.zeros(len(bases), 1), *null)
        constant = {x for x in core if (row(x) * free).is_zero_matrix}
        if len(constant) == len(core):
            return tuple(used)
        settled = [row(b) for b in bases if _reads(b, stars) <= constant and not (row(b) * free).is_zero_matrix]
        for x in (x for x in core if x in constant and not settled):
            varying = {m: c for m, c in certificate.terms[x].items() if not (row(m) * free).is_zero_matrix}
            one_factor = len({tuple(row(m) * free) for m in varying}) == 1
            if one_factor and any(all(facts.is_positive(sign * c) for c in varying.values()) for sign in (1, -1)):
                settled.append(row(next(iter(varying))))
                used.append(x)
                break
        if not settled:
            moving = next(x for x in core if x not in constant)
            raise Rejected("the Lyapunov function may stay constant while this compartment changes", moving)
        known += settled


def _followers(equations: Equations, certificate: Volterra, levels: Facts) -> tuple[Symbol, ...]:
    """The other compartments converge in turn: each has a linear loss, and is fed by those that have converged."""
    settled, found = set(certificate.weights), []

    def follows(x: Symbol) -> bool:
        if x not in certificate.terms:
            return x in levels.equal and _reads(levels.equal[x], certificate.stars) <= settled
        own = certificate.terms[x]
        fed = all(_reads(product, certificate.stars) <= settled for product in own if product != x)
        return fed and x in own and equations.facts.is_positive(-own[x])

    while left := [x for x in equations.active if x not in settled]:
        if not (ready := list(filter(follows, left))):
            raise Rejected("the Lyapunov function leaves out a compartment that may not converge", left[0])
        settled.update(ready)
        found += ready
    return tuple(found)


class QuadraticForm(NamedTuple):
    """The function's derivative is -z^T `matrix` z, for the deviations z of the `coordinates`. It is definite."""

    attractor: Attractor
    coordinates: tuple[Expr, ...]
    matrix: dict[tuple[Expr, Expr], Expr]
    minors: tuple[Expr, ...]


def deviation_slopes(
    equations: Equations, pivots: State, coordinates: list[Expr], logarithmic: set[Symbol]
) -> sympy.Matrix:
    """The matrix A in z' = A (z - z*), where z' stands for x'/x if the compartment x is `logarithmic`."""
    variables = [x for x in equations.active if x not in pivots]
    change = sympy.Matrix([[derivative(y.xreplace(pivots), x) for x in variables] for y in coordinates])
    if not change.is_square or not all(entry.is_Rational for entry in change) or change.det() == 0:
        raise Rejected("the terms of the Lyapunov function do not determine the state")
    rows, point = [], {x: Dummy() for x in variables}
    for y in coordinates:
        rate = (equations.slope(y) / (y if y in logarithmic else 1)).xreplace(pivots)
        rows.append([derivative(rate, x).xreplace(point) for x in variables])
        linear = sympy.Add(*[slope * (x - point[x]) for slope, x in zip(rows[-1], variables, strict=True)])
        if not equations.facts.is_zero(rate - rate.xreplace(point) - linear):
            raise Rejected("this rate is not linear in the compartments", rate)
    return sympy.Matrix(rows).xreplace(dict.fromkeys(point.values(), sympy.S.One)) * change.inv()


def check_quadratic(equations: Equations, certificate: Quadratic) -> QuadraticForm:
    attractor, facts, _ = check_existence(equations, certificate)
    weights = {**certificate.weights, **certificate.squares}
    if len(weights) < len(certificate.weights) + len(certificate.squares):
        raise Rejected("a compartment has two terms in the Lyapunov function")
    equations.require_constant(*weights.values())
    for total, weight in weights.items():
        equations.weights(total)
        facts.require_positive(weight, "a weight in the Lyapunov function may not be positive")
    pivots = equations.pivots((*certificate.threshold.conserved, *certificate.limits))
    names = list(weights)
    weighted = sympy.diag(*weights.values()) * deviation_slopes(equations, pivots, names, set(certificate.weights))
    form = -(weighted + weighted.T) / 2
    matrix = {
        (y, z): form[i, j] for i, y in enumerate(names) for j, z in enumerate(names) if not facts.is_zero(form[i, j])
    }
    minors = tuple(determinant(matrix, names[: size + 1], facts.budget) for size in range(len(names)))
    for minor in minors:
        facts.require_positive(minor, "the Lyapunov function may increase, unless this is positive")
    return QuadraticForm(attractor, tuple(names), matrix, minors)
