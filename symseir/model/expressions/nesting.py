"""Keeping deeply nested functions from costing exponential time in SymPy.

SymPy does not know that a model's symbols are real. To learn whether tanh(x) is real or finite, it expands x into
a real and an imaginary part, and that doubles the work at each level of tanh(tanh(...)). It asks this whenever it
builds an expression, in any layer. So importing this module makes it answer "unknown" for a hyperbolic function
with two more inside it. That answer is always allowed, and no other expression is affected.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy

_HYPERBOLIC = (sympy.sinh, sympy.cosh, sympy.tanh)
_COSTLY_FACTS = ("real", "finite", "positive", "nonnegative")


@lru_cache(maxsize=4096)
def depth_of(expression: sympy.Basic, kinds: tuple[type, ...]) -> int:
    """How many functions of these kinds stand one inside another, at most."""
    inner = max((depth_of(part, kinds) for part in expression.args if part.args), default=0)
    return inner + isinstance(expression, kinds)


def _unless_nested(handler: Callable[[Any], bool | None]) -> Callable[[Any], bool | None]:
    return lambda call: None if depth_of(call, _HYPERBOLIC) > 2 and not call.is_number else handler(call)


for _function in _HYPERBOLIC:
    _handlers = getattr(_function, "_prop_handler", {})
    _handlers.update({fact: _unless_nested(_handlers[fact]) for fact in _COSTLY_FACTS if fact in _handlers})
