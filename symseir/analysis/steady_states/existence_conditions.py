"""When the formulas of an endemic state are all positive."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import sympy
from sympy import Expr

from symseir.analysis.algebra.polynomials import Polynomial, Ratio, Ring, common_sign, factorised, used
from symseir.analysis.algebra.simplify import Abbreviations

Product = tuple[int, dict[str, Polynomial]]  # a sign, and the factors whose own sign is open


def existence_conditions(
    ring: Ring,
    values: Sequence[Ratio],
    thresholds: Sequence[int],
    fractions: Collection[str],
    abbreviations: Abbreviations,
) -> tuple[Expr, ...] | None:
    """Inequalities under which all `values` are positive; None if they never are.

    Parameters are positive, and those named in `fractions` are below 1. `thresholds` are the variables that
    stand for reproduction numbers.
    """
    # As x runs over the positive numbers, x/(1 + x) covers those below 1, and y + x those above y.
    ranges = {
        i: Ratio(ring.variables[i], 1 + ring.variables[i])
        for i, atom in enumerate(ring.atoms)
        if getattr(atom, "name", None) in fractions
    }
    products = [_product(ring, value, ranges) for value in values]
    factors = {key: factor for _, own in products for key, factor in own.items()}
    above_one = {i: Ratio(1 + ring.variables[i], ring.one) for i in thresholds if str(ring.variables[i] - 1) in factors}
    differences = _differences(ring, factors.values(), {*thresholds, *ranges}, abbreviations)
    for assumed in (above_one, differences | above_one):
        given = [_product(ring, value, assumed | ranges) for value in values]
        if all(sign > 0 and not own for sign, own in given):
            return tuple(_assumption(ring, i, assumed[i]) for i in reversed(assumed))
    # Otherwise R0 > 1 is a condition only if some value has the sign of R0 - 1.
    signs = [(sign, list(own)) for sign, own in products]
    alone = {i: above for i, above in above_one.items() if (1, [str(ring.variables[i] - 1)]) in signs}
    conditions = [_assumption(ring, i, above) for i, above in alone.items()]
    products = [_product(ring, value, alone | ranges) for value in values]
    while products:
        products.sort(key=lambda found: len(found[1]))
        sign, known = products.pop(0)
        if not known and sign < 0:
            return None
        if known:
            conditions.append(_inequality(ring, sign, list(known.values()), abbreviations))
            products = [
                (s * sign, {k: own[k] for k in own if k not in known}) if known.keys() <= own.keys() else (s, own)
                for s, own in products
            ]
    return tuple(conditions)


def _product(ring: Ring, value: Ratio, ranges: Mapping[int, Ratio]) -> Product:
    total = 1
    unknown: dict[str, Polynomial] = {}
    for part in value:
        content, factors = factorised(part)
        total *= 1 if content > 0 else -1
        for factor in (factor for factor, power in factors if power % 2):
            swept = factor
            for i in (i for i in ranges if i in used(factor)):
                swept = swept if common_sign(swept) else ring.cleared(swept, i, ranges[i]).top
            total *= common_sign(swept) or 1
            unknown |= {} if common_sign(swept) else {str(factor): factor}
    return total, unknown


def _differences(
    ring: Ring, factors: Iterable[Polynomial], taken: set[int], abbreviations: Abbreviations
) -> dict[int, Ratio]:
    """Factors such as births less deaths, a - b, taken to have the sign that they have at the model's values."""
    found = {}
    for factor in factors:
        pair = sorted(used(factor), key=lambda i: abbreviations.value(ring.atoms[i]))
        if len(pair) == 2 and taken.isdisjoint(pair):
            smaller, larger = (ring.variables[i] for i in pair)
            if factor in (larger - smaller, smaller - larger):
                found[pair[1]] = Ratio(larger + smaller, ring.one)
                taken = taken | set(pair)
    return found


def _assumption(ring: Ring, variable: int, above: Ratio) -> Expr:
    bound = ring.expanded(above.top - ring.variables[variable])
    return sympy.Gt(ring.atoms[variable].as_base_exp()[0], bound, evaluate=False)


def _inequality(ring: Ring, sign: int, factors: Sequence[Polynomial], abbreviations: Abbreviations) -> Expr:
    if len(factors) > 1:
        parts = [abbreviations.of_ratio(ring, Ratio(factor, ring.one)) for factor in factors]
        return sympy.Gt(sympy.Mul(sign, *parts), 0, evaluate=False)
    polynomial = sign * factors[0]
    gains = polynomial.context().from_dict({powers: c for powers, c in polynomial.terms() if c > 0})
    sides = (abbreviations.of_ratio(ring, Ratio(side, ring.one)) for side in (gains, gains - polynomial))
    return sympy.Gt(*sides, evaluate=False)
