"""When the formulas of an endemic state are all positive."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import sympy
from sympy import Expr

from symseir.analysis.polynomials import Polynomial, Ratio, Ring, common_sign, used
from symseir.analysis.tidying import Vocabulary

Product = tuple[int, dict[str, Polynomial]]  # a sign, and the factors whose own sign is open


def existence_conditions(
    ring: Ring,
    values: Sequence[Ratio],
    thresholds: Sequence[int],
    fractions: Collection[str],
    words: Vocabulary,
) -> tuple[Expr, ...] | None:
    """Inequalities under which all `values` are positive; None if they never are.

    Parameters are positive, and those named in `fractions` are below 1. `thresholds` are the variables that
    stand for reproduction numbers.
    """
    below_one = [i for i, atom in enumerate(ring.atoms) if getattr(atom, "name", None) in fractions]

    def sign(factor: Polynomial, above_one: Collection[int]) -> int:
        for i in used(factor):  # x/(1 + x) and 1 + x sweep out those ranges as x sweeps the positive numbers
            x = ring.variables[i]
            if not common_sign(factor) and (i in below_one or i in above_one):
                factor = ring.cleared(
                    factor, i, Ratio(x, 1 + x) if i in below_one else Ratio(1 + x, ring.one)
                ).top
        return common_sign(factor)

    def product(value: Ratio, above_one: Collection[int]) -> Product:
        content, factors = (value.top * value.bottom).factor()
        total, unknown = 1 if content > 0 else -1, {}
        for factor in (factor for factor, power in factors if power % 2):
            if known := sign(factor, above_one):
                total *= known
            else:
                unknown[str(factor)] = factor
        return total, unknown

    products = [product(value, ()) for value in values]
    above = [i for i in thresholds if any(str(ring.variables[i] - 1) in factors for _, factors in products)]
    conditions: list[Expr] = []
    if above and all(sign_ > 0 or factors for sign_, factors in (product(value, above) for value in values)):
        given = [product(value, above) for value in values]
        # R0 > 1 is the condition if some value has the sign of R0 - 1, or if it leaves nothing open.
        alone = [i for i in above if (1, [str(ring.variables[i] - 1)]) in [(s, list(f)) for s, f in products]]
        above = above if not any(factors for _, factors in given) else alone
        products = [product(value, above) for value in values]
        conditions = [sympy.Gt(ring.atoms[i].as_base_exp()[0], 1) for i in above]
    while products:
        products.sort(key=lambda found: len(found[1]))
        total, factors = products.pop(0)
        if not factors:
            if total < 0:
                return None
            continue
        conditions.append(_inequality(ring, total, list(factors.values()), words))
        products = [
            (s * total, {k: f for k, f in own.items() if k not in factors})
            if factors.keys() <= own.keys()
            else (s, own)
            for s, own in products
        ]
    return tuple(conditions)


def _inequality(ring: Ring, sign: int, factors: Sequence[Polynomial], words: Vocabulary) -> Expr:
    if len(factors) > 1:
        parts = [words.of_ratio(ring, Ratio(factor, ring.one)) for factor in factors]
        return sympy.Gt(sympy.Mul(sign, *parts), 0, evaluate=False)
    polynomial = sign * factors[0]
    gains = polynomial.context().from_dict({powers: c for powers, c in polynomial.terms() if c > 0})
    sides = (words.of_ratio(ring, Ratio(side, ring.one)) for side in (gains, gains - polynomial))
    return sympy.Gt(*sides, evaluate=False)
