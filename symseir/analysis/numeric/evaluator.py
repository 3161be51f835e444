"""Declared expressions as functions of NumPy arrays, with groups as axes and cases along the last axis.

The functions accept complex input, so that derivatives are exact to round-off: f'(x) = Im f(x + ih)/h.
NumPy orders complex numbers by real part and then by imaginary part, which makes them one-sided at corners.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from sympy import Expr
from sympy.core.relational import Relational

from symseir.model.declaration import Domain
from symseir.model.expressions.nesting import function_of
from symseir.model.expressions.symbols import FUNCTIONS, Index, Member, Total, names_in


class Environment(dict[str, Any]):
    """Arrays by name, and how to read them.

    With `careful`, a product that has a zero factor is zero, as S*I/N is in an empty population. With
    `scrambled`, conditions and functions become arbitrary functions of their arguments, so that samples
    meet every branch, and no term hides in the tail of an exponential.
    """

    careful = False
    scrambled = False


_LONGEST_CHAIN = 8  # terms that are joined by nested calls, which is quicker than a list but takes up the stack
Function = Callable[[Environment], Any]
Positions = Mapping[Index, np.ndarray]
_ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{f: getattr(np, name) for name, f in FUNCTIONS.items() if name[0] != "a" and name[0] != "m"},
    **{f: getattr(np, f"arc{name[1:]}") for name, f in FUNCTIONS.items() if name[0] == "a" and name != "abs"},
    sympy.floor: lambda x: np.floor(np.real(x)),
    sympy.Not: np.logical_not,
    sympy.ITE: np.where,
    sympy.And: lambda *parts: reduce(np.logical_and, parts),
    sympy.Or: lambda *parts: reduce(np.logical_or, parts),
    sympy.Xor: lambda *parts: reduce(np.logical_xor, parts),
}
_RELATIONS: dict[str, np.ufunc] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def positions_of(domain: Domain) -> dict[Index, np.ndarray]:
    """Each index's positions along an axis of its own, the first index outermost."""
    return {
        index: np.reshape(np.array(positions, int), (len(positions),) + (1,) * depth)
        for depth, (index, positions) in enumerate(reversed(domain))
    }


def subscripts(member: Expr, positions: Positions) -> tuple[Any, ...]:
    """The zero-based subscripts of a member; none for a plain symbol."""
    parts = (index.as_coeff_Add() for index in getattr(member, "indices", ()))
    return tuple(int(offset) - 1 + positions.get(index, 0) for offset, index in parts)


def vectorised(node: Any, positions: Positions, groups: Mapping[str, Sequence[str]]) -> Function:
    """A function that evaluates `node` for every combination of `positions`."""
    if isinstance(node, Index):
        return _constant(positions[node][..., None].astype(float))
    if node.is_Symbol:
        return operator.itemgetter(node.name)
    if isinstance(node, Member):
        name, where = node.name, subscripts(node, positions)
        return lambda environment: environment[name][where]
    if isinstance(node, Total):
        return _total(node, positions, groups)
    if node is sympy.true or node is sympy.false:
        return _constant(bool(node))
    if node.is_Atom:
        return _constant(np.float64(node) if node.is_extended_real else np.float64("nan"))
    if isinstance(node, sympy.Piecewise):
        return _branches([[vectorised(part, positions, groups) for part in pair] for pair in node.args])
    parts = [vectorised(part, positions, groups) for part in node.args]
    if node.is_Add:
        if len(parts) > _LONGEST_CHAIN:
            return lambda environment: reduce(operator.add, [part(environment) for part in parts])
        return reduce(_plus, parts)
    if node.is_Mul:
        if len(parts) > _LONGEST_CHAIN:
            return lambda environment: _product([part(environment) for part in parts], environment)
        plain = reduce(_times, parts)
        return lambda environment: (
            _product([part(environment) for part in parts], environment) if environment.careful else plain(environment)
        )
    if node.is_Pow:
        base, exponent = parts
        if node.exp == -1:
            return lambda environment: 1 / base(environment)
        if node.exp.is_Integer:
            return lambda environment: base(environment) ** exponent(environment)
        return lambda environment: _power(base(environment), exponent(environment))
    if isinstance(node, Relational):
        varies = bool(names_in(node))
        return lambda environment: _compare(
            node.rel_op, parts[0](environment), parts[1](environment), environment, varies
        )
    if isinstance(node, sympy.Abs):
        return lambda environment: _extreme(">=", [parts[0](environment), -parts[0](environment)], environment)
    if isinstance(node, sympy.Min | sympy.Max):
        relation = "<=" if isinstance(node, sympy.Min) else ">="
        return lambda environment: _extreme(relation, [part(environment) for part in parts], environment)
    kind = function_of(node)
    function = _ARRAY_FUNCTIONS[kind]
    if kind in FUNCTIONS.values() and names_in(node):
        pace = 1e3 + list(FUNCTIONS.values()).index(kind)
        return lambda environment: (
            1.5 + np.sin(pace * parts[0](environment)) if environment.scrambled else function(parts[0](environment))
        )
    return lambda environment: function(*[part(environment) for part in parts])


