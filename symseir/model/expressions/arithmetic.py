"""The same sums and floats that SymPy gives, with less work in the usual cases."""

from collections.abc import Sequence

import sympy
from sympy import Expr

_FLOAT_BITS = 1000  # a fraction of shorter numbers is within the range of floats


def added(terms: Sequence[Expr]) -> Expr:
    return terms[0] if len(terms) == 1 else sympy.Add(*terms)


def is_short_fraction(number: Expr) -> bool:
    """Whether it is a fraction that is certainly within the range of floats."""
    return bool(number.is_Rational and max(abs(number.p), number.q).bit_length() < _FLOAT_BITS)


def as_float(number: Expr) -> float:
    return float(int(number.p) / int(number.q) if is_short_fraction(number) else number)
