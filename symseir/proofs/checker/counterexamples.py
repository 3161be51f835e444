"""The checks of counterexamples, in interval arithmetic with rigorous bounds on every rounding error."""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add, mul
from typing import Any

import sympy
from flint import arb, arb_mat, ctx, fmpq
from sympy import Expr, Symbol

from symseir.model.expressions.exact import derivative
from symseir.model.expressions.symbols import t
from symseir.proofs.certificates import Counterexample, EndemicWitness, NegativeRate, Rejected, SubthresholdState
from symseir.proofs.checker.disease_free import check_threshold
from symseir.proofs.checker.equations import Equations

Interval = Any
_BITS = 256
_RADIUS = 1e-9  # of the box around the state, relative to each compartment
_FUNCTIONS = {sympy.exp: "exp", sympy.log: "log", sympy.sin: "sin", sympy.cos: "cos", sympy.tanh: "tanh"}


def enclose(node: Expr, point: Mapping[Symbol, Interval]) -> Interval:
    """An interval that holds the value. Every comparison with it is false where the value is undefined."""
    if node.is_Rational:
        return arb(fmpq(node.p, node.q))
    if node in point or node is sympy.pi:
        return point[node] if node in point else arb.pi()
    if not (node.is_Add or node.is_Mul or node.is_Pow or node.func in _FUNCTIONS):
        raise Rejected("this cannot be evaluated with error bounds", node)
    parts = [enclose(part, point) for part in node.args]
    if node.is_Pow:
        return parts[0] ** (int(node.exp) if node.exp.is_Integer else parts[1])
    return (
        getattr(parts[0], _FUNCTIONS[node.func])() if node.is_Function else reduce(add if node.is_Add else mul, parts)
    )


def _allowed_point(equations: Equations, certificate: Counterexample) -> dict[Symbol, Interval]:
    """The constants, which must meet the hypotheses of the theorem."""
    point = {symbol: enclose(value, {}) for symbol, value in certificate.values.items()}
    if not set(point).isdisjoint({*equations.compartments, *equations.facts.where, t}):
        raise Rejected("a value is given for something that is not a parameter")
    positive = [symbol for symbol in point if -symbol not in equations.unusual]
    for fact in (*positive, *equations.standing, *equations.unusual, *certificate.assuming):
        if not enclose(equations.facts.written_out(fact), point) > 0:
            raise Rejected("the values do not meet the hypotheses", fact)
    return point


def check_negative_rate(equations: Equations, certificate: NegativeRate) -> float:
    """The rate at which the empty compartment decreases at the start."""
    x, state, model = certificate.compartment, certificate.state, equations.model
    if x in equations.signed or model.events or set(state) != set(equations.compartments):
        raise Rejected("the compartment is signed, the model has events, or the state lacks a compartment")
    if state[x] != 0 or not all(value >= 0 for value in state.values()):
        raise Rejected("the state is not on the boundary of the non-negative states")
    with ctx.workprec(_BITS):
        start = model.time.start
        point = _allowed_point(equations, certificate) | {y: enclose(value, {}) for y, value in state.items()}
        point |= {t: arb(start)} | {symbol: arb(series.at(start)) for symbol, series in model.series.items()}
        slope = enclose(equations.rates[x], point)
        if not slope < 0 or not all(enclose(equations.rates[y], point).is_finite() for y in equations.active):
            raise Rejected("the compartment does not decrease there", x)
        return float(slope)


def check_endemic_witness(equations: Equations, certificate: EndemicWitness) -> dict[Symbol, float]:
    """The equilibrium, whose existence Krawczyk's test proves."""
    threshold, facts = certificate.threshold, equations.facts
    rates = {x: facts.written_out(rate) for x, rate in check_threshold(equations, threshold).rates.items()}
    if not set(rates) <= set(certificate.state):
        raise Rejected("the state lacks a compartment")
    size = len(rates)
    with ctx.workprec(_BITS):
        point = _allowed_point(equations, certificate)
        centre = {x: enclose(certificate.state[x], {}).mid() for x in rates}
        box = {x: value * arb(1, _RADIUS) for x, value in centre.items()}
        slopes = arb_mat([[enclose(derivative(rate, x), point | box) for x in rates] for rate in rates.values()])
        try:
            inverse = slopes.mid().inv().mid()
        except ZeroDivisionError:
            raise Rejected("the Jacobian is singular at the state") from None
        identity = arb_mat([[int(i == j) for j in range(size)] for i in range(size)])
        step = inverse * arb_mat([[enclose(rate, point | centre)] for rate in rates.values()])
        image = (identity - inverse * slopes) * arb_mat([[box[x] - centre[x]] for x in rates]) - step
        if not all(box[x].contains_interior(centre[x] + image[i, 0]) for i, x in enumerate(rates)):
            raise Rejected("there may be no equilibrium near the state")
        pivots = equations.pivots(threshold.conserved)
        box |= {x: enclose(facts.written_out(value), point | box) for x, value in pivots.items()}
        if not all(enclose(facts.written_out(e), point | box) > 0 for e in (*box, *certificate.capacities)):
            raise Rejected("the equilibrium is not positive, or exceeds a capacity")
        # R0 < 1 if all the leading minors of V - F are positive. If R0 <= 1, none is negative.
        rows = (threshold.V - threshold.F).tolist()
        minors = _leading_minors([[enclose(facts.written_out(entry), point) for entry in row] for row in rows])
        if isinstance(certificate, SubthresholdState):
            if not all(minor > 0 for minor in minors):
                raise Rejected("R0 may not be below 1")
        elif not any(minor < 0 for minor in minors):
            raise Rejected("R0 may not be above 1")
        elif not _is_unstable(slopes.charpoly().coeffs()[::-1]):
            raise Rejected("the equilibrium may be stable")
        return {x: float(box[x]) for x in equations.active}


def _leading_minors(rows: Sequence[Sequence[Interval]]) -> list[Interval]:
    return [arb_mat([list(row[:size]) for row in rows[:size]]).det() for size in range(1, len(rows) + 1)]


def _is_unstable(a: Sequence[Interval]) -> bool:
    """If no root has a positive real part, then no coefficient or Hurwitz determinant is negative."""
    n = len(a) - 1
    table = [[a[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= n else arb(0) for j in range(n)] for i in range(n)]
    return any(value < 0 for value in (*a, *_leading_minors(table)))
