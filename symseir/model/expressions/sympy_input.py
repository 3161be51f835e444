"""A user's own SymPy expression, rebuilt with plain symbols and exact numbers."""

from collections.abc import Callable
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from symseir.model.expressions.exact import apply, exact
from symseir.model.expressions.functions import ABBREVIATIONS, RELATIONS
from symseir.model.expressions.nesting import function_of
from symseir.model.expressions.parser import ParseError
from symseir.model.expressions.symbols import FUNCTIONS

_REWRITES: dict[Any, Any] = {
    sympy.ceiling: ABBREVIATIONS["ceil"],
    sympy.Mod: ABBREVIATIONS["mod"],
    sympy.Heaviside: lambda x, at_zero: sympy.Piecewise((1, x > 0), (0, x < 0), (at_zero, True)),
    sympy.sign: lambda x: sympy.Piecewise((1, x > 0), (-1, x < 0), (0, True)),
}
_NODES = {sympy.Add, sympy.Mul, sympy.Pow, *FUNCTIONS.values(), *RELATIONS.values()}


def from_sympy(node: Any, named: Callable[[str], Expr]) -> Expr:
    """`named` gives the model's own symbol for a name."""
    if isinstance(node, Symbol):
        return named(node.name)
    if node.is_Rational or isinstance(node, BooleanAtom) or node in (sympy.pi, sympy.E):
        return node
    if node.is_Float:
        return exact(repr(float(node)))
    if isinstance(node, sympy.Piecewise):
        if node.args[-1].cond is not sympy.true:
            raise ParseError("a Piecewise with no value for other cases", hint="End it with (value, True).")
        return sympy.Piecewise(*[(from_sympy(value, named), from_sympy(test, named)) for value, test in node.args])
    parts = [from_sympy(part, named) for part in node.args]
    if isinstance(node, BooleanFunction):
        return node.func(*parts).to_nnf(simplify=False)
    function = function_of(node)
    if function in _NODES or function in _REWRITES:
        return apply(_REWRITES.get(function, function), *parts)
    hint = "SymPy's own I is the imaginary unit: make your own symbols." if node is sympy.I else None
    raise ParseError(f"unsupported SymPy expression {str(node)[:60]}", hint=hint)
