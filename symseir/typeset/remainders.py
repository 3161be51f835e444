"""Showing `mod(a, b)` as it was written. A model holds it as `a - b*floor(a/b)`."""

from typing import Any

import sympy
from sympy import Add, Expr

_MOD = sympy.Function("mod")


def with_remainders(node: Any) -> Any:
    """The expression for display only, with `mod` wherever that makes a sum shorter."""
    if not isinstance(node, sympy.Basic) or not node.has(sympy.floor):
        return node
    node = node.replace(lambda part: part.is_Relational, shortened_comparison)
    return node.replace(lambda part: part.is_Add and part.has(sympy.floor), shortened_sum)


def shortened_comparison(comparison: Any) -> Any:
    """The same for a comparison with a number, into which SymPy moves the -4 of mod(t - 4, 7)."""
    difference = comparison.lhs - comparison.rhs if comparison.rhs.is_Number and comparison.has(sympy.floor) else None
    if difference is None or not difference.is_Add or (shorter := shortened_sum(difference)) == difference:
        return comparison
    number, rest = shorter.as_coeff_Add()
    return comparison.func(rest, -number, evaluate=False)


def shortened_sum(total: Expr) -> Expr:
    """The same for the terms of one sum. It uses k*b*floor(a/b) = k*a - k*mod(a, b), which always holds."""
    for term in total.args if total.has(sympy.floor) else ():
        for floor in (factor for factor in sympy.Mul.make_args(term) if isinstance(factor, sympy.floor)):
            weight, (ratio,) = term / floor, floor.args
            divisors = (-weight if weight.could_extract_minus_sign() else weight, sympy.denom(ratio.together()))
            choices = [(Add(*(divisor * part for part in Add.make_args(ratio))), divisor) for divisor in divisors]
            # The simpler dividend is the one that was written: 2*mod(t, 7), and not mod(2*t, 14).
            dividend, divisor = min(choices, key=lambda choice: sympy.count_ops(choice[0]))
            k = weight / divisor
            rest = Add(total, -term, *(k * part for part in Add.make_args(dividend)))
            if rest == 0 or len(Add.make_args(rest)) < len(total.args) - 1:
                return (shortened_sum(rest) if rest.is_Add else rest) - k * _MOD(dividend, divisor)
    return total