def evaluate(expression: Expr, values: Mapping[str, Any]) -> Any:
    """An expression on plain symbols, for numbers or arrays given by name."""
    names, function = _compiled(expression)
    with np.errstate(all="ignore"):
        return function(Environment({name: np.asarray(values[name]) * 1.0 for name in names}))


@lru_cache(maxsize=2048)
def _compiled(expression: Expr) -> tuple[list[str], Function]:
    return [symbol.name for symbol in expression.free_symbols], vectorised(expression, {}, {})


def _constant(value: Any) -> Function:
    return lambda _: value


def _plus(left: Function, right: Function) -> Function:
    return lambda environment: left(environment) + right(environment)


def _times(left: Function, right: Function) -> Function:
    return lambda environment: left(environment) * right(environment)


def _power(base: Any, exponent: Any) -> Any:
    """At I = 0, the slope of I**p is 0 for p above 1, and infinite below 1.

    For p near 1 no step is small enough to show that. So p is moved away from 1 where the base is only the step.
    """
    if np.iscomplexobj(base) and (at_zero := (base.real == 0) & (base.imag != 0)).any():
        p = np.real(exponent)
        exponent = np.where(at_zero & (p > 1) & (p < 2), 2, np.where(at_zero & (p > 0.5) & (p < 1), 0.5, exponent))
    return base**exponent


def _product(factors: list[Any], environment: Environment) -> Any:
    product = reduce(operator.mul, factors)
    if environment.careful:
        return np.where(reduce(np.logical_or, [factor == 0 for factor in factors]), 0, product)
    return product


def _compare(relation: str, left: Any, right: Any, environment: Environment, varies: bool = True) -> Any:
    if environment.scrambled and varies:
        left, right = np.sin(1e4 * np.real(left - right)), 0.0
        relation = {"==": "<", "!=": ">="}.get(relation, relation)
    return _RELATIONS[relation](left, right)


def _extreme(relation: str, values: list[Any], environment: Environment) -> Any:
    return reduce(lambda a, b: np.where(_compare(relation, a, b, environment), a, b), values)


def _branches(cases: list[list[Function]]) -> Function:
    def choose(environment: Environment) -> Any:
        chosen: Any = np.nan
        for value, condition in reversed(cases):
            chosen = np.where(condition(environment), value(environment), chosen)
        return chosen

    return choose


def _total(node: Total, positions: Positions, groups: Mapping[str, Sequence[str]]) -> Function:
    """A sum over a new outermost axis. That of C[a,b]*I[b]/N[b] is done as a product of matrices."""
    size = len(groups[node.index.group])
    depth = max((axis.ndim for axis in positions.values()), default=0)
    inner = {**positions, node.index: np.arange(1, size + 1).reshape((-1,) + (1,) * depth)}
    factors = sympy.Mul.make_args(node.body)
    outside = [f for f in factors if node.index not in f.free_symbols]
    own = [f for f in factors if f not in outside and not f.free_symbols & set(positions) - {node.index}]
    mixed = [f for f in factors if f not in outside and f not in own]
    constant, vector, matrix = (vectorised(sympy.Mul(*fs), inner, groups) for fs in (outside, own, mixed))
    ones = np.ones((size,) + (1,) * (depth + 1))

    def add_up(environment: Environment) -> Any:
        weights, terms = matrix(environment) * ones, vector(environment) * ones
        if weights.shape[-1] == 1 and np.isfinite(terms).all():
            total = np.tensordot(weights[..., 0], terms.reshape(size, -1), (0, 0))
        else:
            total = _product([weights, terms], environment).sum(axis=0)
        return _product([constant(environment), total], environment)

    return add_up
