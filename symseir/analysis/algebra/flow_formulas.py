"""A model's flows as formulas, at the start time, and their linear parts."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.time_budget import Budget, NoClosedForm
from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.numeric.vector_field import VectorField
from symseir.errors import InputError
from symseir.model.expressions.exact import as_branches, power, substitute
from symseir.model.expressions.parser import ParseError
from symseir.model.members import family_of

_MOST_TERMS = 8000
_MOST_COMPARTMENTS = 200
_MOST_VARIANTS = 8
CORNERS = (sympy.Piecewise, sympy.Min, sympy.Max, sympy.Abs)


def named_constants(system: VectorField) -> dict[Symbol, Expr]:
    """Each series at the start, and the definitions that are numbers other than the 1 of a switch, if positive."""
    start = system.declared.time.start
    found = {Symbol(name): sympy.Rational(repr(float(s.at(start)))) for name, s in system.declared.series.items()}
    found |= {symbol: value for symbol, value in system.model.definitions.items() if value.is_number and value != 1}
    return {s: value for s, value in found.items() if value > 0 and family_of(s) in system.reads}


def flow_formulas(system: VectorField, budget: Budget, kept: Collection[Symbol] = ()) -> list[Expr]:
    """The rate of each of the system's flows, with definitions and series written out, except for those `kept`."""
    if system.terms > _MOST_TERMS or system.size > _MOST_COMPARTMENTS:
        raise NoClosedForm("the model is too large to write out member by member")
    budget.check()
    start = system.declared.time.start
    now = {"t": start} | {name: series.at(start) for name, series in system.declared.series.items()}
    exact = {Symbol(name): sympy.Rational(repr(float(value))) for name, value in now.items() if name in system.reads}
    exact = {symbol: value for symbol, value in exact.items() if symbol not in kept}
    parts: dict[str, list[Expr]] = {system.label(flow): [] for flow in range(len(system.source))}
    written: dict[Expr, Expr] = {}
    for symbol, meaning in system.model.definitions.items() if kept else ():
        if symbol not in kept and family_of(symbol) in system.reads:
            written[symbol] = replaced(meaning, written)
    for flow in system.model.flows:
        budget.check()
        try:
            rate = replaced(flow.rate, written) if kept else system.model.expand(flow.rate)
            parts[flow.label].append(replaced(rate, exact))
        except InputError:
            raise NoClosedForm("the expressions grow too large") from None
    return [sympy.Add(*terms) for terms in parts.values()]


def replaced(expression: Expr, values: Mapping[Expr, Expr]) -> Expr:
    try:
        return substitute(expression, values) if values else expression
    except ParseError:
        raise NoClosedForm("a rate is undefined or too large in exact arithmetic") from None


def point_of(system: VectorField, values: np.ndarray, state: np.ndarray | None = None) -> dict[str, float]:
    """Parameters by name, and the compartments at `state`."""
    point = dict(zip(system.inputs.names, values[:, 0].tolist(), strict=True))
    return point if state is None else point | dict(zip(system.names, state[:, 0].tolist(), strict=True))


def branch_at(expression: Expr, point: Mapping[str, float], conditions: list[Expr]) -> Expr:
    """The smooth piece that applies at `point`. The conditions that decided are added to `conditions`."""
    if not expression.has(*CORNERS):
        return expression
    if not isinstance(expression, CORNERS):
        return expression.func(*[branch_at(part, point, conditions) for part in expression.args])
    cases = expression if isinstance(expression, sympy.Piecewise) else as_branches(expression)
    for value, condition in cases.args if isinstance(cases, sympy.Piecewise) else [(cases, sympy.true)]:
        conditions.append(condition)
        if evaluate(condition, point):
            return branch_at(value, point, conditions)
    raise NoClosedForm("a rate is undefined")


def variants(rates: Sequence[Expr]) -> Iterator[list[Expr]]:
    """The rates under each choice of branches."""
    pending = [list(rates)]
    for count in itertools.count():
        if not pending:
            return
        if count > 2 * _MOST_VARIANTS:
            raise NoClosedForm("the rates have too many branches")
        current = pending.pop()
        corners = set().union(*(rate.atoms(*CORNERS) for rate in current))
        if not corners:
            yield current
            continue
        corner = max(corners, key=sympy.default_sort_key)
        choices = [value for value, _ in corner.args] if isinstance(corner, sympy.Piecewise) else corner.args
        for choice in (choices[0], -choices[0]) if isinstance(corner, sympy.Abs) else choices:
            pending.append([rate.xreplace({corner: choice}) for rate in current])


Linear = tuple[Expr, dict[Symbol, Expr]]


class LinearParts:
    """The value of smooth expressions at `state`, and their derivatives there by the `infected`."""

    def __init__(self, state: Mapping[Symbol, Expr], infected: Sequence[Symbol]) -> None:
        self._known: dict[Expr, Linear] = {symbol: (value, {}) for symbol, value in state.items()}
        self._known |= {symbol: (sympy.S.Zero, {symbol: sympy.S.One}) for symbol in infected}

    def __call__(self, node: Expr) -> Linear:
        if node not in self._known:
            self._known[node] = (node, {}) if node.is_Atom else self._combined(node)
        return self._known[node]

    def _combined(self, node: Expr) -> Linear:
        values, slopes = zip(*map(self, node.args), strict=True)
        terms: dict[Symbol, list[Expr]] = {}
        for position, own in enumerate(slopes):
            if own and (outer := _partial(node, values, position)) != 0:
                for symbol, slope in own.items():
                    terms.setdefault(symbol, []).append(outer * slope)
        value = sympy.S.Zero if node.is_Mul and 0 in values else _applied(node, values)
        return value, {symbol: sympy.Add(*parts) for symbol, parts in terms.items()}


def _applied(node: Expr, values: Sequence[Expr]) -> Expr:
    if node.is_Pow and values[0] == 0 and not values[1].is_number:
        return sympy.S.Zero  # I**p; the numbers have shown that p is positive
    return _power(*values) if node.is_Pow else node.func(*values)


def _power(base: Expr, exponent: Expr) -> Expr:
    try:
        return power(base, exponent)
    except ParseError:
        raise NoClosedForm("the expressions grow too large") from None


def _partial(node: Expr, values: Sequence[Expr], position: int) -> Expr:
    if node.is_Add:
        return sympy.S.One
    if node.is_Mul:
        others = [*values[:position], *values[position + 1 :]]
        return sympy.S.Zero if 0 in others else sympy.Mul(*others)
    if node.is_Pow:
        base, exponent = values
        if base == 0 and not exponent.is_number:
            return sympy.S.Zero
        return _power(base, exponent) * sympy.log(base) if position else exponent * _power(base, exponent - 1)
    if isinstance(node, sympy.floor):
        return sympy.S.Zero
    x = sympy.Dummy()
    return node.func(x).fdiff().xreplace({x: values[0]})
