"""Rewrites differences that lose their digits for a tiny x. In doubles, 1 - exp(-x) is exactly 0 for x < 1e-16."""

from typing import Any

import sympy
from sympy import Expr
from sympy.codegen.cfunctions import expm1, log1p


def without_cancellation(node: Any) -> Any:
    """The same expression, with exp(x) - 1, (1 + x)**n - 1 and log(1 + x) written with expm1 and log1p."""
    if not node.has(sympy.exp, sympy.log) and not any(map(_is_power_near_one, node.atoms(sympy.Pow))):
        return node
    node = node.func(*map(without_cancellation, node.args))
    if isinstance(node, sympy.log) and _starts_with_one(node.args[0]):
        return log1p(node.args[0] - 1)
    if not node.is_Add:
        return node
    terms = list(node.args)
    for term in node.args:
        for factor in sympy.Mul.make_args(term):
            scale = sympy.Mul(*[other for other in sympy.Mul.make_args(term) if other is not factor])
            if term in terms and -scale in terms and (less_one := _less_one(factor)) is not None:
                terms = [*(other for other in terms if other not in (term, -scale)), scale * less_one]
    return sympy.Add(*terms)


def _starts_with_one(node: Expr) -> bool:
    return bool(node.is_Add and 1 in node.args)


def _is_power_near_one(node: Expr) -> bool:
    return bool(node.is_Pow and _starts_with_one(node.base) and node.exp not in (-1, 2))


def _less_one(factor: Expr) -> Expr | None:
    if isinstance(factor, sympy.exp):
        return expm1(factor.args[0])
    if _is_power_near_one(factor):  # as in Reed and Frost's 1 - (1 - p)**I
        near_one = sympy.Gt(factor.base, 0.5, evaluate=False)
        return sympy.Piecewise((expm1(factor.exp * log1p(factor.base - 1)), near_one), (factor - 1, True))
    return None
