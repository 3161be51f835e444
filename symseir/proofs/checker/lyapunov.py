"""The check of a Lyapunov function of Goh and Volterra for the endemic state.

With g(u) = u - 1 - ln(u), which is positive except at u = 1, the function x* g(x/x*) has the derivative
(1 - x*/x) x'. Let x' be a sum of terms A*m, where m is a product of compartments divided by its endemic value.
The A add up to 0, so that derivative equals the sum of A*(g(m) - g(m x*/x)). If every g(m) ends with a coefficient
that is not positive, the function decreases. This is the inequality of the arithmetic and geometric means.

If 1 - x*/x is a multiple of 1 - h(x*)/h(x), the same holds with h(x) in place of x (Korobeinikov 2007).
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from symseir.model.expressions.exact import derivative
from symseir.proofs.certificates import Rejected, State, Volterra
from symseir.proofs.checker.disease_free import Attractor
from symseir.proofs.checker.endemic import check_existence
from symseir.proofs.checker.equations import Equations
from symseir.proofs.checker.signs import Facts

Terms = Mapping[Symbol, Mapping[Expr, Expr]]


class Descent(NamedTuple):
    """The function's derivative is the sum of three kinds of terms, and none of them is positive.

    They are -`means[m]` g(m/m*), -`saturations[m, x]` (g(x/x*) - g(m/m*)) where m saturates in x, and
    -`restoring[x]` (x - x*)^2/x. `invariance` lists the compartments whose equations LaSalle's principle needs, and
    `followers` those that the function leaves out.
    """

    attractor: Attractor
    means: dict[Expr, Expr]
    saturations: dict[tuple[Expr, Symbol], Expr]
    restoring: dict[Symbol, Expr]
    invariance: tuple[Symbol, ...]
    followers: tuple[Symbol, ...]


def elasticity(response: Expr, x: Symbol, stars: Mapping[Symbol, Symbol]) -> Expr:
    """x h'(x)/h(x) at the endemic state."""
    return (x * derivative(response, x) / response).xreplace(stars)


def coefficients_of_g(
    terms: Terms, weights: State, stars: Mapping[Symbol, Symbol], responses: State
) -> dict[Expr, Expr]:
    """The coefficient of g(m/m*), by the product m, in the sum of `weights[x]` (1 - h(x*)/h(x)) x'."""
    found: dict[Expr, Expr] = defaultdict(lambda: sympy.S.Zero)
    for x, weight in weights.items():
        for product, coefficient in terms[x].items():
            found[product] += weight * coefficient * product.xreplace(stars)
            found[product / responses.get(x, x)] -= weight * coefficient * product.xreplace(stars)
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
    scales = {x: weight / _response_factor(equations, certificate, x) for x, weight in weights.items()}
    found, saturations = coefficients_of_g(terms, scales, stars, certificate.responses), {}
    for product in [m for m in found if m.has(sympy.Add) and facts.is_positive(found[m])]:
        for x in (x for x in weights if product.has(x) and product in found):
            u, m = x / stars[x], product / product.xreplace(stars)
            if facts.is_positive((m - 1) * (u - m) / (u - 1) ** 2):  # m lies between 1 and u, so g(m) < g(u)
                saturations[product, x] = found.pop(product)
                found[x] = found.get(x, 0) + saturations[product, x]
    means = {}
    for product, coefficient in found.items():
        forms = [-coefficient]
        if product in weights:
            forms.append(scales[product] * balance(terms, product, stars) - coefficient)
        if not any(map(facts.is_zero, forms)):
            means[product] = next(filter(facts.is_positive, forms), forms[-1])
            reason = "the Lyapunov function may increase, unless this is positive"
            facts.require_positive(means[product], reason)
    fixed = [*means, *restoring, *(x for _, x in saturations)]
    invariance = _lasalle(facts, certificate, fixed)
    return Descent(attractor, means, saturations, restoring, invariance, _followers(equations, certificate, levels))


def _response_factor(equations: Equations, certificate: Volterra, x: Symbol) -> Expr:
    """The constant c in 1 - h(x*)/h(x) = c (1 - x*/x)."""
    if x not in certificate.responses:
        return sympy.S.One
    facts, stars, response = equations.facts, certificate.stars, certificate.responses[x]
    factor = elasticity(response, x, stars)
    equations.require_constant(factor, response.xreplace({x: stars[x]}))
    for positive in (response, factor):
        facts.require_positive(positive, f"the incidence may not be a positive and increasing function of {x}")
    if not facts.is_zero(1 - response.xreplace(stars) / response - factor * (1 - stars[x] / x)):
        raise Rejected(f"no Lyapunov function was found, because the incidence depends on {x} in this way", response)
    return factor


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
