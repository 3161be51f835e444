"""What the minimum principle says of each control: a formula, a switching function, or only an equation."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import sympy
from sympy import Expr, Symbol

from symseir.controlling.passes import Passes
from symseir.controlling.pontryagin import Pontryagin
from symseir.controlling.problem import Control
from symseir.model.expressions.exact import exact


@dataclass(frozen=True)
class Characterisation:
    """`slope` is dH/du. `kind` says how it fixes the control.

    "formula": the control equals `formula`, which is `interior` cut off at the bounds.
    "switching": H is linear in the control, which is at its upper bound where `slope` is negative, and at its lower
    bound where `slope` is positive.
    "implicit": the control minimises H between its bounds, and there is no formula.
    """

    kind: Literal["formula", "switching", "implicit"]
    slope: Expr
    interior: Expr | None = None
    formula: Expr | None = None


class PowerForm(NamedTuple):
    """dH/du = constant + factor*u**power, where none of the three reads u."""

    constant: Expr
    factor: Expr
    power: Expr


def power_form(slope: Expr, u: Symbol) -> PowerForm | None:
    parts = _by_power(slope, u) or {}
    constant = parts.pop(sympy.S.Zero, sympy.S.Zero)
    if len(parts) != 1:
        return None
    power, factor = parts.popitem()
    return PowerForm(constant, factor, power)


def characterise(control: Control, conditions: Pontryagin, passes: Passes) -> Characterisation:
    """A formula is given only if it is a minimum of H, and not a maximum, all along the solution in `passes`."""
    u = control.symbol
    slope = conditions.slope_in_full(u)
    if not slope.has(u):
        return Characterisation("switching", slope)
    form = power_form(slope, u)
    interior = None if form is None else _stationary(control, form, passes)
    if interior is None:
        return Characterisation("implicit", slope)
    low, high = (exact(repr(bound)) for bound in (control.low, control.high))
    formula = sympy.Min(high, sympy.Max(low, interior, evaluate=False), evaluate=False)
    return Characterisation("formula", slope, interior, formula)


def _stationary(control: Control, form: PowerForm, passes: Passes) -> Expr | None:
    """The control at which dH/du is zero, if H is convex in it."""
    constant, factor, power = form
    if power != 1 and control.low < 0:
        return None
    values = passes.along(passes.functions.of_adjoints(form), of_adjoints=True)
    if not values.size:  # they are nowhere defined
        return None
    constants, factors, powers = values.T
    if power.is_negative:  # as for the cost 1/u
        if (constants > 0).all() and (factors <= 0).all():
            ratio = _quotient(_negated(factor), constant)
        elif (factors < 0).all():  # where the divisor is zero, H falls all the way to the upper bound
            ratio = _negated(factor) * sympy.Pow(sympy.Max(0, constant, evaluate=False), -1, evaluate=False)
        else:
            return None
        return ratio if power == -1 else sympy.Pow(ratio, -1 / power, evaluate=False)
    if not ((factors >= 0).all() and factors.any() and (powers > 0).all()):
        return None
    ratio = _quotient(_negated(constant), factor)
    return ratio if power == 1 else sympy.Pow(sympy.Max(0, ratio, evaluate=False), 1 / power, evaluate=False)


def _quotient(top: Expr, bottom: Expr) -> Expr:
    """With one number in front or below. SymPy would multiply it into each term, and print x/20 as 0.05*x."""
    number, rest = bottom.as_coeff_Mul()
    size, rest = (top / rest).as_coeff_Mul()
    size, factors = size / number, sympy.Mul.make_args(rest)
    if size in (0, 1) or rest == 1:
        return size * rest
    if size.is_Rational and size.p == 1 and size.q >= 5:
        return sympy.Mul(*factors, sympy.Pow(size.q, -1, evaluate=False), evaluate=False)
    return sympy.Mul(size, *factors, evaluate=False)


def _negated(total: Expr) -> Expr:
    """With the sign taken into a difference where there is one: -S*(a - b) is S*(b - a)."""
    terms = []
    for term in sympy.Add.make_args(-total):
        number, rest = term.as_coeff_Mul()
        factors = sympy.Mul.make_args(rest)
        differences = [x for x in factors if x.is_Add and any(part.could_extract_minus_sign() for part in x.args)]
        if number < 0 and differences:
            turned = max(differences, key=lambda x: all(not part.is_number for part in x.args))
            term = sympy.Mul(-number, *(-x if x is turned else x for x in factors))
        terms.append(term)
    return sympy.Add(*terms)


def _by_power(expression: Expr, u: Symbol) -> dict[Expr, Expr] | None:
    """The coefficient of each power of u, if the expression is a sum of such terms. Other sums stay unexpanded."""
    if not expression.has(u):
        return {sympy.S.Zero: expression}
    base, exponent = expression.as_base_exp()
    if base == u and not exponent.has(u):
        return {exponent: sympy.S.One}
    if not (expression.is_Add or expression.is_Mul):
        return None
    found: dict[Expr, Expr] = {}
    parts = [_by_power(part, u) for part in expression.args]
    if None in parts:
        return None
    if expression.is_Add:
        for power, factor in (pair for part in parts for pair in (part or {}).items()):
            found[power] = found.get(power, 0) + factor
        return found
    found[sympy.S.Zero] = sympy.S.One
    for part in parts:
        products = [(p + q, a * b) for p, a in found.items() for q, b in (part or {}).items()]
        found = {}
        for power, factor in products:
            found[power] = found.get(power, 0) + factor
    return found
