"""A plain module, rewritten so that any of its numbers may be a NumPy array with an entry for each member.

Arithmetic needs no change. Conditional expressions, logic and the functions of `math` are replaced by
their elementwise forms. An `if` statement on an array still raises ValueError, which is how a sweep finds
that its members cannot be stepped together.
"""

from __future__ import annotations

import ast
import math
from collections.abc import Callable, Iterable
from functools import reduce
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np


def load_vectorised(source: str, entries: Iterable[str]) -> ModuleType:
    """`source` as a module in which the functions `entries`, and all that they call, take arrays."""
    tree = ast.parse(source)
    functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    pending = list(entries)
    while pending:
        if (function := functions.pop(pending.pop(), None)) is not None:
            pending += [node.id for node in ast.walk(function) if isinstance(node, ast.Name)]
            _Elementwise().visit(function)
    module = ModuleType("symseir_arrays")
    exec(compile(ast.fix_missing_locations(tree), "<symseir>", "exec", dont_inherit=True), vars(module))
    vars(module).update(_NAMES)
    return module


def forgiving(function: Callable[..., Any]) -> Callable[..., Any]:
    """A plain module's function of `t, y, c`, in which what is undefined is not finite, and raises nothing."""
    names = {name: getattr(np, other) for name, other in _FUNCTIONS.items()} | {"pow": np.power}
    copy = FunctionType(function.__code__, function.__globals__ | {"math": SimpleNamespace(**vars(math) | names)})

    def forgiven(t: float, y: Any, c: Any, *rest: Any) -> Any:
        try:
            return function(t, y, c, *rest)
        except (ArithmeticError, ValueError):
            with np.errstate(all="ignore"):
                return copy(np.float64(t), np.array(y), [np.array(x, float)[()] for x in c], *rest)

    return forgiven


def _call(name: str, first: ast.expr, *deferred: ast.expr) -> ast.Call:
    arguments = ast.arguments(posonlyargs=[], args=[], kwonlyargs=[], kw_defaults=[], defaults=[])
    return ast.Call(ast.Name(name, ast.Load()), [first, *(ast.Lambda(arguments, x) for x in deferred)], [])


class _Elementwise(ast.NodeTransformer):
    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        return _call("_choose", *map(self.visit, (node.test, node.body, node.orelse)))

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        name = "_both" if isinstance(node.op, ast.And) else "_either"
        return reduce(lambda left, right: _call(name, left, right), map(self.visit, node.values))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        is_not = isinstance(node.op, ast.Not)
        return _call("_not", self.visit(node.operand)) if is_not else self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        sides = [self.visit(side) for side in (node.left, *node.comparators)]
        links: list[ast.expr] = [ast.Compare(sides[i], [op], [sides[i + 1]]) for i, op in enumerate(node.ops)]
        return reduce(lambda left, right: _call("_both", left, right), links)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        """`y[0] += x` would change an array that earlier states share."""
        read = ast.parse(ast.unparse(node.target), mode="eval").body
        return ast.Assign([node.target], ast.BinOp(read, node.op, self.visit(node.value)))


def _choose(test: Any, body: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
    if isinstance(test, np.ndarray):
        return np.where(test, body(), otherwise())
    return body() if test else otherwise()


def _both(left: Any, right: Callable[[], Any]) -> Any:
    return np.logical_and(left, right()) if isinstance(left, np.ndarray) else left and right()


def _either(left: Any, right: Callable[[], Any]) -> Any:
    return np.logical_or(left, right()) if isinstance(left, np.ndarray) else left or right()


def _elementwise(for_numbers: Callable[..., Any], for_arrays: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *x: (for_arrays if np.ndarray in map(type, x) else for_numbers)(*x)


_FUNCTIONS = {name: name for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")}
_FUNCTIONS |= {"a" + name: "arc" + name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_MATH = {name: _elementwise(getattr(math, name), getattr(np, other)) for name, other in _FUNCTIONS.items()}
_MATH["pow"] = _elementwise(math.pow, np.power)
# One member's NaN must not stop the others. It is carried along, and found afterwards.
_MATH["isfinite"] = _elementwise(math.isfinite, lambda _: True)
_MATH["isnan"] = _elementwise(math.isnan, lambda _: False)
_NAMES = {
    "math": SimpleNamespace(**vars(math) | _MATH),
    "min": _elementwise(min, lambda *x: reduce(np.minimum, x)),
    "max": _elementwise(max, lambda *x: reduce(np.maximum, x)),
    "_choose": _choose,
    "_both": _both,
    "_either": _either,
    "_not": _elementwise(lambda x: not x, np.logical_not),
}
