"""Limits on the kinds of nesting for which SymPy's time grows exponentially.

SymPy does not know that a model's symbols are real. When it builds f(tanh(x)), it asks whether tanh(x) is zero, and
for that it splits x into a real and an imaginary part. The work doubles with each function inside x, and grows about
fourfold with each tanh or power. It does not ask this of a product with a symbol, such as k*tanh(x).
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import sympy

from symseir.model.expressions import limits
from symseir.model.expressions.parser import ParseError

_HYPERBOLIC = (sympy.sinh, sympy.cosh, sympy.tanh)
_COSTLY = ((*_HYPERBOLIC, sympy.sin, sympy.cos, sympy.tan, sympy.exp, sympy.Pow), (sympy.tanh,), (sympy.Pow,))


@lru_cache(maxsize=4096)
def depth_of(expression: sympy.Basic, kinds: tuple[type, ...]) -> int:
    """How many functions of these kinds stand one inside another, at most."""
    inner = max((depth_of(part, kinds) for part in expression.args if part.args), default=0)
    return inner + isinstance(expression, kinds)


@lru_cache(maxsize=4096)
def _split_depth(expression: sympy.Basic) -> int:
    """The depth of the deepest hyperbolic function that SymPy would split, with tanh and powers counted twice."""
    if isinstance(expression, _HYPERBOLIC):
        return sum(depth_of(expression, kinds) for kinds in _COSTLY)
    if expression.is_Mul and any(factor.is_Symbol for factor in expression.args):
        return 0
    return max(map(_split_depth, expression.args), default=0)


def check_hyperbolic(arguments: Iterable[sympy.Basic]) -> None:
    """Refuse the arguments of a function or a comparison if SymPy would take too long over them."""
    if max(map(_split_depth, arguments), default=0) >= limits.HYPERBOLIC_NESTING:
        limit = limits.HYPERBOLIC_NESTING
        raise ParseError(f"sinh, cosh or tanh nested deeper than the limit of {limit} (tanh and powers count twice)")


@lru_cache(maxsize=4096)
def _comparisons(expression: sympy.Basic) -> int:
    return sum(map(_comparisons, expression.args)) + bool(expression.is_Relational)


def check_compared(sides: Iterable[sympy.Basic]) -> None:
    """Refuse to compare values that hold too many comparisons. SymPy repeats each one for every case."""
    if sum(map(_comparisons, sides)) > limits.INNER_COMPARISONS:
        limit = limits.INNER_COMPARISONS
        raise ParseError(f"a comparison that, written out, holds more than the limit of {limit} other comparisons")
