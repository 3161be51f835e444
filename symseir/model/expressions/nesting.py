"""The kinds of nesting for which SymPy's time grows exponentially.

SymPy does not know that a model's symbols are real. When it builds f(tanh(x)), it asks whether tanh(x) is zero, and
for that it splits x into a real and an imaginary part. The work doubles with each function inside x. So a hyperbolic
function with several others inside it is built from a subclass that says that it is real.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import sympy

from symseir.model.expressions import limits
from symseir.model.expressions.parser import ParseError

_COSTLY = (sympy.sinh, sympy.cosh, sympy.tanh, sympy.sin, sympy.cos, sympy.tan, sympy.exp, sympy.Pow)


@lru_cache(maxsize=4096)
def depth_of(expression: sympy.Basic, kinds: tuple[type, ...]) -> int:
    """How many functions of these kinds stand one inside another, at most."""
    inner = max((depth_of(part, kinds) for part in expression.args if part.args), default=0)
    return inner + isinstance(expression, kinds)


class _Real:
    def as_real_imag(self, deep: bool = True, **hints: Any) -> tuple[Any, sympy.Expr]:
        return self, sympy.S.Zero

    def _unknown(self) -> None:
        return None

    _eval_is_real = _eval_is_finite = _eval_is_positive = _eval_is_nonnegative = _eval_is_zero = _unknown


# fmt: off
class sinh(_Real, sympy.sinh): ...
class cosh(_Real, sympy.cosh): ...
class tanh(_Real, sympy.tanh): ...
# fmt: on


_FOR_DEEP_ARGUMENTS = {sympy.sinh: sinh, sympy.cosh: cosh, sympy.tanh: tanh}


def function_for(function: Any, arguments: Sequence[sympy.Basic]) -> Any:
    """`function`, or the subclass that stands for it when its argument is deeply nested."""
    is_deep = function in _FOR_DEEP_ARGUMENTS and not arguments[0].is_number and depth_of(arguments[0], _COSTLY) > 2
    return _FOR_DEEP_ARGUMENTS[function] if is_deep else function


def function_of(node: sympy.Basic) -> Any:
    """`node.func`, with SymPy's own function in place of a subclass from `function_for`. Use it to look up a table."""
    return getattr(sympy, node.func.__name__) if issubclass(node.func, _Real) else node.func


@lru_cache(maxsize=4096)
def _comparisons(expression: sympy.Basic) -> int:
    return sum(map(_comparisons, expression.args)) + bool(expression.is_Relational)


def check_compared(sides: Iterable[sympy.Basic]) -> None:
    """Refuse to compare values that hold too many comparisons. SymPy repeats each one for every case."""
    if sum(map(_comparisons, sides)) > limits.INNER_COMPARISONS:
        limit = limits.INNER_COMPARISONS
        raise ParseError(f"a comparison that, written out, holds more than the limit of {limit} other comparisons")
